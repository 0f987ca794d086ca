"""A note on a Gymnasium space of the problem that it belongs to.

Two fleets of one size have equal spaces. Libraries save an agent's spaces with it, attributes and
all, so the note lets an agent be refused on a problem that it was not made for.
"""

import hashlib
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..loads.fleet import COLUMNS

if TYPE_CHECKING:
    from .problem import Problem

FORMAT_VERSION = 1
"""Raise it whenever `stamp_of` would say something else about the same problem."""

Stamp = dict[str, Any]
"""Plain data, so that a saved agent opens where flexenv is not installed."""

Spaces = TypeVar("Spaces", bound=tuple[Any, ...])


def stamp_of(problem: "Problem") -> Stamp:
    """The fleet's size and a digest of its figures, but not of its names; the step; the horizon."""
    fleet, digest = problem.fleet, hashlib.sha256()
    figures = fleet.devices.figures() if fleet.devices else {}
    for column in (fleet.kind, *(getattr(fleet, name) for name in COLUMNS), *figures.values()):
        # Single precision hides the last bits, which vary between machines; adding zero drops -0.
        digest.update(np.nan_to_num(column.astype("<f4") + 0, nan=-1).tobytes())
    return {
        "format_version": FORMAT_VERSION,
        "loads": len(fleet),
        "step_minutes": problem.step_minutes,
        "horizon": problem.horizon,
        "window_steps": problem.window_steps,
        "fleet": digest.hexdigest()[:16],
    }


def stamped(spaces: Spaces, stamp: Stamp) -> Spaces:
    """`spaces`, each now carrying `stamp`."""
    for space in spaces:
        space.flexenv_stamp = stamp
    return spaces


def stamp_on(agent: Any) -> Stamp | None:
    """The stamp on either of the agent's spaces. A wrapper that replaces a space loses it."""
    for name in ("observation_space", "action_space"):
        stamp: Stamp | None = getattr(getattr(agent, name, None), "flexenv_stamp", None)
        if stamp and stamp["format_version"] == FORMAT_VERSION:
            return stamp
    return None


def check_same(made_for: Stamp, given: Stamp, name: str, any_fleet: bool = False) -> None:
    """Raise unless the agent called `name` is `made_for` the `given` problem."""
    remedy = "use what it was made for, or make it from this environment"
    for key in ("step_minutes", "horizon", "window_steps"):
        if made_for[key] != given[key]:
            fault = f"{key}={made_for[key]:g}, not {given[key]:g}"
            raise ValueError(f"{name} was made for {fault}; {remedy}")
    if not any_fleet and made_for["fleet"] != given["fleet"]:
        fault = f"{made_for['loads']} loads, but {given['loads']} loads are here"
        if made_for["loads"] == given["loads"]:
            fault = "as many loads, with other limits or weights"
        raise ValueError(f"{name} was made for another fleet ({fault}); {remedy}")
