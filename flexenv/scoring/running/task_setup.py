"""Each task of a run: the options that it can use, its episodes, and what a policy may see."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..._checks import one_of, whole
from ...envs.single import FlexEnv
from ...envs.vector import FlexVectorEnv
from ...optimum.episode import check_counts
from ...scenarios.disturbances import inputs_of
from ...scenarios.references import EPISODE_STEPS
from ...signals.signal import Signal
from ...tasks import SUITES, TASKS, Task, find_task
from ..results.store import Row
from . import checksums
from .policies.fingerprints import object_digest
from .protocol import Protocol, noting

Env = TypeVar("Env")

_NO_USE = {
    "weather": "no air conditioner or heat pump",
    "sessions": "no charger",
    "loads": "only the log's chargers",
}

_NO_DAY_LEFT = (
    "every episode of {} is scored, so policies are built on synthetic days and know only its "
    "long-run statistics; give hold_out to keep some of its days for them"
)


@dataclass(frozen=True, eq=False)
class TaskSetup:
    """One task as a run plays it. It travels with each job, so holds none of the run's own data.

    Attributes:
        scored: the changes to the run's options for this task: its own, and None for the unused.
        training: the further changes that leave only unscored days.
        described: what that environment's `Problem` takes over from the scored one's.
        episodes: each one's weight, or None if all count equally.
        traced: the episode that the report draws.
        record: what every row says of the task: its signal, and under "played" its fleet and step.
        settings: the run's, as this task knows them.
        notes: the warnings that its environment gave.
        digest: of all that decides an episode's optimum, the package's code included.
    """

    task: Task
    scored: dict[str, Any]
    training: dict[str, Any]
    described: dict[str, Any]
    episodes: dict[int, float | None]
    traced: int
    record: Row
    settings: Row
    notes: list[str]
    digest: str

    @classmethod
    def of(cls, protocol: Protocol, task: Task) -> "TaskSetup":
        with noting() as notes:
            own = protocol.on(task)
            options: dict[str, Any] = own.options | {"loads": own.loads}
            options |= dict.fromkeys(_unused(own, task))
            env = FlexEnv(task.bare(), **options)
        if env.qos != (protocol.options["qos"] or "enforce"):
            raise ValueError(f"{task.name} sets qos, which a run's tasks share; give qos as well")
        episodes, record = own.episodes_of(env), _record(own, env, task)
        scored = {k: v for k, v in options.items() if v is not protocol.options.get(k, ())}
        training = _training_changes(options, env, task, list(episodes))
        described: dict[str, Any] = {"forecast": env.episodes.forecast}
        if "signal" in training:  # it has synthetic days alone, whose statistics would mislead
            described["statistics"] = env.problem.statistics
            notes += [_NO_DAY_LEFT.format(record["signal"])] * (options["signal"] is not None)
        if (zones := env.episodes.clock.note) and not any(n.startswith(zones) for n in notes):
            notes.append(zones)
        deciding = task.bare(), env.problem, options, record, own.seed, own.network
        return cls(
            task=task.bare(),
            scored=scored,
            training=training,
            described=described,
            episodes=episodes,
            traced=_episode_to_draw(env, list(episodes)),
            record=record,
            settings=protocol.settings(env),
            notes=notes,
            digest=object_digest(deciding),
        )

    @property
    def name(self) -> str:
        return self.task.name

    @property
    def played(self) -> Row:
        played: Row = self.record["played"]
        return played

    def scored_env(self, protocol: Protocol) -> FlexEnv:
        """The environment on whose episodes policies are scored."""
        return _quietly(FlexEnv, self.task, protocol.options | self.scored)

    def scored_batch(self, protocol: Protocol, size: int) -> FlexVectorEnv:
        """`size` copies of that."""
        options = protocol.options | self.scored | {"num_envs": size}
        return _quietly(FlexVectorEnv, self.task, options)

    def training_env(self, protocol: Protocol) -> FlexEnv:
        """What a factory is handed: the same fleet, step and horizon, on other days."""
        env = _quietly(FlexEnv, self.task, protocol.options | self.scored | self.training)
        vars(env.problem).update(self.described)
        return env


def setups_of(
    protocol: Protocol, tasks: str | Sequence[str] | None, suite: str | None
) -> list[TaskSetup]:
    """The suite's tasks and those named. It notes each option that only some of them can use."""
    reference, steps = protocol.options["reference"], protocol.options["episode_steps"]
    steps = EPISODE_STEPS if steps is None else whole("episode_steps", steps, 1)
    check_counts(protocol.fleet_size, steps if reference is None else len(reference))
    found = _tasks(protocol, tasks, suite)
    with warnings.catch_warnings(action="ignore"):  # they come again as each task is set up
        unused = {name: _unused(protocol.on(task), task) for name, task in found.items()}
    for option, cause in _NO_USE.items():
        without = [name for name in found if option in unused[name]]
        if len(without) == len(found):
            other = "" if option == "loads" else ", or choose a fleet or task with some (Homes-v0)"
            raise ValueError(
                f"{option} has no effect on {', '.join(found)}, with {cause}; leave it out{other}"
            )
        if without:
            users = ", ".join(name for name in found if name not in without)
            warnings.warn(f"{option} applies only to {users}: the rest have {cause}", stacklevel=2)
    with noting():  # tasks share a signal, and so most of what they have to say of it
        return [TaskSetup.of(protocol, task) for task in found.values()]


def _tasks(
    protocol: Protocol, tasks: str | Sequence[str] | None, suite: str | None
) -> dict[str, Task]:
    named = [] if tasks is None else [tasks] if isinstance(tasks, str | Task) else tasks
    if suite is None and tasks is None:
        suite = "paper"
    listed = [] if suite is None else list(SUITES[one_of("suite", suite, SUITES)])
    fleet = protocol.options["fleet"]
    if fleet is not None and (fleet.kind.any() or protocol.options["sessions"] is not None):
        for name in [name for name in listed if TASKS[name].opt_out]:
            warnings.warn(f"left out {name}, as devices cannot opt out", stacklevel=2)
            listed.remove(name)
    if not (found := {task.name: task for task in map(find_task, [*listed, *named])}):
        raise ValueError(f"tasks is empty; choose from {', '.join(TASKS)}")
    return found


def _quietly(kind: Callable[..., Env], task: Task, options: dict[str, Any]) -> Env:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return kind(task, **options)


def _unused(protocol: Protocol, task: Task) -> list[str]:
    options = protocol.options
    given = [name for name in ("weather", "sessions") if options[name] is not None]
    if not given:
        return []
    if options["fleet"] is not None:  # a log adds its chargers to a user's fleet
        return [name for name in given if name not in (*inputs_of(options["fleet"]), "sessions")]
    fleet = task.fleet(protocol.fleet_size)
    unused = [name for name in given if name not in inputs_of(fleet)]
    brings = "sessions" in given and options["sessions"].power is not None
    if brings and protocol.loads is not None and fleet.using("sessions").all():
        unused.append("loads")
    return unused


def _record(protocol: Protocol, env: FlexEnv, task: Task) -> Row:
    problem, pool, own = env.problem, env.episodes, protocol.options["signal"]
    fleet, signal = problem.fleet, pool.signal
    if signal is None and protocol.options["reference"] is None:  # a task with a fixed reference
        signal = task.signal.split(protocol.options["split"])
    played = {
        "loads": len(fleet),
        "devices": {group.kind: len(group.places) for group in fleet.groups},
        "full_scale": pool.full_scale,
        **pool.sources,
        **({"feeders": len(fleet.feeders)} if fleet.feeders else {}),
        "step_minutes": problem.step_minutes,
        "episode_steps": pool.steps,
        "horizon": problem.horizon,
        "usable_episodes": len(pool.usable),
        **({"clocks_moved": len(pool.clock.moved)} if pool.clock.moved else {}),
    }
    if not task.built_in:  # whose definition may change between two runs
        played["task_sha256"] = checksums.of_task(env, protocol.settings(env))
    return {
        "signal": signal.name if signal else "a reference given in kW",
        "signal_column": own and own.column,
        "signal_treatment": dict(getattr(own, "treatment", {})),
        "played": played,
    }


def _training_changes(
    options: dict[str, Any], env: FlexEnv, task: Task, scored: list[int]
) -> dict[str, Any]:
    """The user's own data as far as it has unscored days, and synthetic training days beyond."""
    steps = env.episodes.steps
    fleet: dict[str, Any] = {"fleet": env.problem.fleet, "loads": None}
    synthetic: dict[str, Any] = {"weather": None, "sessions": None}
    # Weather for one episode, and sessions without dates, are the same in every episode.
    weather = options["weather"]
    dated = ["weather"] * (isinstance(weather, Signal) or np.size(weather) > steps)
    dated += ["sessions"] * (env.episodes.log_clock is not None)
    own = {name: None for name in synthetic if name not in dated}
    choices: list[dict[str, Any]] = []
    if options["reference"] is None and task.reference != "steps":
        split = "train" if options["signal"] is None or options["hold_out"] else None
        unscored = {"split": split, "exclude": [*options["exclude"], *scored]}
        choices += [unscored | own, unscored | synthetic]
        if options["signal"] is None and options["split"] != "train":
            choices[-1]["exclude"] = ()
            del choices[: not dated]
    built_in = synthetic | dict.fromkeys(("signal", "reference", "hold_out", "full_scale"))
    built_in |= {"split": "train", "exclude": ()}
    if not isinstance(options["forecast"], str):  # a user's forecast is of the scored signal
        built_in["forecast"] = None
    if options["signal"] is None and options["split"] == "train":
        built_in["split"] = "validation"
    for changes in [*choices, built_in | {"episode_steps": steps}]:
        with contextlib.suppress(ValueError):  # no episode is left
            _quietly(FlexEnv, task.bare(), options | fleet | changes)
            return fleet | changes
    return fleet | built_in | {"episode_steps": None}


def _episode_to_draw(env: FlexEnv, episodes: list[int]) -> int:
    """The one at the upper quartile of how much the reference moves."""
    movement = [np.abs(np.diff(env.episodes.reference(episode))).sum() for episode in episodes]
    return episodes[int(np.argsort(movement, kind="stable")[3 * (len(episodes) - 1) // 4])]
