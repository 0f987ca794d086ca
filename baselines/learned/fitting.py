"""Whether what an agent was trained on fits an environment, and its way of acting there."""

from typing import Any

from flexenv._checks import one_of
from flexenv.controls import action_modes as controls
from flexenv.controls.bids.mode import Bids
from flexenv.loads.devices import KINDS
from flexenv.loads.fleet import Fleet
from flexenv.scoring.running import policies
from flexenv.simulation.problem import Problem, describe

from .network import Origin

CONTROLS: dict[str, Any] = {
    "per-load": controls.PerLoad,
    "price": controls.Price,
    "shared": controls.Shared,
    "residual": controls.Residual,
    "shared-residual": controls.Shared,
    "bids": Bids,
}

_ROOMS = {"air_conditioner", "heat_pump"}


def make_control(origin: Origin, env: Any) -> controls.Control:
    """The way of acting that `origin` names, for this environment."""
    kind = CONTROLS[one_of("control", origin.control, CONTROLS)]
    bases = []
    if origin.base is not None:  # names only: a saved agent must not make us run a file
        bases = [policies.find(one_of("base", origin.base, policies.registered())).build(env)]
    control: controls.Control = kind(describe(env), *bases)
    return control


def kinds_in(fleet: Fleet) -> tuple[str, ...]:
    """The names of the kinds of load that it holds."""
    return tuple(name for kind, name in enumerate(KINDS) if kind in fleet.kind)


def misfit(origin: Origin, problem: Problem) -> str | None:
    """Why an agent cannot act on this problem and what to do, to follow its name; else None."""
    remedy, fleet = "use the same, or train another with `flexenv train`", problem.fleet
    for setting in ("horizon", "step_minutes"):
        if (ours := getattr(origin, setting)) != (theirs := getattr(problem, setting)):
            return f"was trained with {setting}={ours:g}, not {theirs:g}; {remedy}"
    kind, kinds = CONTROLS[one_of("control", origin.control, CONTROLS)], kinds_in(fleet)
    # Both kinds of room are the same store. Only bids have the same features for every fleet.
    unmet = {*kinds} - {*origin.kinds} - (_ROOMS if _ROOMS & {*origin.kinds} else set())
    if unmet or (kind is not Bids and not problem.stores and origin.kinds != kinds):
        listed = (", ".join(each) for each in (origin.kinds, kinds))
        return "was trained on loads of the kinds {}, not {}; {}".format(*listed, remedy)
    if origin.window_steps != problem.window_steps and (
        kind is not Bids or fleet.has_energy_limits
    ):
        return (
            f"was trained with an energy window of {origin.window_steps} step(s), but this "
            f"fleet's is {problem.window_steps}; {remedy}"
        )
    remedy = "or train with --control shared or bids, which fit any fleet"
    if kind.central and origin.loads != len(fleet):
        return f"controls exactly {origin.loads} loads, not {len(fleet)}; use that many, {remedy}"
    if kind.central and origin.fleet not in (None, problem.stamp["fleet"]):
        return f"was trained on as many loads with other limits or weights; use those, {remedy}"
    return None


def task_of(env: Any) -> str:
    """The name of the environment's task."""
    describe(env)
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "task"):
        return str(inner.task)
    if hasattr(inner, "get_attr"):
        return str(inner.get_attr("task")[0])
    raise ValueError(f"env must come from gym.make('flexenv/…') or make_vec, not {env!r}")
