"""Columns of figures, one entry a load, and errors that name the load."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, numbers, whole

MAX_LOADS = 5_000_000


class LoadError(ValueError):
    """One load's limits are impossible."""

    load: int  # its index
    fault: str  # what it has, and the rule that this breaks


def broadcast(given: Mapping[str, ArrayLike], names: Sequence[str] | None) -> dict[str, Floats]:
    """Read-only copies of one common length."""
    if isinstance(names, str):
        raise ValueError(f"names must be a list with one name a load, not the text {names!r}")
    arrays = {name: numbers(name, value) for name, value in given.items()}
    for name, array in arrays.items():
        if array.ndim > 1:
            raise ValueError(f"{name} must be one number, or one a load, not shape {array.shape}")
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if names is not None:
        lengths["names"] = len(names)
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"lengths differ ({listed}); give one value a load, or a single number")
    first = next(iter(lengths), "power_min")
    count = whole(f"the number of loads in {first}", lengths.get(first, 1), 1, MAX_LOADS)
    for name, array in arrays.items():
        arrays[name] = array if array.ndim else np.full(count, array)
        arrays[name].flags.writeable = False
    return arrays


def label_of(load: int, names: Sequence[str] | None) -> str:
    """What to call one load in a message."""
    return f"load {load}" + (f" ({names[load]!r})" if names else "")


def require(
    holds: NDArray[np.bool_],
    rule: str,
    shown: Mapping[str, Floats],
    names: Sequence[str] | None,
    places: NDArray[np.intp] | None = None,
) -> None:
    """Raise a `LoadError` for the first load that breaks `rule`, with its `shown` figures.

    If the arrays cover only some loads, `places` says which.
    """
    if holds.all():
        return
    first = int(np.argmin(holds))
    load = first if places is None else int(places[first])
    values = " and ".join(f"{name} = {column[first]:g}" for name, column in shown.items())
    error = LoadError(f"{label_of(load, names)} has {values}: {rule}")
    error.load, error.fault = load, f"{values}: {rule}"
    raise error
