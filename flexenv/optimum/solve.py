"""The best schedule in hindsight, with a verified lower bound."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from .._checks import Floats, series
from ..loads.fleet import Fleet
from ..simulation.hindsight import Hindsight, given, hindsight
from ..simulation.problem import Problem
from . import cache as disk
from .certified import certified
from .directions import directed, take_turns
from .episode import check_size, episode_program
from .program import Program, Solution, StoreLoads
from .search import Plan, search

__all__ = ["Optimum", "check_size", "optimum_of", "solve_optimum"]

LOSS_GAP = 0.005  # between cost and bound, beyond which scores divide by the bound


@dataclass(frozen=True, eq=False)
class Optimum:
    """The cheapest way to follow a reference that is known in advance.

    Attributes:
        power: (T, N), kW: the schedule, within 1e-6 of each load's rating of every limit.
        cost: what the schedule costs.
        lower_bound: no schedule within the limits costs less.
        gap: `cost` / `lower_bound` - 1, or 0 where both count as zero. It is below 1e-5 unless the
            fleet has lossy stores.

    Example:
        >>> from flexenv import Fleet, solve_optimum
        >>> best = solve_optimum(Fleet(power_min=0, power_max=9, weight=1), [4], cache=False)
        >>> round(best.cost, 3), round(best.score_divisor, 3), best.gap < 1e-5
        (4.0, 4.0, True)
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
        step_minutes: the step's length in minutes; 5 by default.
        weather: for thermostats, the outdoor temperature in °C, as an environment takes it.
        sessions: for chargers, the cars' visits, as an environment takes them.
        seed: draws what is synthetic, as `reset(seed=seed)` does with `reference=`; 0 by default.
        cache: keep solutions in the user's cache folder, or in `FLEXENV_CACHE` if that is set.
            An entry is certified afresh whenever it is read, and recomputed if it fails.
        progress: let a long solve write a line to standard error every few seconds.

    Returns:
        The schedule, its cost, and a bound that no schedule can beat.

    Raises:
        ValueError: if an argument is not valid, an episode is of another fleet, the problem has
            over 8,640 steps or 3,000,000 loads × steps, or its solution cannot be certified.

    Warns:
        UserWarning: if weather, hot-water use or sessions were drawn because none were given, or
            if lossy stores leave the cost over 0.5 % above the bound.

    Example:
        Two loads share a request for 5 kW with the tracking error, each in inverse proportion to
        its weight.

        >>> from flexenv import Fleet, solve_optimum
        >>> fleet = Fleet(power_min=0, power_max=9, weight=[1, 2])
        >>> best = solve_optimum(fleet, [5], cache=False)
        >>> best.power.round(2).tolist(), round(best.cost, 2)
        ([[2.0, 1.0]], 5.0)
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
        schedule, proof = certified(program, cache, progress)
        cost, stores = proof.cost, program.families[-1]
        if isinstance(stores, StoreLoads) and (stores.efficiency < 1).any():
            enough = proof.lower_bound * (1 + LOSS_GAP) + program.negligible
            schedule, cost = _playable(program, stores, schedule, enough, cache, progress)
    bound = min(proof.lower_bound, cost)
    gap = max(cost - bound - program.negligible, 0.0) / max(bound, program.negligible)
    if gap > LOSS_GAP:
        warnings.warn(
            f"the best schedule found for these lossy stores costs {cost:.6g}, {gap:.1%} more than "
            f"the proven bound of {bound:.6g}; scores divide by the bound, so even the best policy "
            "may score above 1",
            stacklevel=3,
        )
    return Optimum(schedule.power.copy(), cost, bound, gap)


def _playable(
    program: Program,
    stores: StoreLoads,
    relaxed: Solution,
    enough: float,
    cache: bool,
    progress: bool,
) -> tuple[Solution, float]:
    """A schedule that splits no step, and its cost, which is searched down if over `enough`."""
    charging = take_turns(stores, relaxed)
    schedule, proof = certified(directed(program, stores, charging), cache, progress)
    if proof.cost <= enough:
        return schedule, proof.cost
    path = disk.entry_of(program).with_suffix(".directions.npy")
    better = disk.read(path, charging.shape) if cache else None
    if better is None:
        first = Plan(proof.cost, schedule, charging)
        better = search(program, stores, relaxed, first, enough).astype(float)
        if cache:
            disk.write(path, better)
    if ((better > 0) == charging).all():
        return schedule, proof.cost
    with contextlib.suppress(ValueError):  # those directions could not be certified
        found, own = certified(directed(program, stores, better > 0), cache, progress)
        if own.cost < proof.cost:
            return found, own.cost
    return schedule, proof.cost
