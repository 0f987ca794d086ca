"""Which column holds the outdoor temperature, and in which unit."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..signal.recording import Recording
from ..signal.time_columns import time_columns
from ..tables.cells import Kind
from ..tables.names import listed
from ..tables.options import Options, note
from ..tables.table import Table
from ..units import DEGREES, SCALE_OF, ZERO_CELSIUS, heading_words

_COLDEST, _HOTTEST = -90.0, 57.0  # °C; the records
_HOTTEST_MEDIAN = 40.0  # °C; above it, a cool season in °F is likelier
_THAW = 30.0  # nearly any record in °F reaches it
_SYMBOLS = {"c": "°C", "f": "°F", "k": "K"}

_TEMPERATURE = re.compile(
    r"\b(\w*temp(eratuu?r[ea]?)?[cfk]?|dry ?bulb|db ?t|t ?2 ?m|tmp[cf]?|t ?(air|amb|out)\w*|oat"
    r"|celsius|fahrenheit|outdoor|outside)\b"
)
_ANOTHER = re.compile(
    r"\b(dew\w*|wet\w*|soil|ground|water|sea|surface|indoors?|inside|room|cell|module|feels\w*"
    r"|apparent|min\w*|max\w*|set\w*|source|uncert\w*|quality|flag|humidity|rh|wind)\b"
)
_OUTDOORS = re.compile(r"\b(dry|air|out|amb|2 ?m)")


def temperature_columns(names: list[str]) -> list[int]:
    """The headings that name an air temperature; if some say that it is outdoors, only those."""
    texts = [heading_words(name) for name in names]
    found = [i for i, t in enumerate(texts) if _TEMPERATURE.search(t) and not _ANOTHER.search(t)]
    return [index for index in found if _OUTDOORS.search(texts[index])] or found


def choose_column(table: Table) -> str | None:
    """The name of the one column that can be meant; None leaves a table of one to its reader."""
    names, times = table.layout.names, {time.index for time in time_columns(table)}
    numeric = [i for i in range(len(names)) if table.layout.kind(i) is Kind.NUMBER]
    numeric = [index for index in numeric if index not in times]
    found = [numeric[index] for index in temperature_columns([names[i] for i in numeric])]
    scales = [named_scale(names[index]) for index in found]
    if None not in scales and len(set(scales)) == len(scales) and "c" in scales:
        found = [found[scales.index("c")]]  # one temperature in several units
    if len(found) == 1:
        return names[found[0]]
    if len(choices := [names[index] for index in found or numeric]) > 1:
        raise ValueError(
            f"{table.label}: the outdoor temperature could be any of {listed(choices)}; choose "
            f"one, as in {table.options.advice('column', choices[0])}"
        )
    return None


def named_scale(heading: str) -> str | None:
    """The scale that a heading such as "Temp (°F)" or "tmpf" names: c, f or k."""
    text = re.sub(r"\b(te?mp)([cfk])\b", r"\1 \2", heading_words(heading))
    words = [word for word in text.split() if word != "of" or text.endswith(" of")]
    return next((SCALE_OF[word] for word in reversed(words) if word in SCALE_OF), None)


def given_scale(options: Options) -> str | None:
    """The scale that the option `unit` names."""
    if options.unit is None:
        return None
    if (word := heading_words(options.unit).removeprefix("deg ")) not in SCALE_OF:
        raise ValueError(f"unknown unit {options.unit!r} for weather; choose from C, F, K")
    return SCALE_OF[word]


def in_celsius(recording: Recording, options: Options, from_file: bool) -> Recording:
    """The recording in °C. A temperature that is not seen outdoors is refused."""
    scale = given_scale(options) or named_scale(recording.column)
    celsius = _converted(recording.values, scale or "c")
    odd = _unseen(celsius)
    if not scale and not odd.any() and np.nanmedian(celsius) > _HOTTEST_MEDIAN:
        odd = celsius > _HOTTEST_MEDIAN
    if odd.any():
        row = int(odd.argmax())
        raise ValueError(
            f"{recording.label}, {recording.row_word} {recording.lines[row]}: "
            f"{recording.values[row]:g} {_SYMBOLS[scale or 'c']} is no likely outdoor temperature; "
            + _remedy(recording.values, odd, scale or "c", options)
        )
    if from_file and not scale and np.nanmax(celsius) > _THAW:
        advice = options.advice("unit", "F")
        note(f"{recording.label} names no unit, so °C is taken; for a winter in °F, give {advice}")
    if scale in (None, "c"):
        return recording
    return replace(recording, values=celsius, column=f"{recording.column}, converted to °C")


def _converted(values: Floats, scale: str) -> Floats:
    return (values - ZERO_CELSIUS[scale]) * DEGREES[scale]


def _remedy(values: Floats, odd: NDArray[np.bool_], scale: str, options: Options) -> str:
    first, others = values[odd][0], values[~odd & ~np.isnan(values)]
    if len(others) and (values[odd] == first).all() and np.abs(others - first).min() > 20:
        mark = options.advice("missing", f"{first:g}")
        return f"correct it or, if it marks a missing one, give {mark}"
    fitting = [each for each in _SYMBOLS if not _unseen(_converted(values, each)).any()]
    if not (likely := [each for each in fitting if each != scale]):
        return f"correct it, or choose another column with {options.advice('column', 'NAME')}"
    theirs, ours = (options.advice("unit", each.upper()) for each in (likely[0], scale))
    remedy = f"that looks like {_SYMBOLS[likely[0]]}, so give {theirs}"
    return f"{remedy}; if it is right, give {ours}" if scale in fitting else remedy


def _unseen(celsius: Floats) -> NDArray[np.bool_]:
    return (celsius < _COLDEST) | (celsius > _HOTTEST)
