"""Heat pumps."""

from dataclasses import dataclass

from .base import Values
from .figures import figure
from .thermal import Thermal


@dataclass(frozen=True, kw_only=True, eq=False)
class HeatPumps(Thermal):
    """Heated rooms, never more than `comfort` from where their thermostats alone would be.

    Args:
        power: the most electric power, in kW. Like every figure, it is one number or one a room.
        weight: how much a room dislikes departing from its baseline (the paper's ζ), above zero.
        names: one name a room.
        resistance: of the walls, in °C/kW.
        capacitance: of the room, in kWh/°C.
        cop: kW of heat moved for each kW drawn.
        set_point: in °C.
        comfort: in °C.

    Raises:
        ValueError: if a figure is impossible.

    Example:
        >>> HeatPumps(power=[4, 6], set_point=20).as_fleet()
        <Fleet of 2 loads, 10 kW>
    """

    kind, plural, spellings = "heat_pump", "heat pumps", "heatpumps?"
    season = "winter"

    cop: Values = 3.5
    set_point: Values = figure(19.5, "°C")
