"""Module paths of release 0.1.0 that pickles and programs still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _moved(old: str, new: str, names: str) -> dict[str, str]:
    return {f"flexenv.{old}{name}": f"flexenv.{new}{name}" for name in names.split()}


MOVED = {
    **_moved("envs.", "simulation.", "dynamics episodes opt_out problem simulator tasks"),
    **_moved("envs.", "controls.", "features memory"),
    **_moved("files.", "files.tables.", "options"),
    **_moved("signals.", "files.signal.", "read"),
    "flexenv.envs.controls": "flexenv.controls.ways",
    "flexenv.scoring.optimum": "flexenv.optimum.solve",
}


class _Forwarder(MetaPathFinder, Loader):
    """Answers an import of an old path with the module itself, so a class stays one class."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def forward_old_paths() -> None:
    sys.meta_path.append(_Forwarder())
