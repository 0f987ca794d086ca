"""The model of a store, in whose terms each kind of device describes itself."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Floats


class StateEquation(NamedTuple):
    """How a level x moves in one step at the power d.

    The equation is x ← keep x + gain (efficiency d if d > 0, else d / efficiency). Each field is
    one number, or one a device.

    Args:
        keep: the share of the level that is left after a step, above 0 and at most 1.
        gain: kWh of level for each kW, above zero. It is the step's hours if nothing leaks.
        efficiency: of charging, and of discharging, above 0 and at most 1.

    Example:
        >>> StateEquation(keep=0.99, gain=5 / 60).efficiency
        1.0
    """

    keep: Any
    gain: Any
    efficiency: Any = 1.0


class Conditions(NamedTuple):
    """What a device's limits may depend on in an episode of T steps.

    The arrays have shape (T, 1), so they broadcast against figures of shape (n,).

    Args:
        step_hours: the length of a step, in hours.
        hours: when each step starts, in hours from the episode's start.
        hour_of_day: the same on the local clock, from 0 to 24.
        weather: outdoor °C if the kind's `inputs` has "weather", else None.
        random: a generator whose draws depend on the episode and the seed alone.

    Example:
        >>> def at_night(episode: Conditions):
        ...     return (episode.hour_of_day < 6) | (episode.hour_of_day >= 22)
    """

    step_hours: float
    hours: Floats
    hour_of_day: Floats
    weather: Floats | None
    random: np.random.Generator


class Limits(NamedTuple):
    """The limits of n devices over T steps. Each field broadcasts to the shape (T, n).

    From every level that a device can reach, some power in its band must keep the next level within
    bounds. So a deadline is written as bounds that close no faster than the device can move.

    Args:
        baseline: what the device draws if it is left alone, in kW.
        band_min: the lowest change from the baseline, in kW; zero or less.
        band_max: the highest, in kW; zero or more. Baseline and band stay within ±`power`.
        level_min: the lowest level allowed after the step, in kWh.
        level_max: the highest, in kWh.
        hours_left: from the start of the step to a deadline at which the level must be zero, or 0
            if there is none. Policies observe it, and those that plan look ahead to it.

    Example:
        >>> Limits(baseline=1, band_min=-1, band_max=2, level_min=-3, level_max=3).hours_left
        0.0
    """

    baseline: Any
    band_min: Any
    band_max: Any
    level_min: Any
    level_max: Any
    hours_left: Any = 0.0


class ClosedForm(NamedTuple):
    """The constants of the limits that the simulator works out by itself.

    The baseline is a thermostat's: it supplies `need`, `need_a_degree` for each °C outdoors and the
    episode's events, as far as the device's power allows. In a kind that has sessions, the bounds
    on the level also widen with the time that is left, and an empty device can draw nothing.
    """

    floor: Any = 0.0  # kWh
    ceiling: Any = 0.0  # kWh
    discharge: Any = 0.0  # kW: the most that it can feed back
    depth: Any = 0.0  # kWh: how far feeding back may take a session below its first charge
    need: Any = 0.0  # kW
    need_a_degree: Any = 0.0  # kW/°C


@dataclass(frozen=True, eq=False)
class StorageBounds:
    """What an episode does to S stores, whatever they draw. Arrays have shape (T, S)."""

    baseline: Floats  # kW
    band_min: Floats  # kW
    band_max: Floats
    level_min: Floats  # kWh, after the step
    level_max: Floats
    hours_left: Floats  # from the start of the step
    drift: Floats  # kWh, after the step: the level of the thermostat alone, from the set point
