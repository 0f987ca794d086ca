"""Central model-predictive control."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flexenv._checks import Floats, finite, numbers, positive
from flexenv.distributed.base import restarted
from flexenv.optimum.program import Program, Solution, StoreLoads, WindowedLoads
from flexenv.simulation.problem import Observation

from ..greedy import Greedy
from ..planning.blocks import Blocks
from ..planning.forecast import Expectation, Forecaster, Memory
from ..planning.hedge import checked_strength, hedge_price, leak_when_full
from ..planning.outlook import present_limits, room_and_offset
from ..policy import State, rebuilt
from .loads import PlannedLoads

MAX_LOAD_STEPS = 1_000_000
GAP = 1e-4
_LEAST_TRUST = 1e-3


class MPC(Greedy):
    """Each step, solves the fleet's QP over the forecast and a tail, and requests its first step.

    A plan that ends with the forecast spends energy and ramp as if time ended there. So it runs on
    in growing blocks, on the best linear guess from the forecast and the previous reference. That
    guess comes from `describe(env).statistics` or, without those, from the episode so far. On
    feeders the plan pays for overloads, so each feeder has a price of its own.

    To plan on a forecast of your own, override `forecast`. The state holds what it has seen of the
    reference, and the last plan, from which the next solve starts.

    Args:
        env: the environment, with `horizon` of 1 or more.
        hours: how far the plan reaches beyond the forecast. By default 5.5 in a fleet with stores,
            and 0.6 in any other.
        growth: from 1 up, the ratio of each block's length to the last one's. By default 1.6 in a
            fleet with stores, and 1.1 in any other.
        hedge: from 0 up, how hard stores are drawn to half full when surprises could fill or empty
            them. It is a share of the reference's present size, for each hour of the plan.
        trust_minutes: beyond the forecast, the weight of a squared error falls by a factor e in
            this time. By default 200 in a fleet with stores, and 22 in any other.
        gap: the relative duality gap at which a plan is good enough.

    Attributes:
        durations: (blocks,): each planned block's length in steps.
        steps: how many steps are planned.
        fallbacks: how many solves have failed so far. On those steps it acts as `Greedy`, which is
            always safe.

    Raises:
        ValueError: if an argument is out of range, or the plan is too large.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("flexenv/Batteries-v0", loads=4)
        >>> MPC(env, hours=1).durations.tolist()
        [1, 1, 1, 1, 1, 2, 3, 4]
    """

    def __init__(
        self,
        env: Any,
        *,
        hours: float | None = None,
        growth: float | None = None,
        hedge: float = 0.18,
        trust_minutes: float | None = None,
        gap: float = GAP,
    ) -> None:
        super().__init__(env)
        problem, step = self.problem, self.problem.step_minutes
        usual = (5.5, 1.6, 200.0) if problem.stores else (0.6, 1.1, 22.0)
        hours = usual[0] if hours is None else hours
        self._blocks = Blocks.growing(problem, hours, usual[1] if growth is None else growth)
        self.durations, self.steps, self.fallbacks = self._blocks.lengths, self._blocks.steps, 0
        loads, blocks = len(problem.fleet), len(self._blocks)
        if loads * blocks > MAX_LOAD_STEPS:
            raise ValueError(
                f"MPC plans {loads:,} loads × {blocks} steps, over its limit of "
                f"{MAX_LOAD_STEPS:,}; use fewer loads or a shorter horizon"
            )
        self._hedge = checked_strength(hedge)
        self._gap = positive("gap", gap)
        fade = usual[2] if trust_minutes is None else positive("trust_minutes", trust_minutes)
        beyond = np.maximum(self._blocks.middles + 1 - problem.horizon, 0) * step
        self._trust = np.maximum(np.exp(-beyond / fade), _LEAST_TRUST)
        self._loads = PlannedLoads(problem, self._blocks)
        self._feeders = len(problem.fleet.feeders or ())
        self._forecaster = Forecaster(problem, self.steps, memory_minutes=0, hourly=False)

    def forecast(self, seen: Observation) -> Floats:
        """The reference that is expected from now on: (B, `steps`), kW, one value a step."""
        return self._expected(seen).reference

    def _expected(self, seen: Observation) -> Expectation:
        """What one observation alone leads it to expect."""
        before = np.column_stack([seen.previous_reference, seen.forecast[:, 0]])
        memory = self._forecaster.remember(before, self._forecaster.blank(len(before)))
        memory = self._forecaster.remember(seen.forecast, memory)
        return self._forecaster.expect(seen.forecast, seen.minute_of_hour, memory)

    def initial_state(self, batch: int) -> State:
        """Each row's last plan, then the forecaster's memory."""
        shape = Solution.shape(len(self._blocks), len(self.problem.fleet), self._feeders)
        return np.zeros((batch, *shape)), *self._forecaster.blank(batch)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        overridden = self.forecast != MPC.forecast.__get__(self)
        return self.act_on(self.forecast(seen) if overridden else None, seen, state)

    def act_on(
        self, expected: Floats | None, seen: Observation, state: State
    ) -> tuple[Floats, State]:
        """`act` on a given forecast: for a subclass whose forecast has a memory of its own."""
        plans, memory = self._recalled(seen, state)
        memory = self._forecaster.remember(seen.forecast, memory)
        outlook = self._forecaster.expect(seen.forecast, seen.minute_of_hour, memory)
        if expected is not None:
            outlook = outlook._replace(reference=self._checked(expected, len(plans)))
        power, coming = np.empty_like(seen.safe_min), np.zeros_like(plans)
        for row, program in enumerate(self._programs(outlook, seen)):
            plan = None
            if plans[row].any():
                plan = self._plan(
                    program, Solution(plans[row, self._blocks.earlier(1)], self._feeders)
                )
            if plan := plan or self._plan(program, None):
                power[row], coming[row] = plan.power[0], plan.table
            else:
                self.fallbacks += 1
                power[row] = super().act(self.problem.decode(seen.flat[[row]]), ())[0]
        return np.minimum(np.maximum(power, seen.safe_min), seen.safe_max), (coming, *memory)

    def _recalled(self, seen: Observation, state: State) -> tuple[Floats, Memory]:
        """Even without `episode_start`, keep no memory but that of the step before."""
        if len(state) != 1 + len(Memory._fields):  # none, or one stored by release 0.1.0
            state = MPC.initial_state(self, len(seen.flat))
        foreign = Memory(*state[1:]).past[:, 0] != seen.previous_reference
        plans, *memory = restarted(state, foreign, lambda batch: MPC.initial_state(self, batch))
        return plans, Memory(*memory)

    def _checked(self, expected: Floats, batch: int) -> Floats:
        expected, shape = numbers("forecast", expected), (batch, self.steps)
        if expected.shape != shape:
            raise ValueError(
                f"forecast must have shape {shape}, one value for each row and planned step, "
                f"not {expected.shape}"
            )
        finite("forecast", expected)
        return expected

    def _programs(self, expected: Expectation, seen: Observation) -> Iterator[Program]:
        """What is solved for each row."""
        problem, blocks = self.problem, self._blocks
        references = blocks.means(expected.reference, expected.steps_left)
        within = blocks.shares_before(expected.steps_left)
        durations = blocks.lengths.astype(np.float64)
        # In the block in which the episode ends, the whole error falls on fewer steps.
        trust = np.where(within > 0, self._trust / np.maximum(within, 1 / durations), _LEAST_TRUST)
        if problem.stores:
            now = present_limits(problem, seen)
            room, offset = room_and_offset(now)
            sums = np.sum([room, offset, leak_when_full(problem.stores, room)], axis=2)
            price = self._hedge * hedge_price(expected, *sums)
            hedge = price[:, None] * within * durations * (blocks.starts >= problem.horizon)
        for row, reference in enumerate(references):
            families: list[WindowedLoads | StoreLoads] = []
            if len(problem.windowed):
                families.append(self._loads.windowed(seen, row))
            if problem.stores:
                families.append(self._loads.stores(now[row], hedge[row]))
            feeders = self._loads.feeders(seen, row)
            yield Program(reference, durations, trust[row], tuple(families), feeders)

    def _plan(self, program: Program, guess: Solution | None) -> Solution | None:
        from flexenv.optimum.solver.iteration import COLD, WARM, Solver  # loads SciPy

        solver, negligible = Solver(program, WARM if guess else COLD, guess), program.negligible
        for standing in solver:
            if max(standing.gap / (standing.cost + negligible), standing.excess) <= self._gap:
                return solver.solution()
        return None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "_blocks" in state else rebuilt(MPC, state))
