"""Finding out which files a user's policy reads, so that new weights make it run again.

Only an audit hook sees every way of opening a file, and Python cannot remove one. So this is the
package's only hook, it is installed only in a process that runs a user's policy, which by default
is a worker, and outside `files_read` it does nothing.
"""

import contextlib
import functools
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from .sources import PACKAGE, baseline_folders, file_digest, is_installed

_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/")

_watching: list[dict[str, bool]] = []  # for each open `files_read`: whether a path was only read


@contextlib.contextmanager
def files_read(found: dict[str, str]) -> Iterator[None]:
    """Add to `found` the digest of each of the user's files that Python reads, and does not write.

    This sees a policy's weights and settings, and the code that it imports by a computed name.
    """
    _install_hook()
    _watching.append(opened := dict[str, bool]())
    try:
        yield
    finally:
        _watching.pop()
        ours = (f"{folder}{os.sep}" for folder in (PACKAGE, *baseline_folders()))
        ignored = (*ours, *_SYSTEM)
        for path, only_read in opened.items():
            if "__pycache__" in path:  # a compiled module stands for its source
                with contextlib.suppress(ValueError):
                    path = importlib.util.source_from_cache(path)
            wanted = only_read and not path.endswith((".nbi", ".nbc")) and os.path.isfile(path)
            foreign = path.startswith(ignored) or is_installed(path)
            if wanted and not foreign and (content := file_digest(path)):
                found.setdefault(path, content)


@functools.cache
def _install_hook() -> None:
    def record(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and _watching and not isinstance(details[0], int):
            path, writes = os.path.abspath(os.fsdecode(details[0])), os.O_WRONLY | os.O_RDWR
            _watching[-1][path] = _watching[-1].get(path, True) and not details[2] & writes

    sys.addaudithook(record)


def any_changed(reads: Iterable[tuple[str, str]]) -> bool:
    """Whether some file no longer has the digest beside its path."""
    return any(file_digest(path) != content for path, content in reads)
