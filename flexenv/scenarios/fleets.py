"""The fleet that an environment's options ask for."""

import math
import warnings

from .._checks import whole
from ..loads.devices import CHARGER
from ..loads.fleet import Fleet, as_fleet
from ..loads.windowed.limits import fitting_window
from ..signals.sessions import Sessions
from ..tasks import Task
from .sessions import own_chargers

LOADS = 100


def chosen_fleet(
    task: Task, fleet: Fleet | None, loads: int | None, sessions: Sessions | None, step: float
) -> Fleet:
    """The user's fleet or the task's own, with the chargers that a log brings.

    Those replace the task's chargers, and join a user's fleet that has none.
    """
    brought = None if sessions is None else own_chargers(sessions)
    if fleet is not None:
        if loads is not None:
            raise ValueError("loads resizes the task's own fleet; give either loads or fleet")
        fleet = as_fleet(fleet)
        return Fleet.of(fleet, brought) if brought and CHARGER not in fleet.kind else fleet
    own = task.fleet(LOADS if loads is None else whole("loads", loads, 1))
    own = _on_whole_steps(own, step)
    if not brought or CHARGER not in own.kind:
        return own
    if (others := own.kind != CHARGER).any():
        return Fleet.of(own.take(others), brought)
    if loads is not None:
        raise ValueError(
            "a log brings its own chargers, and there is no other load; leave loads out"
        )
    return Fleet.of(brought)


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
