"""The iteration that joins the loads.

Each load's part of the Newton matrix is banded, and the loads meet only in T sums. So a Newton step
is one sweep over the loads, one T × T solve for the prices, and the start of the next sweep.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._checks import Floats
from ..program import Program, Solution, WindowedLoads
from .family import StoreFamily, WindowedFamily
from .fields import DRAWN, DURATION, LEDGER, PRICE, RISE, WANTED
from .sweep import ADVANCE, BEGIN, CORRECT, sweep


class SolverOptions(NamedTuple):
    """How to go about a solve. Every figure is relative to each load's own scales."""

    price: float = 0.1  # the expected size of the prices, as a share of the reference's
    room: float = 0.1  # the least slack at the start
    gap: float = 0.1  # slack × dual at the start
    boldness: float = 0.95  # how much of the way to the nearest limit a step may go
    company: float = 0.01  # how far one load's gap may fall below the fleet's
    iterations: int = 80


COLD = SolverOptions()
WARM = SolverOptions(room=0.02, gap=0.001, boldness=0.99, iterations=25)  # for a start from a guess


class Standing(NamedTuple):
    """The solver's own estimate of where it is."""

    cost: float
    gap: float  # between the cost and the least possible
    excess: float  # over any limit, as a share of the load's scale


class Solver:
    """Iterate over it to improve `solution()`. It stops only if it can do no more.

    Args:
        program: what to solve.
        manner: how.
        guess: the solution of a similar programme, from which to start.
    """

    def __init__(
        self, program: Program, manner: SolverOptions, guess: Solution | None = None
    ) -> None:
        self._program, self._manner, reference = program, manner, program.reference
        capacity = sum(float(loads.rating.sum()) for loads in program.families)
        price = manner.price * (
            float(reference @ reference / len(reference)) ** 0.5 + capacity / 100
        )
        self._families = [
            WindowedFamily(loads, price)
            if isinstance(loads, WindowedLoads)
            else StoreFamily(loads, price)
            for loads in program.families
        ]
        self._ledger = np.zeros((LEDGER, len(reference)))
        self._ledger[DURATION] = program.durations
        if guess is not None:
            self._ledger[PRICE] = guess.prices
            for family in self._families:
                family.start_from(guess)

    def __iter__(self) -> Iterator[Standing]:
        program, manner, ledger = self._program, self._manner, self._ledger
        prices, drawn, wanted = ledger[PRICE], ledger[DRAWN], ledger[WANTED]
        penalty = program.durations * program.trust
        alone, scale = np.diag(1 / penalty), sum(family.scale for family in self._families)
        phase, least, boldness = BEGIN, manner.gap, manner.room
        for _ in range(manner.iterations):
            response = alone.copy()
            effort, gap, excess = self._sweep(response, phase, least, boldness)
            error = drawn - program.reference
            surplus = error - prices / penalty
            cost = effort + float(penalty * error @ error) / 2
            yield Standing(cost, gap + float(penalty * surplus @ surplus) / 2, excess)

            factor, failed = lapack.dpotrf(response.T, 1, 0, 1)
            if failed or not gap < np.inf:
                return
            ledger[RISE] = lapack.dpotrs(factor, surplus + wanted, 1)[0]
            self._sweep(response, CORRECT, manner.company * min(gap / scale, manner.gap), 0.0)
            ledger[RISE] = lapack.dpotrs(factor, surplus + wanted, 1)[0]
            prices += ledger[RISE]
            phase, boldness = ADVANCE, manner.boldness

    def solution(self) -> Solution:
        """The present powers, within their own bounds, and multipliers."""
        solution = Solution(np.zeros(Solution.shape(self._ledger.shape[1], self._program.loads)))
        solution.prices[:] = self._ledger[PRICE]
        for family in self._families:
            family.report(solution)
        return solution

    def _sweep(
        self, response: Floats, phase: int, least: float, boldness: float
    ) -> tuple[float, float, float]:
        self._ledger[DRAWN : WANTED + 1] = effort = gap = excess = 0.0
        for family in self._families:
            own = sweep(*family.arrays, self._ledger, response, phase, least, boldness)
            effort, gap, excess = effort + own[0], gap + own[1], max(excess, own[2])
        return effort, gap, excess
