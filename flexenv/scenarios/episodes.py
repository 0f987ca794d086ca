"""Which episodes a task may play, and what happens in each. Nothing here depends on actions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, one_of, positive, whole
from ..signals.synthetic import SPLITS
from ..simulation.problem import Problem
from ..tasks import Task
from .calendar import DAY
from .disturbances import Disturbances
from .opt_out import draw_absences
from .references import EPISODE_STEPS as EPISODE_STEPS
from .references import MAX_EPISODE_STEPS as MAX_EPISODE_STEPS
from .references import References, note_left_out
from .references import as_signal as as_signal


class NoEpisodes(ValueError):
    """`exclude` leaves nothing to play."""


@dataclass(frozen=True)
class Scenario:
    """Everything that happens to the fleet in one episode."""

    index: int
    reference: Floats  # (T,), kW
    start_minute: float  # within the hour
    absences: NDArray[np.int64] | None  # (2, N): the steps at which each load opts out and is back
    minute_of_day: float = 0.0  # at the start
    weather: Floats | None = None  # (T,), °C, if any device feels it
    events: Floats | None = None  # (events + 1, 4), in a fleet with stores; see `events.on_steps`


class Episodes:
    """A task's numbered episodes. The arguments are the environment's.

    Attributes:
        steps: the length of an episode.
        count: how many the signal has.
        usable: the numbers of those that may be played.
        full_scale: the signal value that asks for the task's share of capacity; None if the task
            has no use for one.
        sources: the names of the devices' inputs, by "weather", "hot_water" and "sessions".
        clock, log_clock: when each episode starts in the signal, and in a user's log if any.
    """

    def __init__(
        self,
        task: Task,
        problem: Problem,
        *,
        signal: Any = None,
        reference: ArrayLike | None = None,
        split: str | None = None,
        full_scale: float | None = None,
        steps: int | None = None,
        weather: Any = None,
        sessions: Any = None,
        hold_out: float | None = None,
        exclude: Sequence[int] = (),
    ) -> None:
        if task.opt_out and problem.stores:
            raise ValueError(
                "devices cannot opt out, as a car must still be charged; use WindFirmingCausal-v0 "
                "or Homes-v0, which are the same without opt-outs"
            )
        self._task, self._problem = task, problem
        part = one_of("split", "train" if split is None else split, SPLITS)
        self._references = cut = References(
            task, problem, signal, reference, part, full_scale, steps
        )
        self.steps, self.count, self.full_scale = cut.steps, len(cut.whole), cut.full_scale
        stream = part if signal is None else "own"
        self._around = Disturbances(
            problem.fleet, problem.step_minutes, cut.clock, self.steps, stream, weather, sessions
        )
        self.sources = self._around.sources
        self.clock, self.log_clock = cut.clock, self._around.log_clock
        self.usable = np.arange(self.count)
        self._barred: list[tuple[NDArray[np.bool_], str]] = []
        self._bar(~cut.whole, "touches a gap in the signal")
        self._keep_to_records()
        if hold_out is not None:
            self._hold_out(hold_out, part, signal is not None)
        elif signal is not None and split is not None:
            warnings.warn(
                f"split={split!r} has no effect on your own signal, all of whose days are played; "
                "add hold_out=0.2 to keep a fifth of them each for validation and test",
                stacklevel=2,
            )
        if len(exclude):
            self._exclude(exclude)

    def draw(self, generator: np.random.Generator, options: dict[str, Any] | None) -> Scenario:
        """The episode that `options` names, or else a random usable one."""
        index, cut = self.chosen(options), self._references
        if index is None:
            index = int(self.usable[generator.integers(len(self.usable))])
        absences = None
        if self._task.opt_out:
            loads, step = len(self._problem.fleet), self._problem.step_minutes
            events = np.random.default_rng([index, int(generator.integers(2**63))])
            absences = draw_absences(events, loads, self.steps, step)
        start = index, cut.of(index), cut.minutes[index], absences, cut.clock.minutes[index] % DAY
        if not self._problem.stores:
            return Scenario(*start)
        entropy = int(generator.bit_generator.random_raw())
        return Scenario(*start, self._around.weather(index), self._around.events(index, entropy))

    def chosen(self, options: dict[str, Any] | None) -> int | None:
        """Check `reset`'s options, and return the episode they name."""
        for key in options or ():
            one_of("reset option", key, ("episode",))
        if not options or options["episode"] is None:
            return None
        index = whole("episode", options["episode"], 0, self.count - 1)
        for barred, reason in self._barred:
            if barred[index]:
                nearest = self.usable[np.abs(self.usable - index).argmin()]
                raise ValueError(f"episode {index} {reason}; the nearest usable one is {nearest}")
        return index

    def reference(self, index: int) -> Floats:
        """One episode's reference: (T,), kW."""
        return self._references.of(index)

    def _bar(self, barred: NDArray[np.bool_], reason: str) -> None:
        self._barred.append((barred, reason))
        self.usable = self.usable[~barred[self.usable]]

    def _keep_to_records(self) -> None:
        for record in self._around.records:
            absent = np.isnan(record.starts)
            left_out = self.usable[absent[self.usable]]
            self._bar(absent, f"is not covered by {record.name}")
            if not len(self.usable):
                hours = self.steps * self._problem.step_minutes / 60
                raise ValueError(
                    f"{record.name} covers no episode: that takes {hours:g} unbroken hours from an "
                    "episode's time of day; give a longer record or a smaller episode_steps"
                )
            if len(left_out):
                note_left_out(record.name, left_out, self.count, "having no record of their dates")

    def _hold_out(self, share: float, split: str, own_signal: bool) -> None:
        if not own_signal:
            raise ValueError("hold_out splits your own signal; give signal, or leave hold_out out")
        if positive("hold_out", share) >= 0.5:
            raise ValueError("hold_out is the share of each of two splits; give less than 0.5")
        held = max(round(share * len(self.usable)), 1)
        if len(self.usable) <= 2 * held:
            raise ValueError(
                f"hold_out={share:g} leaves none of {len(self.usable)} episode(s) for training; "
                "give a longer signal, a smaller hold_out or a smaller episode_steps"
            )
        parts = dict(zip(SPLITS, np.split(self.usable, [-2 * held, -held]), strict=True))
        self._bar(~np.isin(np.arange(self.count), parts[split]), f"is not in the {split} split")

    def _exclude(self, episodes: Sequence[int]) -> None:
        named = np.array([whole("exclude", each, 0, self.count - 1) for each in episodes])
        barred = self._around.overlapping(named)
        barred[named] = True
        self._references.forget(barred)
        self._bar(barred, "is excluded")
        if not len(self.usable):
            raise NoEpisodes("exclude leaves no episode to play; exclude fewer")
