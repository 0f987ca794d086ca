"""The Newton step of the prices, once the loads' own variables have been eliminated.

With M_f the response of feeder f's loads and C diagonal, the moves of the grid's prices λ and of
each feeder's prices μ_f solve

    Σ_f M_f (λ + μ_f) + C λ = b        M_f (λ + μ_f) + C_f μ_f = b_f

Arrays hold a row for each μ_f and a last one for λ. Conjugate gradients solve the system, in time
linear in loads, steps and feeders, but a short plan has a preconditioner that is all but exact.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import blas, lapack

from ..._checks import Floats
from ..._kernels import kernel
from .family import FamilyState
from .lanes import unsigned
from .response import add_response, apply_response

_NEAR = 0.2  # of response over compliance, above which a feeder counts as near its rating
_FEW_STEPS = 48  # in which to treat every feeder as near its rating is the quicker way
_MOST_ITERATIONS = 500
_WIDTH = 16  # steps, of a long plan's preconditioner


def loads_prices(prices: Floats) -> Floats:
    """What each feeder's loads pay."""
    return prices[:-1] + prices[-1] if len(prices) > 1 else prices


class PriceSystem(ABC):
    """The system at the solver's present point.

    Args:
        families: the loads.
        compliance: (F + 1, T), the diagonals C, which the solver changes in place.
    """

    def __init__(self, families: Sequence[FamilyState], compliance: Floats) -> None:
        self._families, self._compliance, self._exact = families, compliance, False
        self._easy = False  # whether the last solve from nothing took a single step
        self._last: tuple[Floats, Floats] | None = None  # moves, and the surplus that they remove

    @abstractmethod
    def factor(self) -> bool:
        """Prepare the preconditioner after a sweep. Returns whether that was possible."""

    @abstractmethod
    def _precondition(self, surplus: Floats) -> Floats:
        """An estimate of the solution."""

    def predict(self, surplus: Floats, tolerance: float) -> Floats:
        """The predictor's moves. They only aim the corrector, so a good estimate goes unchecked."""
        self._last = None
        return self._precondition(surplus) if self._easy else self.solve(surplus, tolerance)

    def solve(self, surplus: Floats, tolerance: float) -> Floats:
        """The moves that remove that surplus, but for a rest that costs at most `tolerance`."""
        if self._exact:
            return self._precondition(surplus)
        moves, removed = self._last or np.zeros((2, *surplus.shape))
        moves, rest, products = moves.copy(), surplus - removed, 0
        direction, before = np.zeros_like(moves), 1.0
        for _ in range(_MOST_ITERATIONS):
            estimate = self._precondition(rest)
            size = float(np.vdot(estimate, rest))
            if not size > 0:
                break
            direction = estimate + size / before * direction
            effect, products = self._times(direction), products + 1
            step, before = size / np.vdot(direction, effect), size
            moves += step * direction
            rest -= step * effect
            if not np.vdot(rest, rest / self._compliance) > tolerance:
                break
        if not self._last:
            self._easy = products == 1
        self._last = moves, surplus - rest
        return moves

    def _times(self, moves: Floats) -> Floats:
        prices, result = loads_prices(moves), self._compliance * moves
        sums = np.zeros_like(prices)
        for family in self._families:
            apply_response(*family.response, prices, sums)
        result[:-1] += sums[: len(result) - 1]
        result[-1] += sums.sum(axis=0)
        return result

    def _fill(self, band: Floats, feeder: int) -> Floats:
        band.fill(0.0)
        for family in self._families:
            add_response(*family.response, feeder, band)
        return band


class DensePrices(PriceSystem):
    """Factorises the T × T matrix of the grid's prices.

    A feeder's price in a step is eliminated exactly if the feeder is near its rating then. The
    others hardly move the loads, and are left to conjugate gradients.
    """

    def __init__(self, families: Sequence[FamilyState], compliance: Floats) -> None:
        super().__init__(families, compliance)
        steps = compliance.shape[1]
        self._band = np.empty((steps, steps + 1))
        # The band's memory, read with rows one shorter, holds the matrix's upper triangle.
        self._matrix = self._band.reshape(-1)[: steps * steps].reshape(steps, steps)
        self._near = _NEAR if steps > _FEW_STEPS else -np.inf

    def factor(self) -> bool:
        feeders, steps = len(self._compliance) - 1, len(self._band)
        if feeders:
            matrix = self._eliminate_feeders(feeders, steps)
            matrix.flat[:: steps + 1] += self._compliance[-1]
        else:
            self._fill(self._band, 0)
            self._band[:, 0] += self._compliance[-1]
            matrix, self._exact = self._matrix.T, True
        self._factor, failed = lapack.dpotrf(matrix, 1, 0, 1)
        return not failed

    def _eliminate_feeders(self, feeders: int, steps: int) -> Floats:
        summed, parts = np.zeros((steps, steps)), []
        self._pivots = np.empty((feeders, steps))
        for feeder in range(feeders):
            self._fill(self._band, feeder)
            own = self._compliance[feeder], self._near, self._pivots[feeder]
            parts.append(_eliminate(self._matrix, summed, *own))
        self._rows, self._exact = np.concatenate(parts), self._near < 0
        if not len(self._rows):
            return summed.T
        return np.asarray(blas.dsyrk(-1.0, self._rows.T, 1.0, summed.T, 0, 1, 1))

    def _precondition(self, surplus: Floats) -> Floats:
        moves = surplus.copy()
        if len(moves) > 1:
            _substitute(self._rows, self._pivots, moves, True)
        moves[-1] = lapack.dpotrs(self._factor, moves[-1], 1)[0]
        if len(moves) > 1:
            _substitute(self._rows, self._pivots, moves, False)
        return moves


class BandedPrices(PriceSystem):
    """For a long plan: factorises only the band of that matrix about its diagonal.

    The band is tapered, which keeps it positive definite. A feeder's prices are eliminated as if
    its response were diagonal.
    """

    def __init__(self, families: Sequence[FamilyState], compliance: Floats) -> None:
        super().__init__(families, compliance)
        self._band = np.empty((compliance.shape[1], _WIDTH))
        self._taper = 1 - np.arange(_WIDTH) / _WIDTH
        self._pivots, self._shares = np.empty((2, *compliance[:-1].shape))

    def factor(self) -> bool:
        band, width = self._band, len(self._taper)
        summed = np.zeros_like(band) if len(self._pivots) else self._fill(band, 0)
        for feeder, compliance in enumerate(self._compliance[:-1]):
            self._pivots[feeder] = pivots = self._fill(band, feeder)[:, 0] + compliance
            self._shares[feeder] = band[:, 0] / pivots
            passed = np.pad(np.sqrt(compliance / pivots), (0, width - 1))
            summed += band * passed[: len(band), None] * sliding_window_view(passed, width)
        summed *= self._taper
        summed[:, 0] += self._compliance[-1]
        self._factor, failed = lapack.dpbtrf(summed.T, 1, overwrite_ab=1)
        return not failed

    def _precondition(self, surplus: Floats) -> Floats:
        rest = surplus[-1] - (self._shares * surplus[:-1]).sum(axis=0)
        grid = lapack.dpbtrs(self._factor, rest, 1)[0]
        return np.vstack([surplus[:-1] / self._pivots - self._shares * grid, grid])


@kernel()
def _eliminate(
    response: Floats, summed: Floats, compliance: Floats, near: float, pivots: Floats
) -> Floats:
    """Take a step of Cholesky's method for each of a feeder's prices that is near its rating.

    Adds `response`, an upper triangle, to `summed`. Sets `pivots`, negative for the other prices.

    Returns:
        The factor's rows, one for each step taken.
    """
    steps, count = len(response), 0
    for t in range(steps):
        taken = response[t, t] / compliance[t] > near
        pivots[t] = 1.0 if taken else -((response[t, t] + compliance[t]) ** 0.5)
        count += taken
        for j in range(t, steps):
            summed[t, unsigned(j)] += response[t, unsigned(j)]
    rows, count = np.empty((count, steps)), 0
    for t in range(steps):
        if pivots[t] > 0:
            row = rows[count]
            for j in range(steps):
                row[j] = response[min(t, j), max(t, j)]
            for earlier in range(count):
                other = rows[earlier]
                share = other[t]
                for j in range(steps):
                    row[j] -= share * other[j]
            pivots[t] = (max(row[t], 0.0) + compliance[t]) ** 0.5
            inverse = 1.0 / pivots[t]
            for j in range(steps):
                row[j] *= inverse
            count += 1
    return rows


@kernel(reorder_sums=True)
def _substitute(rows: Floats, pivots: Floats, moves: Floats, forward: bool) -> None:
    """The feeders' part of the forward or the backward substitution, in place."""
    (feeders, steps), grid = pivots.shape, moves[-1]
    prices, k = np.empty(steps), 0 if forward else len(rows) - 1
    for f in range(feeders) if forward else range(feeders - 1, -1, -1):
        for t in range(steps):
            prices[t] = 0.0 if forward else grid[t]
        for t in range(steps) if forward else range(steps - 1, -1, -1):
            if pivots[f, t] < 0:
                moves[f, t] /= -pivots[f, t]
            elif forward:
                moves[f, t] = move = (moves[f, t] - prices[t]) / pivots[f, t]
                for j in range(steps):
                    prices[j] += move * rows[k, j]
                k += 1
            else:
                move = moves[f, t]
                for j in range(steps):
                    move -= prices[j] * rows[k, j]
                moves[f, t] = move / pivots[f, t]
                prices[t] += moves[f, t]
                k -= 1
        if forward:
            for t in range(steps):
                grid[t] -= prices[t]
