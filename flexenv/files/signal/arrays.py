"""Signals that are already numbers: NumPy arrays and files, and pandas objects."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import numbers
from ..tables.frames import Frame
from ..tables.options import Options
from ..tables.sources import check_rows
from ..tables.table import Table, frame_table
from ..times.stamps import MINUTE
from ..zones import zone_name
from .recording import Recording

_TIMED = (pd.DatetimeIndex, pd.TimedeltaIndex)


def load_array(path: Path) -> Any:
    """The array in a .npy file, mapped so that its size can be checked before it is read."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise ValueError(
            f"{path.name} is damaged or holds Python objects ({error}); save an array of numbers"
        ) from None


def from_memory(data: Any, label: str, options: Options, choosing: bool) -> Recording | Table:
    """A recording if `data` is one plain series; else a table, for columns to be chosen from."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        data = _as_pandas(np.asarray(data), label)
    check_rows(label, len(data))
    if isinstance(data.index, pd.PeriodIndex):
        data = data.to_timestamp()
    if not data.size:
        raise ValueError(f"{label} is empty")
    timed = isinstance(data.index, _TIMED) and not data.index.hasnans and not options.time_column
    counted = pd.api.types.is_numeric_dtype(data.index) and data.index.name is None
    if data.ndim == 1 and data.dtype.kind in "iuf" and (timed or counted) and not choosing:
        return _series(data, label, timed)
    return frame_table(label, Frame(pd.DataFrame(data)), options)


def _as_pandas(array: Any, label: str) -> Any:
    if array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.ndim not in (1, 2) or (array.dtype.kind not in "iufO" and not array.dtype.names):
        raise ValueError(
            f"{label} must hold one real number a step, not {array.dtype} of shape {array.shape}"
        )
    check_rows(label, len(array))
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim == 1:
        return pd.Series(numbers(label, array))
    return pd.DataFrame(array, columns=[f"column {i + 1}" for i in range(array.shape[1])])


def _series(series: Any, label: str, timed: bool) -> Recording:
    values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax()) + 1
        raise ValueError(f"{label}, row {row}: the value is infinite; mark a gap with NaN")
    name = "values" if series.name is None else str(series.name)
    rows = np.arange(1, len(values) + 1, dtype=np.int32)
    recording = Recording(label, name, values, rows, row_word="row", treatment={"column": name})
    if not timed:
        return recording
    index, offsets, zone = series.index.as_unit("us"), None, None
    clock = np.array(index.asi8)
    if getattr(index, "tz", None) is not None:
        clock = np.array(index.tz_localize(None).asi8)
        offsets = ((clock - index.asi8) // MINUTE).astype(np.int16)
        name = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)  # zoneinfo, pytz
        zone = zone_name(name) if name else None
    dated = index.dtype.kind == "M"
    return replace(recording, clock=clock, offsets=offsets, dated=dated, zone=zone)
