"""What a benchmark runs: the environments' options, the episodes, and their record."""

import functools
import inspect
import platform
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from numbers import Integral
from typing import Any

import numpy as np

from ... import __version__
from ..._checks import one_of, series, whole
from ...envs.single import FlexEnv
from ...loads.fleet import as_fleet
from ...optimum.episode import check_size
from ...scenarios.fleets import LOADS
from ...scenarios.inputs import as_signal
from ...scenarios.sessions import as_sessions
from ...scenarios.weather import as_weather
from ...signals.synthetic import synthetic_signal
from . import checksums
from .sampling import spread

QUICK_EPISODES, FULL_EPISODES = 4, 52

_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(FlexEnv).parameters.items()
    if name not in ("task", "loads", "max_episode_steps", "render_mode")
}


@dataclass(frozen=True)
class Protocol:
    """The settings of one run. It is sent to every worker."""

    options: dict[str, Any]  # of the environment, with every file read
    loads: int | None
    seed: int
    episodes: int | tuple[int, ...]  # how many, or which
    weekly: bool = True  # False for a run begun in results format 1, which ignored the week

    @classmethod
    def checked(
        cls,
        options: dict[str, Any],
        loads: int | None,
        seed: int,
        full: bool,
        episodes: int | Sequence[int] | None,
    ) -> "Protocol":
        if "max_episode_steps" in options:
            raise ValueError("the benchmark scores whole episodes; give episode_steps instead")
        for name in options:
            one_of("option", name, _DEFAULTS)
        options = _DEFAULTS | options
        if loads is not None and options["fleet"] is not None:
            raise ValueError("loads resizes the task's own fleet; give either loads or fleet")
        if options["split"] is None and (options["signal"] is None or options["hold_out"]):
            options["split"] = "test"
        readers: dict[str, Any] = {
            "fleet": as_fleet,
            "signal": lambda signal: as_signal(signal, options["step_minutes"]),
            "reference": lambda reference: series("reference", reference),
            "weather": as_weather,
            "sessions": as_sessions,
        }
        for name, read in readers.items():
            if options[name] is not None:
                options[name] = read(options[name])
        loads = None if loads is None else whole("loads", loads, 1)
        return cls(options, loads, whole("seed", seed, 0), _wanted(full, episodes))

    @property
    def fleet_size(self) -> int:
        """The number of loads asked for, before a log brings its own chargers."""
        fleet = self.options["fleet"]
        return len(fleet) if fleet is not None else self.loads or LOADS

    def make(self, task: str, *, quiet: bool = True, **changes: Any) -> FlexEnv:
        """A new environment. Unless `quiet`, it reports the episodes that it leaves out."""
        options: dict[str, Any] = self.options | {"loads": self.loads} | changes
        with warnings.catch_warnings():
            if quiet:
                warnings.simplefilter("ignore", UserWarning)
            return FlexEnv(task, **options)

    @property
    def covers_week(self) -> bool:
        """Whether episodes are chosen to cover the week of a user's signal or log."""
        log = self.options["sessions"]
        own = self.options["signal"] is not None or (log is not None and log.origin is not None)
        return own and self.weekly and isinstance(self.episodes, int)

    def episodes_of(self, env: FlexEnv) -> list[int]:
        """The episodes to score: those named, or so many spread over the usable ones."""
        pool = env.episodes
        check_size(env.problem, pool.steps)
        if isinstance(self.episodes, tuple):
            for episode in self.episodes:
                pool.chosen({"episode": episode})
            return list(self.episodes)
        own = [None if self.options["signal"] is None else pool.clock, pool.log_clock]
        clocks = [clock for clock in own if clock and self.covers_week]
        return spread(pool.usable, self.episodes, clocks, pool.steps * env.problem.step_minutes)

    def settings(self, env: FlexEnv) -> dict[str, Any]:
        """Everything that decides a score, as plain data. A results file holds one set of these.

        `env` is of any task; only one that scales the signal knows the default `full_scale`.
        """
        options, names = self.options, {QUICK_EPISODES: "quick", FULL_EPISODES: "full"}
        signal, given_scale = options["signal"], options["full_scale"]
        if signal is None and options["reference"] is None:
            signal = synthetic_signal(options["split"] or "train")
        if_used = {
            "clock_sha256": checksums.of_clock(options["signal"]),
            "weather_sha256": checksums.of_weather(options["weather"]),
            "sessions_sha256": checksums.of_sessions(options["sessions"], options["fleet"]),
            "hold_out": options["hold_out"] and float(options["hold_out"]),
            "split": options["hold_out"] and options["split"],
            "exclude": sorted({int(episode) for episode in options["exclude"]}),
        }
        return {
            "protocol": names.get(self.episodes, "custom"),  # type: ignore[arg-type]
            "episodes": self.episodes if isinstance(self.episodes, int) else list(self.episodes),
            "seed": self.seed,
            "qos": env.qos,
            "horizon": env.problem.horizon,
            "step_minutes": env.problem.step_minutes,
            "episode_steps": env.episodes.steps,
            "full_scale": float(given_scale) if given_scale else env.episodes.full_scale,
            "full_scale_is_default": not given_scale,
            "loads": self.fleet_size,
            "fleet_sha256": checksums.of_fleet(options["fleet"]),
            "signal_sha256": checksums.of_signal(signal) or checksums.of(options["reference"]),
            "flexenv": __version__,
        } | {name: value for name, value in if_used.items() if value}

    @property
    def signal_name(self) -> str:
        if self.options["reference"] is not None:
            return "a reference given in kW"
        signal = self.options["signal"] or synthetic_signal(self.options["split"] or "train")
        return signal.name

    def signal_record(self) -> dict[str, Any]:
        """The signal's name, and how it was taken from its file."""
        signal = self.options["signal"]
        return {
            "signal": self.signal_name,
            "signal_column": signal and signal.column,
            "signal_treatment": dict(getattr(signal, "treatment", {})),
        }


@functools.cache
def versions() -> dict[str, str]:
    """The versions of what a score passes through, on the machine that computes it."""
    found = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    return {"flexenv": __version__, "python": platform.python_version(), **found}


def _wanted(full: bool, episodes: Any) -> int | tuple[int, ...]:
    if episodes is None:
        return FULL_EPISODES if full else QUICK_EPISODES
    if full:
        raise ValueError("full fixes the episodes; give either full or episodes")
    if isinstance(episodes, Integral) or not np.iterable(episodes):
        return whole("episodes", episodes, 1)
    if not (named := tuple(sorted({whole("episode", each, 0) for each in episodes}))):
        raise ValueError("episodes is empty; give how many to run, or their numbers")
    return named
