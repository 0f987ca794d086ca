"""Writing a file whole or not at all, and a folder from one run at a time."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOCK_NAME = ".lock"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def sole_use(folder: str | os.PathLike[str]) -> Iterator[None]:
    """Create `folder` and hold it against other runs, or refuse at once if one holds it.

    The operating system frees the lock however its holder ends, so the file may stay.
    """
    from filelock import FileLock, Timeout

    path = Path(folder)
    if path.is_file():
        raise NotADirectoryError(f"out must be a folder, but {path} is a file")
    path.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(path / LOCK_NAME).acquire(blocking=False)
    except Timeout:
        raise BlockingIOError(
            f"another run is writing to {path}; let it end, or choose another folder (--out)"
        ) from None
    with held:
        yield
