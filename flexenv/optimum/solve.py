"""The best schedule in hindsight, with a verified lower bound."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from .._checks import Floats, series
from ..loads.fleet import Fleet
from ..simulation.hindsight import Hindsight, given, hindsight
from ..simulation.problem import Problem
from .certified import certified
from .directions import directed
from .episode import check_size, episode_program
from .program import StoreLoads

__all__ = ["Optimum", "check_size", "optimum_of", "solve_optimum"]

LOSS_GAP = 0.005  # between cost and bound, beyond which the user is warned


@dataclass(frozen=True, eq=False)
class Optimum:
    """The cheapest way to follow a reference that is known in advance.

    Attributes:
        power: (T, N), kW: the schedule, within 1e-6 of each load's rating of every limit.
        cost: what the schedule costs.
        lower_bound: no schedule within the limits costs less.
        gap: `cost` / `lower_bound` - 1, or 0 where both count as zero. It is below 1e-5 unless the
            fleet has lossy stores.
    """

    power: Floats
    cost: float
    lower_bound: float
    gap: float = 0.0

    @property
    def score_divisor(self) -> float:
        """What a policy's cost is divided by: `cost`, or `lower_bound` if `gap` is over 0.5 %."""
        return self.lower_bound if self.gap > LOSS_GAP else self.cost


def solve_optimum(
    fleet: Fleet,
    kilowatts: Any,
    *,
    step_minutes: float | None = None,
    weather: Any = None,
    sessions: Any = None,
    seed: int | None = None,
    cache: bool = True,
    progress: bool = True,
) -> Optimum:
    """Minimise a whole episode's cost under the fleet's true limits, starting from rest.

    Args:
        fleet: the loads.
        kilowatts: (T,), the reference. Or an `Episode` of this fleet, from `rollout`, which brings
            its own step, weather, hot-water use, sessions and opt-outs.
        step_minutes: the step's length; 5 by default.
        weather, sessions: for devices, as an environment takes them.
        seed: draws what is synthetic, as `reset(seed=seed)` does with `reference=`; 0 by default.
        cache: keep solutions in the user's cache folder, or in `FLEXENV_CACHE` if that is set.
            An entry is certified afresh whenever it is read, and recomputed if it fails.
        progress: let a long solve write a line to standard error every few seconds.
    """
    if hasattr(kilowatts, "scenario"):  # an `Episode`, which lies in a layer above this one
        episode, problem = kilowatts, kilowatts.problem
        if problem.fleet != fleet:
            raise ValueError("the episode is of another fleet; pass episode.problem.fleet")
        settled = any(option is not None for option in (weather, sessions, seed))
        if settled or step_minutes not in (None, problem.step_minutes):
            raise ValueError(
                "an episode brings its own step_minutes, weather, sessions and seed; leave them "
                "out, or pass episode.reference in its place"
            )
        check_size(problem, len(episode.reference))
        # A wrapper may have ended the episode before its scenario did.
        known = replace(hindsight(problem, episode.scenario), reference=episode.reference)
        return optimum_of(problem, known, cache, progress)

    problem = Problem(fleet, 5.0 if step_minutes is None else step_minutes)
    reference = series("kilowatts", kilowatts)
    check_size(problem, len(reference))
    if problem.stores or weather is not None or sessions is not None:
        known = given(problem, reference, weather, sessions, 0 if seed is None else seed)
    else:
        known = Hindsight(reference)
    return optimum_of(problem, known, cache, progress)


def optimum_of(
    problem: Problem, known: Hindsight, cache: bool = True, progress: bool = True
) -> Optimum:
    """`solve_optimum`, for any episode."""
    program = episode_program(problem, known)
    with threadpool_limits(1):  # the same bits on any number of cores, and no slower
        relaxed, proof = certified(program, cache, progress)
        stores, played, own = program.families[-1], relaxed, proof
        if isinstance(stores, StoreLoads) and (stores.efficiency < 1).any():
            played, own = certified(directed(program, stores, relaxed), cache, progress)
    bound = min(proof.lower_bound, own.cost)
    gap = max(own.cost - bound - program.negligible, 0.0) / max(bound, program.negligible)
    best = Optimum(played.power.copy(), own.cost, bound, gap)
    if gap > LOSS_GAP:
        warnings.warn(
            f"the best schedule found for these lossy batteries costs {best.cost:.6g}, but only "
            f"{best.lower_bound:.6g} is proven, so a policy could score as little as "
            f"{best.lower_bound / best.cost:.3f} on this episode; a shorter step narrows the gap",
            stacklevel=3,
        )
    return best
