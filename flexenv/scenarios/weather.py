"""The outdoor temperature of every episode: a user's, or synthetic."""

import os
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, fits_in_memory, series
from ..signals.signal import Signal, on_step
from ..signals.weather import synthetic_weather
from .calendar import DAY, Clock
from .clock import Fits, on_local_clock, pair

_COLDEST, _HOTTEST = -90.0, 60.0  # °C; beyond the records


class Outdoors:
    """One series of temperatures, and the step of it at which each episode starts.

    Attributes:
        name: what to call it.
        starts: (episodes,), minutes into the series; NaN for an episode that it does not cover.
        recorded: whether episodes take their own days of a user's record.
        origin: the midnight from which `starts` count on the local clock, if the record is dated.
        rule: how its days are chosen, in words.
    """

    origin: datetime | None = None
    rule = "it has one temperature for each step"
    _ahead: Floats | None = None  # as in `Pairing`

    def __init__(
        self,
        weather: Any,
        episodes: Clock,
        steps: int,
        step_minutes: float,
        stream: str,
        cold: bool,
    ) -> None:
        self._steps, self._step = steps, step_minutes
        self.recorded = weather is not None
        if weather is None:
            source = synthetic_weather(stream, "winter" if cold else "summer")
            ((_, self._values),) = on_step(source, step_minutes)
            self.name = source.name
            self.starts = np.rint(episodes.minutes / step_minutes) * step_minutes
            return
        weather = as_weather(weather)
        if isinstance(weather, Signal):
            self.name = weather.name
            self._take_record(weather, episodes)
        else:
            self.name = "weather given in °C"
            self._take_numbers(weather, len(episodes.minutes))

    def of(self, index: int) -> Floats:
        """One episode's temperatures: (T,), °C."""
        start = self.starts[index] - (0 if self._ahead is None else self._ahead[index])
        first = int(self._step_at(start)) % len(self._values)
        if first + self._steps <= len(self._values):
            return self._values[first : first + self._steps]
        return self._values.take(np.arange(first, first + self._steps), mode="wrap")

    def _take_numbers(self, values: Floats, episodes: int) -> None:
        self._values, self.recorded = values, len(values) > self._steps
        if len(values) // self._steps != episodes and len(values) != self._steps:
            whole = f", or {episodes * self._steps:,} for the whole signal" * (episodes > 1)
            raise ValueError(
                f"weather has {len(values):,} temperatures; give one a step, which is "
                f"{self._steps:,} for an episode{whole}, or a file or a Series with times"
            )
        self.starts = np.arange(episodes, dtype=np.float64) * (
            self._steps * self._step * self.recorded
        )

    def _take_record(self, weather: Signal, episodes: Clock) -> None:
        parts = on_step(weather, self._step, causal=True)
        values = np.concatenate([part for _, part in parts])
        if not len(values):
            raise ValueError(f"{self.name} is shorter than one step; give a longer record")
        if len(values) == self._steps and len(episodes.minutes) == 1 and not episodes.origin:
            return self._take_numbers(series("weather", values), 1)
        clock = Clock.of([(stretch, len(part)) for stretch, part in parts], self._step)
        clock = on_local_clock(clock, episodes)

        def coverage(ahead: Floats) -> Fits:
            self._lay_out(values, self._step_at(clock.minutes - ahead))
            gaps = np.r_[0, np.cumsum(np.isnan(self._values))]

            def fits(minutes: Floats) -> NDArray[np.bool_]:
                first = self._step_at(minutes)
                last = first + self._steps
                whole = gaps.take(first, mode="clip") == gaps.take(last, mode="clip")
                return np.asarray((first >= 0) & (last < len(gaps)) & whole)

            return fits

        size = int(self._step_at(clock.minutes.max(initial=0))) + 1
        fits_in_memory(f"{self.name}, with the time between its parts,", size, "give one part")
        days, self.origin = int(np.ceil(size * self._step / DAY)), clock.origin
        self.starts, self._ahead, _, self.rule = pair(episodes, clock, days, coverage)

    def _lay_out(self, values: Floats, places: NDArray[np.intp]) -> None:
        """Put each value at its step, and hold one through an hour that the clocks skip."""
        self._values = np.full(places.max(initial=0) + 1, np.nan)
        self._values[places] = values
        jumps = np.diff(places)
        for row in np.flatnonzero((jumps > 1) & (jumps <= 60 / self._step + 1)):
            self._values[places[row] : places[row + 1]] = values[row]

    def _step_at(self, minutes: Any) -> Any:
        return np.floor(minutes / self._step + 0.5 + 1e-9).astype(np.intp)


def as_weather(weather: Any) -> Signal | Floats:
    """A `Signal` in °C from files and pandas objects with times, or else one number a step."""
    first = weather[0] if isinstance(weather, list | tuple) and weather else weather
    table = hasattr(weather, "iloc") and (weather.ndim > 1 or weather.index.dtype.kind not in "iu")
    if isinstance(first, str | os.PathLike) or table:
        from ..files.weather import read_weather

        weather = read_weather(weather)
    known: Signal | Floats = weather if isinstance(weather, Signal) else series("weather", weather)
    values = known.values if isinstance(known, Signal) else known
    if (odd := (values < _COLDEST) | (values > _HOTTEST)).any():
        value = values[odd.argmax()]
        unit, formula = ("K", "K - 273.15") if value > 150 else ("°F", "(°F - 32) / 1.8")
        remedy = f"that looks like {unit}, so give °C, which is {formula}"
        raise ValueError(
            f"weather is {value:g} at sample {odd.argmax()}: "
            + (remedy if 0 < value < 350 else "give °C, with NaN for a missing value")
        )
    return known
