"""Water heaters, and a synthetic model of when homes draw hot water."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel
from ..storage.model import ClosedForm
from .base import Rule, Values
from .draws import hashed, normal_scores, score_index
from .figures import figure
from .thermal import NOT_CELSIUS, TOO_COLD, Thermal

MAINS_CELSIUS = 15.0  # of the cold water that replaces what is drawn
_WATER = 4.186 / 3600  # kWh to warm a litre by 1 °C
_LITRES_AN_HOUR = 480.0  # from an open tap or shower
_BURSTS = np.array(  # in a day: usual hour, its deviation, share of the day's water
    [(7, 1, 0.22), (7, 1.4, 0.14), (13, 3, 0.12), (19, 1.2, 0.2), (19, 1.5, 0.17), (20, 2, 0.15)]
)
_BURST_SPREAD = 0.35  # of a burst's size, relative to its mean


@dataclass(frozen=True, kw_only=True, eq=False)
class WaterHeaters(Thermal):
    """Hot-water tanks indoors, never more than `comfort` from where their thermostats would be.

    Args:
        power: the most electric power, in kW. Like every figure, it is one number or one a tank.
        weight: how much a tank dislikes departing from its baseline (the paper's ζ), above zero.
        names: one name a tank.
        resistance: of the insulation, in °C/kW.
        capacitance: of the water, in kWh/°C.
        cop: kW of heat for each kW drawn.
        set_point: in °C.
        comfort: in °C.
        litres: the mean use of hot water a day. It is drawn in synthetic bursts.
        ambient: the temperature round the tank, in °C.

    Raises:
        ValueError: if a figure is impossible.

    Example:
        >>> WaterHeaters(litres=[180, 300]).as_fleet()
        <Fleet of 2 loads, 9 kW>
    """

    kind, plural, spellings = "water_heater", "water heaters", "(hot)?waterheaters?"
    label, inputs, hottest = "Tank, °C", ("hot_water",), 95.0

    power: Values = figure(4.5, "kW")
    resistance: Values = figure(120.0, "°C/kW")
    capacitance: Values = figure(0.4, "kWh/°C")
    cop: Values = 1.0
    set_point: Values = figure(48.5, "°C")
    comfort: Values = figure(3.0, "K")
    litres: Values = figure(260.0, "l/day", other_names=("liters",))
    ambient: Values = figure(20.0, "°C")

    def rules(self) -> Iterator[Rule]:
        yield from super().rules()
        yield self.litres >= 0, "litres", "litres must be zero or more"
        yield self.ambient <= 45, "ambient", NOT_CELSIUS
        yield self.ambient >= -60, "ambient", TOO_COLD
        cold = f"a tank must be warmer than the mains water, which has {MAINS_CELSIUS:g} °C"
        yield self.set_point > MAINS_CELSIUS, "set_point", cold

    def closed_form(self) -> ClosedForm:
        need = self._leak * (self.set_point - self.ambient)
        return super().closed_form()._replace(need=need, need_a_degree=0.0)

    def events(self, key: int, start_hour: float, hours: float) -> Floats:
        tanks = self.litres, self.set_point, self.cop
        return _bursts(key, normal_scores(), *tanks, start_hour, hours)

    def shown_range(self) -> tuple[float, float]:
        low, high = super().shown_range()
        return low - 10, high  # a bath cools a tank faster than it heats


@kernel()
def _bursts(
    key: int,
    scores: Floats,
    litres: Floats,
    set_point: Floats,
    cop: Floats,
    start_hour: float,
    hours: float,
) -> Floats:
    days = int(np.ceil((start_hour + hours) / 24))
    rows, count = np.empty((len(litres) * days * len(_BURSTS), 4)), 0
    for tank in range(len(litres)):
        heat = _WATER * (set_point[tank] - MAINS_CELSIUS) / cop[tank]  # kWh drawn for a litre
        for day in range(days):
            for burst in range(len(_BURSTS)):
                bits = hashed(key, 2 * tank, day * len(_BURSTS) + burst)
                size = max(1 + _BURST_SPREAD * scores[score_index(bits, 0)], 0.05)
                size *= litres[tank] * _BURSTS[burst, 2]
                hour = _BURSTS[burst, 0] + _BURSTS[burst, 1] * scores[score_index(bits, 1)]
                start = 24 * day + (hour if hour < 24 else hour - 24) - start_hour
                rows[count, 0], rows[count, 1] = tank, start
                rows[count, 2], rows[count, 3] = start + size / _LITRES_AN_HOUR, size * heat
                count += size > 0
    return rows[:count]
