"""What backpropagation trains on: stretches of the training signal, played by small fleets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv.controls.bids.loads import Bidders
from flexenv.controls.bids.market import Market
from flexenv.controls.bids.signal import Forecaster, Recent, blank_memory, recall, signal_features
from flexenv.envs.single import FlexEnv
from flexenv.simulation.adjoint import Dynamics
from flexenv.tasks import TASKS

from ..greedy import Greedy
from .miniatures import miniature, varied
from .network import Array
from .recipes import Backprop
from .setting import Setting

_MOST_STEPS = 500_000  # of the training signal that are kept at hand
_LEAD_IN = 12  # steps that Greedy plays before a stretch, so that it does not start from rest
_GAIN_SPREAD = 0.4  # of the logarithm of a varied fleet's reference


@dataclass(eq=False)
class Group:
    """B small fleets that are played side by side."""

    dynamics: Dynamics
    bidders: Bidders
    market: Market
    origin: Floats  # (B,), kW: the reference when the signal is zero
    gain: Floats  # (B,), kW for a unit of signal
    rest: Floats  # (B,), kW
    middle: Floats  # (B,), kW
    hour: Floats  # (B,), of the day at step 0
    odd: NDArray[np.bool_]  # (B,): whether each is varied
    worth: Floats  # (B,): what a unit of each fleet's cost counts for


class Stretch(NamedTuple):
    """A stretch of signal for each fleet of a group."""

    group: Group
    first: int  # the step of the group's own episodes at which it starts
    state: Floats  # at that step
    reference: Floats  # (L, B), kW
    signal: Array  # (L, B, features)
    weight: Floats  # (B,), of each cost in the loss
    taught: range  # the steps whose bids are learned from


class Practice:
    """Draws stretches, the lively ones more often and with a weight that makes up for it."""

    def __init__(self, setting: Setting, recipe: Backprop) -> None:
        options, make, vary = setting.options, setting.training_env, setting.general
        random, fleet = np.random.default_rng([setting.origin.seed, 0]), options["fleet"]
        tied = options["sessions"] is not None or options["reference"] is not None  # to all loads
        count = len(fleet) if tied else min(recipe.loads, len(fleet))
        fleets = min(max(2 * recipe.fleets * recipe.loads // count, 2), recipe.fleets)
        env = make(miniature(fleet, count, random))
        self._steps, self._step_hours = env.episodes.steps, env.problem.step_minutes / 60
        self._length, self._recipe = min(recipe.stretch, self._steps), recipe
        self.samples = fleets * self._length
        recent, price = _watch_greedy(env, random)
        self.forecaster = Forecaster.fitted(recent)
        origin, gain = _scale(env)
        levels, unrest = (recent.levels - origin) / gain, recent.unrest / gain
        self._recent = recent._replace(levels=levels, unrest=unrest)
        self._choose_odds(price, recent.levels[..., 0])
        self.groups = []
        for _ in range(recipe.groups):
            odd = (random.random(fleets) < recipe.varied) & vary
            envs = [make((varied if each else miniature)(fleet, count, random)) for each in odd]
            self.groups.append(self._group(envs, odd, random))
        self._weigh_fleets(random)

    def draw(self, random: np.random.Generator, group: Group) -> Stretch:
        """New stretches for the fleets of `group`."""
        fleets, length = len(group.gain), self._length
        places = self._edges.searchsorted(random.random(fleets) * self._edges[-1])
        episode, start = np.unravel_index(places, self._weights.shape)
        first = int(random.integers(self._steps - length + 1))
        steps, known, gain = start + np.arange(length)[:, None], self._recent, group.gain
        levels = group.origin[:, None] + gain[:, None] * known.levels[episode, steps]
        levels[..., -1] = group.middle
        hour = group.hour + self._step_hours * np.arange(first, first + length)[:, None]
        unrest = gain[:, None] * known.unrest[episode, steps]
        recent = Recent(levels, unrest, known.minute[episode, steps], hour)
        signal = signal_features(recent, group.bidders.total, self.forecaster)

        state, whole = group.dynamics.start(), length == self._steps
        for lead in range(0 if whole else -_LEAD_IN, 0):
            asked = group.origin + gain * known.levels[episode, np.maximum(start + lead, 0), 0]
            asked = np.where(start + lead < 0, group.rest, asked)
            state = _greedy_step(group, max(first + lead, 0), state, asked)[0]
        weight = group.worth * self._weights[episode, start]
        stride = min(self._recipe.stride, length)
        taught = range(random.integers(stride), length - (not whole) * self._recipe.tail, stride)
        return Stretch(group, first, state, levels[..., 0].copy(), signal, weight, taught)

    def _choose_odds(self, price: Floats, reference: Floats) -> None:
        """Gradients are large where the reference moves and Greedy falls short of it."""
        moves = np.diff(reference, prepend=reference[:, :1])
        windows = sliding_window_view(np.square([price, moves]), self._length, axis=2)
        lively = windows.mean(axis=3).prod(axis=0) ** self._recipe.focus
        lively += 0.05 * lively.mean() or 1
        usual = np.ones(lively.shape)
        usual[:, 0] = self._length / 2  # only these stretches hold an episode's first steps
        self._edges = (usual * lively).cumsum()
        self._weights = np.average(lively, weights=usual) / lively

    def _group(
        self, envs: list[FlexEnv], odd: NDArray[np.bool_], random: np.random.Generator
    ) -> Group:
        problems = [env.problem for env in envs]
        scenarios = [env.episodes.draw(random, None) for env in envs]
        dynamics = Dynamics(problems, scenarios)
        bidders = Bidders(dynamics.joined, len(envs))
        origin, gain = np.array([_scale(env) for env in envs]).T
        hours = [each.minute_of_day / 60 for each in scenarios]
        return Group(
            dynamics,
            bidders,
            Market(dynamics.joined, bidders),
            origin,
            gain * np.exp(_GAIN_SPREAD * odd * random.normal(size=len(envs))),
            np.array([problem.fleet.rest.sum() for problem in problems]),
            np.array([problem.middle.sum() for problem in problems]),
            np.where([bool(problem.stores) for problem in problems], hours, np.nan),
            odd,
            np.ones(len(envs)),
        )

    def _weigh_fleets(self, random: np.random.Generator) -> None:
        """Count each fleet's cost as a multiple of Greedy's, which is measured only roughly."""
        probes, squares = range(self._recipe.probes), [group.gain**2 for group in self.groups]
        costs = [
            [self._greedy_cost(self.draw(random, each)) for _ in probes] for each in self.groups
        ]
        usual = np.mean(costs, axis=1) / squares
        typical = float(np.median(usual)) or 1.0
        for group, cost, square in zip(self.groups, usual, squares, strict=True):
            scale = np.where(
                group.odd, (cost + typical * self._recipe.floor) / self._recipe.odd_worth, typical
            )
            group.worth = 1 / (scale * square)

    def _greedy_cost(self, stretch: Stretch) -> Floats:
        state, powers = stretch.state, []
        for step, reference in enumerate(stretch.reference, stretch.first):
            state, power = _greedy_step(stretch.group, step, state, reference)
            powers.append(power)
        costs = stretch.group.dynamics.cost(np.array(powers), stretch.reference)[0]
        return np.asarray(costs.sum(axis=0) * stretch.weight)


def _greedy_step(
    group: Group, step: int, state: Floats, reference: Floats
) -> tuple[Floats, Floats]:
    nothing = np.zeros((*group.dynamics.shape, 2), np.float32)
    power = group.market.clear(reference, group.dynamics.observe(step, state), nothing).power
    return group.dynamics.advance(state, power), power


def _scale(env: FlexEnv) -> tuple[float, float]:
    """The origin and the unit, in kW, in which this task's reference is the same for any fleet."""
    problem = env.problem
    if TASKS[env.task].reference == "stretched":
        return float(problem.middle.sum()), float(problem.half_range.sum())
    return 0.0, problem.fleet.capacity


def _watch_greedy(env: FlexEnv, random: np.random.Generator) -> tuple[Recent, Floats]:
    """What is known at each step of the training episodes, and Greedy's price: (episodes, T)."""
    problem, episodes = env.problem, env.episodes
    chosen = random.permutation(episodes.usable)[: max(_MOST_STEPS // episodes.steps, 1)]
    simulator, greedy = env.batch(len(chosen)), Greedy(env)
    for row, episode in enumerate(chosen.tolist()):
        simulator.start(row, episodes.draw(random, {"episode": episode}))
    observation, memory, known = simulator.observe(), blank_memory(len(chosen)), []
    for _ in range(episodes.steps):
        seen = problem.decode(observation)
        recent, memory = recall(problem, seen, memory)
        known.append(recent)
        action = problem.to_action(greedy.act(seen, ())[0])
        observation = simulator.step(action.astype(np.float64)).observation
    recent = Recent(*(np.stack(part, axis=1) for part in zip(*known, strict=True)))
    return recent, simulator.reference - simulator.totals
