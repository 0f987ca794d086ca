"""Times in UTC as local clock time, by which devices and their owners live."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .tables.options import Options, note
from .tables.stamps import MINUTE


def says_utc(text: str) -> bool:
    """Whether a heading or a time says UTC or GMT, with no offset after it."""
    return bool(re.search(r"(UTC|GMT|\b(?i:utc|gmt)\b)(?! ?[+-]\d)", text.replace("_", " ")))


def local_clock(
    clock: NDArray[np.int64],
    offsets: NDArray[np.int16],
    label: str,
    options: Options,
    standard: bool = False,
) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """Microseconds and their offsets in the zone `options.timezone`; without one, as they are.

    With `standard`, the zone keeps today's winter time throughout.
    """
    if options.timezone is None:
        if not offsets.any():
            note(
                f"{label}: the times are in UTC and are taken as the local time of day; if that "
                "differs, give the place's zone, as in "
                + options.advice("timezone", "Europe/Paris")
            )
        return clock, offsets
    utc = clock - offsets.astype(np.int64) * MINUTE
    zone: tzinfo = ZoneInfo(options.timezone)
    if standard:
        zone = timezone(
            min(zone.utcoffset(datetime(2024, month, 1)) or timedelta() for month in (1, 7))
        )
    moments = pd.DatetimeIndex(utc.view("datetime64[us]"), tz="UTC").tz_convert(zone)
    local = np.array(moments.tz_localize(None).to_numpy().view(np.int64))
    return local, ((local - utc) // MINUTE).astype(np.int16)
