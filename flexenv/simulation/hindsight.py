"""All that happens in an episode, known in advance. Scoring may look; a policy never does."""

from dataclasses import dataclass

from .._checks import Floats
from .episodes import Scenario
from .opt_out import certain_bounds
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Hindsight:
    """What the optimum is solved for."""

    reference: Floats  # (T,), kW
    bounds: tuple[Floats, Floats] | None = None  # (T, N) each, kW: opt-outs' power limits


def hindsight(problem: Problem, scenario: Scenario) -> Hindsight:
    """The limits that an episode sets, step by step."""
    bounds = None
    if scenario.absences is not None:
        bounds = certain_bounds(problem.limits, scenario.absences, len(scenario.reference))
    return Hindsight(scenario.reference, bounds)
