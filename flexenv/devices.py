"""Devices with a state of charge, a temperature or a deadline, and the base class for your own."""

from .loads.devices import AirConditioners, Batteries, Chargers, Device, HeatPumps, WaterHeaters
from .loads.storage.model import Conditions, Limits, StateEquation

__all__ = [
    "AirConditioners",
    "Batteries",
    "Chargers",
    "Conditions",
    "Device",
    "HeatPumps",
    "Limits",
    "StateEquation",
    "WaterHeaters",
]
