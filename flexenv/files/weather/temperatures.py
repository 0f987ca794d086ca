"""Which column holds the outdoor temperature, and in which unit."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..signal.choice import value_columns
from ..signal.recording import Recording
from ..tables.cells import Kind
from ..tables.columns import DEGREES, SCALE_OF, ZERO_CELSIUS, Column, Role, only_one, unit_in, words
from ..tables.options import Options, note
from ..tables.table import Table
from .formats import TENTHS
from .published import PublishedTable

_COLDEST, _HOTTEST = -90.0, 57.0  # °C; the records
_HOTTEST_MEDIAN = 40.0  # °C; above it, a cool season in °F is likelier
_THAW = 30.0  # nearly any record in °F reaches it
_SYMBOLS = {"C": "°C", "F": "°F", "K": "K", TENTHS: "tenths of °C"}

_WORD = (
    r"(?=.*\b(\w*temp(eratuu?r[ea]?)?[cfk]?|dry ?bulb|db ?t|t ?2 ?m|tmp[cf]?|t ?(air|amb|out)\w*"
    r"|tavg|oat|celsius|fahrenheit|outdoor|outside)\b)"
)
TEMPERATURE = Role(
    (_WORD + r".*\b(dry|air|out|amb|2 ?m).*", _WORD + ".*"),  # those that say outdoors come first
    unless=r"dew\w*|wet\w*|soil|ground|water|sea|surface|indoors?|inside|room|cell|module|feels\w*"
    r"|apparent|min\w*|max\w*|set\w*|source|uncert\w*|quality|flag|humidity|rh|wind",
)


def temperature_column(table: Table, free: list[Column]) -> list[Column]:
    """Of the `free` columns, the one that is named or that can be meant."""
    if table.options.column:
        return value_columns(table, free)
    if isinstance(table, PublishedTable) and (stated := table.headed(table.format.column or "")):
        return stated[:1]
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    found = TEMPERATURE.likeliest(numeric)
    scales = [named_scale(column.name) for column in found]
    if None not in scales and len(set(scales)) == len(scales) and "C" in scales:
        return [found[scales.index("C")]]  # one temperature in several units
    if not found and isinstance(table, PublishedTable):
        raise ValueError(
            f"{table.label} has no column of the air's temperature; fetch it from "
            f"{table.format.name} with one, or give {table.options.advice('column', 'NAME')}"
        )
    if not found and len(numeric) < 2:
        return value_columns(table, free)
    what = "columns that could be the outdoor temperature"
    return [only_one(table.label, what, found or numeric, table.options, "column")]


def named_scale(heading: str) -> str | None:
    """The key of `_SYMBOLS` that a heading such as "Temp (°F)" or "tmpf" names."""
    text = re.sub(r"\b(te?mp)([cfk])\b", r"\1 \2", words(heading))
    word = unit_in(text.replace(" of ", " "), SCALE_OF)
    if re.search(r"\b(0 1 ?(deg\w* )?o?c|tenths)", text) and SCALE_OF[word or "c"] == "C":
        return TENTHS
    return SCALE_OF[word] if word else None


def given_scale(options: Options) -> str | None:
    """The key of `_SYMBOLS` that the option `unit` names."""
    scale = options.unit and named_scale(options.unit)
    if options.unit is not None and not scale:
        choices = ", ".join(_SYMBOLS)
        raise ValueError(f"unknown unit {options.unit!r} for weather; choose from {choices}")
    return scale


def in_celsius(recording: Recording, options: Options, from_file: bool) -> Recording:
    """The recording in °C. A temperature that is not seen outdoors is refused."""
    table, values = recording.table, recording.values
    scale = given_scale(options) or named_scale(recording.column)
    if not scale and isinstance(table, PublishedTable):
        scale, whole = given_scale(table.options), table.format.whole_unit
        if whole and not np.nansum(values % 1):
            scale = whole
            note(
                f"{table.label} names no unit, and {table.format.name}'s whole numbers are taken "
                f"for {_SYMBOLS[whole]}; if not, give {options.advice('unit', 'C', TENTHS)}"
            )
    celsius = _converted(values, scale or "C")
    odd = _unseen(celsius)
    if not scale and not odd.any() and np.nanmedian(celsius) > _HOTTEST_MEDIAN:
        odd = celsius > _HOTTEST_MEDIAN
    if odd.any():
        row = int(odd.argmax())
        raise ValueError(
            f"{recording.source.where(recording.lines[row])}: "
            f"{recording.values[row]:g} {_SYMBOLS[scale or 'C']} is no likely outdoor temperature; "
            + _remedy(recording.values, odd, scale or "C", options)
        )
    if from_file and not scale and np.nanmax(celsius) > _THAW:
        label, advice = recording.source.label, options.advice("unit", "F")
        note(f"{label} names no unit, so °C is taken; for a winter in °F, give {advice}")
    if scale in (None, "C"):
        return recording
    return replace(recording, values=celsius, column=f"{recording.column}, converted to °C")


def _converted(values: Floats, scale: str) -> Floats:
    if scale == TENTHS:
        return values / 10
    return (values - ZERO_CELSIUS[scale.lower()]) * DEGREES[scale.lower()]


def _remedy(values: Floats, odd: NDArray[np.bool_], scale: str, options: Options) -> str:
    first, others = values[odd][0], values[~odd & ~np.isnan(values)]
    if len(others) and (values[odd] == first).all() and np.abs(others - first).min() > 20:
        mark = options.advice("missing", f"{first:g}")
        return f"correct it or, if it marks a missing one, give {mark}"
    fitting = [each for each in _SYMBOLS if not _unseen(_converted(values, each)).any()]
    if not (likely := [each for each in fitting if each != scale]):
        return f"correct it, or choose another column with {options.advice('column', 'NAME')}"
    theirs, ours = (options.advice("unit", each) for each in (likely[0], scale))
    remedy = f"that looks like {_SYMBOLS[likely[0]]}, so give {theirs}"
    return f"{remedy}; if it is right, give {ours}" if scale in fitting else remedy


def _unseen(celsius: Floats) -> NDArray[np.bool_]:
    return (celsius < _COLDEST) | (celsius > _HOTTEST)
