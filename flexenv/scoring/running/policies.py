"""Finding policies by name, import path, file or saved agent, in a form a worker can rebuild."""

import importlib
import importlib.util
import os
import sys
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from importlib.metadata import EntryPoints, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import cloudpickle

from ...adapters import agents
from .fingerprints import object_digest
from .sources import code_digest, digest, imports_of

PAPER = "projected-gradient"
"""The policy that paired differences are taken against."""


@dataclass(frozen=True)
class PolicySpec:
    """A policy to score."""

    name: str
    source: str  # which policy the name stands for, in any version of it
    kind: Literal["registered", "module", "file", "agent", "object"]
    location: str = ""
    attribute: str = ""
    content: bytes = b""  # a file's source or a pickled object, which travels to the workers
    folder: str = ""  # where a module that is not installed is looked for
    shallow: str | None = None  # a digest of its own file alone: the fingerprint in format 1

    @cached_property
    def fingerprint(self) -> str:
        """A digest that changes with its weights, its code, or any code that it imports."""
        if self.kind == "object":
            return object_digest(self._target())
        if self.kind == "file":
            code = code_digest(imports_of(self.content), str(Path(self.location).parent))
        elif self.kind == "agent":
            beside = (
                agents.companions(Path(self.location)) if self.location.endswith(".zip") else []
            )
            code = digest(code_digest(["flexenv"]).encode(), *map(Path.read_bytes, beside))
        else:
            code = code_digest([self.location], self.folder, self.location.partition(".")[0])
        return digest(f"{self.shallow} {code}".encode())

    def build(self, env: Any) -> Any:
        """A new policy for `env`."""
        return self.factory()(env)

    def factory(self) -> Callable[[Any], Any]:
        """Import or load what builds the policy from an environment."""
        if self.kind == "agent":
            return partial(_group("flexenv.agents")["saved"].load(), Path(self.location))
        target = self._target()
        if hasattr(target, "predict") and not isinstance(target, type):
            return lambda env: target
        factory: Callable[[Any], Any] = target
        return factory

    def _target(self) -> Any:
        if self.kind == "object":
            return cloudpickle.loads(self.content)
        if self.kind == "file":
            source = self._run_file()
        else:
            _make_importable(self.folder)
            source = importlib.import_module(self.location)
        return attrgetter(self.attribute)(source)

    def _run_file(self) -> types.ModuleType:
        name = f"_flexenv_policy_{digest(self.location.encode(), self.content)}"
        if name not in sys.modules:
            _make_importable(str(Path(self.location).parent))
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = self.location
            try:
                exec(compile(self.content, self.location, "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def registered() -> list[str]:
    """The names in the `flexenv.policies` entry-point group."""
    return sorted(_group("flexenv.policies").names)


def find_all(policies: Any) -> list[PolicySpec]:
    """One policy, a list of them or a dict by name; for None, every registered one."""
    _entry_points.cache_clear()
    if isinstance(policies, Mapping):
        found = [find(policy, str(name)) for name, policy in policies.items()]
    else:
        policies = registered() if policies is None else policies
        listed = policies if isinstance(policies, list | tuple | set) else [policies]
        found = list(dict.fromkeys(find(policy) for policy in listed))
    names = [entrant.name for entrant in found]
    if not names:
        raise ValueError(f"policies is empty; choose from {', '.join(registered())}")
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise ValueError(f"two policies are called {twice!r}; give policies as a dict by name")
    return found


def find(policy: Any, name: str | None = None) -> PolicySpec:
    """Resolve a name, `module:factory`, `file.py:factory`, a saved agent, a factory or a policy."""
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, name)
    text = os.fspath(policy)
    name = name or text
    if text in registered():
        entry = _group("flexenv.policies")[text]
        shallow = digest(f"{entry.value} {entry.dist.version if entry.dist else ''}".encode())
        return PolicySpec(name, text, "registered", entry.module, entry.attr, shallow=shallow)
    path = Path(text).expanduser()
    if path.is_dir() or (path.suffix in (".zip", ".npz") and path.is_file()):
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        shallow = digest(*(file.read_bytes() for file in files if file.is_file()))
        return PolicySpec(name, path.resolve().name, "agent", str(path.resolve()), shallow=shallow)
    location, _, attribute = text.rpartition(":")
    if not location or not attribute.replace(".", "_").isidentifier():
        raise ValueError(
            f"unknown policy {text!r}; give one of {', '.join(registered())}, or module:factory, "
            "file.py:factory, or the folder or .zip of a saved agent that exists"
        )
    if location.endswith(".py"):
        file = Path(location).expanduser()
        if not file.is_file():
            raise FileNotFoundError(f"policy {text!r}: there is no file {location}")
        code, source = file.read_bytes(), f"{file.name}:{attribute}"
        shallow = digest(code, attribute.encode())
        return PolicySpec(
            name, source, "file", str(file.resolve()), attribute, code, shallow=shallow
        )
    shallow = digest(_module_source(location, text), text.encode())
    return PolicySpec(
        name, text, "module", location, attribute, folder=os.getcwd(), shallow=shallow
    )


def _from_object(policy: Any, name: str | None) -> PolicySpec:
    if not (callable(policy) or hasattr(policy, "predict")):
        raise ValueError(f"a policy must be a name, a factory or have predict, not {policy!r}")
    source = getattr(policy, "__name__", type(policy).__name__)
    try:
        content = agents.dumps(policy)
        cloudpickle.loads(content)
    except Exception as error:
        raise ValueError(
            f"policy {name or source!r} cannot be copied for each episode ({error}); "
            "pass a function that builds it from the environment instead"
        ) from None
    return PolicySpec(name or source, source, "object", content=content)


def _group(name: str) -> EntryPoints:
    return _entry_points(name, tuple(sys.path))


@lru_cache(8)
def _entry_points(group: str, _path: tuple[str, ...]) -> EntryPoints:
    """A look-up reads every installed package's metadata, which is too slow for each episode."""
    return entry_points(group=group)


def _module_source(module: str, text: str) -> bytes:
    _make_importable(os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    except Exception:  # a parent package that fails is reported when the policy is built
        return b""
    if spec is None:
        raise ValueError(f"policy {text!r}: no module {module} is installed or in this folder")
    return Path(spec.origin).read_bytes() if spec.origin and os.path.isfile(spec.origin) else b""


def _make_importable(folder: str) -> None:
    if folder and folder not in sys.path:
        sys.path.append(folder)
