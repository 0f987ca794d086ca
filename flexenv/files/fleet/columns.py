"""Recognising a fleet's columns and their units by the header."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...loads.devices import FIGURES
from ...loads.fleet import COLUMNS
from ..tables.cells import Kind, Row, plain
from ..tables.names import listed
from ..tables.options import note
from ..tables.table import Table
from ..units import DEGREES, WATT_HOURS, WATTS, ZERO_CELSIUS

FIELDS = ("name", "count", *COLUMNS, "window_minutes", "format_version")
DEVICE_FIELDS = ("kind", "power", *FIGURES)
SHARES = ("round_trip", "start")

_SYNONYMS = {"minimum": "min", "maximum": "max", "quantity": "count", "qty": "count"}
_OTHER_NAMES = {  # tried before a field's own name, which may be the start of one
    "kind": ("type", "device_type", "device_kind"),
    "power": ("rated_power", "rating"),
    "capacity": ("usable_capacity", "battery_capacity"),
    "round_trip": ("round_trip_efficiency", "roundtrip_efficiency", "roundtrip"),
    "start": ("start_soc", "initial_soc"),
    "resistance": ("thermal_resistance",),
    "capacitance": ("thermal_capacitance",),
    "set_point": ("setpoint",),
    "litres": ("liters",),
}
_HINTS = {  # words that may mean a figure, but not surely
    "round_trip": "round_trip|efficiency",
    "start": "start|soc|state_of_charge",
    "resistance": "resistance|^r",
    "capacitance": "capacitance|^c",
    "comfort": "comfort|dead_?band",
}
_PER_MINUTE = {"s": 60.0, "sec": 60.0, "min": 1.0, "minute": 1.0, "h": 1 / 60, "hour": 1 / 60}
_HEAT = WATT_HOURS | {"j": 1 / 3.6e6, "kj": 1 / 3600, "mj": 1 / 3.6}
_VOLUMES = {"l": 1.0, "litres": 1.0, "liters": 1.0}
_UNITS = {  # by a field's first word: its usual unit, and the scale of each that is known
    "power": ("kW", WATTS),
    "ramp": (
        "kW/min",
        {f"{w} {t}": a * b for w, a in WATTS.items() for t, b in _PER_MINUTE.items()},
    ),
    "energy": ("kWh", WATT_HOURS),
    "window": ("min", {"min": 1.0, "minutes": 1.0}),
    "capacity": ("kWh", WATT_HOURS),
    "resistance": (
        "°C/kW",
        {f"{d} {w}": a / b for d, a in DEGREES.items() for w, b in WATTS.items()},
    ),
    "capacitance": (
        "kWh/°C",
        {f"{e} {d}": a / b for e, a in _HEAT.items() for d, b in DEGREES.items()},
    ),
    "litres": ("l/day", {f"{v} {t}".strip(): 1.0 for v in ("", *_VOLUMES) for t in ("", "day")}),
    **dict.fromkeys(("round", "start"), ("% or as a share of 1", {"%": 0.01, "0 1": 1.0})),
    **dict.fromkeys(("set", "comfort", "ambient"), ("°C", DEGREES)),
}


class Field(NamedTuple):
    """Where a field is. Its numbers, less `zero` and times `scale`, are in flexenv's units."""

    column: int
    scale: float
    zero: float


def is_fleet_header(row: Row) -> bool:
    """Whether a row names the limits of a load, a kind of device, or a version of the format."""
    fields = {_recognise(cell, (*FIELDS, *DEVICE_FIELDS))[0] for cell in row} - {None}
    return "format_version" in fields or (
        len(fields) > 1 and bool(fields & {*COLUMNS[:-1], "kind"})
    )


def find_column(names: Sequence[str], field: str) -> int | None:
    """The index of the first column that is this field."""
    return next((i for i, name in enumerate(names) if _recognise(name, [field])[0]), None)


def find_fields(table: Table, with_devices: bool) -> dict[str, Field]:
    """The columns that describe loads. Others are reported, since one may be a misspelt limit."""
    known = (*FIELDS, *DEVICE_FIELDS) if with_devices else FIELDS
    names, fields, others = table.layout.names, dict[str, Field](), []
    for index, name in enumerate(names):
        field, unit = _recognise(name.removesuffix(f" column {index + 1}"), known)
        if field in fields:
            raise ValueError(f"{table.label} has two columns for {field}; remove one")
        if field:
            zero = ZERO_CELSIUS.get(unit, 0.0) if field in ("set_point", "ambient") else 0.0
            fields[field] = Field(index, _scale(table, name, field, unit), zero)
        elif not name.startswith("column ") or table.layout.kind(index) is not Kind.EMPTY:
            others.append(name)
    _refuse_near_misses(table, others, [field for field in known[1:] if field not in fields])
    for field in () if with_devices else ("power_min", "power_max"):
        if field not in fields:
            raise ValueError(f"{table.label} has no column {field!r} among {listed(names)}; add it")
    if others:
        note(f"{table.label}: ignored {listed(others)}; a fleet's columns are {', '.join(known)}")
    return fields


def _refuse_near_misses(table: Table, others: list[str], absent: list[str]) -> None:
    """A figure that is absent takes its usual value, so a column meant for it must not be lost."""
    for name in others:
        text = "_".join(_words(name))
        within = [
            field
            for field in absent
            if field in DEVICE_FIELDS
            and re.search(rf"(^|_)({_HINTS.get(field, field)})(_|$)", text)
        ]
        if close := difflib.get_close_matches(text, absent, 1, 0.85) or within:
            raise ValueError(
                f"{table.label}: column {name!r} is not known; rename it {close[0]!r} if that is "
                "meant, or else remove it"
            )


def _words(name: str) -> list[str]:
    text = re.sub(
        r"(power|ramp|energy)(?=m(in|ax))|(min|max)(?=power|ramp|energy)", r"\g<0> ", plain(name)
    )
    words = re.findall(r"[^\W_]+|%", text)
    return [_SYNONYMS.get(word, word) for word in words if word not in ("per", "in", "deg")]


def _recognise(name: str, known: Sequence[str]) -> tuple[str | None, str]:
    """The field that a heading such as "Max power (kW)" names, and the unit after it."""
    words = _words(name)
    for field in known:
        units = _UNITS.get(field.partition("_")[0], ("", {}))[1]
        for spelling in (*_OTHER_NAMES.get(field, ()), field):
            parts = spelling.split("_")
            if sorted(words[: len(parts)]) == sorted(parts):
                unit = " ".join(words[len(parts) :])
                is_unit = unit in units or name.endswith((")", "]"))
                if not unit or is_unit or (units and field in FIELDS):
                    return field, unit
    return None, ""


def _scale(table: Table, name: str, field: str, unit: str) -> float:
    usual, units = _UNITS.get(field.partition("_")[0], ("", {}))
    if not unit or not units:
        return 1.0
    if unit not in units:
        raise ValueError(
            f"{table.label}: the unit of column {name!r} is not known for {field}; "
            f"give it in {usual}"
        )
    return units[unit]
