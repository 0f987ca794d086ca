"""What each of the paper's ideas buys: the algorithm with one setting changed at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flexenv import Fleet
from flexenv._checks import Floats
from flexenv.controls.clearing import clearing_prices
from flexenv.scoring.results.statistics import ratio_of_sums

from ...greedy import Greedy
from ..days import MODES, Days, Results, Run

PAPER = "The paper's settings"


def settings() -> dict[str, dict[str, Any]]:
    """Each variant's options for `ProjectedGradient`, on the paper's fleet."""
    weight = Fleet.paper().weight
    return {
        PAPER: {},
        "No shift": {"shift": "none"},
        "Last slot held": {"shift": "hold"},
        "Memory weight 0": {"memory_weight": 0},
        "Memory weight × 10, smaller α": {"memory_weight": 10 * weight},
        "That smaller α alone": {"step_size": 0.99 / (10 * weight.max() + len(weight))},
        **{f"H = {horizon}": {"horizon": horizon} for horizon in (0, 1, 2, 12, 24)},
        **{f"{count} iterations a step": {"iterations": count} for count in (2, 5)},
    }


def variants(days: Days, starting: Callable[[str], None]) -> Results:
    """Every variant in both modes, and unguarded on references that the fleet can follow.

    Those references are the totals that `Greedy` drew on the same days within the limits.
    """
    within_reach = days.run("enforce", Greedy).total
    feasible = Days.following(within_reach)
    runs = {}
    for name, options in settings().items():
        starting(name)
        runs[name] = {mode: days.run(mode, **options) for mode in MODES}
        runs[name]["feasible"] = feasible.run("measure", **options)
    return {
        "episodes": days.episodes.tolist(),
        "feasible_error_of_objective": _accepted_error(within_reach.ravel()),
        "variants": {
            name: {case: _compare(run, runs[PAPER][case]) for case, run in cases.items()}
            for name, cases in runs.items()
        },
    }


def _accepted_error(reference: Floats) -> float:
    """The tracking error of the least cost at each step, were there power limits only."""
    fleet, rows = Fleet.paper(), (len(reference), 1)
    low, high = np.tile(fleet.power_min, rows), np.tile(fleet.power_max, rows)
    price = clearing_prices(reference, low, high, 1 / fleet.weight).grid  # minus the error
    return float(np.abs(price).sum() / np.abs(reference).sum())


def _compare(run: Run, paper: Run) -> Results:
    return {
        "cost_over_paper": ratio_of_sums(run.cost, paper.cost)._asdict(),
        "error": ratio_of_sums(run.missed, run.asked)._asdict(),
        "ramp_breach_share": float(run.breaches[0]),
        "energy_breach_share": float(run.breaches[1]),
    }
