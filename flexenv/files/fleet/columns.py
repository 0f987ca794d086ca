"""Recognising a fleet's columns and their units by the header."""

import difflib
import re
from typing import NamedTuple

from ...loads.fleet import COLUMNS
from ..tables.cells import Kind, Row, plain
from ..tables.names import listed
from ..tables.options import note
from ..tables.table import Table

FIELDS = ("name", "count", *COLUMNS, "window_minutes", "format_version")
_SYNONYMS = {"minimum": "min", "maximum": "max", "quantity": "count", "qty": "count"}
_WATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
_PER_MINUTE = {"s": 60.0, "sec": 60.0, "min": 1.0, "minute": 1.0, "h": 1 / 60, "hour": 1 / 60}
_UNITS = {
    "power": _WATTS,
    "ramp": {f"{w} {t}": a * b for w, a in _WATTS.items() for t, b in _PER_MINUTE.items()},
    "energy": {f"{watts}h": scale for watts, scale in _WATTS.items()},
    "window": {"min": 1.0, "minutes": 1.0},
}


class Field(NamedTuple):
    """Where one of `FIELDS` is, and what turns its numbers into kW, kW/min or kWh."""

    column: int
    scale: float


def is_fleet_header(row: Row) -> bool:
    """Whether a row names the limits of a load, or a version of the format."""
    fields = {_recognise(cell)[0] for cell in row}
    return "format_version" in fields or (
        len(fields - {None}) > 1 and bool(fields & {*COLUMNS[:-1]})
    )


def find_version(table: Table) -> int | None:
    """The index of the column that gives the format's version."""
    fields = [_recognise(name)[0] for name in table.layout.names]
    return fields.index("format_version") if "format_version" in fields else None


def find_fields(table: Table) -> dict[str, Field]:
    """The columns that describe loads. Others are reported, since one may be a misspelt limit."""
    names, fields, others = table.layout.names, dict[str, Field](), []
    for index, name in enumerate(names):
        field, unit = _recognise(name.removesuffix(f" column {index + 1}"))
        if field in fields:
            raise ValueError(f"{table.label} has two columns for {field}; remove one")
        if field:
            fields[field] = Field(index, _scale(table, name, field, unit))
        elif not name.startswith("column ") or table.layout.kind(index) is not Kind.EMPTY:
            others.append(name)
    absent = [field for field in FIELDS[1:] if field not in fields]
    for name in others:
        if close := difflib.get_close_matches("_".join(_words(name)), absent, 1, 0.85):
            raise ValueError(
                f"{table.label}: column {name!r} is not known; rename it {close[0]!r} if that is "
                "meant, or else remove it"
            )
    for field in ("power_min", "power_max"):
        if field not in fields:
            raise ValueError(f"{table.label} has no column {field!r} among {listed(names)}; add it")
    if others:
        note(f"{table.label}: ignored {listed(others)}; a fleet's columns are {', '.join(FIELDS)}")
    return fields


def _words(name: str) -> list[str]:
    text = re.sub(
        r"(power|ramp|energy)(?=m(in|ax))|(min|max)(?=power|ramp|energy)", r"\g<0> ", plain(name)
    )
    words = re.findall(r"[^\W_]+|%", text)
    return [_SYNONYMS.get(word, word) for word in words if word not in ("per", "in")]


def _recognise(name: str) -> tuple[str | None, str]:
    """The field that a heading such as "Max power (kW)" names, and the unit after it."""
    words = _words(name)
    for field in FIELDS:
        parts = field.split("_")
        if sorted(words[: len(parts)]) == sorted(parts):
            unit = " ".join(words[len(parts) :])
            if parts[0] in _UNITS or not unit or name.endswith((")", "]")):
                return field, unit
    return None, ""


def _scale(table: Table, name: str, field: str, unit: str) -> float:
    units = _UNITS.get(field.partition("_")[0])
    if not unit or units is None:
        return 1.0
    if unit not in units:
        usual = {"power": "kW", "ramp": "kW/min", "energy": "kWh", "window": "min"}
        raise ValueError(
            f"{table.label}: the unit of column {name!r} is not known for {field}; "
            f"give it in {usual[field.partition('_')[0]]}"
        )
    return units[unit]
