"""Digests of the code that a policy imports."""

import ast
import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[3]

_MOST_FOLLOWED = 200  # files; the imports of a larger package take too long to parse


def digest(*parts: bytes) -> str:
    """Sixteen hexadecimal digits that depend on every part."""
    joined = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(joined).hexdigest()[:16]


def file_digest(path: str | Path) -> str | None:
    """A digest of a file's content; None if it cannot be read."""
    try:
        status = os.stat(path)
        return _content_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return None


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python or to a package in site-packages."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.split(os.sep))
    return in_packages or path.startswith(os.path.dirname(os.__file__) + os.sep)


def imports_of(source: bytes) -> set[str]:
    """The top-level packages that some statement imports, wherever it stands."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # reported when the policy is built
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [
        node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level
    ]
    return {name.partition(".")[0] for name in names}


def code_digest(modules: Iterable[str], folder: str = "", own: str = "") -> str:
    """A digest of the packages that hold `modules`, and of all that they import in their turn.

    A package in site-packages counts by its version, unless it is flexenv or the policy's `own`.
    Any other counts by all its Python files. `folder` is searched after `sys.path`.
    """
    waiting, found = {name.partition(".")[0] for name in modules}, dict[str, list[Any]]()
    while waiting := waiting - found.keys() - sys.stdlib_module_names - {"__main__"}:
        name = waiting.pop()
        spec = _spec(name, folder)
        places = [Path(each) for each in (spec and spec.submodule_search_locations) or ()]
        file = Path(spec.origin) if spec and spec.origin and spec.has_location else None
        if name == "flexenv":
            found[name] = [file_digest(each) for each in _flexenv_files()]
        elif (home := places[0] if places else file) and is_installed(str(home)) and name != own:
            versions = sorted(each.name for each in home.parent.glob(f"{name}-*.dist-info"))
            found[name] = [versions, file and file_digest(file)]
        else:
            files = [each for place in places for each in sorted(place.rglob("*.py"))]
            files = [each for each in files or filter(None, [file]) if each.is_file()]
            found[name] = [file_digest(each) for each in files]
            if len(files) <= _MOST_FOLLOWED:
                waiting.update(*(imports_of(each.read_bytes()) for each in files))
    return digest(repr(sorted(found.items())).encode())


@functools.lru_cache(4096)
def _content_digest(path: str | Path, *_: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _spec(name: str, folder: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(name) or PathFinder.find_spec(name, [folder])
    except (ImportError, ValueError):
        return None


def baseline_folders() -> list[Path]:
    """Where `flexenv.baselines` is, which in a clone lies outside the package."""
    spec = importlib.util.find_spec("flexenv.baselines")
    assert spec and spec.submodule_search_locations
    return [*map(Path, spec.submodule_search_locations)]


def _flexenv_files() -> list[Path]:
    """flexenv's code and packaged agents, without the parts that only show or read things."""
    left_out = ("baselines", "cli", "files", "report")
    folders = [each for each in sorted(PACKAGE.iterdir()) if each.name not in left_out]
    folders += baseline_folders()
    files = [file for folder in folders for file in (folder, *sorted(folder.rglob("*")))]
    return [file for file in files if file.suffix in (".py", ".npz")]
