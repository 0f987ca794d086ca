"""All that happens in an episode, known in advance. Scoring may look; a policy never does."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from numpy.typing import ArrayLike

from .._checks import Floats, fits_in_memory, whole
from ..loads.storage.model import StorageBounds
from ..scenarios.episodes import Episodes, Scenario
from ..scenarios.inputs import read_inputs
from ..scenarios.opt_out import certain_bounds
from ..tasks import TASKS
from . import store_dynamics as rows
from .problem import Problem
from .store_batch import StoreBatch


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
    stores = storage_bounds(problem, scenario) if problem.stores else None
    return Hindsight(scenario.reference, bounds, stores)


def given(
    problem: Problem, kilowatts: ArrayLike, weather: Any, sessions: Any, seed: int
) -> Hindsight:
    """The episode that an environment with `reference=kilowatts` plays after `reset(seed=seed)`."""
    task, generator = TASKS["Homes-v0"], seeding.np_random(whole("seed", seed, 0))[0]
    inputs = {"reference": kilowatts, "weather": weather, "sessions": sessions}
    inputs |= {"fleet": problem.fleet, "step_minutes": problem.step_minutes}
    episodes = Episodes(task, read_inputs(task.options(inputs)))
    if drawn := [name for name in episodes.sources.values() if name.startswith("synthetic")]:
        warnings.warn(
            f"this optimum is for the {' and '.join(drawn)} that an environment with reference= "
            f"draws at seed {seed}; for any other episode, call solve_optimum(fleet, episode)",
            stacklevel=3,
        )
    return hindsight(problem, episodes.draw(generator, None))


def storage_bounds(problem: Problem, scenario: Scenario) -> StorageBounds:
    """Run the stores along their baselines, noting what the simulator finds at each step."""
    steps, count = len(scenario.reference), len(problem.stores)
    fits_in_memory("the devices' bounds", 7 * steps * count, "use fewer loads or steps")
    batch = StoreBatch(problem, steps, True, np.zeros(1, np.int64))
    table = np.empty((7, steps, count))
    batch.start(0, scenario)
    from_state = np.array([rows.BASELINE, rows.DRIFT])
    for step, outlook in enumerate(batch.idle(0, steps)):
        table[:2, step], table[2:, step] = batch.state[0, from_state], outlook[: rows.SAFE_MIN]
    baseline, drift, level_min, level_max, band_min, band_max, hours_left = table
    return StorageBounds(baseline, band_min, band_max, level_min, level_max, hours_left, drift)
