"""A note on a Gymnasium space of the problem that it belongs to.

Two fleets of one size have equal spaces. Libraries save an agent's spaces with it, attributes and
all, so the note lets an agent be refused on a problem that it was not made for.
"""

from typing import TYPE_CHECKING, Any, TypeVar

from ..loads.digests import stamp_digest

if TYPE_CHECKING:
    from .problem import Problem

FORMAT_VERSION = 1
"""Raise it whenever `stamp_of` would say something else about the same problem."""

Stamp = dict[str, Any]
"""Plain data, so that a saved agent opens where flexenv is not installed."""

Spaces = TypeVar("Spaces", bound=tuple[Any, ...])


def stamp_of(problem: "Problem") -> Stamp:
    """The fleet's size and a digest of its figures, but not of its names; the step; the horizon."""
    return {
        "format_version": FORMAT_VERSION,
        "loads": len(problem.fleet),
        "step_minutes": problem.step_minutes,
        "horizon": problem.horizon,
        "window_steps": problem.window_steps,
        "fleet": stamp_digest(problem.fleet),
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


def check_fit(
    made_for: Stamp,
    problem: "Problem",
    name: str,
    *,
    any_fleet: bool = False,
    remedy: str = "use what it was made for, or make it from this environment",
) -> None:
    """Refuse an agent, a base policy or a control that was made for another problem.

    Args:
        made_for: a stamp, or any dict with some of its keys. A missing or None entry fits anything.
        problem: where it is to act.
        name: of the agent, which starts the message.
        any_fleet: whether it acts on a fleet of any size and limits.
        remedy: ends the message.

    Raises:
        ValueError: naming the first difference.
    """
    here = problem.stamp
    differs = {key for key in here if made_for.get(key) not in (None, here[key])}
    for key in ("step_minutes", "horizon", "window_steps"):
        if key in differs:
            fault = f"{key}={made_for[key]:g}, not {here[key]:g}"
            raise ValueError(f"{name} was made for {fault}; {remedy}")
    if not any_fleet and differs & {"loads", "fleet"}:
        fault = "as many loads, with other limits, weights or feeders"
        if "loads" in differs:
            fault = f"{made_for['loads']} loads, but {here['loads']} loads are here"
        raise ValueError(f"{name} was made for another fleet ({fault}); {remedy}")
