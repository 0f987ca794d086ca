"""Central model-predictive control."""

from typing import Any

import numpy as np

from flexenv._checks import Floats
from flexenv.loads.limits import TOLERANCE
from flexenv.simulation.problem import Observation

from .extrapolation import extrapolated
from .greedy import Greedy
from .policy import State

# Chosen on BPA's 2013 signal, and the same for every task.
TAIL = 7  # steps planned beyond the forecast
MOMENTUM = 0.7  # the share of the reference's last change that each of them repeats
TRUST = 0.8  # how much a tail step's squared error counts, relative to the step before
MAX_LOAD_STEPS = 1_000_000


class MPC(Greedy):
    """Each step, solves the fleet's QP over the forecast and a tail, and requests its first step.

    A plan that ends with the forecast spends energy and ramp as if time ended there. So it runs on
    for a few steps, on a reference extrapolated from the forecast, whose errors count for less.

    Attributes:
        fallbacks: how many solves have failed so far. On those steps it acts as `Greedy`, which is
            always safe.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.fallbacks = 0
        self._steps = self.problem.horizon + TAIL
        if self._steps * len(self.problem.fleet) > MAX_LOAD_STEPS:
            raise ValueError(
                f"MPC plans {len(self.problem.fleet):,} loads × {self._steps} steps, over its "
                f"limit of {MAX_LOAD_STEPS:,}; use fewer loads or a shorter horizon"
            )
        self._solver: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_solver": None}  # PIQP's solver does not pickle

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        power, _ = super().act(seen, state)
        for row, reference in enumerate(extrapolated(seen, TAIL, MOMENTUM)):
            low, high = seen.safe_min[row], seen.safe_max[row]
            first = self._plan(reference, seen.history[row], low, high)
            if first is None:
                self.fallbacks += 1
            else:
                power[row] = first.clip(low, high)
        return power, state

    def _plan(
        self, reference: Floats, history: Floats, safe_min: Floats, safe_max: Floats
    ) -> Floats | None:
        """The first step of the best plan. Variables: the (T, N) powers, then the T errors."""
        import piqp

        from flexenv.loads.constraints import constraint_bounds

        limits, steps, loads = self.problem.limits, self._steps, len(safe_min)
        low, high = constraint_bounds(limits, self.problem.window_steps, history, steps)
        low[0], high[0] = safe_min, safe_max
        low -= limits[TOLERANCE] / 10  # the history has been through float32
        high += limits[TOLERANCE] / 10
        free = np.full(steps, np.inf)
        vectors = {
            "b": reference,
            "h_l": low[steps:].ravel(),
            "h_u": high[steps:].ravel(),
            "x_l": np.concatenate([low[:steps].ravel(), -free]),
            "x_u": np.concatenate([high[:steps].ravel(), free]),
        }
        if self._solver is None:
            self._solver = self._set_up(vectors)
        self._solver.update(**vectors)
        solved = self._solver.solve() == piqp.PIQP_SOLVED
        first: Floats = np.array(self._solver.result.x[:loads])
        return first if solved and np.isfinite(first).all() else None

    def _set_up(self, vectors: dict[str, Floats]) -> Any:
        """The matrices never change, so they are scaled and analysed once."""
        import piqp
        from scipy import sparse

        from flexenv.loads.constraints import constraint_rows

        steps, weight = self._steps, self.problem.fleet.weight
        rows = constraint_rows(steps, self.problem.window_steps)[steps:]
        coupled = sparse.kron(rows, sparse.eye_array(len(weight)), format="csc")
        coupled.resize(coupled.shape[0], coupled.shape[1] + steps)
        sums = sparse.kron(sparse.eye_array(steps), np.ones((1, len(weight))), format="csc")
        trust = TRUST ** np.maximum(np.arange(steps) - self.problem.horizon + 1, 0)
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.eps_rel = 1e-4, 1e-6
        solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = 1e-4, 1e-4
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
        solver.setup(
            P=sparse.diags(np.concatenate([np.tile(weight, steps), trust]), format="csc"),
            c=np.zeros(coupled.shape[1]),
            A=sparse.csc_matrix(sparse.hstack([sums, -sparse.eye_array(steps)])),
            G=sparse.csc_matrix(coupled),
            **vectors,
        )
        return solver
