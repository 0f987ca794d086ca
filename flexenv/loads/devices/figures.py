"""A device's figures, with what files and messages need to know about each."""

from dataclasses import MISSING, Field, field
from typing import Any, NamedTuple


class Figure(NamedTuple):
    """What is known about a figure besides its values."""

    default: Any = MISSING
    unit: str = ""  # "share" for a share of 1, and "flag" for true or false
    other_names: tuple[str, ...] = ()  # that a file's column may have
    hint: str = ""  # a pattern of words that may mean it, but not surely
    optional: bool = False  # left out of files and checksums while every load has the default

    @classmethod
    def of(cls, declared: Field[Any]) -> "Figure":
        """From a dataclass's field, whether or not `figure` made it."""
        known: Figure = declared.metadata.get("figure", cls())
        return known._replace(default=declared.default)


def figure(default: Any = MISSING, unit: str = "", **more: Any) -> Any:
    """A field of a `Device`, with the attributes of a `Figure`."""
    return field(default=default, metadata={"figure": Figure(default, unit, **more)})
