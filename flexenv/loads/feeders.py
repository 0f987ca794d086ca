"""Feeders: the transformers or lines that groups of loads share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, numbers, positive

PENALTY = 10.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Feeders:
    """F feeders, and the one that each of N loads is on. `Fleet.with_feeders` makes them.

    A feeder's flow is the sum of its loads' baselines and powers, and its overload is the amount
    by which the flow's magnitude exceeds its rating. A step's cost gains penalty Σ overload² / 2.

    Attributes:
        index: (N,): each load's feeder.
        rating: (F,), kW.
        penalty: the weight of the squared overloads in the cost.
        names: one a feeder, if they were given by name.
    """

    index: NDArray[np.intp]
    rating: Floats
    penalty: float
    names: tuple[str, ...] | None

    def __init__(
        self,
        index: ArrayLike,
        rating: ArrayLike,
        penalty: float = PENALTY,
        names: Sequence[str] | None = None,
    ) -> None:
        places, ratings = np.array(index, np.intp), numbers("rating", rating)
        places.flags.writeable = ratings.flags.writeable = False
        vars(self).update(index=places, rating=ratings, penalty=positive("penalty", penalty))
        vars(self)["names"] = None if names is None else tuple(names)
        if ((places < 0) | (places >= len(ratings))).any():
            raise ValueError("every load must be on one of the feeders; use Fleet.with_feeders")
        for feeder in np.flatnonzero(~(np.isfinite(ratings) & (ratings > 0)))[:1]:
            value = ratings[feeder]
            fault = "no rating" if np.isnan(value) else f"a rating of {value:g}"
            raise ValueError(
                f"{self.label(int(feeder))} has {fault}; give a finite number of kW above zero"
            )

    @classmethod
    def of(cls, feeder: Any, rating: Any, penalty: float, loads: Sequence[str]) -> "Feeders":
        """From the arguments of `Fleet.with_feeders`. `loads` gives each load's label in errors."""
        given = np.asarray(feeder, object)
        if given.shape not in ((), (len(loads),)):
            raise ValueError(
                f"feeder must have one entry for each of the {len(loads):,} loads, "
                f"not shape {given.shape}"
            )
        keys = np.broadcast_to(given, len(loads)).tolist()
        rated = _by_feeder(keys, rating)
        places = {key: place for place, key in enumerate(rated)}
        for load, key in enumerate(keys):
            if isinstance(key, bool) or key not in places:
                known = ", ".join(map(repr, list(rated)[:8])) + ", …" * (len(rated) > 8)
                raise ValueError(
                    f"{loads[load]} is on feeder {key!r}, which has no rating; give it one, or "
                    f"choose from {known or 'the feeders in rating'}"
                )
        names = None if list(rated) == list(range(len(rated))) else [str(key) for key in rated]
        return cls([places[key] for key in keys], list(rated.values()), penalty, names)

    def label(self, feeder: int) -> str:
        """What to call one feeder in a message."""
        return f"feeder {self.names[feeder]!r}" if self.names else f"feeder {feeder}"

    def sum(self, values: ArrayLike) -> Floats:
        """Each feeder's sum, (..., F), of one value a load, (..., N)."""
        table = np.asarray(values)
        rows = table.size // len(self.index)
        bins = (np.arange(rows)[:, None] * len(self) + self.index).ravel()
        sums = np.bincount(bins, table.ravel(), rows * len(self))
        return np.asarray(sums, np.float64).reshape(*table.shape[:-1], len(self))

    def overload(self, flow: ArrayLike) -> Floats:
        """How far each flow, (..., F) in kW, is beyond its rating."""
        return np.asarray(np.maximum(np.abs(flow) - self.rating, 0.0))

    def take(self, loads: NDArray[np.intp]) -> "Feeders":
        """The same feeders, for the loads at these places."""
        return replace(self, index=self.index[loads])

    def __len__(self) -> int:
        return len(self.rating)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Feeders)
            and (self.penalty, self.names) == (other.penalty, other.names)
            and np.array_equal(self.index, other.index)
            and np.array_equal(self.rating, other.rating)
        )

    def __hash__(self) -> int:
        return hash(self.rating.tobytes())

    def __repr__(self) -> str:
        return f"<{len(self):,} feeders, {self.rating.sum():,.6g} kW in all>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Feeders, (self.index, self.rating, self.penalty, self.names)


def _by_feeder(keys: list[Any], rating: Any) -> Mapping[Any, Any]:
    """The ratings by each feeder's name or number."""
    if hasattr(rating, "items"):
        return dict(rating.items())
    ratings, names = numbers("rating", rating), [key for key in keys if isinstance(key, str)]
    if ratings.ndim > 1:
        raise ValueError(f"rating must be one number, or one a feeder, not shape {ratings.shape}")
    if names and ratings.ndim:
        raise ValueError(
            f"the feeders have names, so give rating by name too, as in {{{names[0]!r}: 50, …}}"
        )
    if ratings.ndim:
        return dict(enumerate(ratings.tolist()))
    counted = sorted({int(key) for key in keys if isinstance(key, int | np.integer) and key >= 0})
    return dict.fromkeys(names or counted, float(ratings))
