"""Finding a column or a sheet: by what the user calls it, or by what its heading says."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from .cells import plain
from .options import Options


@dataclass(frozen=True)
class Role:
    """What a column is for, and the headings that say so. The readers find columns by these.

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

    def rank(self, heading: str) -> int | None:
        """The number of the first spelling that a heading has; None if it has none."""
        text = words(heading if self.brackets else re.sub(r"[(\[].*[)\]]", "", heading))
        if self.unless and re.search(rf"\b({self.unless})\b", text):
            return None
        if self.filler:
            text = " ".join(re.sub(rf"\b({self.filler})\b", "", text).split())
        return next((i for i, each in enumerate(self.spellings) if re.fullmatch(each, text)), None)

    def groups(self, names: Sequence[str]) -> list[list[int]]:
        """The indices of the headings that fit, in groups from the likeliest to the least."""
        ranks = [self.rank(name) for name in names]
        found = sorted({rank for rank in ranks if rank is not None})
        return [[index for index, own in enumerate(ranks) if own == rank] for rank in found]

    def likeliest(self, names: Sequence[str]) -> list[int]:
        """The first of those groups, or nothing."""
        return next(iter(self.groups(names)), [])


@lru_cache(maxsize=4096)
def words(heading: str) -> str:
    """A heading such as kWhDelivered or "Temp (°F)" as words in lower case."""
    text = re.sub(r"([kKM]W[hH]?|Wh|kwh)(?![a-z])", lambda unit: f" {unit[0].lower()} ", heading)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def unit_in(heading: str, units: Collection[str]) -> str | None:
    """The last of a heading's words that is one of these units."""
    return next((word for word in reversed(words(heading).split()) if word in units), None)


def only_one(label: str, what: str, found: Sequence[str], options: Options, key: str) -> str:
    """The one name that was found. Among several, the user is asked to choose with `key`."""
    if len(found) > 1:
        raise ValueError(
            f"{label}: the {what} could be any of {listed(found)}; choose one, as in "
            f"{options.advice(key, found[0])}"
        )
    return found[0]


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The names equal to `wanted` but for case and padding, or else those that contain it."""
    key, keys = plain(wanted), [plain(name) for name in names]
    bare = [re.sub(r" ?[(\[].*[)\]]$", "", name) for name in keys]  # without a unit
    return (
        [index for index, name in enumerate(keys) if name == key]
        or [index for index, name in enumerate(bare) if name == key]
        or [index for index, name in enumerate(keys) if key in name]
    )


def find_name(wanted: str, names: Sequence[str], what: str) -> int:
    """The one name that `wanted` stands for."""
    found = matching(wanted, names)
    if len(found) == 1:
        return found[0]
    problem = "fits several names" if found else "is not there"
    choices = [names[index] for index in found] or names
    raise ValueError(f"{what} {wanted!r} {problem}; choose from {listed(choices)}")


def listed(names: Sequence[str], most: int = 20) -> str:
    """Names for a message, cut short if there are very many."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
