"""Which episodes a task may play, and what happens in each. Nothing here depends on actions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, one_of, positive, whole
from ..signals.statistics import SignalStatistics
from ..signals.synthetic import SPLITS
from ..tasks import Options, Task
from .calendar import DAY
from .clock import local_clock
from .disturbances import Disturbances
from .forecasts import OwnForecast
from .opt_out import draw_absences
from .references import Mask, References, note_left_out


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
    forecast: Floats | None = None  # (T, horizon), kW, if the user brought one
    limits: Floats | None = None  # (6, T, U), of the devices that give theirs as a table


class Episodes:
    """A task's numbered episodes. `options` are the environment's, read and with its fleet.

    Attributes:
        steps: the length of an episode.
        count: how many the signal has.
        usable: the numbers of those that may be played.
        signal: what they are cut from; None if there is one fixed reference.
        full_scale: the signal value that asks for the task's share of capacity; None if the task
            has no use for one.
        statistics: of the training days' references; None if there is one fixed reference.
        forecast: "exact", "built-in", "fitted" or "own".
        persistence: (horizon,): the shares of s(t) that a built-in or fitted forecast keeps.
        sources: the names of the other inputs, by "forecast", "weather", "hot_water", "sessions".
        clock, log_clock: when each episode starts in local time, and in a user's log if any.
    """

    def __init__(self, task: Task, options: Options) -> None:
        fleet, step = options["fleet"], options["step_minutes"]
        self._has_stores = fleet.devices is not None
        if task.opt_out and self._has_stores:
            raise ValueError(
                "devices cannot opt out, as a car must still be charged; use WindFirmingCausal-v0 "
                "or Homes-v0, which are the same without opt-outs"
            )
        self._task, self._loads, self._step = task, len(fleet), step
        split = one_of("split", "train" if options["split"] is None else options["split"], SPLITS)
        self._references = cut = References(task, options, split)
        self.steps, self.count, self.full_scale = cut.steps, len(cut.whole), cut.full_scale
        stream = split if options["signal"] is None else "own"
        inputs = options["weather"], options["sessions"]
        self.clock = local_clock(cut.clock, options["timezone"], *inputs, self._has_stores)
        self._around = Disturbances(fleet, step, self.clock, self.steps, stream, *inputs)
        self.sources, self.log_clock = self._around.sources, self._around.log_clock
        self.usable = np.arange(self.count)
        self._barred: list[tuple[Mask, str]] = []
        self._bar(~cut.whole, "touches a gap in the signal")
        self._own_forecast = self._forecast_of_user(options)
        for record in self._around.records:
            self._keep_to(record.name, ~np.isnan(record.starts))
        self.statistics = self._measure(options, split, *self._split(options, split))
        self.forecast, self.persistence = self._choose_forecast(options)

    @property
    def signal(self) -> Any:
        return self._references.signal

    def draw(self, generator: np.random.Generator, options: dict[str, Any] | None) -> Scenario:
        """The episode that `options` names, or else a random usable one."""
        index, cut, around, absences = self.chosen(options), self._references, self._around, None
        if index is None:
            index = int(self.usable[generator.integers(len(self.usable))])
        if self._task.opt_out:
            random = np.random.default_rng([index, int(generator.integers(2**63))])
            absences = draw_absences(random, self._loads, self.steps, self._step)
        parts: dict[str, Any] = {"forecast": self._own_forecast and self._own_forecast.of(index)}
        if self._has_stores:
            entropy = int(generator.bit_generator.random_raw())
            parts["weather"], parts["events"] = around.weather(index), around.events(index, entropy)
            parts["limits"] = around.limits(index, entropy)
        minutes = cut.clock.minutes[index] % 60, self.clock.minutes[index] % DAY
        return Scenario(index, cut.of(index), minutes[0], absences, minutes[1], **parts)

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

    def _bar(self, barred: Mask, reason: str) -> None:
        self._barred.append((barred, reason))
        self.usable = self.usable[~barred[self.usable]]

    def _mask(self, episodes: NDArray[np.intp]) -> Mask:
        return np.isin(np.arange(self.count), episodes)

    def _keep_to(self, name: str, covered: Mask) -> None:
        left_out = self.usable[~covered[self.usable]]
        self._bar(~covered, f"is not covered by {name}")
        if not len(self.usable):
            raise ValueError(
                f"{name} covers no episode: that takes {self.steps * self._step / 60:g} unbroken "
                "hours from an episode's time of day; give a longer record or a smaller "
                "episode_steps"
            )
        if len(left_out):
            note_left_out(name, left_out, self.count, "having no record of their dates")

    def _split(self, options: Options, split: str) -> tuple[Mask, str]:
        """Apply `hold_out` and `exclude`. Returns the episodes to measure, and words for them."""
        shares, exclude = _shares(options, split), options["exclude"]
        allowed, training, words = np.ones(self.count, np.bool_), None, "the whole of"
        # A test part must stay the same whatever is excluded; without one, exclude comes first.
        if shares and shares[1]:
            training = self._hold_out(shares, split)
        if len(exclude):
            allowed, words = ~self._exclude(exclude), "the episodes not excluded from"
        if shares and not shares[1]:
            training = self._hold_out(shares, split)
        if training is not None and (training & allowed).any():
            return training & allowed, "the training days of"
        return allowed, words

    def _hold_out(self, shares: tuple[float, float], split: str) -> Mask:
        validation, test = (max(round(share * len(self.usable)), share > 0) for share in shares)
        if (train := len(self.usable) - validation - test) < 1:
            raise ValueError(
                f"hold_out={shares[0]:g} leaves none of {len(self.usable)} episode(s) for "
                "training; give a longer signal, a smaller hold_out or a smaller episode_steps"
            )
        parts = dict(zip(SPLITS, np.split(self.usable, [train, train + validation]), strict=True))
        if not len(parts[split]):
            raise ValueError(f"hold_out keeps no episode for the {split} split; give it a share")
        self._bar(~self._mask(parts[split]), f"is not in the {split} split")
        return self._mask(parts["train"])

    def _exclude(self, episodes: Sequence[int]) -> Mask:
        named = np.array([whole("exclude", each, 0, self.count - 1) for each in episodes])
        barred = self._around.overlapping(named)
        barred[named] = True
        self._references.forget(barred)
        self._bar(barred, "is excluded")
        if not len(self.usable):
            raise ValueError("exclude leaves no episode to play; exclude fewer")
        return barred

    def _measure(
        self, options: Options, split: str, days: Mask, words: str
    ) -> SignalStatistics | None:
        cut = self._references
        if cut.signal is None:
            return None
        if options["signal"] is None and (split != "train" or days.all()):
            return cut.training_statistics()
        statistics = cut.statistics(days, f"{words} {cut.signal.name}")
        if self._own_forecast:
            errors = self._own_forecast.errors(days & cut.whole, statistics.rms)
            return replace(statistics, forecast_rms=errors)
        return statistics

    def _forecast_of_user(self, options: Options) -> OwnForecast | None:
        if isinstance(options["forecast"], str | None):
            return None
        if options["signal"] is None and options["reference"] is None:
            raise ValueError("your own forecast needs your own signal or reference; give that too")
        own = OwnForecast(options["forecast"], self._references, options["horizon"])
        self._keep_to(own.name, own.covered)
        self.sources["forecast"] = own.name
        return own

    def _choose_forecast(self, options: Options) -> tuple[str, Floats | None]:
        kind = "own" if self._own_forecast else options["forecast"] or self._task.forecast
        leads = np.arange(options["horizon"]) * self._step
        if kind == "fitted" and self.statistics is None:
            raise ValueError(
                "a fitted forecast needs a signal's long-run statistics, which one fixed reference "
                "does not have; give signal, or forecast='built-in' or 'exact'"
            )
        model: Any = {"fitted": self.statistics, "built-in": self._task.signal}.get(kind)
        return kind, model and model.persistence(leads)


def _shares(options: Options, split: str) -> tuple[float, float] | None:
    """The shares of the episodes that `hold_out` keeps for validation and for testing."""
    if (given := options["hold_out"]) is None:
        if options["signal"] is not None and options["split"] is not None:
            warnings.warn(
                f"split={split!r} has no effect on your own signal, all of whose days are played; "
                "add hold_out=0.2 to keep a fifth of them each for validation and test",
                stacklevel=3,
            )
        return None
    if options["signal"] is None:
        raise ValueError("hold_out splits your own signal; give signal, or leave hold_out out")
    if isinstance(given, list | tuple) and len(given) == 2 and any(given):
        validation, test = (positive("hold_out", share) if share != 0 else 0.0 for share in given)
        return validation, test
    if positive("hold_out", given) >= 0.5:
        raise ValueError("hold_out is the share of each of two splits; give less than 0.5")
    return given, given
