"""Kinds of device, one a module. `base` has their interface, and `table` a fleet's figures."""

from .air_conditioner import AirConditioners
from .base import Device
from .battery import Batteries
from .charger import Chargers
from .heat_pump import HeatPumps
from .table import Devices
from .water_heater import WaterHeaters

__all__ = [
    "AirConditioners",
    "Batteries",
    "Chargers",
    "Device",
    "Devices",
    "HeatPumps",
    "WaterHeaters",
]

KINDS = ("windowed", "battery", "air_conditioner", "heat_pump", "water_heater", "charger")
WINDOWED, BATTERY, AIR_CONDITIONER, HEAT_PUMP, WATER_HEATER, CHARGER = range(len(KINDS))
_ALL = (Batteries, AirConditioners, HeatPumps, WaterHeaters, Chargers)
FIGURES_OF = {0: ()} | {k: tuple(each.figures())[1:] for k, each in enumerate(_ALL, 1)}
FIGURES_OF[CHARGER] = ("at_work",)
FIGURES = tuple(dict.fromkeys(name for names in FIGURES_OF.values() for name in names))
