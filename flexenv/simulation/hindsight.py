"""All that happens in an episode, known in advance. Scoring may look; a policy never does."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from numpy.typing import ArrayLike

from .._checks import Floats, fits_in_memory, whole
from ..scenarios.episodes import Episodes, Scenario
from ..scenarios.opt_out import certain_bounds
from ..tasks import TASKS
from . import store_dynamics as rows
from .problem import Problem
from .store_batch import StoreBatch


@dataclass(frozen=True, eq=False)
class StorageBounds:
    """What an episode does to the S stores, whatever they draw. Arrays have shape (T, S)."""

    baseline: Floats  # kW
    band_min: Floats  # kW
    band_max: Floats
    level_min: Floats  # kWh, after the step
    level_max: Floats
    hours_left: Floats  # from the start of the step
    drift: Floats  # kWh, after the step: the level of the thermostat alone, from the set point


@dataclass(frozen=True, eq=False)
class Hindsight:
    """What the optimum is solved for."""

    reference: Floats  # (T,), kW
    bounds: tuple[Floats, Floats] | None = None  # (T, N) each, kW: opt-outs' power limits
    stores: StorageBounds | None = None


def hindsight(problem: Problem, scenario: Scenario) -> Hindsight:
    """The limits that an episode sets, step by step."""
    bounds = None
    if scenario.absences is not None:
        bounds = certain_bounds(problem.limits, scenario.absences, len(scenario.reference))
    stores = course(problem, scenario) if problem.stores else None
    return Hindsight(scenario.reference, bounds, stores)


def given(
    problem: Problem, kilowatts: ArrayLike, weather: Any, sessions: Any, seed: int
) -> Hindsight:
    """The episode that an environment with `reference=kilowatts` plays after `reset(seed=seed)`."""
    task, generator = TASKS["Homes-v0"], seeding.np_random(whole("seed", seed, 0))[0]
    inputs = {"reference": kilowatts, "weather": weather, "sessions": sessions}
    episodes = Episodes(task, problem.fleet, problem.step_minutes, **inputs)
    if drawn := [name for name in episodes.sources.values() if name.startswith("synthetic")]:
        warnings.warn(
            f"this optimum is for the {' and '.join(drawn)} that an environment with reference= "
            f"draws at seed {seed}; for any other episode, call solve_optimum(fleet, episode)",
            stacklevel=3,
        )
    return hindsight(problem, episodes.draw(generator, None))


def course(problem: Problem, scenario: Scenario) -> StorageBounds:
    """Run the stores along their baselines, noting what the simulator finds at each step."""
    steps, count = len(scenario.reference), len(problem.stores)
    fits_in_memory("the devices' course", 7 * steps * count, "use fewer loads or steps")
    clock, table = np.zeros(1, np.int64), np.empty((7, steps, count))
    batch = StoreBatch(problem, steps, True, clock)
    batch.start(0, scenario)
    observation = np.empty((1, problem.layout.size), np.float32)
    idle = np.zeros((1, count)), np.empty((1, count)), np.empty((2, 1, count)), np.empty((1, 5))
    for step in range(steps):
        clock[0] = step
        table[1:6, step] = batch.observe(0, 1, observation)[rows.BAND_MIN : rows.HOURS_LEFT + 1]
        batch.draw(0, 1, *idle)
        table[0, step], table[6, step] = batch.state[0, rows.BASELINE], batch.state[0, rows.DRIFT]
    return StorageBounds(*table)
