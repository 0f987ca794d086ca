"""Finding a column or a sheet by what the user calls it."""

import re
from collections.abc import Sequence

from .cells import plain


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
