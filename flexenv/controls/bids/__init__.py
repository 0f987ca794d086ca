"""Acting by bids: each load's features, the reference's features, and the market."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Pickles of release 0.1.0 look for `Bids` here."""
    if name != "Bids":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .mode import Bids

    return Bids
