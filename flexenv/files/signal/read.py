"""Reading a grid signal from files, arrays and pandas objects."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Floats
from ...signals.signal import MAX_FILLED_MINUTES, Signal, Stretch, counted, describe_gaps, duration
from ..tables.opening import tables_in
from ..tables.options import Options, note
from ..times.stamps import MINUTE
from .choice import value_columns
from .gather import Chooser, Finder, gather, is_path
from .recording import Recording
from .spacing import Piece, find_step, on_regular_step
from .timeline import Timeline, join

_ASSUMED_STEP_MINUTES = 5


def read_signal(
    path: Any,
    column: str | None = None,
    *,
    minus: str | None = None,
    flip: bool = False,
    where: Mapping[str, object] | Sequence[str] | None = None,
    **options: Any,
) -> Signal:
    """Read a signal as its file comes, or say what is ambiguous and which option settles it.

    Absent rows become missing samples, and an absence of a day or more starts a new stretch.
    Whatever is filled, assumed or left out is reported by a `UserWarning`.

    Args:
        path: a text file (CSV, TSV, ...), a workbook (.xlsx, .xls), JSON or Parquet, packed or not;
            a .npy file, an array, or a pandas Series or DataFrame; or a list of them, to be joined
            in order of time.
        column: the column's name, in any case, or a unique part of it. It may be left out if only
            one column holds numbers, and for BPA's files, which give wind minus its basepoint.
        minus: a column to subtract from it.
        flip: change the sign, for a file that counts a shortage as positive.
        where: the rows to keep in a table of several series, as in `{"Name": "N.Y.C."}`.
        **options: those below, which are needed only where a message asks for one.

    Keyword Args:
        sheet (str): the name of a sheet, of a file in an archive or of a list in JSON.
        encoding (str): a Python codec, such as "cp1251".
        separator (str): "comma", "semicolon", "tab", "bar", "space", "aligned" or "none".
        decimal (str): "point" or "comma".
        header_line (int): the header's line number, or 0 for no header.
        time_column (str): a column's name, or "none" to take the rows as they come.
        time_format (str): a strptime format or, for numbers, "milliseconds", "seconds", "minutes",
            "hours", "days", "serial", "unix", "unix_ms", "unix_us" or "unix_ns".
        date_order (str): "dmy", "mdy" or "ymd".
        timezone (str): the zone of times that name none, such as "Europe/Paris" or "UTC+01:00".
        step_minutes (float | str): the time between rows, such as 15, "10s" or "2/60". Rows with
            times are averaged onto it.
        missing (str): one more mark for a missing value, or "none" if a number like -999 is real.
        bad_rows (str): "stop" at an unreadable row, or "skip" such rows and list them.
        negative (str): the word, in a column of directions, that makes a value negative, or "none".
        minus_mean_hours (float): subtract the mean over so many past hours from each sample.

    Returns:
        The signal in the file's units and on the file's step, oldest sample first.

    Raises:
        ValueError: if the source is ambiguous or impossible. The message names the line.
        FileNotFoundError: if there is no such file.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"time": ["8:00", "8:15"], "up": [5, 0], "down": [1, 3]})
        >>> signal = read_signal(table, "up", minus="down")
        >>> signal.values.tolist(), signal.step_minutes
        ([4.0, -3.0], 15.0)
    """
    if flip not in (True, False):
        raise ValueError(f"flip must be True or False, not {flip!r}")
    column, minus = (None if name is None else str(name) for name in (column, minus))
    settings = replace(
        Options.of("signal", {**options, "where": where}), column=column, minus=minus
    )
    signal = read_series(path, settings, flip)
    if all(map(is_path, files := path if isinstance(path, list | tuple) else [path])):
        paths = [os.path.abspath(os.path.expanduser(file)) for file in files]
        signal.read_from = paths, {**options, "where": settings.where}
    return signal


def read_beside(signal: Signal, column: str) -> Signal:
    """Another column of a signal's files, read with the same options, `minus` and `flip`."""
    if signal.read_from is None:
        raise ValueError(
            f"{signal.name} was not read from a file, so it has no column {column!r}; give that "
            "column's values, or a file"
        )
    (paths, options), done = signal.read_from, signal.treatment
    return read_signal(paths, column, minus=done.get("minus"), flip=done["flip"], **options)


def read_series(
    path: Any,
    options: Options,
    flip: bool = False,
    find: Finder = tables_in,
    choose: Chooser = value_columns,
    adjust: Callable[[Recording], Recording] = lambda recording: recording,
    longest_fill: float = MAX_FILLED_MINUTES,
) -> Signal:
    """`read_signal` for any subject. `adjust` sees each source's rows before they are arranged."""
    name, recordings = gather(path, options, find, choose)
    recordings = list(map(adjust, recordings))
    pieces, step_minutes = _arrange(recordings, name, options)
    read, treatment = _description(recordings, name, options)
    del recordings
    if options.step_minutes:
        treatment["step_minutes"] = options.step_minutes
    if hours := options.minus_mean_hours:
        pieces = [(start, _less_mean(values, hours, step_minutes)) for start, values in pieces]
        treatment["minus_mean_hours"] = hours
        read += f", less its mean over the past {hours:g} h"
    values, stretches = _end_to_end(pieces)
    del pieces
    signal = Signal(
        0.0 - values if flip else values,
        step_minutes,
        name=name,
        column=f"{read}, sign flipped" if flip else read,
        treatment={**treatment, "flip": bool(flip)},
        stretches=stretches,
        longest_fill=longest_fill,
    )
    if gaps := describe_gaps(signal):
        note(f"{name}: {gaps}")
    return signal


def _arrange(recordings: list[Recording], name: str, options: Options) -> tuple[list[Piece], float]:
    """The stretches and their step. Without dates, nothing shows that two sources adjoin."""
    if len({(recording.clock is None, recording.dated) for recording in recordings}) > 1:
        raise ValueError(
            f"{name}: only some of these have dates or times, so they cannot be put in order; "
            f"read them apart, or take the rows as they come with "
            f"{options.advice('time_column', 'none')}"
        )
    if recordings[0].clock is None:
        if not options.step_minutes:
            note(
                f"{name} has no times, so its rows are taken to be {_ASSUMED_STEP_MINUTES} min "
                f"apart; if they are not, give the step, as in {options.advice('step_minutes', 1)}"
            )
        pieces = [_by_position(recording) for recording in recordings]
        return pieces, options.step_minutes or _ASSUMED_STEP_MINUTES
    groups = [recordings] if recordings[0].dated else [[recording] for recording in recordings]
    pieces, steps = [], set()
    for group in groups:
        timeline = join(group, options)
        _drop_future(timeline)
        steps.add(step := find_step(timeline, options))
        pieces += on_regular_step(timeline, step, options)
    if len(steps) > 1:
        raise ValueError(
            f"{name}: the steps differ ({', '.join(duration(s / MINUTE) for s in sorted(steps))}); "
            f"average onto one with {options.advice('step_minutes', max(steps) / MINUTE)}"
        )
    return pieces, options.step_minutes or step / MINUTE


def _drop_future(timeline: Timeline) -> None:
    """Operators list the rest of the day in empty rows, which are not gaps."""
    if empty := int(np.isnan(timeline.values[::-1]).argmin()):
        rows = counted(empty, "row")
        note(f"{timeline.where(-empty)}: left out {rows} without a value at the end")
        timeline.keep(slice(-empty))


def _by_position(recording: Recording) -> Piece:
    """Without times, a row's place is its time, so an empty row is a missing sample."""
    places = recording.lines - recording.lines[0]
    if "where" in recording.treatment or (np.diff(places) <= 0).any():  # the lines say nothing
        return Stretch(0), recording.values
    if len(places) > 2 and not (places % 2).any():  # an empty line after every row
        places //= 2
    values = np.full(places[-1] + 1, np.nan)
    values[places] = recording.values
    return Stretch(0), values


def _less_mean(values: Floats, hours: float, step_minutes: float) -> Floats:
    """Each sample less the mean of those in the hours up to it. No later sample has any part."""
    window = round(min(hours * 60 / step_minutes, 1e12))
    if window < 2:
        raise ValueError(
            f"minus_mean_hours={hours:g} spans under two samples of {duration(step_minutes)}, "
            "which would leave nothing; give more hours"
        )
    means: Floats = pd.Series(values).rolling(window, min_periods=1).mean().to_numpy()
    return values - means


def _description(
    recordings: list[Recording], name: str, options: Options
) -> tuple[str, dict[str, Any]]:
    """What was read, in words and as arguments."""
    signed = [recording for recording in recordings if "negative" in recording.treatment]
    if not signed and options.negative and options.negative.lower() != "none":
        raise ValueError(
            f"{name}: no column holds {options.negative!r} as the direction of a single column; "
            "check the word, or leave the option negative out"
        )
    columns = {part.treatment.get("column", part.column): part for part in recordings + signed}
    read = " and ".join(dict.fromkeys(part.column for part in columns.values()))
    if len(set(map(str.casefold, columns))) > 1:
        note(f"{name}: joined columns of different names ({read})")
    return read, dict((signed or recordings)[0].treatment)


def _end_to_end(pieces: list[Piece]) -> tuple[Floats, list[Stretch]]:
    starts = np.cumsum([0] + [len(values) for _, values in pieces[:-1]]).tolist()
    stretches = [replace(stretch, index=i) for (stretch, _), i in zip(pieces, starts, strict=True)]
    return np.concatenate([values for _, values in pieces]), stretches
