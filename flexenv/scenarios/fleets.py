"""The fleet that an environment's options ask for."""

import math
import warnings
from dataclasses import replace

import numpy as np

from .._checks import whole
from ..loads.devices import Chargers
from ..loads.fleet import Fleet
from ..loads.windowed.limits import fitting_window
from ..tasks import Options, Task
from .sessions import own_chargers

LOADS = 100


def chosen_fleet(task: Task, options: Options) -> Fleet:
    """The user's fleet or the task's own, with the chargers that a log brings.

    Those replace the task's chargers, and join a user's fleet that has none.
    """
    fleet: Fleet | None = options["fleet"]
    loads, log = options["loads"], options["sessions"]
    brought = None if log is None else own_chargers(log)
    if fleet is not None:
        if loads is not None:
            raise ValueError("loads resizes the task's own fleet; give either loads or fleet")
        if not brought or fleet.using("sessions").any():
            return fleet
        if fleet.feeders:
            raise ValueError(
                f"the chargers of {log.name} are on none of the fleet's feeders; add them to the "
                "fleet under the names that the log uses, each with its feeder"
            )
        return Fleet.of(fleet, brought)
    own = task.fleet(LOADS if loads is None else whole("loads", loads, 1))
    own = _on_whole_steps(own, options["step_minutes"])
    if not brought or not own.using("sessions").any():
        return own
    if loads is not None and own.using("sessions").all():
        raise ValueError(
            "a log brings its own chargers, and there is no other load; leave loads out"
        )
    return _with_chargers(own, brought)


def _with_chargers(fleet: Fleet, chargers: Chargers) -> Fleet:
    """Replace a fleet's chargers. The new ones take the old ones' feeders and feeding back in turn.

    Each feeder keeps its rating as a share of its loads' power.
    """
    assert fleet.devices
    old = fleet.using("sessions")
    kept, models = np.flatnonzero(~old), np.resize(np.flatnonzero(old), np.size(chargers.power))
    discharge = fleet.devices.discharge[models] / fleet.power_max[models] * chargers.power
    chargers = replace(chargers, discharge=discharge, depth=fleet.devices.depth[models])
    others = [replace(fleet.take(kept), feeders=None)] if len(kept) else []
    new = Fleet.of(*others, chargers)
    if not fleet.feeders:
        return new
    feeders = fleet.feeders.take(np.r_[kept, models])
    before, after = fleet.feeders.sum(fleet.power_max), feeders.sum(new.power_max)
    growth = np.divide(after, before, out=np.ones(len(feeders)), where=(before > 0) & (after > 0))
    return replace(new, feeders=replace(feeders, rating=feeders.rating * growth))


def _on_whole_steps(fleet: Fleet, step: float) -> Fleet:
    window = fitting_window(fleet, step)
    if not fleet.has_energy_limits or math.isclose(window, fleet.window_minutes, rel_tol=1e-9):
        return fleet
    clash = (
        f"step_minutes={step:g} does not divide the fleet's energy window of "
        f"{fleet.window_minutes:g} min"
    )
    if not math.isclose(1440 / step, round(1440 / step)):
        raise ValueError(f"{clash}, nor a day; choose a step such as 1, 5, 10, 15, 30 or 60")
    warnings.warn(
        f"{clash}, so that is {window:g} min here, with the same mean power", stacklevel=3
    )
    return fleet.with_window(window)
