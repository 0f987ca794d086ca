"""Dual ascent, the method that the paper argues against."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from flexenv._checks import Floats, positive
from flexenv.distributed import (
    Constants,
    DistributedPolicy,
    GridProblem,
    GridSide,
    GridView,
    LoadSide,
    LoadView,
)
from flexenv.simulation.problem import Problem

from .policy import Setting, State, rebuilt


class Loads(LoadSide):
    """Each load sends the power that it drew, and requests its price over its weight."""

    def __init__(self, problem: Problem, constants: Constants) -> None:
        super().__init__(problem, constants)
        fleet = problem.fleet
        self._response = 1 / fleet.weight
        constants.sum("response", self._response)
        constants.feeder_sum("feeder_response", self._response)
        constants.min("lowest_price", fleet.weight * fleet.power_min)
        constants.max("highest_price", fleet.weight * fleet.power_max)

    def message(self, own: LoadView, state: State) -> tuple[Floats, State]:
        if self.problem.fleet.feeders:
            return np.dstack([own.previous_power, own.baseline]), state
        return own.previous_power, state

    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        return own.heard[..., 0] * self._response, state


class Grid(GridSide):
    """The grid keeps a price, and for each feeder a toll that its overloads push up."""

    def __init__(self, problem: GridProblem, *, step_size: float | None, anti_windup: bool) -> None:
        super().__init__(problem)
        self.step_size = step_size or 1 / float(problem.constants["response"])
        self.anti_windup = anti_windup

    def initial_state(self, batch: int) -> State:
        return np.zeros(batch), np.zeros((batch, len(self.problem.constants["feeder_response"])))

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        (last, toll), known, rating = state, self.problem.constants, self.problem.rating
        price = last - self.step_size * (seen.total[:, 0] - seen.previous_reference)
        if self.anti_windup:
            price = price.clip(known["lowest_price"], known["highest_price"])
        if rating is None:
            return price, (price, toll)
        # A proximal step on each toll, whose fixed point is the penalty times the signed overload.
        response = np.maximum(known["feeder_response"], 1e-12)
        flow = seen.feeder_totals.sum(axis=-1) + response * (price - last)[:, None]
        gain = self.step_size * known["response"] / response
        pushed = toll / gain + flow
        toll = (pushed - pushed.clip(-rating, rating)) / (1 / gain + 1 / self.problem.penalty)
        return (price[:, None] - toll)[..., None], (price, toll)


class DualAscent(DistributedPolicy):
    """The grid integrates the measured error into a price λ; load i requests λ / weight_i.

    The update is λ ← λ - γ e. The paper prints a plus sign, which is positive feedback. With
    feeders, a load also sends its baseline, and each feeder's price is λ less a toll on overload.

    Args:
        env: the environment, single or vector.
        step_size: γ, by default 1 / Σ (1 / weight_i), which removes an error in one step if no
            load is at a limit. From twice that, the price can oscillate for ever.
        anti_windup: keep λ between the prices at which the last load reaches its lower and its
            upper power limit. The grid must be told those two numbers beforehand.

    Raises:
        ValueError: if `step_size` is not above zero, or `anti_windup` is not True or False.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> fleet = flexenv.Fleet(power_min=0, power_max=[4, 4])
        >>> env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[2.0, 2.0])
        >>> flexenv.rollout(env, DualAscent(env)).power.sum(axis=1)
        array([0., 2.])
    """

    step_size = Setting[float]("grid")
    anti_windup = Setting[bool]("grid")

    def __init__(
        self, env: Any, *, step_size: float | None = None, anti_windup: bool = False
    ) -> None:
        if not isinstance(anti_windup, bool | np.bool_):
            raise ValueError(f"anti_windup must be True or False, not {anti_windup!r}")
        step_size = None if step_size is None else positive("step_size", step_size)
        grid = partial(Grid, step_size=step_size, anti_windup=bool(anti_windup))
        super().__init__(env, Loads, grid)
        if anti_windup:
            self.information = "broadcast and the fleet's price range"
        if self.step_size >= (limit := 2 / float(self.constants.results["response"])):
            warnings.warn(
                f"step_size={self.step_size:g} is outside (0, {limit:g}), "
                "where dual ascent is sure to converge",
                stacklevel=2,
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        old = "grid" not in state
        vars(self).update(
            rebuilt(DualAscent, state, ("step_size", "anti_windup")) if old else state
        )
