"""Mehrotra's interior-point method for the whole-episode QP.

    minimise (Σ weight_i x_ti² + Σ_t (Σ_i x_ti - s_t)²) / 2   subject to   low <= rows @ x <= high

A general sparse solver spends nearly all its time on fill-in here. Each load's block of the Newton
matrix is banded, and the loads meet only in T sums, so LAPACK's banded Cholesky and one T × T
Schur complement do the same work far sooner. Nothing trusts this module: see `certificate`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from .._checks import Floats
from .._kernels import kernel

_SIDES = np.array([-1.0, 1.0])[:, None, None]  # lower bounds, upper bounds
_STIFFEST = 1e11  # the most that a constraint may outweigh a load's own cost in a Newton step


@dataclass(frozen=True)
class Program:
    """The QP for T steps and N loads."""

    weight: Floats  # (N,)
    reference: Floats  # (T,), kW
    rows: sparse.csr_array  # (3 T, T); the first T rows are the identity
    low: Floats  # (3 T, N), kW
    high: Floats  # (3 T, N), kW
    rating: Floats  # (N,), kW, above zero: the scale on which a violation is judged


def iterates(program: Program, most: int = 120) -> Iterator[tuple[Floats, Floats]]:
    """Yield ever better (T, N) powers and (3 T, N) multipliers, positive at an upper bound."""
    rows, columns = program.rows, program.rows.T.tocsr()
    newton = _NewtonSystem(program)
    bounds = _SIDES * np.stack([program.low, program.high])
    power = np.zeros((len(program.reference), len(program.weight)))
    slack = np.maximum(bounds, 0.1 * program.rating)
    pull = np.sqrt(np.mean(program.reference**2)) / 10 + np.mean(program.weight * program.rating)
    dual = 0.1 * pull * program.rating / slack
    for _ in range(most):
        error = power.sum(axis=1) - program.reference
        stationarity = program.weight * power + error[:, None] + columns @ (dual[1] - dual[0])
        feasibility = _SIDES * (rows @ power) + slack - bounds
        # Capping the stiffness is a proximal step on the multipliers. It keeps the factorisation
        # sound where limits coincide and the feasible set has no interior.
        stiffness = 1 / (slack / dual + 1 / (_STIFFEST * program.weight))
        try:
            solve = newton.factor(stiffness[0] + stiffness[1])
        except linalg.LinAlgError:
            return

        gap = slack * dual
        target = -slack  # the predictor aims at slack * dual = 0
        for corrector in (False, True):
            force = stiffness * (feasibility + target)
            move = solve(-stationarity - columns @ (force[1] - force[0]))
            dual_move = force + stiffness * (_SIDES * (rows @ move))
            slack_move = target - slack * dual_move / dual
            reach = 1 / max(1.0, -(slack_move / slack).min(), -(dual_move / dual).min())
            if not corrector:
                left = np.vdot(slack + reach * slack_move, dual + reach * dual_move) / gap.sum()
                target = (left**3 * gap.mean() - slack_move * dual_move) / dual - slack
        reach *= 0.99
        power = power + reach * move
        slack += reach * slack_move
        dual += reach * dual_move
        yield power, dual[1] - dual[0]


class _NewtonSystem:
    """Solves with K = blockdiag(weight_i I + rowsᵀ diag(stiffness_i) rows) + the coupling."""

    def __init__(self, program: Program) -> None:
        self._weight, self._steps = program.weight, len(program.reference)
        rows = program.rows.tocsc()
        self._bands = int(np.diff(program.rows.indptr).max())
        self._products = sparse.vstack(
            [
                rows.multiply(rows @ sparse.eye_array(self._steps, k=-band)).T
                for band in range(self._bands)
            ],
            format="csr",
        )

    def factor(self, stiffness: Floats) -> Callable[[Floats], Floats]:
        steps, loads = self._steps, len(self._weight)
        bands = (self._products @ stiffness).reshape(self._bands, steps, loads)
        bands[0] += self._weight
        stacked = bands.T.reshape(loads * steps, self._bands).T
        blocks = linalg.cholesky_banded(stacked, overwrite_ab=True, lower=True, check_finite=False)
        summed = _summed_inverses(np.ascontiguousarray(blocks.T).reshape(loads, steps, -1))
        schur = linalg.cho_factor(summed + np.eye(steps), check_finite=False)

        def alone(right: Floats) -> Floats:
            flat = linalg.cho_solve_banded((blocks, True), right.T.ravel(), check_finite=False)
            return np.asarray(flat).reshape(loads, steps).T

        def solve(right: Floats) -> Floats:
            price = linalg.cho_solve(schur, alone(right).sum(axis=1), check_finite=False)
            return np.ascontiguousarray(alone(right - price[:, None]))

        return solve


@kernel()
def _summed_inverses(factors: Floats) -> Floats:
    """The upper triangle of Σ_i (L_i L_iᵀ)⁻¹, where factors[i, t, k] = L_i[t + k, t].

    Takahashi's recurrence gives each row of an inverse from the few rows below it.
    """
    loads, steps, bands = factors.shape
    total, recent = np.zeros((steps, steps)), np.zeros((bands, steps))
    for i in range(loads):
        for t in range(steps - 1, -1, -1):
            pivot, reach = factors[i, t, 0], min(bands, steps - t)
            row, summed = recent[t % bands, t + 1 :], total[t, t + 1 :]
            for j in range(len(row)):
                row[j] = 0.0
            for k in range(1, reach):
                ratio, below = factors[i, t, k] / pivot, recent[(t + k) % bands, t + 1 :]
                for j in range(len(row)):
                    row[j] -= ratio * below[j]
            for j in range(len(row)):
                row[j] = row[j] if abs(row[j]) > 1e-150 else 0.0  # subnormal numbers are slow
                summed[j] += row[j]
            diagonal = 1 / pivot**2
            for k in range(1, reach):
                diagonal -= factors[i, t, k] / pivot * row[k - 1]
                recent[(t + k) % bands, t] = row[k - 1]
            recent[t % bands, t] = diagonal
            total[t, t] += diagonal
    return total
