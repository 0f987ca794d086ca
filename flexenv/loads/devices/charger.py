"""Chargers for electric cars, and a synthetic model of when cars come and go."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel
from ..storage.model import ClosedForm, StorageBounds
from .base import Device, Rule, Values
from .draws import hashed, normal_scores, score_index
from .figures import figure

# At home, then at work: arrival (hour), stay (hours) and energy (kWh), at normal scores evenly
# spaced from -2.56 to 2.56. The middle three are near the 10th, 50th and 90th percentiles of
# ElaadNL's home sessions and ACN-Data's at JPL, and make up for the sessions skipped or cut below.
_QUANTILES = np.array(
    [
        [(8.5, 13.45, 18.6, 22.7, 25), (0.5, 1.5, 11, 20.3, 30), (0.8, 3.25, 20.15, 51.8, 75)],
        [(5, 6, 7.3, 15.7, 19.5), (0.5, 2.2, 8.4, 10.5, 12.5), (1, 4.5, 11.75, 32.3, 50)],
    ]
)
_ARRIVAL_WITH_STAY = np.array([-0.15, -0.765])  # correlations of the normal scores
_ENERGY_WITH_STAY = 0.6
_FULLEST = 0.95  # the most that a car asks for, as a share of what its stay could deliver


@dataclass(frozen=True, kw_only=True, eq=False)
class Chargers(Device):
    """Chargers for electric cars. Every car leaves with exactly its energy.

    The baseline spreads a session's energy evenly over its stay. A car is never charged past that
    energy, and losses are not modelled.

    Args:
        power: the most that a car can draw, in kW. Like every figure, it is one number or one a
            charger.
        weight: how much a car dislikes departing from its baseline (the paper's ζ), above zero.
        names: one name a charger, by which a log of sessions may refer to it.
        at_work: whether synthetic sessions are those of a workplace, or of a home.
        discharge: the most that a car may feed back, in kW. Its actions and its `rating` then span
            ±(`power` + `discharge`).
        depth: how far a car may fall below the charge that it came with, in kWh.

    Raises:
        ValueError: if a figure is impossible.

    Example:
        >>> Chargers(power=[7, 11], discharge=[0, 11], depth=[0, 20]).as_fleet().rating.tolist()
        [7.0, 22.0]
    """

    kind, plural, spellings = "charger", "EV chargers", "(ev|car)?chargers?|evse"
    quantity, label, inputs = "delivered", "Delivered, kWh", ("sessions",)

    at_work: Values = figure(False, "flag")
    discharge: Values = figure(0.0, "kW", other_names=("discharge_power",), optional=True)
    depth: Values = figure(0.0, "kWh", other_names=("discharge_depth",), optional=True)

    def rules(self) -> Iterator[Rule]:
        yield np.isin(self.at_work, (0, 1)), "at_work", "at_work must be true or false"
        for name in ("discharge", "depth"):
            yield getattr(self, name) >= 0, name, f"{name} must be zero or more"

    def least_power(self) -> Floats:
        return np.asarray(-self.power - np.nan_to_num(self.discharge, posinf=0).clip(min=0))

    def closed_form(self) -> ClosedForm:
        return ClosedForm(discharge=self.discharge, depth=self.depth)

    def events(self, key: int, start_hour: float, hours: float) -> Floats:
        """A charger expects one car a day, and turns it away if it is in use."""
        return _sessions(key, normal_scores(), self.power, self.at_work, start_hour, hours)

    def reading(self, level: Floats, bounds: StorageBounds, step_hours: float) -> Floats:
        """The energy that a car has been given since it came, or since the episode began."""
        steady = bounds.baseline * step_hours
        for step in range(1, len(steady)):
            steady[step] += steady[step - 1] * (bounds.hours_left[step - 1] > 1.5 * step_hours)
        least = np.where(self.discharge > 0, -np.inf, 0.0)  # the band keeps other cars above zero
        return np.where(bounds.hours_left > 0, np.maximum(steady + level, least), np.nan)

    def shown_range(self) -> tuple[float, float]:
        most = 6 * self.power.max()
        return -self.depth.max() - 0.05 * most, 1.05 * most


@kernel(inline=True)
def _quantile(site: int, figure: int, score: float) -> float:
    place = min(max(score / 1.2816 + 2, 0.0), 3.999999)
    low, high = _QUANTILES[site, figure, int(place)], _QUANTILES[site, figure, int(place) + 1]
    return float(low + (place - int(place)) * (high - low))


@kernel()
def _sessions(
    key: int, scores: Floats, power: Floats, at_work: Floats, start_hour: float, hours: float
) -> Floats:
    days = int(np.ceil((start_hour + hours) / 24)) + 2  # a car may have come two days before
    rows, count = np.empty((len(power) * days, 4)), 0
    for charger in range(len(power)):
        site, free = int(at_work[charger]), -np.inf
        linked = _ARRIVAL_WITH_STAY[site]
        apart, own = np.sqrt(1 - linked**2), np.sqrt(1 - _ENERGY_WITH_STAY**2)
        for day in range(days):
            bits = hashed(key, 2 * charger + 1, day)
            late = scores[score_index(bits, 0)]
            long = linked * late + apart * scores[score_index(bits, 1)]
            hungry = _ENERGY_WITH_STAY * long + own * scores[score_index(bits, 2)]
            arrival = 24 * (day - 2) + _quantile(site, 0, late) - start_hour
            if arrival < free:
                continue
            stay = _quantile(site, 1, long)
            free = arrival + stay
            rows[count, 0], rows[count, 1], rows[count, 2] = charger, arrival, free
            rows[count, 3] = min(_quantile(site, 2, hungry), _FULLEST * power[charger] * stay)
            count += free > 0
    return rows[:count]
