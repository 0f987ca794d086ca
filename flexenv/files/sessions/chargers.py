"""The chargers that a log brings: their names and their power."""

import math
import re
from collections import Counter
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._checks import Floats
from ...signals.signal import counted
from ..tables.cells import is_missing, tidy
from ..tables.columns import Column
from ..tables.options import Options, note
from ..tables.table import Chunk, Table

RATINGS = (3.7, 6.7, 7.4, 11.0, 22.0, 50.0, 150.0, 350.0)  # kW
MOST_POWER = 1500.0  # kW; a larger figure is in W
_SHORTEST_STAY = 0.25  # hours; in less, rounded times make the mean power unreliable
_FASTEST_AC = 22.0  # kW
_ODD, _ENOUGH = 1.4, 4  # one figure is odd at this ratio to the next, among so many
_TOLERANCE = 1.02  # 11 kW stands for 3 × 16 A × 230 V


def given_power(options: Options) -> float | None:
    """The option `power` if it is a number of kW, and not a column's name."""
    try:
        power = float(re.sub(r"(?i) ?kw$", "", options.power or "").replace(",", "."))
    except ValueError:
        return None
    if not 0 < power <= MOST_POWER:
        raise ValueError(f"power must be in kW, above 0 and at most {MOST_POWER:g}, not {power:g}")
    return power


def charger_names(table: Table, rows: Chunk, columns: list[Column]) -> NDArray[np.object_]:
    """Each row's charger. A station's connectors are chargers of their own, such as A/1 and A/2."""
    names = list(map(_name, rows.cells(columns[0])))
    absent = {name for name in set(names) if is_missing(name)}
    table.reject(rows.lines[[name in absent for name in names]], "the charger is missing")
    for column in columns[1:]:
        parts = zip(names, map(_name, rows.cells(column)), strict=True)
        names = [name if is_missing(part) else f"{name}/{part}" for name, part in parts]
    return np.array(names, object)


@lru_cache(maxsize=4096)
def _name(cell: str) -> str:
    """A cell as a name. A column of whole numbers may have been saved as 3.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", tidy(cell))


def numbered(names: NDArray[np.object_]) -> tuple[NDArray[np.int64], tuple[str, ...]]:
    """Each row's index into the distinct names, which are sorted with A2 before A10."""

    def key(name: str) -> list[str]:
        return [*(part.zfill(20) for part in re.split(r"(\d+)", name)), name]

    distinct = tuple(sorted(set(names), key=key))
    return pd.Index(distinct, dtype=object).get_indexer(names).astype(np.int64), distinct


def charger_power(
    table: Table, charger: NDArray[np.int64], stays: Floats, energy: Floats, stated: Floats
) -> Floats:
    """The most power stated for each charger or, where none is, the rating that its sessions show.

    That is the least of `RATINGS` which delivers 99 % of its sessions in their stays, but no less
    than the median charger's, since a charger may have seen only cars in no hurry. Rapid chargers
    set no such floor for slow ones, and one odd session sets no charger's power.
    """
    most, power = _highest(stated, charger, 1.0)
    if not (unknown := ~(power > 0)).all():
        power = np.maximum(power, np.minimum(most, np.median(power[~unknown])))
    if len(odd := np.flatnonzero(power < most)):
        note(
            f"{table.label}: at {counted(len(odd), 'charger')}, one row states far more power than "
            f"the others and is passed over (at the first, {most[odd[0]]:g} against "
            f"{power[odd[0]]:g} kW)"
        )
    if not unknown.any():
        return power
    needed = _highest(energy / np.maximum(stays, _SHORTEST_STAY), charger, 0.99)[1]
    rated = np.r_[RATINGS, math.nan][np.searchsorted(RATINGS, needed / _TOLERANCE)]
    rated = np.where(unknown, np.where(np.isnan(rated), np.ceil(needed), rated), power)
    floor = np.full(len(rated), np.quantile(rated, 0.5, method="lower"))
    if floor[0] > _FASTEST_AC and (slow := rated <= _FASTEST_AC).any():
        floor[slow] = np.quantile(rated[slow], 0.5, method="lower")
    power[unknown] = np.maximum(rated, floor)[unknown]
    note(
        f"{table.label} does not give the power of its chargers, so unless the fleet has them, "
        f"the fastest sessions decide: {describe_power(power[unknown])}. If you know it, give "
        f"{table.options.advice('power', 11)}"
    )
    return power


def _highest(values: Floats, charger: NDArray[np.int64], share: float) -> tuple[Floats, Floats]:
    """Each charger's quantile of the values that it has, with and without a lone odd one on top."""
    groups = pd.Series(values).groupby(charger)
    top: Floats = groups.quantile(share, interpolation="higher").to_numpy()
    second = groups.rank(method="first", ascending=False) == 2
    below = pd.Series(values).where(second).groupby(charger).max().to_numpy()
    odd = (groups.count().to_numpy() >= _ENOUGH) & (top > _ODD * below) & (below > 0)
    return top, np.where(odd, below, top)


def describe_power(power: Floats) -> str:
    """Such as 50 chargers of 7.4 kW, 2 chargers of 22 kW."""
    counts = sorted(Counter(power.tolist()).items())
    if len(counts) > 4:
        return f"{counted(len(power), 'charger')} of {power.min():.4g} to {power.max():.4g} kW"
    return ", ".join(f"{counted(count, 'charger')} of {kw:.4g} kW" for kw, count in counts)
