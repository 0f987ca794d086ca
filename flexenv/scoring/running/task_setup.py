"""Each task of a run: the options that it can use, its episodes, and what a policy may see."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import one_of, whole
from ...envs.single import FlexEnv
from ...loads.devices import CHARGER, KINDS
from ...optimum.episode import check_counts
from ...scenarios.disturbances import inputs_of
from ...scenarios.references import EPISODE_STEPS
from ...signals.signal import Signal
from ...tasks import SUITES, TASKS, task_name
from .protocol import Protocol

_NO_USE = {
    "weather": "no air conditioner or heat pump",
    "sessions": "no charger",
    "loads": "only the log's chargers",
}


@dataclass(frozen=True, eq=False)
class Stage:
    """One task as a run plays it.

    Attributes:
        unused: the run's options that it has no use for, each set to None.
        practice: the changes to the options that leave only unscored days.
        traced: the episode that the report draws.
        played: its fleet, scale and inputs, for the record.
        settings: the run's, as this task knows them.
    """

    task: str
    unused: dict[str, Any]
    episodes: list[int]
    practice: dict[str, Any]
    traced: int
    played: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def of(cls, protocol: Protocol, task: str, *, quiet: bool = True) -> "Stage":
        unused = dict.fromkeys(_unused(protocol, task))
        env = protocol.make(task, quiet=quiet, **unused)
        episodes, kinds = protocol.episodes_of(env), np.bincount(env.problem.fleet.kind)
        played = {
            "loads": len(env.problem.fleet),
            "devices": {KINDS[kind]: int(count) for kind, count in enumerate(kinds) if count},
            "full_scale": env.episodes.full_scale,
            **env.episodes.sources,
        }
        practice = _practice(protocol, env, episodes, unused)
        traced = _lively(env, episodes)
        return cls(task, unused, episodes, practice, traced, played, protocol.settings(env))

    def scored_env(self, protocol: Protocol) -> FlexEnv:
        return protocol.make(self.task, **self.unused)

    def practice_env(self, protocol: Protocol) -> FlexEnv:
        """What a factory is handed: the same fleet, step and horizon, on other days."""
        return protocol.make(self.task, **self.practice)


def stages_of(
    protocol: Protocol, tasks: str | Sequence[str] | None, suite: str | None
) -> list[Stage]:
    """The suite's tasks and those named. It notes each option that only some of them can use."""
    reference, steps = protocol.options["reference"], protocol.options["episode_steps"]
    steps = EPISODE_STEPS if steps is None else whole("episode_steps", steps, 1)
    check_counts(protocol.fleet_size, steps if reference is None else len(reference))
    names = _task_names(protocol, tasks, suite)
    unused = {task: _unused(protocol, task) for task in names}
    for option, cause in _NO_USE.items():
        without = [task for task in names if option in unused[task]]
        if without == names:
            other = "" if option == "loads" else ", or choose a fleet or task with some (Homes-v0)"
            raise ValueError(
                f"{option} has no effect on {', '.join(names)}, with {cause}; leave it out{other}"
            )
        if without:
            users = ", ".join(task for task in names if task not in without)
            warnings.warn(f"{option} applies only to {users}: the rest have {cause}", stacklevel=2)
    with _each_note_once():
        stages = [Stage.of(protocol, task, quiet=False) for task in names]
    unscaled = [stage.task for stage in stages if stage.played["full_scale"] is None]
    if unscaled and protocol.options["full_scale"] is not None:
        warnings.warn(f"full_scale has no effect on {', '.join(unscaled)}", stacklevel=2)
    return stages


def _task_names(
    protocol: Protocol, tasks: str | Sequence[str] | None, suite: str | None
) -> list[str]:
    named = [] if tasks is None else [tasks] if isinstance(tasks, str) else tasks
    if suite is None and tasks is None:
        suite = "paper"
    listed = [] if suite is None else list(SUITES[one_of("suite", suite, SUITES)])
    fleet = protocol.options["fleet"]
    if fleet is not None and (fleet.kind.any() or protocol.options["sessions"] is not None):
        for task in [task for task in listed if TASKS[task].opt_out]:
            warnings.warn(f"left out {task}, as devices cannot opt out", stacklevel=2)
            listed.remove(task)
    if not (names := list(dict.fromkeys([*listed, *map(task_name, named)]))):
        raise ValueError(f"tasks is empty; choose from {', '.join(TASKS)}")
    return names


def _unused(protocol: Protocol, task: str) -> list[str]:
    options = protocol.options
    given = [name for name in ("weather", "sessions") if options[name] is not None]
    if not given:
        return []
    if options["fleet"] is not None:  # a log adds its chargers to a user's fleet
        return [name for name in given if name not in (*inputs_of(options["fleet"]), "sessions")]
    fleet = TASKS[task].fleet(protocol.fleet_size)
    unused = [name for name in given if name not in inputs_of(fleet)]
    brings = "sessions" in given and options["sessions"].power is not None
    if brings and protocol.loads is not None and (fleet.kind == CHARGER).all():
        unused.append("loads")
    return unused


def _practice(
    protocol: Protocol, env: FlexEnv, scored: list[int], unused: dict[str, None]
) -> dict[str, Any]:
    """The user's own data as far as it has unscored days, and synthetic training days beyond."""
    options: dict[str, Any] = protocol.options | unused
    steps = env.episodes.steps
    fleet: dict[str, Any] = {"fleet": env.problem.fleet, "loads": None}
    synthetic: dict[str, Any] = {"weather": None, "sessions": None}
    # Weather for one episode, and sessions without dates, are the same in every episode.
    weather = options["weather"]
    dated = ["weather"] * (isinstance(weather, Signal) or np.size(weather) > steps)
    dated += ["sessions"] * (env.episodes.log_clock is not None)
    own = {name: None for name in synthetic if name not in dated}
    choices: list[dict[str, Any]] = []
    if options["reference"] is None and TASKS[env.task].reference != "steps":
        split = "train" if options["signal"] is None or options["hold_out"] else None
        unscored = {"split": split, "exclude": [*options["exclude"], *scored]}
        choices += [unscored | own, unscored | synthetic]
        if options["signal"] is None and options["split"] != "train":
            choices[-1]["exclude"] = ()
            del choices[: not dated]
    built_in = synthetic | dict.fromkeys(("signal", "reference", "hold_out", "full_scale"))
    built_in |= {"split": "train", "exclude": ()}
    if options["signal"] is None and options["split"] == "train":
        built_in["split"] = "validation"
    for changes in [*choices, built_in | {"episode_steps": steps}]:
        with contextlib.suppress(ValueError):  # no episode is left
            protocol.make(env.task, **fleet | changes)
            return fleet | changes
    return fleet | built_in | {"episode_steps": None}


def _lively(env: FlexEnv, episodes: list[int]) -> int:
    """The episode to draw: the one at the upper quartile of how much the reference moves."""
    movement = [np.abs(np.diff(env.episodes.reference(episode))).sum() for episode in episodes]
    return episodes[int(np.argsort(movement, kind="stable")[3 * (len(episodes) - 1) // 4])]


@contextlib.contextmanager
def _each_note_once() -> Iterator[None]:
    """Tasks share a signal, and so most of what they have to say of it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for note in {str(each.message): each for each in caught}.values():
        warnings.warn_explicit(note.message, note.category, note.filename, note.lineno)
