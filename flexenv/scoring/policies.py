"""Finding policies by name, import path, file or saved agent, in a form a worker can rebuild."""

import importlib
import importlib.util
import os
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import cloudpickle

from .fingerprints import digest, object_digest

PAPER = "projected-gradient"
"""The policy that paired differences are taken against."""


@dataclass(frozen=True)
class Entrant:
    """A policy to score.

    `fingerprint` changes with the policy's own code or weights, so that a resumed run does not mix
    two versions. It cannot see files that the policy imports or loads in its turn.
    """

    name: str
    fingerprint: str
    kind: Literal["registered", "module", "file", "agent", "object"]
    location: str = ""
    attribute: str = ""
    content: bytes = b""  # a file's source or a pickled object, which travels to the workers
    folder: str = ""  # where a module that is not installed is looked for

    def build(self, env: Any) -> Any:
        """A new policy for `env`."""
        return self.factory()(env)

    def factory(self) -> Callable[[Any], Any]:
        """Import or load what builds the policy from an environment."""
        if self.kind == "agent":
            return partial(
                entry_points(group="flexenv.agents")["saved"].load(), Path(self.location)
            )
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
    return sorted(entry_points(group="flexenv.policies").names)


def find(policy: Any, name: str | None = None) -> Entrant:
    """Resolve a name, `module:factory`, `file.py:factory`, a saved agent, a factory or a policy."""
    if not isinstance(policy, str | os.PathLike):
        return _from_object(policy, name)
    text = os.fspath(policy)
    name = name or text
    if text in registered():
        entry = entry_points(group="flexenv.policies")[text]
        version = f"{entry.value} {entry.dist.version if entry.dist else ''}"
        return Entrant(name, digest(version.encode()), "registered", entry.module, entry.attr)
    path = Path(text).expanduser()
    if path.is_dir() or (path.suffix in (".zip", ".npz") and path.is_file()):
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        fingerprint = digest(*(file.read_bytes() for file in files if file.is_file()))
        return Entrant(name, fingerprint, "agent", str(path.resolve()))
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
        source = file.read_bytes()
        fingerprint = digest(source, attribute.encode())
        return Entrant(name, fingerprint, "file", str(file.resolve()), attribute, source)
    fingerprint = digest(_module_source(location, text), text.encode())
    return Entrant(name, fingerprint, "module", location, attribute, folder=os.getcwd())


def _from_object(policy: Any, name: str | None) -> Entrant:
    if not (callable(policy) or hasattr(policy, "predict")):
        raise ValueError(f"a policy must be a name, a factory or have predict, not {policy!r}")
    name = name or getattr(policy, "__name__", type(policy).__name__)
    try:
        content = cloudpickle.dumps(policy)
    except Exception as error:
        raise ValueError(
            f"policy {name!r} cannot be copied for each episode ({error}); "
            "pass a function that builds it from the environment instead"
        ) from None
    return Entrant(name, object_digest(policy, content), "object", content=content)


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
