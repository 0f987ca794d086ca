"""The record of one episode."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Floats
from ..scenarios.episodes import Scenario
from ..simulation.flows import FLOWS
from ..simulation.problem import Problem
from ..simulation.readings import Readings, gauges, readings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Episode:
    """What a policy did in one episode of T steps, N loads and F feeders. `rollout` returns it.

    Attributes:
        index: the episode's number, which is its block of the signal.
        reference: (T,), kW.
        requested: (T, N), kW.
        power: (T, N), kW, as really drawn.
        cost: summed over the steps, with any feeders' penalty.
        clipped: the load-steps on which the request was changed.
        ramp_breaches: the load-steps on which a ramp limit was broken.
        energy_breaches: the load-steps on which an energy limit was broken.
        ramp_excess: kW/min, summed over the breaches.
        energy_excess: kWh, summed over the breaches.
        decision_seconds: the median time of one `predict`, so that compiling does not count.
        baseline: (T, N), kW: what each device would have drawn anyway; 0 for other loads.
        level: (T, N), kWh: how far each device is ahead of its baseline after the step.
        feeder_flow: (T, F), kW. Without feeders, F is 0.
        feeder_overload: (T, F), kW: how far each flow's magnitude is above its rating.
        feeder_rating: (T, F), kW.
        problem: the fleet, step and horizon.
        scenario: what happened to the fleet, whatever the policy did.
    """

    index: int
    reference: Floats
    requested: Floats
    power: Floats
    cost: float
    clipped: int
    ramp_breaches: int
    energy_breaches: int
    ramp_excess: float
    energy_excess: float
    decision_seconds: float
    baseline: Floats
    level: Floats
    problem: Problem = field(repr=False)
    scenario: Scenario = field(repr=False)
    feeder_flow: Floats = None  # type: ignore[assignment]
    feeder_overload: Floats = None  # type: ignore[assignment]
    feeder_rating: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        absent = [name for name in FLOWS if getattr(self, name) is None]
        vars(self).update(dict.fromkeys(absent, np.zeros((len(self.power), 0))))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An episode pickled before there were devices or feeders has none."""
        idle = np.zeros_like(state["power"])
        vars(self).update({"baseline": idle, "level": idle} | state)
        self.__post_init__()

    @cached_property
    def readings(self) -> Readings:
        """Temperatures, states of charge and delivered energy, with their limits."""
        return readings(self.problem, self.scenario, self.level)

    @property
    def tracking_error(self) -> float:
        """Σ|total power - reference| / Σ|reference|; NaN for a reference of zeros."""
        asked = float(np.abs(self.reference).sum())
        missed = float(np.abs(self.power.sum(axis=1) - self.reference).sum())
        return missed / asked if asked else float("nan")

    def to_frame(self) -> "pd.DataFrame":
        """The episode as a tidy table, with one row for each step and load.

        Returns:
            The columns `step`, `hours` (from the episode's start to the step's), `load` (its place
            in the fleet), `name`, `kind`, the whole fleet's `reference`, and `requested`, `power`,
            `baseline` (kW) and `level` (kWh). Each of the fleet's readings follows, such as
            `temperature` with `temperature_low`, `temperature_high` and `temperature_baseline`,
            as NaN for loads that lack it; a kind of yours that names no `quantity` has `reading`.
            With feeders come the load's `feeder` and that feeder's `feeder_flow`,
            `feeder_overload` and `feeder_rating` (kW).

        Example:
            >>> import gymnasium as gym, flexenv
            >>> env = gym.make("flexenv/Batteries-v0", loads=2, episode_steps=3)
            >>> frame = flexenv.rollout(env, lambda observation: [0, 0]).to_frame()
            >>> len(frame), frame["kind"][0], "state_of_charge" in frame
            (6, 'battery', True)
        """
        import pandas as pd

        fleet, (steps, loads) = self.problem.fleet, self.power.shape
        step, kinds = np.arange(steps)[:, None], np.empty(loads, object)
        for group in fleet.groups:
            kinds[group.places] = group.kind
        columns: dict[str, Any] = {
            "step": step,
            "hours": step * self.problem.step_minutes / 60,
            "load": np.arange(loads),
            "name": np.array(fleet.names or [f"load {load}" for load in range(loads)], object),
            "kind": kinds,
            "reference": self.reference[:, None],
            **{name: getattr(self, name) for name in ("requested", "power", "baseline", "level")},
        }
        for devices, places, reading in gauges(self.problem, self.scenario, self.level):
            for part, values in reading._asdict().items():
                name = f"{devices.quantity or 'reading'}_{part}".removesuffix("_value")
                column = columns.setdefault(name, np.full((steps, loads), np.nan))
                column[:, places] = values / devices.shown_scale
        if feeders := fleet.feeders:
            columns["feeder"] = np.array(feeders.names or range(len(feeders)))[feeders.index]
            columns |= {name: getattr(self, name)[:, feeders.index] for name in FLOWS}
        shape = steps, loads
        return pd.DataFrame({k: np.broadcast_to(v, shape).flatten() for k, v in columns.items()})
