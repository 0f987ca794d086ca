"""Central model-predictive control."""

from typing import Any

import numpy as np

from flexenv._checks import Floats, finite
from flexenv.optimum.program import Program, Solution
from flexenv.simulation.problem import Observation

from .extrapolation import extrapolated
from .greedy import Greedy
from .mpc_plan import Outlook, growing_blocks
from .policy import State

# Chosen on BPA's 2013 signal, and the same for every task.
TAIL = 7  # steps planned beyond the forecast, in a fleet without stores
MOMENTUM = 0.7  # the share of the reference's last change that each of them repeats
TRUST = 0.8  # how much a tail step's squared error counts, relative to the step before

# The same, for a fleet with stores.
HOURS = 6.0  # planned ahead
GROWTH = 1.6  # of the blocks beyond the forecast
FADE_HOURS = 1.5  # in which the reference is expected to fall to 1 / e
TRUST_HOURS = 100.0

MAX_LOAD_STEPS = 1_000_000
GAP = 1e-4  # relative, at which a plan is good enough
WARM: dict[str, Any] = {"room": 0.01, "gap": 0.003}
COLD: dict[str, Any] = {}


class MPC(Greedy):
    """Each step, solves the fleet's QP over the forecast and a tail, and requests its first step.

    A plan that ends with the forecast spends energy and ramp as if time ended there. So it runs on,
    on a reference extrapolated from the forecast: for a few steps or, if the fleet has stores, for
    about six hours in growing blocks. To plan on a forecast of your own, override `forecast`.

    The state is the last plan, from which the next solve starts. Without it MPC is only slower.

    Attributes:
        durations: (blocks,), each planned block's length in steps.
        steps: their sum.
        fallbacks: how many solves have failed so far. On those steps it acts as `Greedy`, which is
            always safe.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.fallbacks, problem = 0, self.problem
        if problem.stores:
            steps = max(round(HOURS * 60 / problem.step_minutes), problem.horizon + 1)
            self.durations = growing_blocks(problem.horizon, steps, GROWTH)
        else:
            self.durations = np.ones(problem.horizon + TAIL, np.intp)
        blocks, self.steps = len(self.durations), int(self.durations.sum())
        if blocks * len(problem.fleet) > MAX_LOAD_STEPS:
            raise ValueError(
                f"MPC plans {len(problem.fleet):,} loads × {blocks} steps, over its "
                f"limit of {MAX_LOAD_STEPS:,}; use fewer loads or a shorter horizon"
            )
        self._outlook = Outlook(problem, self.durations)
        self._starts = np.cumsum(self.durations) - self.durations
        self._shifted = np.searchsorted(self._starts, self._starts + 1, "right") - 1
        beyond = np.maximum(self._starts + (self.durations + 1) / 2 - problem.horizon, 0)
        if problem.stores:
            self._trust = np.exp(-beyond * problem.step_minutes / 60 / TRUST_HOURS)
        else:
            self._trust = TRUST**beyond

    def forecast(self, seen: Observation) -> Floats:
        """The reference that is expected from now on: (B, `steps`), kW, one value a step."""
        horizon = self.problem.horizon
        reference = extrapolated(seen, self.steps - horizon, MOMENTUM)
        if self.problem.stores:
            hours = np.arange(1, self.steps - horizon + 1) * self.problem.step_minutes / 60
            reference[:, horizon:] *= np.exp(-hours / FADE_HOURS)
        return reference

    def initial_state(self, batch: int) -> State:
        """Each row's last plan, and the reference at its first step."""
        shape = Solution.shape(len(self.durations), len(self.problem.fleet))
        return np.zeros((batch, *shape)), np.full(batch, np.nan)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        plans, planned_for = state or self.initial_state(len(seen.flat))
        expected = np.asarray(self.forecast(seen), np.float64)
        if expected.shape != (len(plans), self.steps):
            raise ValueError(
                f"forecast must return shape {(len(plans), self.steps)}, one value for each row "
                f"and planned step, not {expected.shape}"
            )
        finite("forecast", expected)
        references = np.add.reduceat(expected, self._starts, axis=1) / self.durations
        power, coming = np.empty_like(seen.safe_min), self.initial_state(len(plans))
        for row, reference in enumerate(references):
            families = self._outlook.families(seen, row)
            program = Program(reference, self.durations.astype(np.float64), self._trust, families)
            follows = planned_for[row] == seen.previous_reference[row]  # else it is another's plan
            plan = self._plan(program, Solution(plans[row, self._shifted])) if follows else None
            if plan := plan or self._plan(program, None):
                power[row] = plan.power[0]
                coming[0][row], coming[1][row] = plan.table, seen.forecast[row, 0]
            else:
                self.fallbacks += 1
                power[row] = super().act(seen, ())[0][row]
        return np.minimum(np.maximum(power, seen.safe_min), seen.safe_max), coming

    def _plan(self, program: Program, guess: Solution | None) -> Solution | None:
        from flexenv.optimum.solver.iteration import Manner, Solver

        solver = Solver(program, Manner(**(WARM if guess else COLD)), guess)
        negligible = program.negligible
        for standing in solver:
            if standing.gap <= GAP * (standing.cost + negligible) and standing.excess <= GAP:
                return solver.solution()
        return None

    def _warn_if_running(self, seen: Observation) -> None:
        """The state only saves time, so there is nothing to warn of."""
