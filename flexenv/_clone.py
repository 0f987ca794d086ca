"""In a clone, `flexenv.baselines` is the folder `baselines/` beside this package."""

import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[1]


class _Beside(MetaPathFinder):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name == "flexenv.baselines" else None


def find_baselines() -> None:
    """Does nothing in an installed wheel, which holds the folder inside the package."""
    if (_ROOT / "pyproject.toml").exists():
        sys.meta_path.append(_Beside())
