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
    **_moved("envs.", "simulation.", "dynamics problem simulator"),
    **_moved("envs.", "scenarios.", "episodes opt_out"),
    **_moved("envs.", "controls.", "features memory"),
    **_moved("files.", "files.tables.", "options"),
    **_moved("signals.", "files.signal.", "read"),
    **_moved("simulation.", "scenarios.", "calendar episodes opt_out references"),
    **_moved("scoring.", "scoring.running.", "benchmark"),
    **{
        f"flexenv.wrappers.{name}": "flexenv._compat.adapters"
        for name in ("bare", "calling", "shells", "stacks", "stand_ins")
    },
    "flexenv.baselines.learned.bidder": "flexenv.baselines.learned.bids.central",
    "flexenv.baselines.sharing_stores": "flexenv._compat.pickles",
    "flexenv.controls.bids_loads": "flexenv.controls.bids.loads",
    "flexenv.controls.bids_market": "flexenv.controls.bids.market",
    "flexenv.controls.bids_signal": "flexenv.controls.bids.signal",
    "flexenv.controls.ways": "flexenv.controls.action_modes",
    "flexenv.envs.controls": "flexenv.controls.action_modes",
    "flexenv.envs.tasks": "flexenv.tasks",
    "flexenv.loads.groups": "flexenv.loads.devices",
    "flexenv.loads.stores": "flexenv.loads.storage.stores",
    "flexenv.scoring.optimum": "flexenv.optimum.solve",
    "flexenv.simulation.outdoors": "flexenv.scenarios.weather",
    "flexenv.simulation.surroundings": "flexenv._compat.pickles",
    "flexenv.simulation.tasks": "flexenv.tasks",
    "flexenv.simulation.visits": "flexenv.scenarios.sessions",
    "flexenv.wrappers.bids": "flexenv.wrappers.shared",
}


class _Forwarder(MetaPathFinder, Loader):
    """Answers an import of an old path with the module itself, so a class stays one class."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def forward_old_paths() -> None:
    sys.meta_path.append(_Forwarder())
