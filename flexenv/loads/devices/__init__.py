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
