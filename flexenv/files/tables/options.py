"""The options that settle what a file leaves open, and how messages name them."""

import shlex
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from ..._checks import one_of, positive, whole

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("mdy", "dmy", "ymd")

_COMMON = ("sheet", "encoding", "separator", "decimal", "header_line")
_TIME = ("time_column", "time_format", "date_order", "timezone", "step_minutes")
_SERIES = (*_COMMON, *_TIME, "missing", "bad_rows")
_LOG = ("charger", "connector", "arrival", "departure", "energy", "power", "unit")
_KEYS = {
    "signal": _SERIES,
    "weather": (*_SERIES, "column", "unit"),
    "sessions": (*_COMMON, "time_format", "date_order", "timezone", "bad_rows", *_LOG),
    "fleet": (*_COMMON, "window_minutes"),
}
_CHOICES = {
    "separator": (*SEPARATORS, "aligned", "none"),
    "decimal": tuple(DECIMALS),
    "date_order": DATE_ORDERS,
    "bad_rows": ("stop", "skip"),
}


@dataclass(frozen=True)
class Options:
    """What the user has said about a file. None leaves it to the reader."""

    subject: str
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    time_column: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    step_minutes: float | None = None
    missing: str | None = None
    bad_rows: str | None = None
    window_minutes: float | None = None
    column: str | None = None
    unit: str | None = None
    charger: str | None = None
    connector: str | None = None
    arrival: str | None = None
    departure: str | None = None
    energy: str | None = None
    power: str | None = None

    @classmethod
    def of(cls, subject: str, given: Mapping[str, Any]) -> "Options":
        """Check keyword arguments, whose values may be text from the command line."""
        for key in given:
            one_of(f"option for reading the {subject}", key, _KEYS[subject])
        return cls(subject, **{k: _checked(k, v) for k, v in given.items() if v is not None})

    def advice(self, key: str, *values: str | float) -> str:
        """An option and its likely values, spelled for both Python and the command line."""
        prefix = "" if self.subject == "signal" else f"{self.subject}."
        return " or ".join(
            f"{key}={value!r} (--read {prefix}{key}={shlex.quote(str(value))})" for value in values
        )


def note(message: str) -> None:
    """Tell the user about something that was assumed, filled or left out."""
    warnings.warn(message, UserWarning, stacklevel=2)


def _checked(key: str, value: Any) -> Any:
    if key in ("step_minutes", "window_minutes"):
        return positive(key, _number(value))
    if key == "header_line":
        return whole(key, _number(value), 0)
    text = str(value)
    if key in _CHOICES:
        names = {mark: name for name, mark in (SEPARATORS | DECIMALS).items()}
        return one_of(key, names.get(text, text.lower()), _CHOICES[key])
    try:
        if key == "encoding":
            "".encode(text)
        if key == "timezone":
            ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        examples = "cp1251 or utf-16" if key == "encoding" else "Europe/Brussels or UTC"
        raise ValueError(f"unknown {key} {text!r}; give a name such as {examples}") from None
    return text


def _number(value: Any) -> Any:
    """Text such as 5, 0.5 or 2/60 as a number; anything else as it is."""
    if not isinstance(value, str):
        return value
    above, _, below = value.partition("/")
    try:
        return int(value) if value.isdecimal() else float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        return value
