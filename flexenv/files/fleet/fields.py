"""Recognising a fleet's columns and their units by the header."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...loads.devices.figures import Figure
from ...loads.devices.table import BUILT_IN, Kind, figures_of
from ...loads.fleet import COLUMNS
from ..tables.cells import Kind as CellKind
from ..tables.cells import Row, plain
from ..tables.columns import DEGREES, WATT_HOURS, WATTS, ZERO_CELSIUS, Column, listed, words
from ..tables.options import note
from ..tables.table import Table

Known = Mapping[str, Figure]
"""The fields that a file may have, by name."""

FIELDS: Known = {
    "name": Figure(),
    "count": Figure(),
    **dict.fromkeys(("power_min", "power_max"), Figure(unit="kW")),
    **dict.fromkeys(("ramp_min", "ramp_max"), Figure(unit="kW/min")),
    **dict.fromkeys(("energy_min", "energy_max"), Figure(unit="kWh")),
    "weight": Figure(),
    "window_minutes": Figure(unit="min"),
    "format_version": Figure(),
}
FEEDER_FIELDS: Known = {  # the longer names first, as the last is the start of each
    "feeder_rating": Figure(unit="kW", other_names=("transformer_rating",)),
    "feeder_penalty": Figure(),
    "feeder_name": Figure(),
    "feeder": Figure(other_names=("transformer", "feeder_id")),
}
TEXTS = ("name", "feeder", "feeder_name")

_KIND = {"kind": Figure(other_names=("type", "device_type", "device_kind"))}
_SYNONYMS = {"minimum": "min", "maximum": "max", "quantity": "count", "qty": "count"}
_PER_MINUTE = {"s": 60.0, "sec": 60.0, "min": 1.0, "minute": 1.0, "h": 1 / 60, "hour": 1 / 60}
_HEAT = WATT_HOURS | {"j": 1 / 3.6e6, "kj": 1 / 3600, "mj": 1 / 3.6}
_VOLUMES = {"l": 1.0, "litres": 1.0, "liters": 1.0}
_UNITS = {  # by flexenv's unit: the scale of each unit that a heading may give instead
    "kW": WATTS,
    "kW/min": {f"{w} {t}": a * b for w, a in WATTS.items() for t, b in _PER_MINUTE.items()},
    "kWh": WATT_HOURS,
    "min": {"min": 1.0, "minutes": 1.0},
    "°C/kW": {f"{d} {w}": a / b for d, a in DEGREES.items() for w, b in WATTS.items()},
    "kWh/°C": {f"{e} {d}": a / b for e, a in _HEAT.items() for d, b in DEGREES.items()},
    "l/day": {f"{v} {t}".strip(): 1.0 for v in ("", *_VOLUMES) for t in ("", "day")},
    "share": {"%": 0.01, "0 1": 1.0},
    "°C": DEGREES,
    "K": DEGREES,  # a difference of temperatures
}
_ADVISED = {"share": "% or as a share of 1", "K": "°C"}


class Field(NamedTuple):
    """Where a field is. Its numbers, less `zero` and times `scale`, are in flexenv's `unit`."""

    column: Column
    scale: float
    zero: float
    unit: str


def known_fields(kinds: Sequence[Kind] | None, version: int | None) -> Known:
    """The fields of a file that has these kinds of device, or that has no column of kinds."""
    known = {**FIELDS, **(FEEDER_FIELDS if version in (None, 3) else {})}
    if kinds is None:
        return known
    usual = {name: each for name, each in figures_of(BUILT_IN).items() if not each.optional}
    return known | _KIND | figures_of(kinds) | usual


def is_fleet_header(row: Row) -> bool:
    """Whether a row names the limits of a load, a kind of device, or a version of the format."""
    known = known_fields((), 2)
    fields = {_recognise(cell, known)[0] for cell in row} - {None}
    return "format_version" in fields or (
        len(fields) > 1 and bool(fields & {*COLUMNS[:-1], "kind"})
    )


def find_column(names: Sequence[str], field: str) -> int | None:
    """The index of the first column that is this field."""
    known = {field: {**FIELDS, **_KIND}[field]}
    return next((i for i, name in enumerate(names) if _recognise(name, known)[0]), None)


def find_fields(table: Table, known: Known) -> dict[str, Field]:
    """The columns that describe loads. Others are reported, since one may be a misspelt limit."""
    names, fields, others = table.names, dict[str, Field](), []
    for column in table.columns:
        name = column.name
        field, unit = _recognise(name.removesuffix(f" column {column.index + 1}"), known)
        if field in fields:
            raise ValueError(f"{table.label} has two columns for {field}; remove one")
        if field:
            usual = known[field].unit
            zero = ZERO_CELSIUS.get(unit, 0.0) if usual == "°C" else 0.0
            fields[field] = Field(column, _scale(table, name, field, usual, unit), zero, usual)
        elif not name.startswith("column ") or column.kind is not CellKind.EMPTY:
            others.append(name)
    absent = {field: each for field, each in known.items() if field not in (*fields, "name")}
    _refuse_near_misses(table, others, absent)
    for field in () if "kind" in known else ("power_min", "power_max"):
        if field not in fields:
            raise ValueError(f"{table.label} has no column {field!r} among {listed(names)}; add it")
    if others:
        note(f"{table.label}: ignored {listed(others)}; a fleet's columns are {', '.join(known)}")
    return fields


def _refuse_near_misses(table: Table, others: list[str], absent: Known) -> None:
    """A figure that is absent takes its usual value, so a column meant for it must not be lost."""
    for name in others:
        text = "_".join(_words(name))
        within = [
            field
            for field, figure in absent.items()
            if field not in (*FIELDS, *FEEDER_FIELDS)
            and re.search(rf"(^|_)({figure.hint or field})(_|$)", text)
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
    telling = (word for word in words(text).split() if word not in ("per", "in", "deg"))
    return [_SYNONYMS.get(word, word) for word in telling]


def _recognise(name: str, known: Known) -> tuple[str | None, str]:
    """The field that a heading such as "Max power (kW)" names, and the unit after it."""
    if name in known:
        return name, ""
    given = _words(name)
    for field, figure in known.items():
        units = _UNITS.get(figure.unit, {})
        for spelling in (*figure.other_names, field):  # its own name may be the start of another
            parts = spelling.split("_")
            if sorted(given[: len(parts)]) == sorted(parts):
                unit = " ".join(given[len(parts) :])
                is_unit = unit in units or name.endswith((")", "]"))
                if not unit or is_unit or (units and field in FIELDS):
                    return field, unit
    return None, ""


def _scale(table: Table, name: str, field: str, usual: str, unit: str) -> float:
    if not unit or usual not in _UNITS:
        return 1.0
    if unit not in _UNITS[usual]:
        raise ValueError(
            f"{table.label}: the unit of column {name!r} is not known for {field}; "
            f"give it in {_ADVISED.get(usual, usual)}"
        )
    return _UNITS[usual][unit]
