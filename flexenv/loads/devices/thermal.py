"""What rooms and tanks have in common: one temperature, held by a thermostat.

The temperature obeys C dθ/dt = (θ_outside - θ) / R ± COP p. Measured as ±(θ - set point) C / COP,
in kWh of electricity, that is dx/dt = -x / RC + p - need, where `need` is the power that would hold
the set point. It is integrated exactly over a step.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel
from ..storage.model import ClosedForm, StateEquation, StorageBounds
from .base import Device, Rule, Values
from .figures import figure

NOT_CELSIUS = "that looks like °F or K; give it in °C"
TOO_COLD = "that is too cold; give it in °C"
FAR = 5.0  # °C from the set point, beyond which the user is told


@dataclass(frozen=True, kw_only=True, eq=False)
class Thermal(Device):
    """A device that stays within `comfort` of where its thermostat alone would be."""

    heats: ClassVar[int] = 1  # or -1 if it cools
    hottest: ClassVar[float] = 45.0  # °C: the highest set point that is taken as meant
    quantity, label, inputs = "temperature", "Room, °C", ("weather",)

    power: Values = figure(5.6, "kW")
    resistance: Values = figure(
        2.0, "°C/kW", other_names=("thermal_resistance",), hint="resistance|^r"
    )
    capacitance: Values = figure(
        2.0, "kWh/°C", other_names=("thermal_capacitance",), hint="capacitance|^c"
    )
    cop: Values = 2.5
    set_point: Values = figure(22.5, "°C", other_names=("setpoint",))
    comfort: Values = figure(1.0, "K", hint="comfort|dead_?band")

    def rules(self) -> Iterator[Rule]:
        for name in ("resistance", "capacitance", "cop"):
            yield getattr(self, name) > 0, name, f"{name} must be above zero"
        yield self.comfort >= 0, "comfort", "comfort must be zero or more"
        yield self.cop <= 10, "cop", "no machine is that good; divide an EER or SEER by 3.412"
        yield self.set_point <= self.hottest, "set_point", NOT_CELSIUS
        yield self.set_point >= -60, "set_point", TOO_COLD

    def dynamics(self, step_hours: float) -> StateEquation:
        lag = self.resistance * self.capacitance  # hours
        return StateEquation(np.exp(-step_hours / lag), -lag * np.expm1(-step_hours / lag))

    def closed_form(self) -> ClosedForm:
        room, leak = self.comfort / np.abs(self._degrees), self._leak
        return ClosedForm(-room, room, need=leak * self.set_point, need_a_degree=-leak)

    def reading(self, level: Floats, bounds: StorageBounds, step_hours: float) -> Floats:
        return np.asarray(self.set_point + (level + bounds.drift) * self._degrees)

    def shown_range(self) -> tuple[float, float]:
        return (self.set_point - self.comfort).min() - 2, (self.set_point + self.comfort).max() + 2

    def weather_note(self, weather: Floats, step_hours: float, recorded: bool) -> str | None:
        """Whether the thermostats alone lose their set points, which counts as no breach.

        The most exposed rooms are tried. Synthetic weather has mild spells by design, so there only
        a device that is too weak is noted.
        """
        reach, keep = self.power / np.abs(self._leak), self.dynamics(step_hours).keep  # °C
        weakest, wanted = (self.heats * self.set_point - reach).argmax(), self.set_point
        rooms = np.unique([weakest, keep.argmin(), wanted.argmin(), wanted.argmax()])
        short, over = _strays(
            self.heats * weather, self.heats * wanted[rooms], reach[rooms], keep[rooms]
        )
        stray = np.where((over > short) & recorded, over, -short)
        if not (far := (np.abs(stray) > FAR).any(axis=1)).any():
            return None
        worst = np.unravel_index(np.abs(stray).argmax(), stray.shape)
        set_point = wanted[rooms[worst[1]]]
        cause = "they are too weak for it" if stray[worst] < 0 else "they work only one way"
        return (
            f"in {far.sum():,} of {far.size:,} episode(s) tried, the weather takes rooms with "
            f"{self.plural} over {FAR:g} °C from their set point (one set to "
            f"{set_point:g} °C reaches {set_point + self.heats * stray[worst]:.1f} °C), because "
            f"{cause}. That counts as no breach, since comfort is measured from where the "
            "thermostat alone would be; choose other devices or weather if it is not meant"
        )

    @property
    def _degrees(self) -> Floats:
        """°C for each kWh of level."""
        return np.asarray(self.heats * self.cop / self.capacitance)

    @property
    def _leak(self) -> Floats:
        """The kW that hold the temperature one degree above its surroundings."""
        return np.asarray(1 / (self.resistance * (self.heats * self.cop)))


@kernel()
def _strays(weather: Floats, wanted: Floats, reach: Floats, keep: Floats) -> tuple[Floats, Floats]:
    """How far below and above `wanted` heated rooms get: (episodes, rooms) each, °C."""
    below, above = np.zeros((len(weather), len(wanted))), np.zeros((len(weather), len(wanted)))
    for episode in range(len(weather)):
        for i in range(len(wanted)):
            offset = 0.0
            for t in range(weather.shape[1]):
                unheated = keep[i] * offset + (1 - keep[i]) * (weather[episode, t] - wanted[i])
                offset = min(max(0.0, unheated), unheated + (1 - keep[i]) * reach[i])
                below[episode, i] = max(below[episode, i], -offset)
                above[episode, i] = max(above[episode, i], offset)
    return below, above
