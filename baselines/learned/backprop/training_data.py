"""What backpropagation trains on: stretches of signals, played by groups of small fleets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv.controls.bids.loads import Bidders, Singles
from flexenv.distributed import Network
from flexenv.envs.single import FlexEnv
from flexenv.signals.statistics import SignalStatistics
from flexenv.simulation.adjoint import Dynamics

from ..bids.forecast import AHEAD, Regression, steps_shown
from ..bids.grid import Auctioneer
from ..bids.loads import BiddingLoads
from ..bids.protocol import Scales
from ..bids.signal import Moment, SignalInputs, assumed_statistics, next_steps

_MOST_STEPS = 500_000  # of a signal that are kept at hand
_LONGEST = 1440  # steps; a longer episode is cut into pieces
_FOCUS = 0.35  # a stretch's odds are this power of its liveliness
_SETTLING = 10  # steps that teach nothing where a stretch starts from rest in mid-episode


class Source:
    """An environment's references, in units that are the same for any fleet.

    Lively stretches are drawn more often, with a weight that makes up for it.

    Args:
        env: whose usable episodes are kept, or a random part of them.
        length: of a stretch, in steps.

    Attributes:
        values: (episodes, T).
        ahead: (episodes, T, AHEAD): the forecast of the next steps, which `regression` may ignore.
        minute: (episodes,), of the hour at step 0.
    """

    def __init__(self, env: FlexEnv, length: int, random: np.random.Generator) -> None:
        episodes, (origin, gain) = env.episodes, units(env)
        chosen = random.permutation(episodes.usable)[: max(_MOST_STEPS // episodes.steps, 1)]
        problem, statistics = env.problem, env.problem.statistics
        self.step_minutes, self.shown = problem.step_minutes, steps_shown(problem)
        self.statistics = statistics and statistics.scaled(1 / gain, -origin / gain)
        self.regression = statistics and Regression.of(statistics, self.step_minutes, self.shown)
        steps = min(episodes.steps, _LONGEST)
        starts = np.arange(0, episodes.steps - steps + 1, steps)
        kept = np.s_[:, : starts[-1] + steps]
        references = np.array([episodes.reference(each) for each in chosen])
        self.values = ((references[kept] - origin) / gain).reshape(-1, steps)
        self.minute = (episodes.clock.minutes[chosen, None] + starts * self.step_minutes).ravel()
        future = np.pad(self.values, ((0, 0), (0, AHEAD)), "edge")
        self.ahead = sliding_window_view(future, AHEAD + 1, axis=1)[..., 1:]
        if env.problem.forecast == "own":
            own = np.array([episodes.draw(random, {"episode": k}).forecast for k in chosen])
            self.ahead = ((next_steps(own)[kept] - origin) / gain).reshape(self.ahead.shape)

        moves = np.diff(self.values, prepend=self.values[:, :1])
        sums = np.square([self.values, moves]).cumsum(axis=2)
        windows = sliding_window_view(np.pad(sums, ((0, 0), (0, 0), (1, 0))), length + 1, axis=2)
        lively = (windows[..., -1] - windows[..., 0]).prod(axis=0) ** _FOCUS
        lively += 0.05 * lively.mean() or 1
        usual = np.ones(lively.shape)
        usual[:, 0] = min(length / 2, _SETTLING)  # only these stretches teach the first steps
        self._edges = (usual * lively).cumsum()
        self._weights = np.average(lively, weights=usual) / lively

    def draw(self, chance: float) -> tuple[int, int, float]:
        """The episode, the first step and the weight of a stretch, for a number in [0, 1)."""
        place = int(self._edges.searchsorted(chance * self._edges[-1]))
        episode, start = divmod(place, self._weights.shape[1])
        return episode, start, self._weights[episode, start]


class Member(NamedTuple):
    """One fleet of a group, and what it is asked to follow."""

    env: FlexEnv  # gives the fleet and what happens to it; its own signal is not played
    source: Source
    size: float = 1.0  # of the reference, as a multiple of the task's
    worth: float = 1.0  # what its cost counts for, as a multiple of its usual cost
    lone: bool = False  # whether it must do without the signal's statistics


class Stretch(NamedTuple):
    """L steps of signal for each fleet of a group."""

    first: int  # the step of the group's own episodes at which it starts, from rest
    reference: Floats  # (L, B), kW
    signal: Singles  # (L, B, SIGNAL_INPUTS)
    expected: Floats  # (L, B), kW: the reference by the time that a broadcast arrives
    connected: NDArray[np.bool_]  # (L, B, N)
    weight: Floats  # (B,): makes up for the odds of each fleet's stretch
    settled: NDArray[np.intp]  # (B,): the first step that is learned from


class FleetGroup:
    """B small fleets that are played side by side, with one step, network and length of stretch."""

    def __init__(
        self, members: Sequence[Member], length: int, network: Network, random: np.random.Generator
    ) -> None:
        problems, count = [each.env.problem for each in members], len(members)
        scenarios = [each.env.episodes.draw(random, None) for each in members]
        self.dynamics = dynamics = Dynamics(problems, scenarios)
        self.length, self.network, self.steps = length, network, len(scenarios[0].reference)
        self.worth = np.array([each.worth for each in members])
        self._sources, self._step_minutes = [m.source for m in members], problems[0].step_minutes
        self._origin, self._gain = np.array([units(each.env) for each in members]).T
        self._gain *= [each.size for each in members]
        hours = [each.minute_of_day / 60 for each in scenarios]
        self._hour = np.where([bool(problem.stores) for problem in problems], hours, np.nan)

        told = map(_told, members, self._gain, self._origin)
        statistics, regressions = zip(*told, strict=True)
        plain, feeders = Bidders(dynamics.joined, count), dynamics.feeders
        scales = Scales.of(plain.total, plain.response, [each.rms for each in statistics])
        self.feeder = feeders.index if feeders else np.zeros(dynamics.shape[1], np.intp)
        self.feeders: int
        self.feeders, penalty = (feeders.rating.shape[1], feeders.penalty) if feeders else (1, 0.0)
        sizes = plain.size @ np.eye(self.feeders)[self.feeder]
        self.loads = BiddingLoads(dynamics.joined, scales)
        self.grid = Auctioneer(scales, sizes, feeders.rating if feeders else None, penalty)
        self._inputs = SignalInputs(
            statistics, regressions, scales, self._step_minutes, penalty / self.feeders
        )

    def draw(self, random: np.random.Generator) -> Stretch:
        """New stretches for all the fleets."""
        sources, length, rows = self._sources, self.length, np.arange(len(self._sources))
        drawn = [each.draw(random.random()) for each in sources]
        episode, start, weight = map(np.array, zip(*drawn, strict=True))
        picked = [
            (each.values[k], each.ahead[k, first : first + length], each.minute[k])
            for each, k, first in zip(sources, episode, start, strict=True)
        ]
        values, ahead, minute = map(np.array, zip(*picked, strict=True))
        steps = start + np.arange(length)[:, None]
        reference = self._origin + self._gain * values.T[: steps.max() + 1]
        past = self._inputs.take(reference, self._inputs.blank(len(rows)))[0][steps, rows]

        first = int(random.integers(self.steps - length + 1))
        played = first + steps - start  # steps of the group's own episodes
        moment = Moment(
            self._origin[:, None] + self._gain[:, None] * ahead.swapaxes(0, 1),
            past,
            (minute + self._step_minutes * steps) % 60,
            self._hour + self._step_minutes / 60 * played,
            self.steps - played,
        )
        signal, expected = self._inputs.of(moment, self.network.delay)
        connected = np.ones((length, *self.dynamics.shape), np.bool_)
        if self.network.loss:
            connected[1:] = random.random(connected[1:].shape, np.float32) >= self.network.loss
        settled = np.where(start > 0, min(_SETTLING, length // 4), 0)
        return Stretch(first, reference[steps, rows], signal, expected, connected, weight, settled)


def _told(member: Member, gain: float, origin: float) -> tuple[SignalStatistics, Regression]:
    """What the grid is told of a fleet's signal."""
    source = member.source
    if source.statistics and source.regression and not member.lone:
        return source.statistics.scaled(gain, origin), source.regression
    assumed = assumed_statistics(member.env.problem.half_range.sum())
    return assumed, Regression.of(assumed, source.step_minutes, source.shown)


def units(env: FlexEnv) -> tuple[float, float]:
    """The origin and the unit, in kW, in which this task's reference is the same for any fleet."""
    problem, task = env.problem, env.definition
    if task.reference == "stretched":
        return float(problem.middle.sum()), float(problem.half_range.sum())
    return 0.0, task.share * problem.fleet.capacity
