"""Checking what a kind of device says of itself, so that every step has a safe power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats, numbers
from ..._kernels import kernel
from ..arrays import label_of, require
from ..devices.table import Group
from .model import Conditions, Limits, StateEquation

_ROUNDING = 1e-7  # of a device's power, or of the energy of a step at that power


def checked_equation(group: Group, step_hours: float, names: Sequence[str] | None) -> Floats:
    """The group's `StateEquation` as an array: (3, n)."""
    assert group.devices
    given = group.devices.dynamics(step_hours)
    table = _stacked(group, "dynamics", given, StateEquation, (len(group.places),))
    for name, values in zip(StateEquation._fields, table, strict=True):
        most, bound = (np.inf, "finite") if name == "gain" else (1, "at most 1")
        rule = f"in {_method(group, 'dynamics')}, {name} must be above 0 and {bound}"
        holds = (values > 0) & (values <= most) & np.isfinite(values)
        require(holds, rule, {name: values}, names, group.places)
    return table


def checked_limits(group: Group, episode: Conditions, names: Sequence[str] | None) -> Floats:
    """The group's `Limits` over an episode as an array: (6, T, n)."""
    assert group.devices
    shape, power = (len(episode.hours), len(group.places)), group.devices.power
    table = _stacked(group, "limits", group.devices.limits(episode), Limits, shape)
    fields = dict(zip(Limits._fields, table, strict=True))
    baseline, band_min, band_max, level_min, level_max, hours_left = table

    def refuse(broken: NDArray[np.bool_], rule: str, **shown: Floats) -> None:
        if broken.any():
            step, device = np.argwhere(broken)[0]
            values = " and ".join(f"{name} = {v[step, device]:g}" for name, v in shown.items())
            raise ValueError(
                f"{_method(group, 'limits')} gives {label_of(group.places[device], names)} "
                f"{values} at step {step}: {rule}"
            )

    for name, values in fields.items():
        refuse(~np.isfinite(values), "every limit must be a finite number", **{name: values})
    slack, band = _ROUNDING * power, {"band_min": band_min, "band_max": band_max}
    refuse((band_min > slack) | (band_max < -slack), "the band must hold zero", **band)
    furthest = np.abs([band_min, band_max, baseline + band_min, baseline + band_max]).max(axis=0)
    rule = "the band, with and without the baseline, must stay within ±power; raise power"
    refuse(furthest > power + slack, rule, baseline=baseline, **band)
    refuse(hours_left < -_ROUNDING, "give 0 where there is no deadline", hours_left=hours_left)

    equation = checked_equation(group, episode.step_hours, names)
    slack = slack * equation[1]
    rule = "level_min must not be above level_max"
    refuse(level_min > level_max + slack, rule, level_min=level_min, level_max=level_max)
    np.minimum(band_min, 0, out=band_min)
    np.maximum(band_max, 0, out=band_max)
    np.minimum(level_min, level_max, out=level_min)
    highest, lowest = _recoverable(equation, table)
    rule = (
        "a policy may by then have the level where no power brings it within that bound; close the "
        "bounds earlier, and no faster than the band allows"
    )
    stuck = (highest < level_min - slack) | (lowest > level_max + slack)
    first = stuck & (stuck.cumsum(axis=0) == 1)  # what follows a dead end means nothing
    refuse(first & (highest < level_min), rule, level_min=level_min, reachable=highest)
    refuse(first, rule, level_max=level_max, reachable=lowest)
    return table


@kernel()
def _recoverable(equation: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """(T, n) each: the highest next level from the lowest that is reachable, and the reverse."""
    highest, lowest = np.empty(limits.shape[1:]), np.empty(limits.shape[1:])
    for i in range(limits.shape[2]):
        keep, gain, efficiency = equation[0, i], equation[1, i], equation[2, i]
        low = high = 0.0
        for t in range(limits.shape[1]):
            down, up = gain * limits[1, t, i] / efficiency, gain * limits[2, t, i] * efficiency
            highest[t, i], lowest[t, i] = keep * low + up, keep * high + down
            low = max(keep * low + down, limits[3, t, i])
            high = min(keep * high + up, limits[4, t, i])
    return highest, lowest


def _stacked(group: Group, method: str, given: Any, wanted: Any, shape: tuple[int, ...]) -> Floats:
    if not isinstance(given, wanted):
        raise ValueError(
            f"{_method(group, method)} must return flexenv.devices.{wanted.__name__}, "
            f"not {type(given).__name__}"
        )
    table = np.empty((len(given), *shape))
    for row, (name, values) in zip(table, given._asdict().items(), strict=True):
        array = numbers(name, values)
        try:
            row[...] = array
        except ValueError:
            raise ValueError(
                f"{_method(group, method)} gives {name} the shape {array.shape}, which does not "
                f"broadcast to {shape}; steps run down the rows and devices along them"
            ) from None
    return table


def _method(group: Group, name: str) -> str:
    return f"{type(group.devices).__name__}.{name}"
