"""The allocator of Coffman, Hale and Barooah (arXiv:2006.16044)."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexenv._checks import Floats, finite, fits_in_memory, numbers, one_of, positive, whole
from flexenv._kernels import kernel
from flexenv.loads.windowed.limits import MEAN_MAX, MEAN_MIN, POWER_MAX, POWER_MIN, REST, WEIGHT
from flexenv.loads.windowed.projection import project_in_place
from flexenv.simulation.problem import Observation

from .policy import BROADCAST_ONLY, Policy, State

SHIFTS = ("wrap", "hold", "none")


def broadcast(summed_plans: Floats, reference: Floats) -> Floats:
    """The grid's side: the error of each slot, (B, H + 1), from the sum of the plans alone."""
    return summed_plans - reference


@dataclass(frozen=True)
class Loads:
    """The loads' side. Load i uses its own limits, weights, plan and power, and the broadcast."""

    limits: Floats  # (ROWS, N), or (ROWS, B N) if each fleet of a batch has its own
    step_size: float
    memory_weight: Floats  # (N,)

    def update(self, plans: Floats, drawn: Floats, error: Floats, shift: str = "wrap") -> Floats:
        """The next (B, N, H + 1) plans, given the (B, N) powers really drawn a step ago."""
        moved = np.empty_like(plans)
        weights = self.limits[WEIGHT], self.memory_weight
        _descend(plans, drawn, error, *weights, self.step_size, shift != "none", moved)
        if shift == "hold" and moved.shape[-1] > 1:
            moved[..., -1] = moved[..., -2]
        project_in_place(moved, self.limits)
        return moved


class ProjectedGradient(Policy):
    """Each step, every load takes one projected gradient step on its plan and shifts it forward.

    Load i keeps z_i = [memory of t - 1, plan for t, …, t + H - 1] and requests z_i[1] before it
    hears the step's broadcast. Every default is the paper's choice.

    A device is given the nearest limits of the paper's form, afresh at each step: its present band
    as power limits, and the room left in its store as the plan's energy limits.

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
    """

    information = BROADCAST_ONLY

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
        super().__init__(env)
        fleet, forecast = self.problem.fleet, self.problem.horizon
        self.horizon = forecast if horizon is None else whole("horizon", horizon, 0)
        if self.horizon > forecast:
            raise ValueError(
                f"horizon={horizon} is beyond the environment's forecast of {forecast} steps; "
                f"make the environment with horizon={horizon}"
            )
        self.shift = one_of("shift", shift, SHIFTS)
        self.iterations = whole("iterations", iterations, 1)
        if self.iterations > 1:
            self.information = f"{BROADCAST_ONLY}, {self.iterations} rounds a step"
        memory = fleet.weight if memory_weight is None else self._checked_memory(memory_weight)
        bound = 1 / (float(max(fleet.weight.max(), memory.max())) + len(fleet))
        self.step_size = 0.99 * bound if step_size is None else positive("step_size", step_size)
        if self.step_size >= bound:
            warnings.warn(
                f"step_size={self.step_size:g} is outside (0, {bound:g}), the range in which the "
                "paper's theorem proves stability",
                stacklevel=2,
            )
        self._loads = Loads(self.problem.limits, self.step_size, memory)

    def initial_state(self, batch: int) -> State:
        shape = (batch, len(self.problem.fleet), self.horizon + 1)
        fits_in_memory("the plans", int(np.prod(shape)), "use fewer loads or a shorter horizon")
        return (np.broadcast_to(self.problem.limits[REST][:, None], shape).copy(),)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        (plans,) = state
        reference = np.column_stack([seen.previous_reference, seen.forecast[:, : self.horizon]])
        loads = self._loads
        if self.problem.stores:
            loads = replace(loads, limits=self._present_limits(seen))
        if self.horizon == 0:  # the one slot is last step's request, and has no memory term
            plans = self._iterate(loads, plans, np.zeros(plans.shape[:2]), reference)
            return plans[..., 0], (plans,)
        return plans[..., 1], (self._iterate(loads, plans, seen.previous_power, reference),)

    def _iterate(self, loads: Loads, plans: Floats, drawn: Floats, reference: Floats) -> Floats:
        for remaining in reversed(range(self.iterations)):
            error = broadcast(np.einsum("bik->bk", plans), reference)
            plans = loads.update(plans, drawn, error, "none" if remaining else self.shift)
        return plans

    def _present_limits(self, seen: Observation) -> Floats:
        stores = self.problem.stores
        limits = np.repeat(self.problem.limits[:, None], len(seen.level), axis=1)
        limits[POWER_MIN], limits[POWER_MAX] = seen.band_min, seen.band_max
        level, *band = (
            each[:, stores.index] for each in (seen.level, seen.band_min, seen.band_max)
        )
        for row, bound in ((MEAN_MIN, seen.level_min), (MEAN_MAX, seen.level_max)):
            room = stores.power_to_reach(level, bound[:, stores.index]) / max(self.horizon, 1)
            limits[row][:, stores.index] = room.clip(*band)
        return limits.reshape(len(limits), -1)

    def _checked_memory(self, memory_weight: ArrayLike) -> Floats:
        if self.horizon == 0:
            raise ValueError("with horizon=0 there is no memory slot; leave memory_weight out")
        values, loads = numbers("memory_weight", memory_weight), len(self.problem.fleet)
        if values.shape not in ((), (loads,)):
            raise ValueError(
                f"memory_weight must be one number or {loads}, one a load, not shape {values.shape}"
            )
        values = np.full(loads, values)
        finite("memory_weight", values)
        if values.min() < 0:
            raise ValueError(
                f"memory_weight must be zero or more, but load {values.argmin()} has "
                f"{values.min():g}"
            )
        return values


@kernel()
def _descend(
    plans: Floats,
    drawn: Floats,
    error: Floats,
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
            for k in range(1, slots):
                gradient = weight[i] * plans[b, i, k] + error[b, k]
                moved[b, i, k - offset] = plans[b, i, k] - step_size * gradient
            gradient = memory_weight[i] * (plans[b, i, 0] - drawn[b, i]) + error[b, 0]
            moved[b, i, memory_slot] = plans[b, i, 0] - step_size * gradient
