"""What each side may see in one step, for a batch of B fleets of N loads on F feeders."""

from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats
from .._kernels import kernel

Indices = NDArray[np.intp]

CLOCK = ("minute_of_hour", "hour_of_day")
OF_THE_GRID = ("forecast", "previous_reference")
OF_A_LOAD = (
    *("previous_power", "history", "safe_min", "safe_max", "band_min", "band_max"),
    *("level", "level_min", "level_max", "hours_left", "baseline"),
)


class Summed(NamedTuple):
    """Messages that a compiled `LoadSide` has added up itself, to save writing each one down.

    Attributes:
        feeder_totals: (B, F, K). Load i adds to row `own.feeder[i]`, where `own.connected`.

    Example:
        >>> Summed(np.zeros((8, 1, 2))).feeder_totals.shape
        (8, 1, 2)
    """

    feeder_totals: NDArray[Any]


@dataclass(frozen=True, eq=False)
class LoadView:
    """What the loads know. Load i may use only its own place along each array's axis of N.

    It has the clock and every part of an `Observation` that belongs to one load, under the same
    names: `previous_power`, `history`, `safe_min`, `safe_max`, `band_min`, `band_max`, `level`,
    `level_min`, `level_max`, `hours_left`, `baseline`, `minute_of_hour` and `hour_of_day`.

    Attributes:
        step: (B,): steps since the episode began.
        rounds_left: rounds that follow this one within the step.
        delay: the steps that a broadcast takes to arrive on this network.
        age: (B, N): steps since `heard` was sent, or infinity if nothing has arrived yet.
        connected: (B, N): False where a load is cut off during this step.
        feeder: (N,): each load's feeder; 0 in a fleet without feeders.
        feeders: F; 1 in a fleet without feeders.
        inbox, inbox_row: `heard` without copies, for compiled code: load i of fleet b last heard
            `inbox[b, inbox_row[i]]`.
    """

    step: NDArray[np.int64]
    rounds_left: int
    delay: int
    age: Floats
    connected: NDArray[np.bool_]
    feeder: Indices
    feeders: int
    inbox: Floats
    inbox_row: Indices
    _seen: Any = field(repr=False)
    _places: Indices = field(repr=False)

    @property
    def heard(self) -> Floats:
        """The last broadcast to arrive, or zeros: (B, N, M), or (B, 1, M) if all heard the same."""
        return self.inbox if self.inbox.shape[1] == 1 else self.inbox[:, self.inbox_row]

    @property
    def random(self) -> Floats:
        """Each load's own draw from [0, 1), fixed by its place and the step: (B, N)."""
        return uniform(np.zeros(1, np.uint64), self.step, self._places)

    def __getattr__(self, name: str) -> Floats:
        if name in OF_A_LOAD or name in CLOCK:
            return getattr(self._seen, name)  # type: ignore[no-any-return]
        raise AttributeError(
            f"a load cannot see {name!r}: it knows its own {', '.join(OF_A_LOAD)} and the clock; "
            "the grid must broadcast anything else"
        )

    def sum(self, message: ArrayLike | Summed) -> Floats:
        """What the grid receives of (B, N, K) messages: (B, F, K), over the connected loads."""
        batch, loads = self.connected.shape
        if isinstance(message, Summed):
            totals = np.asarray(message.feeder_totals, np.float64)
            return shaped("Summed messages", totals, batch, self.feeders)
        values = shaped("a message", np.asarray(message, np.float64), batch, loads)
        if self.feeders == 1 and self.connected.all():
            one = values.shape[2] == 1  # `sum` rounds less, but is slow across short rows
            return np.asarray(values.sum(axis=1) if one else np.einsum("bik->bk", values))[:, None]
        totals = np.zeros((batch, self.feeders, values.shape[2]))
        _add_up(values, self.connected, self.feeder, totals)
        return totals

    def take(self, places: Indices) -> "LoadView":
        """The view of these loads alone, which holds nothing of the others or of the grid."""
        own = _copies(self._seen, CLOCK)
        own |= {k: v.take(places, axis=-1) for k, v in _copies(self._seen, OF_A_LOAD).items()}
        return replace(
            self,
            age=self.age.take(places, axis=1),
            connected=self.connected.take(places, axis=1),
            feeder=self.feeder[places],
            inbox=self.inbox.take(self.inbox_row[places], axis=1),
            inbox_row=np.arange(len(places)),
            _seen=SimpleNamespace(**own),
            _places=self._places[places],
        )


@dataclass(frozen=True, eq=False)
class GridView:
    """What the grid knows: the messages' sums, and the reference.

    It has an `Observation`'s `forecast`, `previous_reference`, `minute_of_hour` and `hour_of_day`.

    Attributes:
        step: (B,): steps since the episode began.
        rounds_left: rounds that follow this one within the step.
        delay: the steps that a broadcast takes to arrive on this network.
        feeder_totals: (B, F, K): the sum of each feeder's messages; F is 1 without feeders.
    """

    step: NDArray[np.int64]
    rounds_left: int
    delay: int
    feeder_totals: Floats
    _seen: Any = field(repr=False)

    @property
    def total(self) -> Floats:
        """The sum of all the messages that arrived: (B, K)."""
        return self.feeder_totals.sum(axis=1)  # type: ignore[no-any-return]

    def __getattr__(self, name: str) -> Floats:
        if name in OF_THE_GRID or name in CLOCK:
            return getattr(self._seen, name)  # type: ignore[no-any-return]
        raise AttributeError(
            f"the grid cannot see {name!r}: it knows the {', '.join(OF_THE_GRID)} and the clock; "
            "the loads must put anything else in their messages"
        )

    def detached(self) -> "GridView":
        """A copy that holds nothing of the loads."""
        seen = SimpleNamespace(**_copies(self._seen, (*OF_THE_GRID, *CLOCK)))
        return replace(self, feeder_totals=self.feeder_totals.copy(), _seen=seen)


def shaped(what: str, values: Floats, batch: int, rows: int) -> Floats:
    """`values` as (batch, rows, numbers). The last axis may be left out if it holds one number."""
    if values.shape[:2] != (batch, rows) or values.ndim > 3:
        raise ValueError(f"{what} must have shape ({batch}, {rows}, numbers), not {values.shape}")
    return values if values.ndim == 3 else values[..., None]


def uniform(key: NDArray[np.uint64], step: NDArray[np.int64], places: Indices) -> Floats:
    """(B, N) draws from [0, 1), each a hash of its fleet's key, its step and its load's place.

    No generator is shared, so a draw is the same in any batch. The hash is SplitMix64's.
    """
    bits = key[:, None]
    for counter in (step[:, None], places):
        bits = bits + (counter.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return (bits >> np.uint64(11)) * 2.0**-53


def _copies(seen: Any, names: tuple[str, ...]) -> dict[str, Floats]:
    """Copies of those parts that this fleet's observations have."""
    found = {}
    for name in names:
        try:
            found[name] = np.array(getattr(seen, name))
        except (AttributeError, ValueError):
            continue
    return found


@kernel()
def _add_up(values: Floats, connected: NDArray[np.bool_], feeder: Indices, totals: Floats) -> None:
    for b in range(values.shape[0]):
        for i in range(values.shape[1]):
            if connected[b, i]:
                for k in range(values.shape[2]):
                    totals[b, feeder[i], k] += values[b, i, k]
