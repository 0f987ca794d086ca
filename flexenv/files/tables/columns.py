"""A table's columns, found by what the user calls them or by what their headings say."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TypeVar

from .cells import VALUES, Kind, kind_of, plain, rough_number
from .options import Options

# The units that a heading may name, with their size in flexenv's own.
WATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
WATT_HOURS = {f"{watts}h": scale for watts, scale in WATTS.items()}
SCALE_OF = {  # "oc" is typed for °C, and is what ºC normalises to
    word: name[0].upper()
    for name in ("celsius", "fahrenheit", "kelvin")
    for word in (name, name[0], f"o{name[0]}", f"deg{name[0]}")
    if word != "ok"
}
DEGREES = {word: 5 / 9 if scale == "F" else 1.0 for word, scale in SCALE_OF.items()}
ZERO_CELSIUS = {word: {"C": 0.0, "F": 32.0, "K": 273.15}[scale] for word, scale in SCALE_OF.items()}


@dataclass(frozen=True)
class Column:
    """A column's place, its name and its first cells."""

    index: int
    name: str
    sample: list[str] = field(compare=False)
    spelling: str = field(default="", compare=False)  # of the times in it; see `time_columns`

    def __str__(self) -> str:
        return self.name

    @cached_property
    def kind(self) -> Kind:
        """What most of the filled cells hold."""
        kinds = Counter(kind for kind in map(kind_of, self.sample) if kind is not Kind.EMPTY)
        return max(kinds, key=lambda kind: (kinds[kind], kind in VALUES), default=Kind.EMPTY)

    @property
    def numbers(self) -> list[float]:
        return list(filter(math.isfinite, map(rough_number, self.sample)))

    @property
    def is_time_of_day(self) -> bool:
        """Whether most of the filled cells are times without a date."""
        cells = [cell.lower() for cell in self.sample if cell.strip()]
        return 2 * sum(bool(re.match(r"\s*\d+(:| ?[ap]\.?m)", cell)) for cell in cells) > len(cells)


Named = TypeVar("Named", str, Column)


@dataclass(frozen=True)
class Role:
    """What a column is for, and the headings that say so. Every reader finds its columns by these.

    Attributes:
        spellings: regular expressions for all of a heading's `words`, the likeliest first.
        filler: a regular expression for the words that say nothing, which are dropped first.
        unless: one for the words that rule a heading out.
        brackets: whether the words in brackets count; they often hold a unit or a zone.
    """

    spellings: tuple[str, ...]
    filler: str = ""
    unless: str = ""
    brackets: bool = True

    @classmethod
    def mentioning(cls, pattern: str) -> "Role":
        """The headings that have this among their words."""
        return cls((rf".*\b({pattern})\b.*",))

    def match(self, heading: str | Column) -> re.Match[str] | None:
        """The match of the first spelling that a heading has."""
        text = words(str(heading) if self.brackets else re.sub(r"[(\[].*[)\]]", "", str(heading)))
        if self.unless and re.search(rf"\b({self.unless})\b", text):
            return None
        if self.filler:
            text = " ".join(re.sub(rf"\b({self.filler})\b", "", text).split())
        return next(filter(None, (re.fullmatch(each, text) for each in self.spellings)), None)

    def groups(self, headings: Sequence[Named]) -> list[list[Named]]:
        """The headings that fit, in groups from the likeliest to the least."""
        groups: dict[str, list[Named]] = {spelling: [] for spelling in self.spellings}
        for heading in headings:
            if found := self.match(heading):
                groups[found.re.pattern].append(heading)
        return list(filter(None, groups.values()))

    def likeliest(self, headings: Sequence[Named]) -> list[Named]:
        """The first of those groups, or nothing."""
        return next(iter(self.groups(headings)), [])


@lru_cache(maxsize=4096)
def words(heading: str) -> str:
    """A heading such as kWhDelivered or "Temp (°F)" as words in lower case."""
    text = re.sub(r"([kKM]W[hH]?|Wh|kwh)(?![a-z])", lambda unit: f" {unit[0].lower()} ", heading)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+|%", plain(text)))


def unit_in(heading: str, units: Collection[str]) -> str | None:
    """The last of a heading's words that is one of these units."""
    return next((word for word in reversed(words(heading).split()) if word in units), None)


def matching(wanted: str, among: Sequence[Named]) -> list[Named]:
    """Those named `wanted` but for case, padding or a unit, or else those that contain it."""
    key, names = plain(wanted), [(each, plain(str(each))) for each in among]
    return (
        [each for each, name in names if name == key]
        or [each for each, name in names if re.sub(r" ?[(\[].*[)\]]$", "", name) == key]
        or [each for each, name in names if key in name]
    )


def find(wanted: str, among: Sequence[Named], what: str) -> Named:
    """The one that `wanted` stands for."""
    if len(found := matching(wanted, among)) == 1:
        return found[0]
    problem = "fits several names" if found else "is not there"
    raise ValueError(f"{what} {wanted!r} {problem}; choose from {listed(found or among)}")


def only_one(label: str, what: str, found: Sequence[Named], options: Options, key: str) -> Named:
    """The one that was found. Among several, the user is asked to choose with the option `key`."""
    if len(found) > 1:
        advice = options.advice(key, str(found[0]))
        raise ValueError(
            f"{label} has several {what} ({listed(found)}); choose one, as in {advice}"
        )
    return found[0]


def listed(names: Sequence[str | Column], most: int = 20) -> str:
    """Names for a message, cut short if there are very many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(str(name)) for name in names[:most]) + more
