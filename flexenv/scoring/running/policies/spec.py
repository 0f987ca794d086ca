"""A policy to score, in a form that a worker process can rebuild."""

import importlib
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from importlib.metadata import EntryPoints, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import cloudpickle

from ....adapters import agents
from .fingerprints import object_digest
from .sources import code_digest, digest, imports_of


@dataclass(frozen=True)
class PolicySpec:
    """Where a policy comes from, and how its rows are labelled."""

    name: str
    source: str  # which policy the name stands for, in any version of it
    kind: Literal["registered", "module", "file", "agent", "object"]
    location: str = ""
    attribute: str = ""
    content: bytes = b""  # a file's source or a pickled object, which travels to the workers
    folder: str = ""  # where a module that is not installed is looked for
    shallow: str | None = None  # a digest of its own file alone: the fingerprint in format 1
    built_in: bool = False  # all its code is flexenv's, so it treats the rows of a batch apart
    arguments: dict[str, Any] = field(default_factory=dict, hash=False)  # for its factory
    labels: dict[str, Any] = field(default_factory=dict, hash=False)  # more keys of its rows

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

    def factory(self) -> Callable[..., Any]:
        """Import or load what builds the policy from an environment."""
        if self.kind == "agent":
            load = entry_group("flexenv.agents")["saved"].load()
            return partial(load, Path(self.location), **self.arguments)
        target = self._target()
        if hasattr(target, "predict") and not isinstance(target, type):
            if self.arguments:
                raise ValueError(f"{self.name} is already built; give its class or factory instead")
            return lambda env: target
        return partial(target, **self.arguments)

    def _target(self) -> Any:
        if self.kind == "object":
            return cloudpickle.loads(self.content)
        if self.kind == "file":
            source = self._run_file()
        else:
            make_importable(self.folder)
            source = importlib.import_module(self.location)
        return attrgetter(self.attribute)(source)

    def _run_file(self) -> types.ModuleType:
        name = f"_flexenv_policy_{digest(self.location.encode(), self.content)}"
        if name not in sys.modules:
            make_importable(str(Path(self.location).parent))
            module = sys.modules[name] = types.ModuleType(name)
            module.__file__ = self.location
            try:
                exec(compile(self.content, self.location, "exec"), module.__dict__)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def entry_group(name: str) -> EntryPoints:
    """The entry points of one group, as the present `sys.path` gives them."""
    return cached_entry_points(name, tuple(sys.path))


@lru_cache(8)
def cached_entry_points(group: str, _path: tuple[str, ...]) -> EntryPoints:
    """A look-up reads every installed package's metadata, which is too slow for each episode."""
    return entry_points(group=group)


def make_importable(folder: str) -> None:
    """Let imports find the modules in `folder`, after all others."""
    if folder and folder not in sys.path:
        sys.path.append(folder)
