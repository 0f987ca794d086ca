"""The device tasks' fleets. Figures are spread about usual values without a random generator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._checks import Floats, whole
from .arrays import MAX_LOADS
from .devices import AirConditioners, Batteries, Chargers, WaterHeaters
from .fleet import Fleet, LoadGroup

_DEPTH = 10.0  # kWh, of a car that feeds back
_LOADS_A_TRANSFORMER = 10
# On BPA's 2013, the fleet left alone then overloads in 0.5 % of feeder-steps, and a Greedy that is
# blind to feeders in 12 %.
_RATING_A_LOAD = 1.6  # kW


def batteries(n: int) -> Fleet:
    """Home batteries of 3 to 11 kW that hold half an hour to four hours."""
    power = _between(3, 11, n, 2)
    capacity = power * _between(0.5, 4, n, 3)
    return Fleet.of(Batteries(power=power, capacity=capacity, weight=_weights(n)))


def thermal(n: int) -> Fleet:
    """Air conditioners, then as many water heaters."""
    return _in_equal_parts(n, _air_conditioners, _water_heaters)


def chargers(n: int, feeding_back: bool = False) -> Fleet:
    """Chargers of 7 or 11 kW, at work and at home by turns. Half of each may feed back."""
    power, places = np.where(_between(0, 1, n, 2) < 0.5, 7, 11), np.arange(n)
    able = feeding_back & (places % 4 >= 2)
    feeding: dict[str, Any] = {"discharge": able * power, "depth": able * _DEPTH}
    return Fleet.of(Chargers(power=power, at_work=places % 2 == 0, weight=_weights(n), **feeding))


def homes(n: int) -> Fleet:
    """A fifth each of batteries, air conditioners, water heaters, chargers and windowed loads."""
    return _in_equal_parts(n, batteries, _air_conditioners, _water_heaters, chargers, Fleet.mixed)


def neighbourhood(n: int) -> Fleet:
    """The loads of `homes`, with half the chargers able to feed back, on shared transformers."""
    cars = partial(chargers, feeding_back=True)
    loads = _in_equal_parts(n, batteries, _air_conditioners, _water_heaters, cars, Fleet.mixed)
    return on_transformers(loads)


def on_transformers(fleet: Fleet) -> Fleet:
    """Deal the loads in turn to one transformer for every ten, each rated at 1.6 kW a load."""
    feeder = np.arange(len(fleet)) % max(round(len(fleet) / _LOADS_A_TRANSFORMER), 1)
    return fleet.with_feeders(feeder, _RATING_A_LOAD * np.bincount(feeder))


def _air_conditioners(n: int) -> AirConditioners:
    return AirConditioners(
        power=_about(5.6, n, 2),
        resistance=_about(2, n, 3),
        capacitance=_about(2, n, 5),
        weight=_weights(n),
    )


def _water_heaters(n: int) -> WaterHeaters:
    return WaterHeaters(
        power=_about(4.5, n, 2),
        resistance=_about(120, n, 3),
        capacitance=_about(0.4, n, 5),
        litres=_between(170, 350, n, 11),
        weight=_weights(n),
    )


def _in_equal_parts(n: int, *makers: Callable[[int], LoadGroup]) -> Fleet:
    each, extra = divmod(whole("n", n, 1, MAX_LOADS), len(makers))
    counts = [each + (place < extra) for place in range(len(makers))]
    return Fleet.of(*(make(count) for make, count in zip(makers, counts, strict=True) if count))


def _between(low: float, high: float, n: int, prime: int) -> Floats:
    """An even spread, which is independent of that of any other prime."""
    share: Floats = np.arange(1, whole("n", n, 1, MAX_LOADS) + 1) * np.sqrt(prime) % 1
    return low + (high - low) * share


def _about(usual: float, n: int, prime: int) -> Floats:
    return _between(0.75 * usual, 1.25 * usual, n, prime)


def _weights(n: int) -> Floats:
    return _between(0.1, 4, n, 7)
