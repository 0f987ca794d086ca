"""The series that a report draws, cut down to fit in a results row."""

from typing import Any

import numpy as np

from .._checks import Floats
from ..simulation.problem import Problem
from .rollout import Episode

_STEPS, _LOADS = 576, 50


def policy_trace(problem: Problem, episode: Episode) -> dict[str, Any]:
    """The episode's first steps, with a sample of the loads in order of weight."""
    fleet, power = problem.fleet, episode.power[:_STEPS]
    shown = np.argsort(fleet.weight, kind="stable")[:: -(-len(fleet) // _LOADS)]
    percent = 100 * power[:, shown] / np.where(fleet.rating > 0, fleet.rating, 1)[shown]
    return {
        "reference": _rounded(episode.reference),
        "total": _rounded(power.sum(axis=1)),
        "percent_of_rating": np.rint(percent.T).astype(int).tolist(),
    }


def optimum_trace(power: Floats) -> list[float | None]:
    """The total of the optimum's (T, N) schedule, in kW."""
    return _rounded(power.sum(axis=1))


def _rounded(series: Floats) -> list[float | None]:
    """The first steps to five digits, with None for NaN, which JSON lacks."""
    return [None if np.isnan(value) else float(f"{value:.5g}") for value in series[:_STEPS]]
