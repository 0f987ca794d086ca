"""The allocator of Coffman, Hale and Barooah (arXiv:2006.16044)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexenv._checks import Floats, fits_in_memory, positive, whole
from flexenv._kernels import kernel
from flexenv.envs.problem import Observation
from flexenv.loads.limits import REST, WEIGHT
from flexenv.loads.projection import project_in_place

from .policy import BROADCAST_ONLY, Policy, State


def broadcast(summed_plans: Floats, reference: Floats) -> Floats:
    """The grid's side: the error of each slot, (B, H + 1), from the sum of the plans alone."""
    return summed_plans - reference


@dataclass(frozen=True)
class Loads:
    """The loads' side. Load i uses column i of `limits`, its own plan and power, and the error."""

    limits: Floats  # (ROWS, N)
    step_size: float

    def update(self, plans: Floats, drawn: Floats, error: Floats) -> Floats:
        """The next (B, N, H + 1) plans, given the (B, N) powers really drawn a step ago."""
        moved = np.empty_like(plans)
        _descend_and_shift(plans, drawn, error, self.limits[WEIGHT], self.step_size, moved)
        project_in_place(moved, self.limits)
        return moved


class ProjectedGradient(Policy):
    """Each step, every load takes one projected gradient step on its plan and shifts it forward.

    Load i keeps z_i = [memory of t - 1, plan for t, …, t + H - 1] and requests z_i[1] before it
    hears the step's broadcast.

    Args:
        env: the environment, single or vector.
        horizon: H, by default the environment's and at most that. With 0 the rule is
            d ← clip(d - α (weight d + e)).
        step_size: α, by default 0.99 / (max weight + N), just inside the range of Theorem 1.
    """

    information = BROADCAST_ONLY

    def __init__(
        self, env: Any, *, horizon: int | None = None, step_size: float | None = None
    ) -> None:
        super().__init__(env)
        fleet, forecast = self.problem.fleet, self.problem.horizon
        self.horizon = forecast if horizon is None else whole("horizon", horizon, 0)
        if self.horizon > forecast:
            raise ValueError(
                f"horizon={horizon} is beyond the environment's forecast of {forecast} steps; "
                f"make the environment with horizon={horizon}"
            )
        bound = 1 / (float(fleet.weight.max()) + len(fleet))
        self.step_size = 0.99 * bound if step_size is None else positive("step_size", step_size)
        if self.step_size >= bound:
            warnings.warn(
                f"step_size={self.step_size:g} is outside (0, {bound:g}), the range in which the "
                "paper's theorem proves stability",
                stacklevel=2,
            )
        self._loads = Loads(self.problem._limits, self.step_size)

    def initial_state(self, batch: int) -> State:
        shape = (batch, len(self.problem.fleet), self.horizon + 1)
        fits_in_memory("the plans", int(np.prod(shape)), "use fewer loads or a shorter horizon")
        return (np.broadcast_to(self.problem._limits[REST][:, None], shape).copy(),)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        (plans,) = state
        reference = np.column_stack([seen.previous_reference, seen.forecast[:, : self.horizon]])
        error = broadcast(np.einsum("bik->bk", plans), reference)
        if self.horizon == 0:  # the one slot is last step's request, and has no memory term
            plans = self._loads.update(plans, np.zeros(plans.shape[:2]), error)
            return plans[..., 0], (plans,)
        return plans[..., 1], (self._loads.update(plans, seen.previous_power, error),)


@kernel()
def _descend_and_shift(
    plans: Floats, drawn: Floats, error: Floats, weight: Floats, step_size: float, moved: Floats
) -> None:
    batch, loads, slots = plans.shape
    for b in range(batch):
        for i in range(loads):
            for k in range(1, slots):
                gradient = weight[i] * plans[b, i, k] + error[b, k]
                moved[b, i, k - 1] = plans[b, i, k] - step_size * gradient
            gradient = weight[i] * (plans[b, i, 0] - drawn[b, i]) + error[b, 0]
            moved[b, i, slots - 1] = plans[b, i, 0] - step_size * gradient
