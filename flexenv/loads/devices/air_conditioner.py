"""Air conditioners."""

from dataclasses import dataclass

from .thermal import Thermal


@dataclass(frozen=True, kw_only=True, eq=False)
class AirConditioners(Thermal):
    """Cooled rooms, never more than `comfort` from where their thermostats alone would be.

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
        >>> AirConditioners(power=[4, 6], set_point=22).as_fleet()
        <Fleet of 2 loads, 10 kW>
    """

    kind, plural, spellings = "air_conditioner", "air conditioners", "aircon(dition(ers?|ing))?|ac"
    heats, season = -1, "summer"
