"""Devices with a state of charge, a temperature or a deadline. `Fleet.of` joins them."""

from .loads.groups import AirConditioners, Batteries, Chargers, HeatPumps, WaterHeaters

__all__ = ["AirConditioners", "Batteries", "Chargers", "HeatPumps", "WaterHeaters"]
