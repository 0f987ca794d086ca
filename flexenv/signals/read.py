"""Reading a grid signal from files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .signal import Signal, Stretch


def read_signal(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    column: str | None = None,
    **options: Any,
) -> Signal:
    """Read wind minus basepoint from one or more of BPA's CSV files, oldest first."""
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(one) for one in path]
    if column or any(options.values()):
        raise ValueError("only BPA's wind minus basepoint can be read; leave the options out")
    table = pd.concat([pd.read_csv(one).dropna(how="all") for one in paths])
    clock = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0], format="%m/%d/%y %H:%M"))
    times = clock.tz_localize("America/Los_Angeles", ambiguous="infer")
    if (np.diff(times.tz_convert(None)) != np.timedelta64(5, "m")).any():
        raise ValueError("the rows must follow one another at 5-minute steps")
    values = table.iloc[:, 2] - table.iloc[:, 1]
    name = " + ".join(one.name for one in paths)
    return Signal(values, 5, name=name, stretches=[Stretch(0, clock[0].to_pydatetime())])
