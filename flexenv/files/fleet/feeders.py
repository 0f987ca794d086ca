"""The feeders in a fleet's file: each row names its feeder, and some row gives its rating."""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...loads.feeders import PENALTY, Feeders
from ..tables.table import Lines, Table


def take_feeders(
    table: Table, lines: Lines, columns: dict[str, Floats], texts: dict[str, list[str]]
) -> Feeders | None:
    """The feeders, if any row has one. Feeders that are numbered come in their numbers' order."""
    absent = np.full(len(lines), np.nan)
    ratings, penalties = (columns.get(key, absent) for key in ("feeder_rating", "feeder_penalty"))
    given = texts.get("feeder") or texts.get("feeder_name") or [""] * len(lines)
    if not any(given) and np.isnan(ratings).all():
        return None
    if not all(given):
        remedy = "name a feeder for every load, in a column feeder"
        table.reject(lines[given.index("")], "the load is on no feeder", remedy)
    keys = list(dict.fromkeys(given))
    if all(key.isdecimal() for key in keys):
        keys.sort(key=int)
    places = {key: place for place, key in enumerate(keys)}
    index = np.array([places[key] for key in given])
    first_rows = np.unique(index, return_index=True)[1]
    names = [texts.get("feeder_name", given)[row] or given[row] for row in first_rows]

    def refuse(rows: NDArray[np.bool_], problem: str, remedy: str) -> None:
        for row in np.flatnonzero(rows)[:1]:
            table.reject(lines[row], f"feeder {names[index[row]]!r} {problem}", remedy)

    rating, rated = np.full(len(keys), np.nan), ~np.isnan(ratings)
    rating[index[rated][::-1]] = ratings[rated][::-1]
    remedy = "give its kW in a column feeder_rating, or remove the column feeder"
    refuse(np.isnan(rating[index]), "has no rating", remedy)
    refuse((ratings <= 0) | np.isinf(ratings), "needs a rating above zero", "give it in kW")
    refuse(rated & (ratings != rating[index]), "has two ratings", "give the same on all its rows")
    penalty = next(iter(penalties[~np.isnan(penalties)]), PENALTY)
    odd = (np.abs(penalties - penalty) > 0) | (penalties <= 0) | np.isinf(penalties)
    refuse(
        odd, "has an odd feeder_penalty", "a fleet has one, above zero; give the same throughout"
    )
    numbered = names == [str(place) for place in range(len(keys))] and "feeder_name" not in texts
    return Feeders(index, rating, penalty, None if numbered else names)
