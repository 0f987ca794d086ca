"""Central model-predictive control."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats, finite, numbers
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

# The same, for a fleet with stores, in which every planned step counts in full.
HOURS = 6.0  # planned ahead
GROWTH = 1.6  # of the blocks beyond the forecast
FADE_HOURS = 2.0  # in which the reference is expected to fall to 1 / e
HEDGE = 0.05  # the cost of a store's being far from half full; see `Outlook.families`
CALM = 0.02  # of the fleet's capacity: the least reference that it is hedged against

MAX_LOAD_STEPS = 1_000_000
GAP = 1e-4  # relative, at which a plan is good enough


class MPC(Greedy):
    """Each step, solves the fleet's QP over the forecast and a tail, and requests its first step.

    A plan that ends with the forecast spends energy and ramp as if time ended there. So it runs on,
    on a reference extrapolated from the forecast: for a few steps or, if the fleet has stores, for
    about six hours in growing blocks. To plan on a forecast of your own, override `forecast`.

    The state is the last plan, from which the next solve starts. Without it MPC is only slower.

    Attributes:
        fallbacks: how many solves have failed so far. On those steps it acts as `Greedy`, which is
            always safe.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.fallbacks = 0
        loads, blocks = len(self.problem.fleet), len(self.durations)
        if loads * blocks > MAX_LOAD_STEPS:
            raise ValueError(
                f"MPC plans {loads:,} loads × {blocks} steps, over its limit of "
                f"{MAX_LOAD_STEPS:,}; use fewer loads or a shorter horizon"
            )

    @cached_property
    def durations(self) -> NDArray[np.intp]:
        """(blocks,): each planned block's length in steps."""
        problem = self.problem
        if not problem.stores:
            return np.ones(problem.horizon + TAIL, np.intp)
        steps = max(round(HOURS * 60 / problem.step_minutes), problem.horizon + 2)
        return growing_blocks(problem.horizon, steps, GROWTH)

    @cached_property
    def steps(self) -> int:
        """How many steps are planned."""
        return int(self.durations.sum())

    def forecast(self, seen: Observation) -> Floats:
        """The reference that is expected from now on: (B, `steps`), kW, one value a step."""
        horizon = self.problem.horizon
        reference = extrapolated(seen, self.steps - horizon, MOMENTUM)
        if self.problem.stores:
            hours = np.arange(1, self.steps - horizon + 1) * (self.problem.step_minutes / 60)
            reference[:, horizon:] *= np.exp(hours / -FADE_HOURS)
        return reference

    def initial_state(self, batch: int) -> State:
        """Each row's last plan, and the reference at its first step."""
        shape = Solution.shape(len(self.durations), len(self.problem.fleet))
        return np.zeros((batch, *shape)), np.full(batch, np.nan)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        return self.act_on(self.forecast(seen), seen, state)

    def act_on(self, expected: Floats, seen: Observation, state: State) -> tuple[Floats, State]:
        """`act` on a given forecast: for a subclass whose forecast has a memory of its own."""
        power, coming = np.empty_like(seen.safe_min), MPC.initial_state(self, len(seen.flat))
        plans, planned_for = state or coming
        # Even without `episode_start`, take no plan but that of the step before.
        before = seen.previous_reference
        follows = (planned_for == before) & (np.abs(before - self._rest) > 1e-6 * abs(self._rest))
        for row, program in enumerate(self._programs(expected, seen)):
            plan = None
            if follows[row]:
                plan = self._plan(program, Solution(plans[row, self._outlook.shifted]))
            if plan := plan or self._plan(program, None):
                power[row] = plan.power[0]
                coming[0][row], coming[1][row] = plan.table, seen.forecast[row, 0]
            else:
                self.fallbacks += 1
                power[row] = super().act(self.problem.decode(seen.flat[[row]]), ())[0]
        return np.minimum(np.maximum(power, seen.safe_min), seen.safe_max), coming

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.problem, self.durations)

    @cached_property
    def _rest(self) -> float:
        """kW: the previous reference as an episode starts."""
        return float(self.problem.fleet.rest.sum())

    @cached_property
    def _trust(self) -> Floats:
        if self.problem.stores:
            return np.ones(len(self.durations))
        return np.asarray(TRUST ** np.maximum(self._outlook.starts + 1.0 - self.problem.horizon, 0))

    def _programs(self, expected: Floats, seen: Observation) -> Iterator[Program]:
        """What is solved for each row."""
        expected, shape = numbers("forecast", expected), (len(seen.flat), self.steps)
        if expected.shape != shape:
            raise ValueError(
                f"forecast must have shape {shape}, one value for each row and planned step, "
                f"not {expected.shape}"
            )
        finite("forecast", expected)
        durations, calm = self.durations.astype(np.float64), CALM * self.problem.fleet.capacity
        references = np.add.reduceat(expected, self._outlook.starts, axis=1) / durations
        for row, known in enumerate(seen.forecast):
            hedge = HEDGE * (known @ known / len(known) + calm**2) ** 0.5
            families = self._outlook.families(seen, row, hedge)
            yield Program(references[row], durations, self._trust, families)

    def _plan(self, program: Program, guess: Solution | None) -> Solution | None:
        from flexenv.optimum.solver.iteration import COLD, WARM, Solver  # loads SciPy

        solver, negligible = Solver(program, WARM if guess else COLD, guess), program.negligible
        for standing in solver:
            if standing.gap <= GAP * (standing.cost + negligible) and standing.excess <= GAP:
                return solver.solution()
        return None

    def _warn_if_running(self, seen: Observation) -> None:
        """The state only saves time, so there is nothing to warn of."""
