"""Whether what an agent was trained on fits an environment, and its way of acting there."""

from typing import Any

from flexenv._checks import one_of
from flexenv.controls import action_modes as controls
from flexenv.controls.bids.mode import Bids
from flexenv.loads.fleet import Fleet
from flexenv.scoring.running import policies
from flexenv.simulation.problem import Problem, describe
from flexenv.simulation.stamps import check_fit
from flexenv.tasks import Task

from .network import Origin

CONTROLS: dict[str, Any] = {
    "per-load": controls.PerLoad,
    "price": controls.Price,
    "shared": controls.Shared,
    "residual": controls.Residual,
    "shared-residual": controls.Shared,
    "bids": Bids,
}

_ALIKE = {"heat_pump": "air_conditioner"}  # an agent cannot tell these apart
_REMEDY = "use the same, or train another with `flexenv train`"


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
    return tuple(group.kind for group in fleet.groups)


def unmet_kinds(origin: Origin, fleet: Fleet) -> bool:
    """Whether the fleet has a kind of load that the agent was not trained on."""
    ours, theirs = (
        {_ALIKE.get(k, k) for k in each} for each in (origin.kinds or (), kinds_in(fleet))
    )
    return origin.kinds is not None and not theirs <= ours


def check_origin(origin: Origin, problem: Problem, name: str) -> None:
    """Raise a `ValueError` that says why the agent called `name` cannot act on this problem."""
    kind, fleet = CONTROLS[one_of("control", origin.control, CONTROLS)], problem.fleet
    # Only bids have the same features for every fleet. The others gain some with stores or feeders.
    bids, kinds = kind is Bids, kinds_in(fleet)
    if unmet_kinds(origin, fleet) or not (bids or problem.stores or origin.kinds == kinds):
        listed = (", ".join(each) for each in (origin.kinds or (), kinds))
        raise ValueError(
            "{} was trained on loads of the kinds {}, not {}; {}".format(name, *listed, _REMEDY)
        )
    if origin.feeders != bool(fleet.feeders) and not (bids and origin.feeders):
        raise ValueError(
            f"{name} was trained with{'out' * (not origin.feeders)} feeders; {_REMEDY}"
        )
    made_for = vars(origin) | (
        {"window_steps": None} if bids and not fleet.has_energy_limits else {}
    )
    remedy = _REMEDY + " (--control shared and bids fit any fleet)" * kind.central
    check_fit(made_for, problem, name, any_fleet=not kind.central, remedy=remedy)


def task_of(env: Any) -> Task:
    """The environment's task."""
    describe(env)
    inner = getattr(env, "unwrapped", env)
    if not hasattr(inner, "definition") and not hasattr(inner, "get_attr"):
        raise ValueError(f"env must come from gym.make('flexenv/…') or make_vec, not {env!r}")
    task: Task = getattr(inner, "definition", None) or inner.get_attr("definition")[0]
    return task
