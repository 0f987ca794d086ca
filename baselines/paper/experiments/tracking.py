"""Scenario 2: following a grid signal, with the limits measured and with them enforced."""

import numpy as np

from flexenv import Fleet
from flexenv.optimum.solve import solve_optimum
from flexenv.scoring.results.statistics import ratio_of_sums

from ..days import MODES, Days, Results, Run

PAPER_ERROR = 0.163
_START = 24  # steps; from rest, a load of the paper's fleet needs 20 to cross its power range


def tracking(days: Days) -> Results:
    """Each day's tracking error in both modes, and the whole course of the median day."""
    runs = {mode: days.run(mode) for mode in MODES}
    free, held = runs["measure"], runs["enforce"]
    median = int(np.argsort(free.missed / free.asked)[len(free.cost) // 2])
    later = [run.step_costs[:, _START:].sum(axis=1) for run in (held, free)]
    return {
        "episodes": days.episodes.tolist(),
        "paper_error": PAPER_ERROR,
        "modes": {mode: _spread(run) for mode, run in runs.items()},
        "enforced_cost_over_measured": ratio_of_sums(held.cost, free.cost)._asdict(),
        "enforced_cost_over_measured_after_two_hours": ratio_of_sums(*later)._asdict(),
        "median_day": {
            "episode": int(days.episodes[median]),
            "reference_kw": free.reference[median].tolist(),
            "total_kw": {mode: run.total[median].tolist() for mode, run in runs.items()},
        },
    }


def against_optimum(days: Days) -> Results:
    """The cost in both modes over the least cost that any schedule within the limits has."""
    runs = {mode: days.run(mode) for mode in MODES}
    least = [solve_optimum(Fleet.paper(), day).cost for day in runs["enforce"].reference]
    return {
        "episodes": days.episodes.tolist(),
        "cost_over_optimum": {
            mode: ratio_of_sums(run.cost, least)._asdict() for mode, run in runs.items()
        },
    }


def _spread(run: Run) -> Results:
    daily = run.missed / run.asked
    low, median, high = np.percentile(daily, [5, 50, 95]).tolist()
    return {
        "error": ratio_of_sums(run.missed, run.asked)._asdict(),
        "daily_errors": daily.tolist(),
        "daily_spread": {"p5": low, "median": median, "p95": high, "worst": float(daily.max())},
        "days_above_paper": int((daily > PAPER_ERROR).sum()),
        "ramp_breach_share": float(run.breaches[0]),
        "energy_breach_share": float(run.breaches[1]),
    }
