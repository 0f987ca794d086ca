"""Batteries."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._checks import Floats
from ..storage.model import ClosedForm, StateEquation, StorageBounds
from .base import Device, Rule, Values
from .figures import figure


@dataclass(frozen=True, kw_only=True, eq=False)
class Batteries(Device):
    """Batteries that idle unless asked, and charge or discharge at up to `power` kW.

    Args:
        power: in kW. Like every figure, it is one number or one a battery.
        weight: how much a battery dislikes being used (the paper's ζ), above zero.
        names: one name a battery.
        capacity: the usable energy, in kWh.
        round_trip: the share of the energy put in that comes out; the loss is even both ways.
        start: the state of charge at the start of an episode, from 0 to 1.

    Raises:
        ValueError: if a figure is impossible.

    Example:
        >>> Batteries(power=[5, 7], capacity=13.5).as_fleet()
        <Fleet of 2 loads, 12 kW>
    """

    kind, plural, spellings = "battery", "batteries", "(home)?batter(y|ies)"
    quantity, label, shown_scale = "state_of_charge", "State of charge, %", 100.0

    capacity: Values = figure(unit="kWh", other_names=("usable_capacity", "battery_capacity"))
    round_trip: Values = figure(
        0.9,
        "share",
        other_names=("round_trip_efficiency", "roundtrip_efficiency", "roundtrip"),
        hint="round_trip|efficiency",
    )
    start: Values = figure(
        0.5, "share", other_names=("start_soc", "initial_soc"), hint="start|soc|state_of_charge"
    )

    def rules(self) -> Iterator[Rule]:
        for name in ("capacity", "round_trip"):
            yield getattr(self, name) > 0, name, f"{name} must be above zero"
        yield self.start >= 0, "start", "start must be zero or more"
        for name in ("round_trip", "start"):
            yield getattr(self, name) <= 1, name, f"{name} is a share of 1, so write 90 % as 0.9"

    def dynamics(self, step_hours: float) -> StateEquation:
        return StateEquation(1.0, step_hours, np.sqrt(self.round_trip))

    def closed_form(self) -> ClosedForm:
        below, above = -self.start * self.capacity, (1 - self.start) * self.capacity
        return ClosedForm(floor=below, ceiling=above, discharge=self.power)

    def reading(self, level: Floats, bounds: StorageBounds, step_hours: float) -> Floats:
        return np.asarray(self.start + level / self.capacity)

    def shown_range(self) -> tuple[float, float]:
        return -5.0, 105.0
