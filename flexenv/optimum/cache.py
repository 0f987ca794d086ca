"""Solutions on disk, by the content of their programmes. No entry is taken on trust."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs

from .._checks import Floats
from ..files.atomic import replacing
from .program import Program

_FORMAT = 2


def folder() -> Path:
    """The cache's root: `FLEXENV_CACHE` if that is set, else the user's cache folder."""
    return Path(os.environ.get("FLEXENV_CACHE") or platformdirs.user_cache_dir("flexenv"))


def entry_of(program: Program) -> Path:
    """Where that programme's solution is kept."""
    digest, arrays = hashlib.sha256(), [program.reference, program.durations, program.trust]
    parts = (*program.families, program.feeders) if program.feeders else program.families
    for array in arrays + [field for part in parts for field in vars(part).values()]:
        digest.update(repr(np.shape(array)).encode())
        digest.update(np.ascontiguousarray(array).data)
    return Path(folder(), f"optimum-v{_FORMAT}", f"{digest.hexdigest()}.npy")


def read(path: Path, shape: tuple[int, ...]) -> Floats | None:
    """What the entry holds, if it has that shape."""
    try:
        stored = np.array(np.load(path, mmap_mode="r"), np.float64)
    except Exception:  # absent or damaged; a broken header can raise almost anything
        return None
    return stored if stored.shape == shape else None


def write(path: Path, table: Floats) -> None:
    """Keep a table, if the folder can be written."""
    with contextlib.suppress(OSError), replacing(path) as scratch:
        np.save(scratch, table)
