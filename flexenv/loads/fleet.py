"""A fleet of flexible loads and the limits that define their quality of service."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, numbers, positive, whole

MAX_LOADS = 5_000_000
COLUMNS = ("power_min", "power_max", "ramp_min", "ramp_max", "energy_min", "energy_max", "weight")


class LoadError(ValueError):
    """One load's limits are impossible."""

    load: int  # its index
    fault: str  # what it has, and the rule that this breaks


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

    Ramp and energy limits may be infinite. Each load must have some constant power that meets all
    its limits. A fleet does not depend on the step length; `dataclasses.replace` makes variants.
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
    ) -> None:
        given = (power_min, power_max, ramp_min, ramp_max, energy_min, energy_max, weight)
        if isinstance(names, str):
            raise ValueError(f"names must be a list with one name a load, not the text {names!r}")
        self.__dict__.update(
            _broadcast(dict(zip(COLUMNS, given, strict=True)), names),
            window_minutes=positive("window_minutes", window_minutes),
            names=None if names is None else tuple(str(name) for name in names),
        )
        self._check()

    @classmethod
    def paper(cls, n: int = 100) -> "Fleet":
        """Table I of Coffman, Hale and Barooah, read as n loads of evenly growing size."""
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
        """n two-sided loads whose size, speed, storage and weight vary independently."""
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
            and all(np.array_equal(getattr(self, name), getattr(other, name)) for name in COLUMNS)
        )

    def __hash__(self) -> int:
        return hash((len(self), self.window_minutes, self.capacity))

    def __repr__(self) -> str:
        return f"<Fleet of {len(self):,} loads, {self.capacity:,.6g} kW>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Rebuild through the constructor, so that a copy's arrays are read-only too."""
        fields = {name: getattr(self, name) for name in (*COLUMNS, "window_minutes", "names")}
        return partial(Fleet, **fields), ()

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

    def _require(self, holds: NDArray[np.bool_], rule: str, *shown: str) -> None:
        if holds.all():
            return
        load = int(np.argmin(holds))
        label = f"load {load}" + (f" ({self.names[load]!r})" if self.names else "")
        values = " and ".join(f"{name} = {getattr(self, name)[load]:g}" for name in shown)
        error = LoadError(f"{label} has {values}: {rule}")
        error.load, error.fault = load, f"{values}: {rule}"
        raise error


def _broadcast(given: dict[str, ArrayLike], names: Sequence[str] | None) -> dict[str, Floats]:
    """Read-only copies of one common length."""
    arrays = {name: numbers(name, value) for name, value in given.items()}
    for name, array in arrays.items():
        if array.ndim > 1:
            raise ValueError(f"{name} must be one number, or one a load, not shape {array.shape}")
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if names is not None:
        lengths["names"] = len(names)
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"lengths differ ({listed}); give one value a load, or a single number")
    first = next(iter(lengths), "power_min")
    count = whole(f"the number of loads in {first}", lengths.get(first, 1), 1, MAX_LOADS)
    for name, array in arrays.items():
        arrays[name] = array if array.ndim else np.full(count, array)
        arrays[name].flags.writeable = False
    return arrays
