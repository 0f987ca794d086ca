"""The options that settle what a file leaves open, and how messages name them."""

import shlex
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..._checks import minutes, one_of, positive, whole
from ..zones import zone_name

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMALS = {"point": ".", "comma": ","}
DATE_ORDERS = ("mdy", "dmy", "ymd")

_COMMON = ("sheet", "encoding", "separator", "decimal", "header_line")
_TIME = ("time_column", "time_format", "date_order", "timezone", "step_minutes")
_SERIES = (*_COMMON, *_TIME, "where", "missing", "bad_rows")
_LOG = ("charger", "connector", "arrival", "departure", "energy", "power", "unit", "swapped_dates")
_KEYS = {
    "signal": (*_SERIES, "negative", "minus_mean_hours"),
    "forecast": (*_SERIES, "negative", "minus_mean_hours", "column", "minus"),
    "weather": (*_SERIES, "column", "unit"),
    "sessions": (*_COMMON, "time_format", "date_order", "timezone", "bad_rows", *_LOG),
    "fleet": (*_COMMON, "window_minutes"),
}
_CHOICES = {
    "separator": (*SEPARATORS, "aligned", "none"),
    "decimal": tuple(DECIMALS),
    "date_order": DATE_ORDERS,
    "bad_rows": ("stop", "skip"),
    "swapped_dates": ("yes", "no"),
}
_WORD_FOR = {mark: name for name, mark in (SEPARATORS | {"yes": "True", "no": "False"}).items()}
_WORD_FOR["."] = "point"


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
    where: dict[str, str] | None = None
    negative: str | None = None
    minus_mean_hours: float | None = None
    missing: str | None = None
    bad_rows: str | None = None
    window_minutes: float | None = None
    column: str | None = None
    minus: str | None = None
    unit: str | None = None
    charger: str | None = None
    connector: str | None = None
    arrival: str | None = None
    departure: str | None = None
    energy: str | None = None
    power: str | None = None
    swapped_dates: str | None = None

    @classmethod
    def of(cls, subject: str, given: Mapping[str, Any]) -> "Options":
        """Check keyword arguments, whose values may be text from the command line."""
        for key in given:
            one_of(f"option for reading the {subject}", key, _KEYS[subject])
        return cls(subject, **{k: _checked(k, v) for k, v in given.items() if v is not None})

    def advice(self, key: str, *values: Any) -> str:
        """An option and its likely values, spelled for both Python and the command line."""
        return " or ".join(f"{key}={value!r} ({self._flags(key, value)})" for value in values)

    def takes(self, key: str) -> bool:
        """Whether the subject has this option."""
        return key in _KEYS[self.subject]

    def _flags(self, key: str, value: Any) -> str:
        prefix = "" if self.subject == "signal" else f"{self.subject}."
        flag = "--where " if prefix + key == "where" else f"--read {prefix}{key}="
        texts = map("=".join, value.items()) if key == "where" else [str(value)]
        return " ".join(flag + shlex.quote(text) for text in texts)


def note(message: str) -> None:
    """Tell the user about something that was assumed, filled or left out."""
    warnings.warn(message, UserWarning, stacklevel=2)


def _checked(key: str, value: Any) -> Any:
    if key in ("step_minutes", "window_minutes"):
        return minutes(key, value)
    if key == "minus_mean_hours":
        return positive(key, _number(value))
    if key == "header_line":
        return whole(key, _number(value), 0)
    if key == "where":
        return _conditions(value) or None
    if key in _CHOICES:
        return one_of(key, _WORD_FOR.get(text := str(value), text.lower()), _CHOICES[key])
    if key == "timezone":
        return zone_name(value)
    if key == "encoding":
        try:
            "".encode(str(value))
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {value!r}; give one such as cp1251") from None
    return str(value)


def _conditions(given: Any) -> dict[str, str]:
    """A mapping, or one or more texts such as Name=N.Y.C., as columns and their values."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [tuple(str(text).split("=", 1)) for text in texts]
    if any(len(pair) < 2 or isinstance(pair[1], list | tuple | set) for pair in pairs) or (
        len(dict(pairs)) < len(pairs)
    ):
        raise ValueError(
            "where takes one value for each column, as in where={'Name': 'N.Y.C.'} "
            f"(--where Name=N.Y.C.), not {given!r:.80}"
        )
    return {str(name): str(value) for name, value in pairs}


def _number(value: Any) -> Any:
    """Text such as 5, 0.5 or 2/60 as a number; anything else as it is."""
    if not isinstance(value, str):
        return value
    above, _, below = value.partition("/")
    try:
        return int(value) if value.isdecimal() else float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        return value
