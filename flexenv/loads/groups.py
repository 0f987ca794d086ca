"""Groups of like devices, described in physical units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import broadcast, require
from .devices import (
    AIR_CONDITIONER,
    BATTERY,
    CHARGER,
    FIGURES_OF,
    HEAT_PUMP,
    WATER_HEATER,
    Devices,
)
from .fleet import Fleet


@dataclass(frozen=True, kw_only=True, eq=False)
class Group:
    """Each figure is one number, or one a device. `Fleet.of` joins groups into a fleet.

    Args:
        power: the most electric power that a device can draw, in kW.
        weight: how much it dislikes departing from its baseline (the paper's ζ), above zero.
        names: one name a device, used in messages and files.
    """

    kind: ClassVar[int]

    power: ArrayLike
    weight: ArrayLike = 1.0
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self.as_fleet()

    def as_fleet(self) -> Fleet:
        """These devices alone."""
        wanted = ("power", "weight", *FIGURES_OF[self.kind])
        figures = broadcast({name: getattr(self, name) for name in wanted}, self.names)
        power, weight = figures.pop("power"), figures.pop("weight")
        usable = np.isfinite(power) & (power > 0)
        require(usable, "power must be finite and above zero", {"power": power}, self.names)
        devices = Devices(self.kind, **figures)
        return Fleet(
            power_min=-power, power_max=power, weight=weight, names=self.names, devices=devices
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Batteries(Group):
    """Batteries that idle unless asked, and charge or discharge at up to `power` kW.

    Args:
        capacity: the usable energy, in kWh.
        round_trip: the share of the energy put in that comes out; the loss is even both ways.
        start: the state of charge at the start of an episode, from 0 to 1.
    """

    kind = BATTERY

    capacity: ArrayLike
    round_trip: ArrayLike = 0.9
    start: ArrayLike = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class AirConditioners(Group):
    """Cooled rooms, never more than `comfort` from where their thermostats alone would be.

    Args:
        resistance: of the walls, in °C/kW.
        capacitance: of the room, in kWh/°C.
        cop: kW of heat moved for each kW drawn.
        set_point, comfort: in °C.
    """

    kind = AIR_CONDITIONER

    power: ArrayLike = 5.6
    resistance: ArrayLike = 2.0
    capacitance: ArrayLike = 2.0
    cop: ArrayLike = 2.5
    set_point: ArrayLike = 22.5
    comfort: ArrayLike = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class HeatPumps(Group):
    """Heated rooms, with the figures of `AirConditioners`."""

    kind = HEAT_PUMP

    power: ArrayLike = 5.6
    resistance: ArrayLike = 2.0
    capacitance: ArrayLike = 2.0
    cop: ArrayLike = 3.5
    set_point: ArrayLike = 19.5
    comfort: ArrayLike = 1.0


@dataclass(frozen=True, kw_only=True, eq=False)
class WaterHeaters(Group):
    """Hot-water tanks indoors, with the figures of `AirConditioners` and two more.

    Args:
        litres: the mean use of hot water a day. It is drawn in synthetic bursts.
        ambient: the temperature round the tank, in °C.
    """

    kind = WATER_HEATER

    power: ArrayLike = 4.5
    resistance: ArrayLike = 120.0
    capacitance: ArrayLike = 0.4
    cop: ArrayLike = 1.0
    set_point: ArrayLike = 48.5
    comfort: ArrayLike = 3.0
    litres: ArrayLike = 260.0
    ambient: ArrayLike = 20.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Chargers(Group):
    """Chargers for electric cars. Every car leaves with exactly its energy, and none discharges.

    Args:
        at_work: whether synthetic sessions are those of a workplace, or of a home.
    """

    kind = CHARGER

    at_work: ArrayLike = False
