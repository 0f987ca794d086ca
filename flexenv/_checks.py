"""Argument checks whose errors name the argument and the remedy."""

import math
import re
from collections.abc import Collection
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_VALUES = 200_000_000
"""The most float64 values (1.6 GB) that a simulator's or a policy's state may hold."""

_NUMBER = r"(\d*\.?\d+(?:e-?\d+)?|\d+\.)"
_DURATION = re.compile(rf"{_NUMBER}(?:\s*/\s*{_NUMBER})?\s*([a-z]*)")
_MINUTES_IN = {  # as fractions, so that 10s and 10/60 are the same number
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), (1, 60)),
    **dict.fromkeys(("", "m", "min", "mins", "minute", "minutes"), (1, 1)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), (60, 1)),
}


def whole(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int within its bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    if most is not None and number > most:
        raise ValueError(f"{name} must be at most {most:,}, not {number:,}")
    return number


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number above zero, not {value!r}")
    return float(value)


def minutes(name: str, value: object) -> float:
    """Return a length of time in minutes, from a number or from text such as 10s, 15min or 2/60."""
    if isinstance(value, timedelta):
        value = value / timedelta(minutes=1)
    elif isinstance(value, str):
        found = _DURATION.fullmatch(value.strip().lower())
        if not found or found[3] not in _MINUTES_IN or float(found[2] or 1) == 0:
            raise ValueError(
                f"{name} must be a length of time, such as 5, 15min, 10s, 1h or 2/60, not {value!r}"
            )
        times, over = _MINUTES_IN[found[3]]
        value = float(found[1]) * times / (float(found[2] or 1) * over)
    return positive(name, value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value


def numbers(name: str, value: Any) -> Floats:
    """Return a new, C-ordered float64 array holding `value`."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex values have no order")
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def finite(name: str, values: NDArray[Any]) -> None:
    """Refuse NaN and infinity, saying where the first one is."""
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(values))[0].tolist()
        raise ValueError(f"{name} must be finite, but {name}{where} is {values[tuple(where)]}")


def series(name: str, value: Any) -> Floats:
    """Return `value` as a new, finite, non-empty vector."""
    values = numbers(name, value)
    if values.ndim != 1 or not values.size:
        raise ValueError(f"{name} must be one number a step, but has shape {values.shape}")
    finite(name, values)
    return values


def fits_in_memory(what: str, values: int, remedy: str) -> None:
    """Refuse a state of more than `MAX_VALUES` values before any of it is allocated."""
    if values > MAX_VALUES:
        raise ValueError(
            f"{what} would hold {values:,} values, over the limit of {MAX_VALUES:,}; {remedy}"
        )
