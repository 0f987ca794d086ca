"""The best schedule in hindsight, with a verified lower bound."""

import contextlib
import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import platformdirs
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._checks import Floats, series
from ..files.atomic import replacing
from ..loads.constraints import constraint_bounds, constraint_rows
from ..loads.fleet import Fleet
from ..loads.limits import REST
from ..simulation.hindsight import Hindsight
from ..simulation.problem import Problem
from .certificate import certify
from .interior_point import Program, iterates

MAX_STEPS = 4_032
MAX_LOAD_STEPS = 3_000_000
MAX_WINDOW_ENTRIES = 30_000_000

_CACHE_FORMAT = 1
_AIM, _ACCEPTED = 1e-7, 1e-5  # relative gaps; limits are held ten times as tightly


@dataclass(frozen=True, eq=False)
class Optimum:
    """The cheapest way to follow a reference that is known in advance."""

    power: Floats  # (T, N), kW; within 1e-6 of each load's rating of every limit
    cost: float
    lower_bound: float  # no schedule within the limits costs less


def solve_optimum(
    fleet: Fleet, kilowatts: ArrayLike, *, step_minutes: float = 5.0, cache: bool = True
) -> Optimum:
    """Minimise a whole episode's cost under the fleet's true limits, starting from rest.

    Args:
        fleet: the loads.
        kilowatts: (T,), the reference.
        step_minutes: the step's length.
        cache: keep solutions in the user's cache folder, or in `FLEXENV_CACHE` if that is set.
            An entry is certified afresh whenever it is read, and recomputed if it fails.
    """
    return optimum_of(
        Problem(fleet, step_minutes), Hindsight(series("kilowatts", kilowatts)), cache
    )


def optimum_of(problem: Problem, known: Hindsight, cache: bool = True) -> Optimum:
    """`solve_optimum`, for any episode."""
    program = build_program(problem, known.reference, known.bounds)
    path = _cache_path(program, problem.window_steps) if cache else None
    with threadpool_limits(1):  # the same bits on any number of cores, and no slower
        solution = _read(path, program) if path else None
        if solution is None:
            solution = _solve(program)
            if path:
                with contextlib.suppress(OSError), replacing(path) as scratch:
                    np.save(scratch, np.concatenate(solution))
        certificate = certify(program, *solution)
    return Optimum(solution[0], certificate.cost, certificate.lower_bound)


def check_size(problem: Problem, steps: int) -> None:
    """Refuse at once an optimum that would exhaust memory or take hours."""
    loads, window = len(problem.fleet), min(problem.window_steps, steps)
    for what, size, limit in (
        ("steps", steps, MAX_STEPS),
        ("loads × steps", loads * steps, MAX_LOAD_STEPS),
        ("window entries", max(loads, window) * steps * window, MAX_WINDOW_ENTRIES),
    ):
        if size > limit:
            raise ValueError(
                f"the optimum for {loads:,} loads and {steps:,} steps has {size:,} {what}, over "
                f"the limit of {limit:,}; use fewer loads, a shorter episode or a longer step"
            )


def build_program(
    problem: Problem, reference: Floats, bounds: tuple[Floats, Floats] | None = None
) -> Program:
    """The QP of one episode."""
    steps, window, fleet = len(reference), problem.window_steps, problem.fleet
    check_size(problem, steps)
    history = np.tile(problem.limits[REST], (problem.layout.depth, 1))
    low, high = constraint_bounds(problem.limits, window, history, steps)
    if bounds is not None:
        low[:steps], high[:steps] = bounds
    rating = np.where(fleet.rating > 0, fleet.rating, fleet.capacity / len(fleet))
    return Program(fleet.weight, reference, constraint_rows(steps, window), low, high, rating)


def _solve(program: Program) -> tuple[Floats, Floats]:
    steps, best, least = len(program.reference), None, _ACCEPTED
    for raw, multipliers in iterates(program):
        power = raw.clip(program.low[:steps], program.high[:steps])
        certificate = certify(program, power, multipliers)
        if certificate.within(least):
            best, least = (power, multipliers), max(certificate.gap, 10 * certificate.violation)
            if least <= _AIM:
                break
    if best is None:
        raise ValueError(
            "the optimum could not be certified; check that the reference and the fleet are both "
            "in kW, and that weights and sizes do not span many orders of magnitude"
        )
    return best


def _cache_path(program: Program, window: int) -> Path:
    digest = hashlib.sha256(repr((window, program.low.shape)).encode())
    for array in (program.weight, program.reference, program.low, program.high):
        digest.update(np.ascontiguousarray(array).data)
    folder = os.environ.get("FLEXENV_CACHE") or platformdirs.user_cache_dir("flexenv")
    return Path(folder, f"optimum-v{_CACHE_FORMAT}", f"{digest.hexdigest()}.npy")


def _read(path: Path, program: Program) -> tuple[Floats, Floats] | None:
    steps = len(program.reference)
    try:
        stored = np.array(np.load(path, mmap_mode="r"), np.float64)
    except Exception:  # absent or damaged; a broken header can raise almost anything
        return None
    if stored.shape != (4 * steps, len(program.weight)):
        return None
    solution = stored[:steps].copy(), stored[steps:]
    with np.errstate(all="ignore"):
        return solution if certify(program, *solution).within(_ACCEPTED) else None
