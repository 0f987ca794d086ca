"""Times in UTC as local clock time, by which devices and their owners live."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .tables.options import Options, note
from .tables.stamps import MINUTE


def says_utc(text: str) -> bool:
    """Whether a heading or a time says UTC or GMT, with no offset after it."""
    return bool(re.search(r"(UTC|GMT|\b(?i:utc|gmt)\b)(?! ?[+-]\d)", text.replace("_", " ")))


def local_clock(
    clock: NDArray[np.int64], offsets: NDArray[np.int16], label: str, options: Options
) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """Microseconds and their offsets in the zone `options.timezone`; without one, as they are."""
    if options.timezone is None:
        if not offsets.any():
            note(
                f"{label}: the times are in UTC and are taken as the local time of day; if that "
                "differs, give the place's zone, as in "
                + options.advice("timezone", "Europe/Paris")
            )
        return clock, offsets
    utc = clock - offsets.astype(np.int64) * MINUTE
    moments = pd.DatetimeIndex(utc.view("datetime64[us]"), tz="UTC").tz_convert(options.timezone)
    local = np.array(moments.tz_localize(None).to_numpy().view(np.int64))
    return local, ((local - utc) // MINUTE).astype(np.int16)
