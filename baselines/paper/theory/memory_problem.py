"""The paper's problem with memory, solved exactly, and its algorithm without an environment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import piqp
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from flexenv._checks import Floats
from flexenv.loads.fleet import Fleet
from flexenv.loads.windowed.limits import FALL, MEAN_MAX, MEAN_MIN, RISE, limits_table

from ...projected_gradient import descend
from ..days import HORIZON, STEP_MINUTES

ACCURACY = 1e-4  # kW: the most that a projected gradient step may move a solution


def rotate(plans: Floats) -> Floats:
    """The paper's P: each slot moves one to the left, and the first goes to the end."""
    return np.roll(plans, -1, axis=-1)


def norms(plans: Floats) -> Floats:
    """The Euclidean norm of each (N, H + 1) block."""
    lengths: Floats = np.linalg.norm(plans, axis=(-2, -1))
    return lengths


@dataclass(frozen=True)
class Trajectory:
    """Plans over time, and the linear terms of the objectives that they met."""

    plans: Floats  # (T, N, H + 1), kW: z_t
    inputs: Floats  # (T, N, H + 1): u_t


class MemoryProblem:
    """Minimise η(z) = ½ z·∇²η z - u·z over the plans z, (N, H + 1), that meet the limits.

    The memory weights equal the weights, as Theorem 1 requires. The Hessian then acts on every
    slot as the same (N, N) matrix, `coupling`.
    """

    def __init__(self, fleet: Fleet, horizon: int = HORIZON) -> None:
        self.fleet, self.horizon = fleet, horizon
        self.limits = limits_table(fleet, STEP_MINUTES)
        self.coupling = np.diag(fleet.weight) + 1
        self.least, self.greatest = np.linalg.eigvalsh(self.coupling)[[0, -1]].tolist()
        self.step_limit = 1 / (float(fleet.weight.max()) + len(fleet))  # of Theorem 1
        self.step_size = 0.99 * self.step_limit

    def contraction(self, step_size: float) -> float:
        """M(α) = ‖I - α ∇²η‖."""
        return float(max(abs(1 - step_size * self.least), abs(1 - step_size * self.greatest)))

    def windows(self, reference: Floats) -> Floats:
        """s(t - 1) … s(t + H - 1) for each t, as an environment shows them: (T, H + 1), kW."""
        padded = np.r_[self.fleet.rest.sum(), reference, np.full(self.horizon - 1, reference[-1])]
        return sliding_window_view(padded, self.horizon + 1)

    def linear_term(self, drawn: Floats, window: Floats) -> Floats:
        """u, given the (N,) powers of the step before and one row of `windows`."""
        term = np.tile(window, (len(drawn), 1))
        term[:, 0] += self.fleet.weight * drawn
        return term

    def advance(
        self, plans: Floats, drawn: Floats, window: Floats, step_size: float, shift: str = "wrap"
    ) -> Floats:
        """One round of `ProjectedGradient`'s own code."""
        settings, loads = (self.limits, self.fleet.weight, step_size, shift), len(self.fleet)
        error = (plans.sum(axis=0) - window)[None, None]
        heard = error, np.zeros(loads, np.intp), np.ones((1, loads), np.bool_)
        return np.asarray(descend(plans[None], drawn[None], *settings, *heard)[0])

    def iterates(
        self, windows: Floats, step_size: float, start: Floats | None = None
    ) -> Trajectory:
        """The algorithm's z_t, with every request granted. By default it starts at rest."""
        drawn = self.fleet.rest
        plans = np.tile(drawn[:, None], self.horizon + 1) if start is None else start
        steps = []
        for window in windows:
            steps.append((plans, self.linear_term(drawn, window)))
            plans, drawn = self.advance(plans, drawn, window, step_size), plans[:, 1].copy()
        return Trajectory(*np.swapaxes(steps, 0, 1))

    def optima(self, windows: Floats) -> Trajectory:
        """z*_t, where each problem remembers the power that the one before it chose."""
        drawn, steps = self.fleet.rest, []
        for window in windows:
            plans = self.solve(drawn, window)
            steps.append((plans, self.linear_term(drawn, window)))
            drawn = plans[:, 1].copy()
        return Trajectory(*np.swapaxes(steps, 0, 1))

    def solve(self, drawn: Floats, window: Floats) -> Floats:
        """The minimiser, accepted only if a projected gradient step leaves it where it is."""
        term = self.linear_term(drawn, window)
        self._solver.update(c=np.r_[(window - term).ravel(), -window])
        self._solver.solve()
        plans = np.array(self._solver.result.x[: term.size]).reshape(term.shape)
        moved = np.abs(self.advance(plans, drawn, window, self.step_size, "none") - plans).max()
        if not moved <= ACCURACY:
            raise ValueError(
                f"PIQP left the problem with memory {moved:g} kW from a fixed point; "
                "try another number of days, which picks another median day"
            )
        return plans

    @cached_property
    def _solver(self) -> Any:
        """The variables are the plans and then each slot's total, which keeps the QP sparse."""
        fleet, limits, horizon = self.fleet, self.limits, self.horizon
        loads, slots = len(fleet), horizon + 1
        changes_and_mean = np.vstack([np.diff(np.eye(slots), axis=0), np.arange(slots) > 0])
        changes_and_mean[-1] /= horizon
        rows = sparse.kron(sparse.identity(loads), changes_and_mean)
        totals = sparse.kron(np.ones((1, loads)), sparse.identity(slots))
        free = np.full(slots, np.inf)
        mean_max = np.minimum(limits[MEAN_MAX], fleet.power_max + 1)  # PIQP objects to a free row
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-10
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-14
        solver.setup(
            P=sparse.diags(np.r_[fleet.weight.repeat(slots), np.ones(slots)], format="csc"),
            c=np.zeros((loads + 1) * slots),
            A=sparse.hstack([totals, -sparse.identity(slots)], format="csc"),
            b=np.zeros(slots),
            G=sparse.hstack([rows, sparse.csc_matrix((loads * slots, slots))], format="csc"),
            h_l=np.column_stack([-limits[FALL]] * horizon + [limits[MEAN_MIN]]).ravel(),
            h_u=np.column_stack([limits[RISE]] * horizon + [mean_max]).ravel(),
            x_l=np.r_[fleet.power_min.repeat(slots), -free],
            x_u=np.r_[fleet.power_max.repeat(slots), free],
        )
        return solver
