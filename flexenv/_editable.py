"""A build hook: it makes an editable install that both Python and type checkers can follow.

Putting the clone on `sys.path` would also publish `baselines`, `tests` and `examples`, and an
import hook is invisible to type checkers. So `sys.path` gets `.editable/`, which holds one package
laid out as in the wheel. Type checkers read its links; Python runs its `__init__.py`, which hands
over to the clone, so that new files need no reinstall and tracebacks show real paths.
"""

import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

HAND_OVER = """\
import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location(__name__, {source!r})
sys.modules[__name__] = module = module_from_spec(spec)
spec.loader.exec_module(module)
"""


class EditableHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        # Left by setuptools; in the top folder, its entry points would hide the installed ones.
        shutil.rmtree(root / "flexenv_gym.egg-info", ignore_errors=True)
        if version != "editable":
            return
        hand_over = HAND_OVER.format(source=str(root / "flexenv" / "__init__.py"))
        with suppress(OSError):  # Windows may refuse links; only type checkers miss them
            link_package(root, hand_over)

        # A spare, later on sys.path, for when `git clean` or a mounted volume takes `.editable/`.
        self._folder = TemporaryDirectory()
        spare = {"_flexenv_gym/flexenv/__init__.py": hand_over, "flexenv_gym.pth": "_flexenv_gym"}
        for target, text in spare.items():
            file = Path(self._folder.name, Path(target).name)
            file.write_text(text, "utf-8")
            build_data["force_include_editable"][str(file)] = target


def link_package(root: Path, hand_over: str) -> None:
    package = root / ".editable" / "flexenv"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(hand_over, "utf-8")
    for source in [*(root / "flexenv").iterdir(), root / "baselines"]:
        if source.name != "__pycache__":
            link = package / source.name.replace("__init__.py", "__init__.pyi")
            link.symlink_to(source, source.is_dir())
