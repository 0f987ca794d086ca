"""Running the solver until the certificate agrees with it."""

import sys
import time

import numpy as np

from . import cache as disk
from .certificate import Certificate, certify
from .program import Program, Solution
from .solver.iteration import COLD, Solver, SolverOptions

AIM, ACCEPTED = 1e-7, 1e-5  # relative gaps; limits are held ten times as tightly
PATIENCE = 4  # iterations without progress, after which a solution that is ACCEPTED will do
QUIET_SECONDS = 5.0  # between two lines of progress, and before the first

# The first nearly always succeeds.
_STRICT = SolverOptions(damping=0.0, harmless=0.0)
_CAUTIOUS = _STRICT._replace(step_fraction=0.8, gap_floor=0.3, iterations=160, inexact=1e-4)
_ATTEMPTS = (
    COLD,
    _STRICT._replace(price=1e-4, step_fraction=0.9, gap_floor=0.1, inexact=1e-3),
    _CAUTIOUS._replace(price=1.0, slack=1.0, gap=1.0, dense_steps=4_032),
    _CAUTIOUS._replace(price=1e-8, dense_steps=4_032),
)


def certified(program: Program, cache: bool, progress: bool) -> tuple[Solution, Certificate]:
    """The programme's solution, from the cache or the solver, and the proof that it is one."""
    path = disk.entry_of(program) if cache else None
    shape = Solution.shape(len(program.reference), program.loads, program.feeder_count)
    with np.errstate(all="ignore"):  # what is not finite is not certified
        if path and (table := disk.read(path, shape)) is not None:
            solution = Solution(table, program.feeder_count)
            certificate = certify(program, solution)
            if certificate.residual <= ACCEPTED:
                return solution, certificate
        solution, certificate = _solve(program, progress)
    if path:
        disk.write(path, solution.table)
    return solution, certificate


def _solve(program: Program, progress: bool) -> tuple[Solution, Certificate]:
    best, least, negligible = None, ACCEPTED, program.negligible
    for options in _ATTEMPTS:
        solver, spoken, improved = Solver(program, options), 0.0, 0
        for iteration, estimate in enumerate(solver):
            gap = estimate.gap / (estimate.cost + negligible)
            if iteration <= 1:  # which include any compiling
                spoken = time.monotonic()
            elif progress and time.monotonic() - spoken > QUIET_SECONDS:
                spoken = time.monotonic()
                print(
                    f"Solving for the optimum of {program.loads:,} loads: iteration {iteration}, "
                    f"gap {gap:.0e}, aiming for {AIM:.0e}",
                    file=sys.stderr,
                )
            # A certificate costs as much as an iteration, so it waits for the solver's own word.
            if gap <= 2 * AIM or best or iteration > 40:
                solution = solver.solution()
                certificate = certify(program, solution)
                if certificate.residual <= least:
                    improved = (
                        iteration if certificate.residual < least / 2 or not best else improved
                    )
                    best, least = (solution, certificate), certificate.residual
                if least <= AIM or (best and iteration >= improved + PATIENCE):
                    break
        if best:
            return best
    raise ValueError(
        "the optimum could not be certified; check that the reference and the fleet are both in kW"
    )
