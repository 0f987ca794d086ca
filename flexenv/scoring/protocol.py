"""What a benchmark runs: the environments' options, the episodes, and their record."""

import hashlib
import inspect
import platform
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from numbers import Integral
from typing import Any

import numpy as np

from .. import __version__
from .._checks import one_of, series, whole
from ..envs.single import FlexEnv
from ..loads.fleet import COLUMNS
from ..optimum.solve import check_size
from ..signals.synthetic import synthetic_signal
from ..simulation.episodes import as_signal
from ..simulation.tasks import SUITES

QUICK_EPISODES, FULL_EPISODES = 4, 52
DEFAULT_TASKS = SUITES["paper"]

_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(FlexEnv).parameters.items()
    if name not in ("task", "loads", "render_mode")
}


@dataclass(frozen=True)
class Protocol:
    """The settings of one run. It is sent to every worker."""

    options: dict[str, Any]  # of the environment
    loads: int | None
    seed: int
    episodes: int | tuple[int, ...]  # how many, or which

    @classmethod
    def checked(
        cls,
        options: dict[str, Any],
        loads: int | None,
        seed: int,
        full: bool,
        episodes: int | Sequence[int] | None,
    ) -> "Protocol":
        for name in options:
            one_of("option", name, _DEFAULTS)
        options = _DEFAULTS | options
        if loads is not None and options["fleet"] is not None:
            raise ValueError("loads resizes the task's own fleet; give either loads or fleet")
        if options["split"] is None and (options["signal"] is None or options["hold_out"]):
            options["split"] = "test"
        if options["signal"] is not None:
            options["signal"] = as_signal(options["signal"], options["step_minutes"])
        if options["reference"] is not None:
            options["reference"] = series("reference", options["reference"])
        if full and episodes is not None:
            raise ValueError("full fixes the episodes; give either full or episodes")
        chosen: Any = episodes
        if episodes is None:
            chosen = FULL_EPISODES if full else QUICK_EPISODES
        elif isinstance(episodes, Integral) or not np.iterable(episodes):
            chosen = whole("episodes", episodes, 1)
        elif not (chosen := tuple(sorted({whole("episode", each, 0) for each in chosen}))):
            raise ValueError("episodes is empty; give how many to run, or their numbers")
        loads = None if loads is None else whole("loads", loads, 1)
        return cls(options, loads, whole("seed", seed, 0), chosen)

    def make(self, task: str, *, quiet: bool = True) -> FlexEnv:
        """A new environment. Unless `quiet`, it reports the episodes that it leaves out."""
        with warnings.catch_warnings():
            if quiet:
                warnings.simplefilter("ignore", UserWarning)
            return FlexEnv(task, loads=self.loads, **self.options)

    def episodes_of(self, env: FlexEnv) -> list[int]:
        """The episodes to score: those named, or the middles of equal shares of the usable ones."""
        check_size(env.problem, env.episodes.steps)
        if isinstance(self.episodes, tuple):
            for episode in self.episodes:
                env.episodes.chosen({"episode": episode})
            return list(self.episodes)
        usable = env.episodes.usable
        count = min(self.episodes, len(usable))
        return [int(usable[(2 * k + 1) * len(usable) // (2 * count)]) for k in range(count)]

    def settings(self, env: FlexEnv) -> dict[str, Any]:
        """Everything that decides a score, as plain data. A results file holds one set of these."""
        options, fleet = self.options, self.options["fleet"]
        names = {QUICK_EPISODES: "quick", FULL_EPISODES: "full"}
        return {
            "protocol": names.get(self.episodes, "custom"),  # type: ignore[arg-type]
            "episodes": self.episodes if isinstance(self.episodes, int) else list(self.episodes),
            "seed": self.seed,
            "qos": env.qos,
            "horizon": env.problem.horizon,
            "step_minutes": env.problem.step_minutes,
            "episode_steps": env.episodes.steps,
            "full_scale": options["full_scale"] and float(options["full_scale"]),
            "loads": len(env.problem.fleet),
            "fleet_sha256": fleet
            and _checksum(*(getattr(fleet, name) for name in COLUMNS), fleet.window_minutes),
            "signal_sha256": self._signal()[1],
            "flexenv": __version__,
        }

    @property
    def signal_name(self) -> str:
        return self._signal()[0]

    def _signal(self) -> tuple[str, str]:
        if self.options["reference"] is not None:
            return "a reference given in kW", _checksum(self.options["reference"])
        signal = self.options["signal"]
        if signal is None:
            signal = synthetic_signal(self.options["split"])
        starts = [(stretch.index, stretch.minute_of_hour) for stretch in signal.stretches]
        return signal.name, _checksum(signal.values, signal.step_minutes, starts)


def versions() -> dict[str, str]:
    """The versions of what a score passes through, on the machine that computes it."""
    packages = ("gymnasium", "numpy", "scipy", "numba", "piqp")
    found = {name: version(name) for name in packages}
    return {"flexenv": __version__, "python": platform.python_version(), **found}


def _checksum(*arrays: Any) -> str:
    """Of the values in single precision, so that another machine's last bits do not count."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update((np.nan_to_num(np.asarray(array, "<f4"), nan=np.inf) + 0).tobytes())
    return digest.hexdigest()
