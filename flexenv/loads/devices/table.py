"""A fleet's devices: each load's kind, and one column for each figure."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._checks import Floats, one_of
from ..arrays import broadcast, require
from .air_conditioner import AirConditioners
from .base import Device
from .battery import Batteries
from .charger import Chargers
from .figures import Figure
from .heat_pump import HeatPumps
from .water_heater import WaterHeaters

Kind = type[Device]

BUILT_IN: tuple[Kind, ...] = (Batteries, AirConditioners, HeatPumps, WaterHeaters, Chargers)
"""Stored fleets number the kinds from 1 in this order, with 0 for a windowed load."""

WINDOWED = "windowed"


class Group(NamedTuple):
    """The loads of one kind in a fleet."""

    kind: str
    plural: str
    places: NDArray[np.intp]
    devices: Device | None  # with an array for each figure; None for windowed loads


def known_kinds() -> dict[str, Kind]:
    """By name: the built-in kinds, and then every kind that this program has defined."""

    def descendants(cls: Kind) -> Iterator[Kind]:
        for child in cls.__subclasses__():
            yield from (child, *descendants(child))

    own = (each for each in descendants(Device) if not each.__module__.startswith("flexenv."))
    built_in = {each.kind: each for each in BUILT_IN}
    return built_in | {each.kind: each for each in own if "kind" in vars(each)} | built_in


def figures_of(kinds: Sequence[Kind]) -> dict[str, Figure]:
    """All the figures of these kinds, each as the first kind that has it describes it."""
    found: dict[str, Figure] = {}
    for kind in kinds:
        found |= {name: each for name, each in kind.figures().items() if name not in found}
    return found


class Devices:
    """One read-only array of shape (N,) for each figure, NaN for the loads that have no use for it.

    Each figure is an attribute. Power and weight are the fleet's.

    Args:
        kind: (N,): 0 for a windowed load, else its kind's place in `kinds`, counted from 1.
        own_kinds: the kinds that follow the built-in ones, as classes or by name.
        figures: the columns.

    Attributes:
        kinds: the built-in kinds, and then those of the user's own that some load has.
    """

    kind: NDArray[np.int8]
    kinds: tuple[Kind, ...]
    _columns: dict[str, Floats]

    def __init__(
        self, kind: ArrayLike, own_kinds: Sequence[Kind | str] = (), **figures: ArrayLike
    ) -> None:
        kinds = (*BUILT_IN, *map(_resolved, own_kinds))
        known = [name for name in figures_of(kinds) if name != "power"]
        for name in figures:
            one_of("figure", name, known)
        columns = broadcast({"kind": kind, **figures}, None)
        if not np.isin(columns["kind"], range(len(kinds) + 1)).all():
            raise ValueError(f"kind must hold whole numbers from 0 to {len(kinds)}")
        numbers = columns.pop("kind").astype(np.int8)
        used = np.bincount(numbers, minlength=len(kinds) + 1) > 0
        used[: len(BUILT_IN) + 1] = True
        numbers = (used.cumsum() - 1).astype(np.int8)[numbers]
        numbers.flags.writeable = False
        kinds = tuple(each for each, wanted in zip(kinds, used[1:], strict=True) if wanted)
        columns = {name: columns[name] for name in known if name in columns}
        vars(self).update(kind=numbers, kinds=kinds, _columns=columns)
        self._drop_defaults()

    @classmethod
    def of_kind(cls, group: Kind, count: int, figures: Mapping[str, Floats]) -> "Devices":
        """`count` devices of one class."""
        kind = next(each for each in group.__mro__ if "kind" in vars(each))
        if kind in BUILT_IN:
            return cls(np.full(count, BUILT_IN.index(kind) + 1), (), **figures)
        return cls(np.full(count, len(BUILT_IN) + 1), [kind], **figures)

    @classmethod
    def joined(cls, parts: Sequence["Devices"]) -> "Devices":
        """One table after another."""
        kinds = list(dict.fromkeys(kind for part in parts for kind in part.kinds))
        if len({kind.kind for kind in kinds}) < len(kinds):
            raise ValueError("two classes of device have the same kind; give each its own name")
        numbers = [np.array([0, *(kinds.index(k) + 1 for k in p.kinds)])[p.kind] for p in parts]
        used = {name for part in parts for name in part.figures()}
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in used}
        return cls(np.concatenate(numbers), kinds[len(BUILT_IN) :], **columns)

    @property
    def own_kinds(self) -> tuple[Kind, ...]:
        return self.kinds[len(BUILT_IN) :]

    def figures(self) -> dict[str, Floats]:
        """The columns that some load has a value in, but for optional ones at their default."""
        return dict(self._columns)

    def column(self, name: str) -> Floats:
        """One figure of every load."""
        if name in self._columns:
            return self._columns[name]
        figures = (kind.figures().get(name, Figure()) for kind in self.kinds)
        defaults = [np.nan, *(each.default if each.optional else np.nan for each in figures)]
        if np.isnan(defaults).all():
            return np.broadcast_to(np.nan, len(self))
        return np.array(defaults)[self.kind]

    def take(self, places: NDArray[np.intp]) -> "Devices":
        """The loads at these places."""
        columns = {name: column[places] for name, column in self._columns.items()}
        return Devices(self.kind[places], self.own_kinds, **columns)

    def groups(self, power: Floats, weight: Floats) -> Iterator[Group]:
        """The devices, kind by kind."""
        for number in np.flatnonzero(np.bincount(self.kind)[1:]):
            kind, places = self.kinds[number], np.flatnonzero(self.kind == number + 1)
            given = {"power": power, "weight": weight}
            given |= {name: self.column(name) for name in kind.figures() if name != "power"}
            devices = kind.holding({name: column[places] for name, column in given.items()})
            yield Group(kind.kind, kind.plural, places, devices)

    def check(self, groups: Sequence[Group], names: Sequence[str] | None) -> None:
        """Raise a `LoadError` for the first impossible figure."""
        for group in groups:
            noun, own = f"the kind {group.kind}", group.devices.figures() if group.devices else {}
            shown = {name: column[group.places] for name, column in self._columns.items()}
            shown |= {name: getattr(group.devices, name) for name in own}
            rules = [
                (np.isfinite(values), name, f"{noun} needs a finite {name}")
                if name in own
                else (np.isnan(values), name, f"{noun} has no {name}; leave it out")
                for name, values in shown.items()
            ]
            for holds, name, rule in (*rules, *(group.devices.rules() if group.devices else ())):
                figure = {name: shown[name]} if name in shown else {}
                require(
                    np.broadcast_to(holds, len(group.places)), rule, figure, names, group.places
                )

    def _drop_defaults(self) -> None:
        """Leave out unused columns, so that a new figure changes no earlier file or checksum."""
        optional = {name for kind in self.kinds for name, f in kind.figures().items() if f.optional}
        for name, column in self.figures().items():
            del self._columns[name]
            idle = np.isnan(column).all() or (
                name in optional and np.array_equal(column, self.column(name), equal_nan=True)
            )
            if not idle:
                self._columns[name] = column

    def __getattr__(self, name: str) -> Floats:
        if name == "power" or name not in figures_of(vars(self).get("kinds", ())):
            raise AttributeError(f"no device has a figure called {name!r}")
        return self.column(name)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a fleet's devices cannot be changed; build another with Fleet.of")

    def __len__(self) -> int:
        return len(self.kind)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Devices)
            and [each.kind for each in self.kinds] == [each.kind for each in other.kinds]
            and np.array_equal(self.kind, other.kind)
            and all(
                np.array_equal(self.column(name), other.column(name), equal_nan=True)
                for name in self._columns | other.figures()
            )
        )

    def __hash__(self) -> int:
        return hash(self.kind.tobytes())

    def __repr__(self) -> str:
        names = WINDOWED, *(each.kind for each in self.kinds)
        counts = zip(names, np.bincount(self.kind), strict=False)
        return f"<Devices: {', '.join(f'{n:,} {name}' for name, n in counts if n)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        columns: dict[str, Any] = self._columns
        return partial(Devices, **columns), (self.kind, self.own_kinds)


def _resolved(kind: Kind | str) -> Kind:
    if isinstance(kind, str):
        if kind not in (known := known_kinds()):
            raise ValueError(f"the kind {kind!r} is not known; import the module that defines it")
        kind = known[kind]
    if kind.kind in (WINDOWED, *(each.kind for each in BUILT_IN)):
        raise ValueError(f"{kind.kind!r} is a built-in kind; give {kind.__name__} another name")
    if taken := {"kind", "own_kinds"} & kind.figures().keys():
        raise ValueError(f"{kind.__name__} may not have a figure called {taken.pop()}; rename it")
    return kind
