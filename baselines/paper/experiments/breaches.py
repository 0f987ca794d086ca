"""Plans that meet the limits, against the power really drawn when nothing guards it."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from flexenv import Fleet
from flexenv._checks import Floats
from flexenv.loads.windowed.limits import MEAN_MAX, POWER_MAX, RISE, TOLERANCE, limits_table

from ...projected_gradient import ProjectedGradient
from ..days import HORIZON, STEP_MINUTES, Days, Results

_SIZES = np.linspace(0, 1, 201)  # excesses, as shares of the largest


def breaches(days: Days) -> Results:
    """The share, size and cause of the paper's fleet's breaches under `qos="measure"`."""
    audit = Audit(len(days.episodes))
    for info, (plans, *_) in days.steps(ProjectedGradient, "measure"):
        audit.add(info["power"], plans)
    return {
        "episodes": days.episodes.tolist(),
        "worst_plan_excess_kw": audit.plan_excess,
        "ramp": sizes(audit.ramp, audit.load_steps) | audit.ramp_cause(),
        "energy": sizes(audit.energy, audit.load_steps) | audit.energy_cause(),
    }


class Audit:
    """Follows B days of the paper's fleet, with every excess as a share of the load's limit.

    That fleet has symmetric ramp limits, lower limits of zero, and a window of H steps.
    """

    def __init__(self, batch: int) -> None:
        self.limits = limits_table(Fleet.paper(), STEP_MINUTES)
        rest = np.zeros((batch, self.limits.shape[1], HORIZON + 1))
        self._drawn = deque([rest[..., 0]] * HORIZON, HORIZON)  # (B, N) each, oldest first
        self._plans = deque([rest] * HORIZON, HORIZON)  # those that the draws were taken from
        self.load_steps, self.plan_excess = 0, 0.0
        self.ramp: list[Floats] = []
        self.memory_gaps: list[Floats] = []  # one for each value of `ramp`
        self.energy: list[Floats] = []
        self._profiles = np.zeros((2, HORIZON))  # planned and drawn, summed over `energy`

    def add(self, power: Floats, next_plans: Floats) -> None:
        """Take in one step's (B, N) power, and the plans that the policy was left with."""
        self._check_ramp(power)
        self._drawn.append(power)
        self._check_energy()
        self._check_plans(next_plans)
        self._plans.append(next_plans)
        self.load_steps += power.size

    def ramp_cause(self) -> Results:
        """How far the memory slot was from the last real power, at the ramp breaches."""
        excess, gaps = np.concatenate(self.ramp), np.concatenate(self.memory_gaps)
        return {
            "mean_memory_gap": _mean(gaps),
            "share_within_memory_gap": _mean(excess <= gaps + 1e-4),
        }

    def energy_cause(self) -> Results:
        """The mean course of a breached window: as planned at its start, and as drawn."""
        planned, drawn = self._profiles / max(sum(map(len, self.energy)), 1)
        return {"planned_course": planned.tolist(), "drawn_course": drawn.tolist()}

    def _check_ramp(self, power: Floats) -> None:
        limit, previous = self.limits[RISE], self._drawn[-1]
        excess = np.abs(power - previous) - limit
        breached = excess > self.limits[TOLERANCE]
        self.ramp.append((excess / limit)[breached])
        self.memory_gaps.append((np.abs(self._plans[-1][..., 0] - previous) / limit)[breached])

    def _check_energy(self) -> None:
        limit, drawn = self.limits[MEAN_MAX], np.array(self._drawn)
        excess = drawn.mean(axis=0) - limit
        day, load = np.nonzero(excess > self.limits[TOLERANCE])
        self.energy.append(excess[day, load] / limit[load])
        self._profiles[0] += (1 / limit[load]) @ self._plans[0][day, load, 1:]
        self._profiles[1] += drawn[:, day, load] @ (1 / limit[load])

    def _check_plans(self, plans: Floats) -> None:
        limits = self.limits[..., None]
        excesses = (
            -plans,
            plans - limits[POWER_MAX],
            np.abs(np.diff(plans)) - limits[RISE],
            plans[..., 1:] @ np.full(HORIZON, 1 / HORIZON) - self.limits[MEAN_MAX],
        )
        self.plan_excess = max(self.plan_excess, *(float(each.max()) for each in excesses))


def sizes(excesses: list[Floats], cases: int) -> Results:
    """The share of some cases that have an excess, and how large those are."""
    excess = np.sort(np.concatenate(excesses))
    levels = _SIZES * excess.max(initial=0)
    return {
        "share": len(excess) / cases,
        "mean_excess": _mean(excess),
        "worst_excess": float(levels[-1]),
        "excess": levels.tolist(),
        "share_beyond": ((len(excess) - excess.searchsorted(levels)) / cases).tolist(),
    }


def _mean(values: NDArray[np.float64 | np.bool_]) -> float | None:
    return float(values.mean()) if len(values) else None
