"""What one cell holds: a number, a time, a mark for a missing value, or text."""

import math
import re
import unicodedata
from datetime import timedelta
from enum import Enum
from functools import lru_cache

Row = list[str]
NumberedRow = tuple[int, Row]  # the line or worksheet row it starts on, counted from one

BLANKS = frozenset(["", "-", "--", "---", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none"])
_UNKNOWN = frozenset([".", "?", "<na>", "nat", "n/e", "missing", "no data", "suspect", "\\n"])
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|[a-z/0]+[!?])")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|average|mean|m(in|ax)imum)[.:]?")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *"
_DATE = (
    rf"(?:{WEEKDAY})?(?:\d{{1,4}}(?:[-/年]|\. ?)\d\d?(?:[-/月]|\. ?)\d{{1,4}}日?|\d{{8}}"
    rf"|\d{{1,4}}[-/. ]*{_MONTH}[-/, ]*\d{{2,4}}|{_MONTH}[-/ ]\d\d?,?[-/ ]\d{{2,4}})"
)
_ZONE = r"(?: *[ap]\.?m\.?)?(?: *[a-z]{1,5})?(?: ?[+-]\d\d(?::?\d\d)?)?"
_CLOCK = rf"\d+(?::\d\d(?::\d\d(?:[.,]\d+)?)?|(?= *[ap]\.?m\b)){_ZONE}"
_MOMENT = (
    rf"{_DATE}(?:(?:[t_]|,? +)(?:{_CLOCK}|\d\d\.?\d\d(?:\.?\d\d)?z?))?|(?:\d+ days? )?{_CLOCK}"
    r"|\d{4}-\d\d-\d\dt\d\d(?:z|[+-]\d\d)?"  # ISO 8601, to the hour
)
_LABELLED = rf"(?:{_MOMENT})(?: \([a-z/]+\))?"
_TIME = re.compile(rf"{_LABELLED}(?: ?[-–] ?{_LABELLED})?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:(?:[ ,'’]\d{3})+|(?:,\d\d)+,\d{3})(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[ .'’]\d{3})+(?:,\d*)?"),
}


class Stored(str):
    """A number that its source stored as one, so its point is a decimal point in any locale."""


class Kind(Enum):
    EMPTY = "empty"
    NUMBER = "number"
    TIME = "time"
    TEXT = "text"


VALUES = (Kind.NUMBER, Kind.TIME)


def plain(text: str) -> str:
    """Text without its case, padding or typographic variants, for comparing names."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def tidy(name: str) -> str:
    """A name without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ").strip()


def as_text(value: object) -> str:
    """A typed cell as the text that the rest of the reader understands."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return "" if value is None else str(value)


def filled_length(row: Row) -> int:
    """A row's length without the empty cells at its end."""
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that there is no value."""
    text = plain(cell)
    return text in BLANKS or text in _UNKNOWN or bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_total(cell: str) -> bool:
    """Whether a cell is the label of a row that sums up the others."""
    return bool(_TOTAL.fullmatch(plain(cell)))


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    """What a cell looks like; an impossible date still looks like a time."""
    if is_missing(cell):
        return Kind.EMPTY
    if not (math.isnan(to_number(cell, ".")) and math.isnan(to_number(cell, ","))):
        return Kind.NUMBER
    return Kind.TIME if _TIME.fullmatch(plain(cell)) else Kind.TEXT


def to_number(cell: str, mark: str) -> float:
    """The number in a cell whose decimal mark is `mark`, or NaN if there is none."""
    try:
        if mark == "." or isinstance(cell, Stored):
            return float(cell)
        if "." not in cell:
            return float(cell.replace(",", "."))
    except ValueError:
        pass
    return _dressed_number(cell, mark) if cell else math.nan


def rough_number(cell: str) -> float:
    """The same with either decimal mark, for a cell that has no thousands."""
    return to_number(cell.replace(",", "."), ".")


def _dressed_number(cell: str, mark: str) -> float:
    """A number with thousands marks, or with its minus sign written some other way."""
    text = plain(cell).replace("−", "-").replace("–", "-").replace("∞", "inf")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-\d{mark}]", "", text)
    elif mark == "," and "." in text:
        return math.nan
    try:
        return float(text.replace(mark, "."))
    except ValueError:
        return math.nan
