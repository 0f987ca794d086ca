"""Dates in their usual spellings, with the order of day and month decided from all of them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..tables.cells import WEEKDAY, plain
from ..tables.options import DATE_ORDERS, Options, note

Days = NDArray[np.datetime64]

_CERTAIN = ("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y")
_BY_ORDER = {
    "mdy": ("%m %d %Y", "%m %d %y"),
    "dmy": ("%d %m %Y", "%d %m %y"),
    "ymd": ("%y %m %d",),
}
_WORDS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


class Dates(dict[str, int]):
    """The distinct dates met so far, as written and numbered from one. Zero stands for no date."""

    def __init__(self) -> None:
        super().__init__({"": 0})

    def __missing__(self, date: str) -> int:
        return self.setdefault(date, len(self))

    def days(self, label: str, options: Options) -> Days:
        """The day that each number stands for, or NaT."""
        return _to_days(list(self), options.date_order or _order(list(self)[1:], label, options))


def _to_days(dates: Sequence[str], order: str) -> Days:
    """Each date's day, or NaT where it is impossible in this order."""
    texts = pd.Index([_fields(date) for date in dates], dtype=object)
    days = np.full(len(dates), np.datetime64("NaT"), "datetime64[D]")
    for spelling in (*_CERTAIN, *_BY_ORDER[order]):
        if not (unread := np.isnat(days) & (texts != "")).any():
            break
        read = pd.to_datetime(texts[unread], format=spelling, errors="coerce")
        days[unread] = read.to_numpy().astype("datetime64[D]")
    return days


def _order(dates: Sequence[str], label: str, options: Options) -> str:
    """The order in which the fewest of these distinct dates are impossible."""
    if not dates:
        return "mdy"
    readings = {order: _to_days(dates, order) for order in DATE_ORDERS}
    if _mean_gap(readings["ymd"]) >= min(_mean_gap(readings["mdy"]), _mean_gap(readings["dmy"])):
        del readings["ymd"]  # nearly any short date can be read year first, but few are meant so
    if all("." in date for date in dates) and not np.isnat(readings["dmy"]).any():
        del readings["mdy"]
    faults = {order: np.isnat(days).sum() for order, days in readings.items()}
    fitting = {order: readings[order] for order in faults if faults[order] == min(faults.values())}
    first, *others = fitting
    numbers = np.array([days.astype(np.int64) for days in fitting.values()])
    disputed = (numbers != numbers[0]).any(axis=0)
    if not others or not disputed.any():
        return first
    problem = (
        f"{label}: dates such as {dates[int(disputed.argmax())]!r} could be "
        f"{' or '.join(_WORDS[order] for order in fitting)}"
    )
    advice = options.advice("date_order", *fitting)
    if len(dates) == 1:
        note(f"{problem}, which does not change the values; to be sure of the day, give {advice}")
        return first
    consecutive = [order for order, days in fitting.items() if _mean_gap(days) == 1]
    if len(consecutive) != 1:
        raise ValueError(f"{problem}; give {advice}")
    (order,) = consecutive
    note(f"{problem}; took {_WORDS[order]}, as the days then run on. To be sure, give {advice}")
    return order


def _fields(date: str) -> str:
    """A date's three fields with spaces between them, and its month's name cut short."""
    text = re.sub(rf"^{WEEKDAY}", "", plain(date))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    fields = re.findall(r"\d+|[a-z]+", text)
    return " ".join(field[:3] if field.isalpha() else field for field in fields)


def _mean_gap(days: Days) -> float:
    """The mean number of days between the distinct possible ones; infinite if there is none."""
    known = np.unique(days[~np.isnat(days)]).astype(np.int64)
    return float(np.diff(known).mean()) if len(known) > 1 else np.inf
