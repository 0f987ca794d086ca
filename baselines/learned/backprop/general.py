"""The training of the packaged agent, on varied tasks, signals, sizes, steps and networks."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from flexenv.distributed import Network
from flexenv.envs.single import FlexEnv
from flexenv.loads.fleet import Fleet
from flexenv.loads.windowed.limits import fitting_window
from flexenv.signals.synthetic import SyntheticSignal
from flexenv.tasks import TASKS

from ..training.recipes import Backprop
from .learner import Learner
from .randomisation import log_uniform, miniature, random_devices, random_signal, varied
from .training_data import FleetGroup, Member, Source

_DEVICES = ("Batteries-v0", "Batteries-v0", "Thermal-v0", "Charging-v0", "Charging-v0")
_HOMES, _FEEDERS = ("Homes-v0",), ("Neighbourhood-v0",)
_STORES = _DEVICES, _HOMES, _FEEDERS
_CAUSAL, _OPT_OUT = ("WindFirmingCausal-v0",), ("WindFirmingOptOut-v0",)
_EXACT = ("WindFirming-v0", "Balancing-v0")
_LOSSY, _LATE = Network(loss=0.1), Network(delay=1)


class Mix(NamedTuple):
    """So many groups of fleets, each of which is one of the tasks' own or a variation on it."""

    groups: int
    tasks: tuple[str, ...]
    step_minutes: float = 5.0
    network: Network = Network()


WITH_STORES = (
    *(Mix(12, _DEVICES), Mix(6, _HOMES), Mix(6, _FEEDERS)),
    *(Mix(4, _DEVICES, 15), Mix(4, _HOMES, 15), Mix(1, _FEEDERS, 15)),
    *(Mix(1, tasks, step) for tasks in (_DEVICES, _HOMES) for step in (1, 2, 30, 60, 60)),
    *(Mix(1, _DEVICES, 1), Mix(1, _DEVICES, 1 / 4), Mix(1, _DEVICES, 10)),
    *(Mix(2, _DEVICES, 5, _LATE), Mix(1, _HOMES, 5, _LATE), Mix(1, _FEEDERS, 5, _LATE)),
    *(Mix(1, _HOMES, 15, _LATE), Mix(1, _DEVICES, 5, _LOSSY), Mix(1, _HOMES, 5, _LOSSY)),
)
WINDOWED = (
    *(Mix(9, _CAUSAL), Mix(4, _OPT_OUT), Mix(13, _EXACT)),
    *(Mix(1, tasks, step) for tasks in (_CAUSAL, _EXACT) for step in (1, 2, 15, 15, 60)),
    *(Mix(3, _CAUSAL, 5, _LATE), Mix(2, _EXACT, 5, _LATE), Mix(1, _CAUSAL, 5, Network(delay=2))),
    *(Mix(1, _CAUSAL, 5, _LOSSY), Mix(1, _EXACT, 5, _LOSSY), Mix(1, _CAUSAL, 30)),
)
RECIPE = Backprop(6000, stretch=288, fleets=32, loads=20, learning_rate=8e-3)
"""Its steps are updates."""

_AT_HOME = 0.5  # the share of fleets that meet their task's own setting, at its own step
_WINDOWED_STRETCH = 56


def general_learner(seed: int, recipe: Backprop = RECIPE) -> Learner:
    """An untrained learner. All that it meets is synthetic, and every seed has the same fleets."""
    pools = []
    for pool, mixes in enumerate((WITH_STORES, WINDOWED)):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            groups = [
                _group(mix, recipe, np.random.default_rng([pool, place, copy]))
                for place, mix in enumerate(mixes)
                for copy in range(mix.groups)
            ]
        pools.append([groups[k] for k in np.random.default_rng(seed).permutation(len(groups))])
    _built_in.cache_clear()
    return Learner(pools, recipe, seed)


def _group(mix: Mix, recipe: Backprop, random: np.random.Generator) -> FleetGroup:
    step, stores = mix.step_minutes, mix.tasks in _STORES
    days = random.integers(1, 3) if stores and 10 <= step < 30 else 2 if step >= 30 else 1
    steps = min(round(1440 * days / step), 720)
    length = min(steps, recipe.stretch if stores else _WINDOWED_STRETCH)
    members = list(_members(mix, steps, length, recipe, random))
    return FleetGroup(members, length, mix.network, random)


def _members(
    mix: Mix, steps: int, length: int, recipe: Backprop, random: np.random.Generator
) -> Iterator[Member]:
    step, exact = mix.step_minutes, mix.tasks is _EXACT
    signals = (random_signal(step, 100 * steps, random) for _ in range(3))
    plain = "WindFirming-v0" if exact else "WindFirmingCausal-v0"
    options: dict[str, Any] = {"step_minutes": step, "episode_steps": steps}
    envs = (FlexEnv(plain, loads=1, signal=signal, **options) for signal in signals)
    sources = [Source(env, length, random) for env in envs]
    foreseen = _built_in("WindFirming-v0", step, steps, length) if step >= 5 else sources[0]
    if step >= 5:
        sources += [_built_in(plain, step, steps, length)] * 2
    if step >= 15 and not exact:
        sources += [_built_in("Imbalance-v0", step, steps, length)] * 3
    penalty = 1.0 if random.random() < 0.7 else log_uniform(0.03, 3, random)
    for _ in range(recipe.fleets):
        task, size, loads = str(random.choice(mix.tasks)), 1.0, 100.0
        fleet, source = _fleet(task, step), sources[-1]
        if away := random.random() > (_AT_HOME if step in (5, 15) else 0):
            source, size = sources[random.integers(len(sources))], log_uniform(0.2, 2.4, random)
            source = foreseen if mix.tasks in _STORES and random.random() < 0.04 else source
            loads = log_uniform(5, 10_000, random) if random.random() < 0.45 else loads
        if task == "Balancing-v0" and step >= 5:
            source, size = _built_in(task, step, steps, length), 1.0
        elif task == "Balancing-v0":
            task, fleet = plain, _fleet(plain, step)
        small = miniature(fleet, recipe.loads, random, loads)
        if away and random.random() < 0.4:
            small, share = _another(task, small, step, random)
            small, size = (
                miniature(small, len(small), random, loads),
                size * share / TASKS[task].share,
            )
        if feeders := small.feeders:
            rating = feeders.rating * (log_uniform(0.7, 2, random) if away else 1)
            small = small.with_feeders(feeders.index, rating, penalty * feeders.penalty)
        env = FlexEnv(replace(TASKS[task], signal=_flat(step)), fleet=small, **options)
        yield Member(env, source, size, 0.7 if away else 1.0, away and random.random() < 0.05)


def _another(
    task: str, like: Fleet, step: float, random: np.random.Generator
) -> tuple[Fleet, float]:
    """As many loads of another make, on the same feeders, and the share of capacity to ask for."""
    windowed, share = _fleet("WindFirming-v0", step), TASKS[task].share
    if task in _DEVICES + _HOMES + _FEEDERS:
        fleet, share = random_devices(len(like), None if task in _DEVICES else windowed, random)
    else:
        one_sided = task == "Balancing-v0" and random.random() < 0.6
        fleet = _fleet("Balancing-v0", step) if one_sided or random.random() < 0.1 else windowed
        fleet = fleet.take(random.integers(len(fleet), size=len(like)))
    if feeders := like.feeders:
        rating = feeders.rating * fleet.capacity / like.capacity
        fleet = fleet.take(random.permutation(len(fleet)))
        fleet = fleet.with_feeders(feeders.index, rating, feeders.penalty)
    return varied(fleet, random), share


@cache
def _flat(step: float) -> SyntheticSignal:
    """Stands in for a member's own signal, which is never played, and saves resampling that."""
    year = np.ones(round(365 * 1440 / step))
    return SyntheticSignal("flat", lambda *_: year, step, full_scale=1, forecast={step: 1})


@cache
def _fleet(task: str, step: float) -> Fleet:
    fleet = TASKS[task].fleet(100)
    return fleet.with_window(fitting_window(replace(fleet, window_minutes=25), step))


@cache
def _built_in(task: str, step: float, steps: int, length: int) -> Source:
    env = FlexEnv(task, loads=1, step_minutes=step, episode_steps=steps)
    return Source(env, length, np.random.default_rng(0))
