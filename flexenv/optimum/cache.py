"""Solutions on disk, by the content of their programmes. No entry is taken on trust."""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs

from ..files.atomic import replacing
from .program import Program, Solution

_FORMAT = 2


def entry_of(program: Program) -> Path:
    """Where that programme's solution is kept."""
    digest, arrays = hashlib.sha256(), [program.reference, program.durations, program.trust]
    for array in arrays + [part for loads in program.families for part in vars(loads).values()]:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array).data)
    folder = os.environ.get("FLEXENV_CACHE") or platformdirs.user_cache_dir("flexenv")
    return Path(folder, f"optimum-v{_FORMAT}", f"{digest.hexdigest()}.npy")


def read(path: Path, program: Program) -> Solution | None:
    """What the entry holds, if it has the right shape."""
    try:
        stored = np.array(np.load(path, mmap_mode="r"), np.float64)
    except Exception:  # absent or damaged; a broken header can raise almost anything
        return None
    if stored.shape != Solution.shape(len(program.reference), program.loads):
        return None
    return Solution(stored)


def write(path: Path, solution: Solution) -> None:
    """Keep a solution, if the folder can be written."""
    with contextlib.suppress(OSError), replacing(path) as scratch:
        np.save(scratch, solution.table)
