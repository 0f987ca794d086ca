"""Time zones: their names, and how far a clock is ahead of UTC at each instant."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats

EPOCH = datetime(1970, 1, 1)
TYPICAL_YEARS = range(1899, 1906)  # a typical year of weather is dated within these
YEAR = 365.2425 * 1440  # minutes

_UTC = re.compile(r"(?i)(etc/)?(utc?|gmt|z|zulu)")
_FIXED = re.compile(r"(?i)(?:utc|gmt)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")


def zone_name(given: object) -> str:
    """Check a zone, and return it as "UTC", as an IANA name, or as an offset like "UTC+01:00"."""
    text = str(given).strip()
    if _UTC.fullmatch(text):
        return "UTC"
    if fixed := _FIXED.fullmatch(text):
        return offset_name(int(fixed[1] + "1") * (60 * int(fixed[2]) + int(fixed[3] or 0)))
    try:
        return ZoneInfo(text).key
    except (LookupError, ValueError, OSError):
        raise ValueError(
            f"unknown timezone {text!r}; give a name such as Europe/Brussels, UTC or UTC+01:00"
        ) from None


def offset_name(minutes: float) -> str:
    """The name of a clock that is always so many minutes ahead of UTC."""
    return "UTC{}{:02}:{:02}".format("+-"[bool(minutes < 0)], *divmod(round(abs(minutes)), 60))


def as_tzinfo(name: str) -> tzinfo:
    """The rules of a zone, from a name that `zone_name` gave."""
    if name.startswith(("UTC+", "UTC-")):
        return timezone(datetime.strptime(name[3:], "%z").utcoffset() or timedelta())
    return ZoneInfo(name)


def standard_offset(name: str) -> int:
    """The minutes by which a zone is ahead of UTC outside summer time, by present rules."""
    offsets = (as_tzinfo(name).utcoffset(datetime(2024, month, 1)) for month in (1, 7))
    return min((offset or timedelta()) // timedelta(minutes=1) for offset in offsets)


def says_utc(text: str) -> bool:
    """Whether a heading or a time says UTC or GMT, with no offset after it."""
    return bool(re.search(r"(UTC|GMT|\b(?i:utc|gmt)\b)(?! ?[+-]\d)", text.replace("_", " ")))


@dataclass(frozen=True, eq=False)
class Zone:
    """A clock's offsets from UTC: those of a named zone, or those that a record shows.

    Attributes:
        kind: "local" for a clock that people live by, "standard" for one without summer time,
            "utc", or "unmarked" if only the changes of the offset are known.
        name: the name of a zone whose rules give the offsets.
        since: without a name, the instants (minutes after 1970 in UTC) at which offsets were seen.
        offsets: those offsets, in minutes. Each holds until the next.
    """

    kind: Literal["local", "standard", "utc", "unmarked"]
    name: str | None = None
    since: NDArray[Any] | tuple[float, ...] = (0.0,)
    offsets: NDArray[Any] | tuple[float, ...] = (0.0,)

    def __str__(self) -> str:
        if self.name or self.kind == "utc":
            return self.name or "UTC"
        seen = np.asarray(self.offsets)
        return " to ".join(dict.fromkeys(map(offset_name, (seen.min(), seen.max()))))

    def at(self, instants: Floats) -> Floats:
        """The offsets at these instants. Far from those seen, the nearest season's are taken."""
        if self.name:
            import pandas as pd

            seconds = np.floor(60 * instants + 1e-3).astype("datetime64[s]")
            local = pd.DatetimeIndex(seconds, tz="UTC").tz_convert(as_tzinfo(self.name))
            return np.asarray(
                (local.tz_localize(None).to_numpy() - seconds) / np.timedelta64(1, "m")
            )
        first, last = self.since[0], self.since[-1]
        years = np.rint((instants - (first + last) / 2) / YEAR)
        instants = instants - YEAR * years * ((instants < first) | (instants > last))
        latest = np.searchsorted(self.since, instants + 1e-6, side="right") - 1
        return np.asarray(self.offsets, np.float64)[np.maximum(latest, 0)]

    def at_clock(self, clock: Floats, changes: Floats | float = 0.0) -> Floats:
        """The offsets when the clock shows these times, in minutes after 1970.

        `changes` is how far the clock is known to have moved, which tells a repeated hour apart.
        """
        first = self.at(clock - (self.at(clock[:1]) + changes))
        return np.minimum(first, self.at(clock - first))  # they differ only in a skipped hour
