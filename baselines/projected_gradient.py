"""The allocator of Coffman, Hale and Barooah (arXiv:2006.16044)."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexenv._checks import Floats, finite, fits_in_memory, numbers, one_of, positive, whole
from flexenv._kernels import kernel
from flexenv.distributed import (
    Constants,
    DistributedPolicy,
    GridProblem,
    GridSide,
    GridView,
    LoadSide,
    LoadView,
)
from flexenv.loads.windowed.limits import MEAN_MAX, MEAN_MIN, POWER_MAX, POWER_MIN, REST, WEIGHT
from flexenv.loads.windowed.projection import project_in_place
from flexenv.simulation.problem import Problem, describe

from .policy import Setting, State, rebuilt

SHIFTS = ("wrap", "hold", "none")


class Loads(LoadSide):
    """Each load sends its plan, and moves it against the gradient that the broadcast completes."""

    def __init__(
        self,
        problem: Problem,
        constants: Constants,
        *,
        horizon: int,
        step_size: float | None,
        shift: str,
        memory_weight: Floats,
    ) -> None:
        super().__init__(problem, constants)
        self.horizon, self.shift, self.memory_weight = horizon, shift, memory_weight
        heaviest = constants.max("weight", np.maximum(problem.fleet.weight, memory_weight))
        constants.feeder_sum("loads", np.ones(len(problem.fleet)))
        self.step_limit = 1 / (float(heaviest) + constants.loads)  # of Theorem 1
        self.step_size = 0.99 * self.step_limit if step_size is None else step_size

    def initial_state(self, batch: int) -> State:
        shape = (batch, len(self.problem.fleet), self.horizon + 1)
        fits_in_memory("the plans", int(np.prod(shape)), "use fewer loads or a shorter horizon")
        return (np.broadcast_to(self.problem.limits[REST][:, None], shape).copy(),)

    def message(self, own: LoadView, state: State) -> tuple[Floats, State]:
        if self.problem.fleet.feeders:
            return np.dstack([state[0], own.baseline]), state
        return state[0], state

    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        plans, *requested = state  # after a step's first round, the request that is already fixed
        limits = self._present_limits(own) if self.problem.stores else self.problem.limits
        # Without a horizon, the one slot is the last request, and has no memory term.
        drawn = own.previous_power if self.horizon else np.zeros(plans.shape[:2])
        shift = "none" if own.rounds_left else self.shift
        heard = own.inbox, own.inbox_row, own.connected
        moved = descend(plans, drawn, limits, self.memory_weight, self.step_size, shift, *heard)
        power = requested[0] if requested else plans[..., 1] if self.horizon else moved[..., 0]
        return power, (moved, power) if own.rounds_left and self.horizon else (moved,)

    def _present_limits(self, own: LoadView) -> Floats:
        """(ROWS, B N): the limits of the paper's form that are nearest to each store's."""
        stores = self.problem.stores
        limits = np.repeat(self.problem.limits[:, None], len(own.level), axis=1)
        limits[POWER_MIN], limits[POWER_MAX] = own.band_min, own.band_max
        level, *band = (each[:, stores.index] for each in (own.level, own.band_min, own.band_max))
        for row, bound in ((MEAN_MIN, own.level_min), (MEAN_MAX, own.level_max)):
            room = stores.power_to_reach(level, bound[:, stores.index]) / max(self.horizon, 1)
            limits[row][:, stores.index] = room.clip(*band)
        return limits.reshape(len(limits), -1)


class Grid(GridSide):
    """The grid broadcasts each slot's error, and adds to it each feeder's penalty for overload."""

    def __init__(self, problem: GridProblem, *, horizon: int) -> None:
        super().__init__(problem)
        self.broadcast_size = horizon + 1
        # A feeder's term may curve no more than the grid's does, or α would have to shrink.
        stable = problem.loads / np.maximum(problem.constants["loads"], 1)
        self._penalty = np.minimum(problem.penalty, stable)[:, None]

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        slots, rating = self.broadcast_size, self.problem.rating
        reference = np.column_stack([seen.previous_reference, seen.forecast[:, : slots - 1]])
        error = seen.total[:, :slots] - reference
        if rating is not None:
            flow = seen.feeder_totals[..., :slots] + seen.feeder_totals[..., slots:]
            overload = flow - flow.clip(-rating[:, None], rating[:, None])
            error = error[:, None] + self._penalty * overload
        if seen.delay:  # the plans will have moved on by the time that this arrives
            error = error[..., np.minimum(np.arange(slots) + seen.delay, slots - 1)]
        return error, state


class ProjectedGradient(DistributedPolicy):
    """Each step, every load takes one projected gradient step on its plan and shifts it forward.

    Load i keeps z_i = [memory of t - 1, plan for t, …, t + H - 1] and requests z_i[1] before it
    hears the step's broadcast. Every default is the paper's choice.

    A device is given the nearest limits of the paper's form, afresh at each step: its present band
    as power limits, and the room left in its store as the plan's energy limits.

    The paper has no feeders and a perfect network. With feeders, a load also sends its baseline,
    and each feeder's broadcast gains the gradient of its overload's penalty, with the penalty
    capped at N / (the feeder's loads) to keep α stable. A load that is cut off only shifts
    its plan, and on a slow network the grid moves each error to the slot that it will then be in.

    Args:
        env: the environment, single or vector.
        horizon: H, by default the environment's and at most that. With 0 the rule is
            d ← clip(d - α (weight d + e)).
        step_size: α, by default 0.99 / (N + the largest weight or memory weight), just inside the
            range of Theorem 1.
        shift: how a plan moves on to the next step. "wrap" rotates the memory slot round to the
            end, "hold" drops it and repeats the last slot, and "none" leaves the slots in place.
        memory_weight: how hard the memory slot is pulled to the power really drawn, as one number
            or one a load. By default, each load's weight.
        iterations: gradient steps in each time step, of which the last shifts. Each takes a round
            of messages: the plans' sum to the grid, and the broadcast back.

    Raises:
        ValueError: if an argument is out of its range.

    Example:
        >>> import gymnasium as gym
        >>> round(ProjectedGradient(gym.make("flexenv/Balancing-v0")).step_size, 5)
        0.00952
    """

    horizon = Setting[int]("loads")
    shift = Setting[str]("loads")
    step_size = Setting[float]("loads")

    def __init__(
        self,
        env: Any,
        *,
        horizon: int | None = None,
        step_size: float | None = None,
        shift: str = "wrap",
        memory_weight: ArrayLike | None = None,
        iterations: int = 1,
    ) -> None:
        problem = describe(env)
        horizon = problem.horizon if horizon is None else whole("horizon", horizon, 0)
        if horizon > problem.horizon:
            raise ValueError(
                f"horizon={horizon} is beyond the environment's forecast of {problem.horizon} "
                f"steps; make the environment with horizon={horizon}"
            )
        if memory_weight is None:
            memory_weight = problem.fleet.weight
        elif horizon == 0:
            raise ValueError("with horizon=0 there is no memory slot; leave memory_weight out")
        step_size = None if step_size is None else positive("step_size", step_size)
        shift = one_of("shift", shift, SHIFTS)
        super().__init__(
            problem,
            partial(Loads, horizon=horizon, step_size=step_size, shift=shift),
            partial(Grid, horizon=horizon),
            rounds=whole("iterations", iterations, 1),
            per_load={"memory_weight": _checked_memory(memory_weight, len(problem.fleet))},
        )
        if self.step_size >= (limit := vars(self.loads)["step_limit"]):
            warnings.warn(
                f"step_size={self.step_size:g} is outside (0, {limit:g}), the range in which the "
                "paper's theorem proves stability",
                stacklevel=2,
            )

    @property
    def iterations(self) -> int:
        """Gradient steps in each time step."""
        return self.rounds

    @iterations.setter
    def iterations(self, count: int) -> None:
        self.rounds = count

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1.0 kept only the settings, so the two sides are built from those."""
        if "_loads" in state:
            names = ("horizon", "step_size", "shift", "iterations")
            memory = state["_loads"].memory_weight if state["horizon"] else None
            state = rebuilt(ProjectedGradient, state, names, memory_weight=memory)
        vars(self).update(state)


def descend(
    plans: Floats,
    drawn: Floats,
    limits: Floats,
    memory_weight: Floats,
    step_size: float,
    shift: str,
    error: Floats,
    error_row: NDArray[np.intp],
    connected: NDArray[np.bool_],
) -> Floats:
    """One step of the paper's algorithm: z ← Π(P (z - α ∇η(z))).

    Args:
        plans: (B, N, H + 1), kW: z.
        drawn: (B, N), kW: the powers really drawn a step ago.
        limits: (ROWS, N), or (ROWS, B N) if each fleet of a batch has its own.
        memory_weight: (N,).
        step_size: α.
        shift: one of `SHIFTS`.
        error: (B, rows, H + 1), kW: the broadcasts.
        error_row: (N,): the one that each load hears.
        connected: (B, N): the loads that hear it. The others only shift and project.
    """
    moved, heard = np.empty_like(plans), (np.ascontiguousarray(error), error_row, connected)
    _descend(plans, drawn, *heard, limits[WEIGHT], memory_weight, step_size, shift != "none", moved)
    if shift == "hold" and moved.shape[-1] > 1:
        moved[..., -1] = moved[..., -2]
    project_in_place(moved, limits)
    return moved


def _checked_memory(memory_weight: ArrayLike, loads: int) -> Floats:
    values = numbers("memory_weight", memory_weight)
    if values.shape not in ((), (loads,)):
        raise ValueError(
            f"memory_weight must be one number or {loads}, one a load, not shape {values.shape}"
        )
    values = np.full(loads, values)
    finite("memory_weight", values)
    if values.min() < 0:
        raise ValueError(
            f"memory_weight must be zero or more, but load {values.argmin()} has {values.min():g}"
        )
    return values


@kernel()
def _descend(
    plans: Floats,
    drawn: Floats,
    error: Floats,
    error_row: NDArray[np.intp],
    connected: NDArray[np.bool_],
    weight: Floats,
    memory_weight: Floats,
    step_size: float,
    rotate: bool,
    moved: Floats,
) -> None:
    """Write z - α ∇η(z) in `moved`, rotated one slot to the left if `rotate`."""
    batch, loads, slots = plans.shape
    offset, memory_slot = (1, slots - 1) if rotate else (0, 0)
    for b in range(batch):
        for i in range(loads):
            row, step = error_row[i], step_size if connected[b, i] else 0.0
            for k in range(1, slots):
                gradient = weight[i] * plans[b, i, k] + error[b, row, k]
                moved[b, i, k - offset] = plans[b, i, k] - step * gradient
            gradient = memory_weight[i] * (plans[b, i, 0] - drawn[b, i]) + error[b, row, 0]
            moved[b, i, memory_slot] = plans[b, i, 0] - step * gradient
