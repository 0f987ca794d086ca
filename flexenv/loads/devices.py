"""The physical figures of a fleet's devices, and which values are possible."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, one_of
from .arrays import broadcast, require

KINDS = ("windowed", "battery", "air_conditioner", "heat_pump", "water_heater", "charger")
WINDOWED, BATTERY, AIR_CONDITIONER, HEAT_PUMP, WATER_HEATER, CHARGER = range(len(KINDS))

_THERMAL = ("resistance", "capacitance", "cop", "set_point", "comfort")
FIGURES_OF = {
    WINDOWED: (),
    BATTERY: ("capacity", "round_trip", "start"),
    AIR_CONDITIONER: _THERMAL,
    HEAT_PUMP: _THERMAL,
    WATER_HEATER: (*_THERMAL, "litres", "ambient"),
    CHARGER: ("at_work",),
}

MAINS_CELSIUS = 15.0
"""The temperature of the cold water that replaces what is drawn from a tank."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Devices:
    """One read-only array of shape (N,) for each figure, NaN for the loads that have no use for it.

    `flexenv.devices` says what each figure means. Power and weight are the fleet's.
    """

    kind: NDArray[np.int8]  # an index into KINDS
    capacity: Floats  # kWh
    round_trip: Floats
    start: Floats  # a share of the capacity
    resistance: Floats  # °C/kW
    capacitance: Floats  # kWh/°C
    cop: Floats
    set_point: Floats  # °C
    comfort: Floats  # °C
    litres: Floats  # a day
    ambient: Floats  # °C
    at_work: Floats  # 0 or 1

    def __init__(self, kind: ArrayLike, **figures: ArrayLike) -> None:
        for name in figures:
            one_of("figure", name, FIGURES)
        columns = broadcast({"kind": kind, **figures}, None)
        if not np.isin(columns["kind"], list(FIGURES_OF)).all():
            raise ValueError(f"kind must hold indices into {KINDS}")
        kinds = columns.pop("kind").astype(np.int8)
        kinds.flags.writeable = False
        absent = np.broadcast_to(np.nan, len(kinds))
        self.__dict__.update(dict.fromkeys(FIGURES, absent), **columns, kind=kinds)

    @classmethod
    def joined(cls, parts: Sequence["Devices"]) -> "Devices":
        """One table after another."""
        used = {"kind"}.union(*(part.figures() for part in parts))
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in used})

    def figures(self) -> dict[str, Floats]:
        """The columns that some load has a value in."""
        columns = {name: getattr(self, name) for name in FIGURES}
        return {name: column for name, column in columns.items() if not np.isnan(column).all()}

    def check(self, names: Sequence[str] | None) -> None:
        """Raise a `LoadError` for the first impossible figure."""

        def rule(broken: NDArray[np.bool_], text: str, name: str) -> None:
            require(~broken, text, {name: getattr(self, name)}, names)

        for kind in np.flatnonzero(np.bincount(self.kind)):
            ours, noun = self.kind == kind, f"the kind {KINDS[kind]}"
            for name in FIGURES:
                column = getattr(self, name)
                if name in FIGURES_OF[int(kind)]:
                    rule(ours & ~np.isfinite(column), f"{noun} needs a finite {name}", name)
                else:
                    rule(ours & ~np.isnan(column), f"{noun} has no {name}; leave it out", name)
        for name in ("capacity", "round_trip", "resistance", "capacitance", "cop"):
            rule(getattr(self, name) <= 0, f"{name} must be above zero", name)
        for name in ("start", "comfort", "litres"):
            rule(getattr(self, name) < 0, f"{name} must be zero or more", name)
        for name in ("round_trip", "start"):
            rule(getattr(self, name) > 1, f"{name} is a share of 1, so write 90 % as 0.9", name)
        rule(self.cop > 10, "no machine is that good; divide an EER or SEER by 3.412", "cop")
        rule(abs(self.at_work**2 - self.at_work) > 0, "at_work must be true or false", "at_work")
        tank, foreign = self.kind == WATER_HEATER, "that looks like °F or K; give it in °C"
        rule(self.set_point > np.where(tank, 95, 45), foreign, "set_point")
        rule(self.ambient > 45, foreign, "ambient")
        for name in ("set_point", "ambient"):
            rule(getattr(self, name) < -60, "that is too cold; give it in °C", name)
        cold = f"a tank must be warmer than the mains water, which has {MAINS_CELSIUS:g} °C"
        rule(tank & (self.set_point <= MAINS_CELSIUS), cold, "set_point")

    def __len__(self) -> int:
        return len(self.kind)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Devices) and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True)
            for name in ("kind", *FIGURES)
        )

    def __hash__(self) -> int:
        return hash(self.kind.tobytes())

    def __repr__(self) -> str:
        counts = enumerate(np.bincount(self.kind))
        return f"<Devices: {', '.join(f'{n:,} {KINDS[kind]}' for kind, n in counts if n)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Devices, **self.figures()), (self.kind,)


FIGURES = tuple(field.name for field in fields(Devices))[1:]
