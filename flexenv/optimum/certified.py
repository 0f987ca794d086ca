"""Running the solver until the certificate agrees with it."""

import sys
import time

import numpy as np

from . import cache as disk
from .certificate import Certificate, certify
from .program import Program, Solution
from .solver.iteration import COLD, Solver, SolverOptions

AIM, ACCEPTED = 1e-7, 1e-5  # relative gaps; limits are held ten times as tightly
QUIET_SECONDS = 5.0  # between two lines of progress, and before the first

# The first nearly always succeeds.
_MANNERS = (
    COLD,
    SolverOptions(price=1e-4, boldness=0.9, company=0.1),
    SolverOptions(price=1.0, room=1.0, gap=1.0, boldness=0.8, company=0.3, iterations=160),
    SolverOptions(price=1e-8, boldness=0.8, company=0.3, iterations=160),
)


def certified(program: Program, cache: bool, progress: bool) -> tuple[Solution, Certificate]:
    """The programme's solution, from the cache or the solver, and the proof that it is one."""
    path = disk.entry_of(program) if cache else None
    with np.errstate(all="ignore"):  # what is not finite is not certified
        if path and (solution := disk.read(path, program)):
            certificate = certify(program, solution)
            if certificate.doubt <= ACCEPTED:
                return solution, certificate
        solution, certificate = _solve(program, progress)
    if path:
        disk.write(path, solution)
    return solution, certificate


def _solve(program: Program, progress: bool) -> tuple[Solution, Certificate]:
    best, least, negligible = None, ACCEPTED, program.negligible
    for manner in _MANNERS:
        solver, spoken = Solver(program, manner), 0.0
        for iteration, standing in enumerate(solver):
            gap = standing.gap / (standing.cost + negligible)
            if iteration == 0:  # which includes any compiling
                spoken = time.monotonic()
            elif progress and time.monotonic() - spoken > QUIET_SECONDS:
                spoken = time.monotonic()
                print(
                    f"Solving for the optimum of {program.loads:,} loads: iteration {iteration}, "
                    f"gap {gap:.0e}, aiming for {AIM:.0e}",
                    file=sys.stderr,
                )
            # A certificate costs as much as an iteration, so it waits for the solver's own word.
            if gap <= 10 * AIM or iteration > 30:
                solution = solver.solution()
                certificate = certify(program, solution)
                if certificate.doubt <= least:
                    best, least = (solution, certificate), certificate.doubt
                if least <= AIM:
                    break
        if best:
            return best
    raise ValueError(
        "the optimum could not be certified; check that the reference and the fleet are both in kW"
    )
