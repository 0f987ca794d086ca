"""What a benchmark runs: the environments' options, the episodes, the network, and their record."""

import contextlib
import functools
import platform
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from numbers import Integral
from typing import Any, Literal

import numpy as np

from ..._checks import minutes, one_of, whole
from ..._version import __version__
from ...distributed import Network
from ...envs.single import FlexEnv
from ...files.zones import zone_name
from ...optimum.episode import check_size
from ...scenarios.fleets import LOADS
from ...scenarios.inputs import as_signal, read_inputs
from ...signals.synthetic import synthetic_signal
from ...tasks import OPTIONS, Task, find_task
from . import checksums
from .sampling import by_energy, spread

QUICK_EPISODES, FULL_EPISODES = 16, 52

Wanted = int | tuple[int, ...] | Literal["all"]

_PROTOCOLS = {4: "quick", FULL_EPISODES: "full", "all": "all"}  # 4 was the quick look of 0.1.0
_UNSET = {name: None for name in OPTIONS if name != "loads"} | {"exclude": ()}


@dataclass(frozen=True)
class Protocol:
    """The settings of one run. It is sent to every worker.

    Attributes:
        options: of the environments, with every file read; None leaves one to the task.
        episodes: how many, which, or all.
        sampling: how so many are chosen. "energy" favours the days that ask for most, "week"
            covers the week of a user's records, and None spreads them evenly.
        notes: the warnings that reading the files gave.
    """

    options: dict[str, Any]
    loads: int | None
    seed: int
    episodes: Wanted
    sampling: Literal["energy", "week"] | None = None
    network: Network = field(default_factory=Network)
    notes: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        options: dict[str, Any],
        loads: int | None,
        seed: int,
        full: bool,
        episodes: int | Sequence[int] | str | None,
        network: Network | None = None,
    ) -> "Protocol":
        """From the arguments of `benchmark`."""
        if "max_episode_steps" in options:
            raise ValueError("max_episode_steps would cut episodes; give episode_steps instead")
        for name in options:
            one_of("option", name, _UNSET)
        if loads is not None and options.get("fleet") is not None:
            raise ValueError("loads resizes the task's own fleet; give either loads or fleet")
        with noting() as notes:
            options = _read(_UNSET | options)
        loads, wanted = None if loads is None else whole("loads", loads, 1), _wanted(full, episodes)
        sampling: Literal["energy", "week"] | None = None
        if episodes is None and not full:
            sampling = "energy"
        elif isinstance(wanted, int) and _has_own_days(options):
            sampling = "week"
        seed = whole("seed", seed, 0)
        return cls(options, loads, seed, wanted, sampling, network or Network(), tuple(notes))

    def on(self, task: Task) -> "Protocol":
        """The same run with the task's own options filled in, and by default on its test split."""
        options = read_inputs(task.options(self.options | {"loads": self.loads}))
        if options["split"] is None and (options["signal"] is None or options["hold_out"]):
            options["split"] = "test"
        loads = options.pop("loads")
        return replace(self, options=options, loads=loads)

    def as_stored(self, settings: dict[str, Any]) -> "Protocol":
        """The same run on the days that an earlier release chose for it, if those were others."""
        if self.sampling == "energy" and settings.get("protocol") == "quick":
            return replace(self, episodes=settings["episodes"], sampling=settings.get("sampling"))
        if self.sampling == "week" and "sampling" not in settings:
            return replace(self, sampling=None)
        return self

    @property
    def fleet_size(self) -> int:
        """The number of loads asked for, before a log brings its own chargers."""
        fleet = self.options["fleet"]
        return len(fleet) if fleet is not None else self.loads or LOADS

    def make(self, task: str | Task, *, quiet: bool = True, **changes: Any) -> FlexEnv:
        """A new environment. Unless `quiet`, it reports the episodes that it leaves out."""
        task = find_task(task)
        with warnings.catch_warnings():
            if quiet:
                warnings.simplefilter("ignore", UserWarning)
            filled = self.on(task)
            options: dict[str, Any] = filled.options | {"loads": filled.loads} | changes
            return FlexEnv(task.bare(), **options)

    def episodes_of(self, env: FlexEnv) -> dict[int, float | None]:
        """The episodes to score, rising, each with its weight if they count unequally."""
        pool = env.episodes
        check_size(env.problem, pool.steps)
        if self.episodes == "all":
            return dict.fromkeys(pool.usable.tolist())
        if isinstance(self.episodes, tuple):
            for episode in self.episodes:
                pool.chosen({"episode": episode})
            return dict.fromkeys(self.episodes)
        if self.sampling == "energy":
            return dict(by_energy(pool, self.episodes))
        own = [None if env.options["signal"] is None else pool.clock, pool.log_clock]
        weekly = self.sampling == "week" or not env.definition.built_in
        clocks = [clock for clock in own if clock and weekly]
        length = pool.steps * env.problem.step_minutes
        return dict.fromkeys(spread(pool.usable, self.episodes, clocks, length))

    def settings(self, env: FlexEnv) -> dict[str, Any]:
        """Everything that decides a score, as plain data. A results file holds one set of these.

        `env` is of any task; only one that scales the signal knows the default `full_scale`. With
        no signal of the user's, the built-in wind signal's checksum stands for the split.
        """
        options, problem = self.options, env.problem
        signal, given_scale, split = options["signal"], options["full_scale"], options["split"]
        own = None if signal is None else as_signal(signal, problem.step_minutes)
        built_in = own is None and options["reference"] is None
        signal = synthetic_signal(split or "test") if built_in else own
        if_used = {
            "clock_sha256": checksums.of_clock(own),
            "weather_sha256": checksums.of_weather(options["weather"]),
            "sessions_sha256": checksums.of_sessions(options["sessions"], options["fleet"]),
            "hold_out": options["hold_out"] and np.array(options["hold_out"], float).tolist(),
            "split": options["hold_out"] and (split or "test"),
            "exclude": sorted({int(episode) for episode in options["exclude"]}),
            "forecast": checksums.of_forecast(options["forecast"]),
            "timezone": options.get("timezone") and zone_name(options["timezone"]),
            "loss": self.network.loss,
            "delay": self.network.delay,
        }
        protocol = _PROTOCOLS.get(self.episodes, "custom")
        return {
            "protocol": "quick" if self.sampling == "energy" else protocol,
            "episodes": list(self.episodes) if isinstance(self.episodes, tuple) else self.episodes,
            "seed": self.seed,
            "qos": env.qos,
            "horizon": problem.horizon,
            "step_minutes": problem.step_minutes,
            "episode_steps": env.episodes.steps,
            "full_scale": float(given_scale) if given_scale else env.episodes.full_scale,
            "full_scale_is_default": not given_scale,
            "loads": self.fleet_size,
            "fleet_sha256": checksums.of_fleet(options["fleet"]),
            "signal_sha256": checksums.of_signal(signal) or checksums.of(options["reference"]),
            "flexenv": __version__,
        } | {name: value for name, value in if_used.items() if value}


@contextlib.contextmanager
def noting() -> Iterator[list[str]]:
    """Yield a list that ends up with the block's warnings. Each is still shown, but only once."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notes
    for text, note in {str(each.message): each for each in caught}.items():
        notes += [text] * issubclass(note.category, UserWarning)
        warnings.warn_explicit(note.message, note.category, note.filename, note.lineno)


@functools.cache
def versions() -> dict[str, str]:
    """The versions of what a score passes through, on the machine that computes it."""
    found = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    return {"flexenv": __version__, "python": platform.python_version(), **found}


def _read(options: dict[str, Any]) -> dict[str, Any]:
    """The options with every file read. A signal of bare numbers waits for each task's step."""
    signal, step = options["signal"], options["step_minutes"]
    options = options | {"step_minutes": None if step is None else minutes("step_minutes", step)}
    bare = isinstance(signal, np.ndarray | list | tuple) and np.asarray(signal).dtype.kind in "fi"
    return read_inputs(options) | ({"signal": signal} if bare and step is None else {})


def _has_own_days(options: dict[str, Any]) -> bool:
    """Whether the user gives a signal or a dated log, which may have a weekly pattern."""
    dated = getattr(options["sessions"], "origin", None) is not None
    return options["signal"] is not None or dated


def _wanted(full: bool, episodes: Any) -> Wanted:
    if episodes is None:
        return FULL_EPISODES if full else QUICK_EPISODES
    if full:
        raise ValueError("full fixes the episodes; give either full or episodes")
    if isinstance(episodes, str):
        if episodes != "all":
            raise ValueError(f"episodes must be a whole number or 'all', not {episodes!r}")
        return "all"
    if isinstance(episodes, Integral) or not np.iterable(episodes):
        return whole("episodes", episodes, 1)
    if not (named := tuple(sorted({whole("episode", each, 0) for each in episodes}))):
        raise ValueError("episodes is empty; give how many to run, or their numbers")
    return named
