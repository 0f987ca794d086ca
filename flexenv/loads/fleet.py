"""A fleet of flexible loads and the limits that define their quality of service."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, positive, whole
from .arrays import MAX_LOADS as MAX_LOADS
from .arrays import LoadError as LoadError
from .arrays import broadcast, label_of, require
from .devices.table import WINDOWED, Devices, Group
from .feeders import PENALTY, Feeders

COLUMNS = ("power_min", "power_max", "ramp_min", "ramp_max", "energy_min", "energy_max", "weight")


class LoadGroup(Protocol):
    """A `Fleet`, or a group from `flexenv.devices`."""

    def as_fleet(self) -> "Fleet": ...


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Fleet:
    """N loads, as one read-only array of shape (N,) for each limit. Scalars are broadcast.

    Args:
        power_min, power_max: bounds on the power drawn, in kW.
        ramp_min, ramp_max: bounds on its rate of change, in kW/min, with zero between them.
        energy_min, energy_max: bounds on the energy drawn in every run of `window_minutes`, in kWh.
        weight: how much the load dislikes drawing power (the paper's ζ), above zero.
        window_minutes: the length of the energy window.
        names: one name a load, used in messages and files.
        devices: the physical figures of the loads that are devices. `Fleet.of` fills it in.
        feeders: the feeders that the loads share. `with_feeders` fills it in.

    Ramp and energy limits may be infinite. Each load must have some constant power that meets all
    its limits. A fleet does not depend on the step length; `dataclasses.replace` makes variants.

    Raises:
        ValueError: if a limit is impossible. The message names the load.

    Example:
        >>> Fleet(power_min=0, power_max=[3, 7], ramp_min=-0.5, ramp_max=0.5, energy_max=1)
        <Fleet of 2 loads, 10 kW>
    """

    power_min: Floats
    power_max: Floats
    ramp_min: Floats
    ramp_max: Floats
    energy_min: Floats
    energy_max: Floats
    weight: Floats
    window_minutes: float
    names: tuple[str, ...] | None
    devices: Devices | None
    feeders: Feeders | None

    def __init__(
        self,
        *,
        power_min: ArrayLike,
        power_max: ArrayLike,
        ramp_min: ArrayLike = -np.inf,
        ramp_max: ArrayLike = np.inf,
        energy_min: ArrayLike = -np.inf,
        energy_max: ArrayLike = np.inf,
        weight: ArrayLike = 1.0,
        window_minutes: float = 25.0,
        names: Sequence[str] | None = None,
        devices: Devices | None = None,
        feeders: Feeders | None = None,
    ) -> None:
        given = (power_min, power_max, ramp_min, ramp_max, energy_min, energy_max, weight)
        self.__dict__.update(
            broadcast(dict(zip(COLUMNS, given, strict=True)), names),
            window_minutes=positive("window_minutes", window_minutes),
            names=None if names is None else tuple(str(name) for name in names),
        )
        self._check()
        if devices is not None:
            self._check_devices(devices)
        self.__dict__["devices"] = devices if devices and devices.kind.any() else None
        if feeders is not None and np.shape(getattr(feeders, "index", ())) != (len(self),):
            raise ValueError("feeders must cover every load; add them with Fleet.with_feeders")
        self.__dict__["feeders"] = feeders

    @classmethod
    def of(cls, *parts: LoadGroup) -> "Fleet":
        """Join loads into one fleet.

        Args:
            parts: fleets, and groups from `flexenv.devices`. Their loads keep this order.

        Returns:
            A new fleet.

        Raises:
            ValueError: if their energy windows differ, or one of several has feeders.

        Example:
            >>> from flexenv.devices import Batteries
            >>> Fleet.of(Batteries(power=5, capacity=[10, 13.5]), Fleet.paper(2))
            <Fleet of 4 loads, 25 kW>
        """
        if not parts or not all(hasattr(part, "as_fleet") for part in parts):
            raise ValueError(
                "Fleet.of takes fleets and groups from flexenv.devices, one an argument, as in "
                "Fleet.of(Batteries(power=5, capacity=13.5), Fleet.mixed(10))"
            )
        fleets = [part.as_fleet() for part in parts]
        if len(fleets) > 1 and any(fleet.feeders for fleet in fleets):
            raise ValueError(
                "a fleet with feeders cannot be joined to other loads, whose feeders would be "
                "unknown; join the loads first, and then call with_feeders"
            )
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(fleet, name) for fleet in fleets]) for name in COLUMNS
        }
        return cls(
            **columns,
            window_minutes=_common_window(fleets),
            names=_joined_names(fleets),
            devices=Devices.joined([fleet.devices or Devices(fleet.kind) for fleet in fleets]),
            feeders=fleets[0].feeders,
        )

    @classmethod
    def paper(cls, n: int = 100) -> "Fleet":
        """Table I of Coffman, Hale and Barooah, read as `n` loads of evenly growing size."""
        k = np.arange(1, whole("n", n, 1, MAX_LOADS) + 1) / n
        return cls(
            power_min=0.0,
            power_max=10 * k,
            ramp_min=-0.1 * k,
            ramp_max=0.1 * k,
            energy_min=0.0,
            energy_max=4 * k,
            weight=np.linspace(0.1, 4, n),
        )

    @classmethod
    def mixed(cls, n: int = 100) -> "Fleet":
        """`n` two-sided loads whose size, speed, storage and weight vary independently."""
        i = np.arange(1, whole("n", n, 1, MAX_LOADS) + 1)
        size, speed, storage, dislike = (i * np.sqrt(prime) % 1 for prime in (2, 3, 5, 7))
        power = 1 + 9 * size
        ramp = 0.006 * power * (50 / 3) ** speed
        energy = power * (25 / 60) * (0.2 + 0.7 * storage)
        return cls(
            power_min=-power,
            power_max=power,
            ramp_min=-ramp,
            ramp_max=ramp,
            energy_min=-energy,
            energy_max=energy,
            weight=0.1 + 3.9 * dislike,
        )

    @classmethod
    def read(cls, path: str | os.PathLike[str], **options: Any) -> "Fleet":
        """Read a CSV file or a workbook that has one load a row.

        Columns are named after the limits, and only `power_min` and `power_max` are required. An
        empty ramp or energy cell means no limit. `name`, `count` and `window_minutes` are optional.
        A device's row has its `kind`, and the figures that its group in `flexenv.devices` takes.

        Args:
            path: the file.
            options: `sheet`, `encoding`, `separator`, `decimal` and `header_line`, as for
                `read_signal`, and `window_minutes` for a file that does not give it.
        """
        from ..files.fleet.reader import read_fleet

        return read_fleet(path, options)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv, .tsv or .xlsx file from which `Fleet.read` gives exactly this fleet."""
        from ..files.fleet.writer import write_fleet

        write_fleet(self, path)

    def as_fleet(self) -> "Fleet":
        return self

    def with_window(self, minutes: float) -> "Fleet":
        """The same loads with an energy window of `minutes`, at the same mean power limits."""
        ratio = positive("minutes", minutes) / self.window_minutes
        low, high = self.energy_min * ratio, self.energy_max * ratio
        return replace(self, energy_min=low, energy_max=high, window_minutes=minutes)

    def with_feeders(self, feeder: Any, rating: Any, penalty: float = PENALTY) -> "Fleet":
        """The same loads on shared feeders, such as transformers.

        A feeder's flow is the sum of its loads' baselines and powers. The limit is soft: a step's
        cost gains `penalty` / 2 times the squares of the overloads, max(|flow| - rating, 0).

        Args:
            feeder: each load's feeder, as a number from 0 or as a name.
            rating: in kW: one number for all, one for each numbered feeder, or a mapping from each
                feeder to its rating.
            penalty: the weight of the squared overloads, above zero.

        Returns:
            A new fleet.

        Raises:
            ValueError: if a load is on an unknown feeder, or a rating is missing or not above zero.

        Example:
            >>> fleet = Fleet.mixed(3).with_feeders(["a", "b", "a"], {"a": 9, "b": 4})
            >>> fleet.feeders.index.tolist(), fleet.feeders.rating.tolist()
            ([0, 1, 0], [9.0, 4.0])
        """
        labels = [label_of(load, self.names) for load in range(len(self))]
        return replace(self, feeders=Feeders.of(feeder, rating, penalty, labels))

    def take(self, indices: ArrayLike) -> "Fleet":
        """The loads at the places `indices`, without their names if any is taken twice."""
        places = np.arange(len(self))[np.asarray(indices)]
        named = self.names and len(np.unique(places)) == len(places)
        return replace(
            self,
            **{name: getattr(self, name)[places] for name in COLUMNS},
            names=tuple(np.array(self.names, object)[places]) if named else None,
            devices=self.devices and self.devices.take(places),
            feeders=self.feeders and self.feeders.take(places),
        )

    @property
    def kind(self) -> NDArray[np.int8]:
        """What each load is, as 0 for a windowed load or its place in `devices.kinds`: (N,)."""
        return self.devices.kind if self.devices else np.zeros(len(self), np.int8)

    @property
    def groups(self) -> list[Group]:
        """The loads kind by kind, windowed ones first: each kind's names, places and figures."""
        return self._groups(self.devices)

    def using(self, source: str) -> NDArray[np.bool_]:
        """Which loads have "weather", "sessions" or "hot_water" among their inputs: (N,)."""
        kinds = self.devices.kinds if self.devices else ()
        return np.array([False, *(source in kind.inputs for kind in kinds)])[self.kind]

    @property
    def has_energy_limits(self) -> bool:
        return not (np.isinf(self.energy_min).all() and np.isinf(self.energy_max).all())

    @property
    def rating(self) -> Floats:
        """Each load's largest magnitude of power: (N,), kW."""
        return np.maximum(np.abs(self.power_min), np.abs(self.power_max))

    @cached_property
    def capacity(self) -> float:
        """The sum of the ratings, in kW."""
        return float(self.rating.sum())

    @property
    def sustainable_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest constant power that meets every limit: (N,) each, kW."""
        hours = self.window_minutes / 60
        return (
            np.clip(self.energy_min / hours, self.power_min, self.power_max),
            np.clip(self.energy_max / hours, self.power_min, self.power_max),
        )

    @property
    def rest(self) -> Floats:
        """The sustainable power nearest zero, drawn before every episode: (N,), kW."""
        return np.clip(np.zeros(len(self)), *self.sustainable_range)

    def __len__(self) -> int:
        return len(self.weight)

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Fleet)
            and (self.window_minutes, self.names) == (other.window_minutes, other.names)
            and (self.devices, self.feeders) == (other.devices, other.feeders)
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in COLUMNS)
        )

    def __hash__(self) -> int:
        return hash((len(self), self.window_minutes, self.capacity))

    def __repr__(self) -> str:
        return f"<Fleet of {len(self):,} loads, {self.capacity:,.6g} kW>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Rebuild through the constructor, so that a copy's arrays are read-only too."""
        fields = {name: getattr(self, name) for name in (*COLUMNS, "window_minutes", "names")}
        return partial(Fleet, **fields, devices=self.devices, feeders=self.feeders), ()

    def _check(self) -> None:
        for name in COLUMNS:
            self._require(~np.isnan(getattr(self, name)), f"{name} must be a number", name)
        for name in ("power_min", "power_max", "weight"):
            self._require(np.isfinite(getattr(self, name)), f"{name} must be finite", name)
        for low, high in (("power_min", "power_max"), ("energy_min", "energy_max")):
            ordered = getattr(self, low) <= getattr(self, high)
            self._require(ordered, f"{low} must not be above {high}", low, high)
        self._require(self.ramp_min <= 0, "ramp_min must be zero or negative", "ramp_min")
        self._require(self.ramp_max >= 0, "ramp_max must be zero or positive", "ramp_max")
        self._require(self.weight > 0, "weight must be above zero", "weight")
        hours, rounding = self.window_minutes / 60, 1e-12 * self.rating
        clash = f"no constant power meets both limits over {self.window_minutes:g} minutes, so"
        self._require(
            self.energy_min / hours <= self.power_max + rounding,
            f"{clash} lower energy_min or raise power_max",
            "energy_min",
            "power_max",
        )
        self._require(
            self.energy_max / hours >= self.power_min - rounding,
            f"{clash} raise energy_max or lower power_min",
            "energy_max",
            "power_min",
        )

    def _check_devices(self, devices: Devices) -> None:
        if not isinstance(devices, Devices) or len(devices) != len(self):
            raise ValueError("devices must describe every load; join groups with Fleet.of")
        groups, windowed, least = self._groups(devices), devices.kind == 0, self.power_min.copy()
        devices.check(groups, self.names)
        for group in groups:
            if group.devices:
                least[group.places] = group.devices.least_power()
        even = (self.power_max > 0) & (self.power_min == least)
        rule = "a device's power must be above zero, and power_min its negative"
        self._require(windowed | even, rule, "power_min", "power_max")
        for name in ("ramp_min", "ramp_max", "energy_min", "energy_max"):
            rule = f"a device has no {name}; leave it out"
            self._require(windowed | np.isinf(getattr(self, name)), rule, name)

    def _groups(self, devices: Devices | None) -> list[Group]:
        places = np.flatnonzero(devices.kind == 0) if devices else np.arange(len(self))
        windowed = [Group(WINDOWED, "windowed loads", places, None)] * bool(len(places))
        return [*windowed, *(devices.groups(self.power_max, self.weight) if devices else ())]

    def _require(self, holds: NDArray[np.bool_], rule: str, *shown: str) -> None:
        require(holds, rule, {name: getattr(self, name) for name in shown}, self.names)


def as_fleet(loads: Any) -> Fleet:
    """A `Fleet` from itself or from a group of devices."""
    if not hasattr(loads, "as_fleet") or isinstance(loads, type):
        raise ValueError(
            "fleet must be a Fleet, as from Fleet.mixed(n), Fleet.of(Batteries(…)) or "
            f"Fleet.read(path), not {loads!r}"
        )
    fleet: Fleet = loads.as_fleet()
    return fleet


def _common_window(fleets: Sequence[Fleet]) -> float:
    windows = sorted({fleet.window_minutes for fleet in fleets if fleet.has_energy_limits})
    if len(windows) > 1:
        raise ValueError(
            f"a fleet has one energy window, but these have {windows[0]:g} and {windows[1]:g} "
            f"minutes; convert one with .with_window({windows[1]:g})"
        )
    return windows[0] if windows else fleets[0].window_minutes


def _joined_names(fleets: Sequence[Fleet]) -> list[str] | None:
    """If any load has a name, the others are called by their kind and place."""
    if not any(fleet.names for fleet in fleets):
        return None
    names: list[str] = []
    for fleet in fleets:
        stems = ["load", *(kind.kind for kind in (fleet.devices.kinds if fleet.devices else ()))]
        names += fleet.names or [f"{stems[k]}_{i}" for i, k in enumerate(fleet.kind, len(names))]
    return names
