"""Tasks and their registry. A change to a built-in task that moves a score needs a new version."""

import functools
import pickle
import re
import runpy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from importlib.metadata import entry_points
from numbers import Real
from pathlib import Path
from typing import Any, Literal
from warnings import catch_warnings, warn

import cloudpickle
import gymnasium as gym
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from ._checks import minutes, one_of, positive, whole
from .loads import standard
from .loads.fleet import Fleet, as_fleet
from .signals.synthetic import IMBALANCE, SIGNALS, WIND, SyntheticSignal

NAMESPACE = "flexenv"
EPISODE_STEPS = 288
FORECASTS = ("exact", "built-in", "fitted")

Options = dict[str, Any]

OPTIONS: Mapping[str, Any] = {
    **dict.fromkeys(("fleet", "loads", "signal", "reference", "forecast", "weather", "sessions")),
    **dict.fromkeys(("split", "hold_out", "full_scale", "episode_steps", "timezone")),
    **{"exclude": (), "qos": "enforce", "horizon": 5, "step_minutes": 5.0},
}
"""The options that decide an environment's episodes, with their values if no one sets them."""

# Giving one of these options sets aside the task's own values for these others.
_OF_SIGNAL = ("forecast", "full_scale", "exclude")
_REPLACES = {
    "fleet": ("loads",),
    "signal": ("reference", *_OF_SIGNAL),
    "reference": ("signal", "split", "hold_out", "episode_steps", *_OF_SIGNAL),
}


@dataclass(frozen=True, eq=False)
class Task:
    """What sets one id apart from the others. It can be pickled and sent to another process.

    Attributes:
        name: the id, without the namespace if that is flexenv.
        fleet: makes the default fleet, given a number of loads.
        reference: how the signal becomes the reference.
        forecast: one of `FORECASTS`, which applies unless an option says otherwise.
        opt_out: whether loads opt out at random.
        share: of the fleet's capacity, asked for when a scaled signal is at full scale.
        signal: what is played unless an option gives another signal.
        defaults: the task's own values of `OPTIONS`.
        base: for an id that was registered with Gymnasium directly, the task that it varies.
    """

    name: str
    fleet: Callable[[int], Fleet]
    reference: Literal["steps", "stretched", "scaled"] = "scaled"
    forecast: str = "built-in"
    opt_out: bool = False
    share: float = 0.8
    signal: SyntheticSignal = WIND
    defaults: Mapping[str, Any] = field(default_factory=dict)
    base: str | None = None

    @property
    def causal(self) -> bool:
        """Whether the task's forecast falls short of the true future."""
        return self.forecast != "exact"

    @property
    def built_in(self) -> bool:
        return self.name in _BUILT_IN

    def options(self, given: Mapping[str, Any]) -> Options:
        """Every one of `OPTIONS`: as given unless that is None, else the task's, else the usual."""
        for name in given:
            one_of("option", name, OPTIONS)
        given = {name: value for name, value in given.items() if value is not None}
        if not isinstance(exclude := given.pop("exclude", ()), Collection):
            raise ValueError(f"exclude takes a list of episodes, such as [3, 4], not {exclude!r}")
        given |= {"exclude": exclude} if len(exclude) else {}
        aside = {other for name in given for other in _REPLACES.get(name, ())}
        own = {name: value for name, value in self.defaults.items() if name not in aside}
        if "loads" in given and "fleet" in own and "fleet" not in given:
            raise ValueError(f"{self.name} has a fleet of a fixed size; leave loads out")
        options = {**OPTIONS, **own, **given}
        options["step_minutes"] = step = minutes("step_minutes", options["step_minutes"])
        if {"step_minutes", "episode_steps"} <= own.keys() and "episode_steps" not in given:
            length = own["episode_steps"] * own["step_minutes"]  # it holds at any step
            options["episode_steps"] = max(round(length / step), 1)
        return options

    def bare(self) -> "Task":
        """The same without defaults, for a caller that has applied them with `options`."""
        return replace(self, defaults={}) if self.defaults else self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.built_in:
            return _built_in, (self.name, bool(self.defaults))
        return _unpickled, (cloudpickle.dumps(vars(self)),)  # its fleet may be a lambda

    def __deepcopy__(self, memo: object) -> "Task":
        return self


def register_task(
    name: str,
    *,
    fleet: Any,
    signal: Any = "wind",
    share: float = 0.8,
    forecast: Any = None,
    **defaults: Any,
) -> str:
    """Add a task that `gym.make`, `make_vec`, `benchmark`, `train` and `flexenv list` then know.

    For the command line, name the module that calls this, or a function without arguments that
    does, in an entry point of the group `flexenv.tasks`. Or give `--task my_tasks.py:Farm-v0`.

    Args:
        name: such as "Farm-v0", which Gymnasium then knows as "flexenv/Farm-v0". It may have a
            namespace of its own. It replaces an earlier task of yours of the same name.
        fleet: a `Fleet` or a group of devices, or a function that makes one from a number of loads.
        signal: "wind" or "imbalance" for a built-in signal, a `SyntheticSignal`, or anything that
            the environment's `signal` takes.
        share: of the fleet's capacity, asked for when the signal is at full scale.
        forecast: anything that the environment's `forecast` takes. By default a synthetic signal
            brings its own, and any other gets "fitted".
        defaults: the task's values of the environment's other options, such as `step_minutes`,
            `episode_steps`, `loads` or `weather`. If it sets both of the first two, its episodes
            last as long at any step. Files are read when an environment is made.

    Returns:
        The Gymnasium id.

    Raises:
        ValueError: if the name is malformed or a built-in task's, or an argument is out of range.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> fleet = flexenv.devices.Batteries(power=[5, 3], capacity=13.5)
        >>> task = flexenv.register_task("Pair-v0", fleet=fleet, signal="imbalance", share=0.5)
        >>> task, gym.make(task).action_space.shape
        ('flexenv/Pair-v0', (2,))
    """
    name = str(name).removeprefix(f"{NAMESPACE}/")
    if name in _BUILT_IN:
        raise ValueError(f"{name} is a built-in task, whose scores are frozen; choose another name")
    if not re.fullmatch(r"(\w[\w-]*/)?\w[\w.-]*", name):
        raise ValueError(f"name must be letters, digits and dashes, as in Farm-v0, not {name!r}")
    if positive("share", share) > 10:
        raise ValueError(f"share is a fraction of capacity, such as 0.5, not {share:g}")
    if not callable(fleet):
        defaults["fleet"] = as_fleet(fleet)
        if defaults.get("loads") is not None:
            raise ValueError("loads needs a fleet that is a function of their number; leave it out")
    if isinstance(signal, str):
        if signal not in SIGNALS and not Path(signal).suffix and not Path(signal).exists():
            raise ValueError(f"signal={signal!r} is neither {', '.join(SIGNALS)} nor a file")
        signal = SIGNALS.get(signal, signal)
    task = Task(name, lambda n: as_fleet(fleet(n) if callable(fleet) else fleet), share=share)
    if isinstance(signal, SyntheticSignal):
        task = replace(task, signal=signal)
    else:
        task, defaults["signal"] = replace(task, forecast="fitted"), signal
    if isinstance(forecast, str) and forecast in FORECASTS:
        task, forecast = replace(task, forecast=forecast), None
    return _register(_with_defaults(task, defaults | {"forecast": forecast}))


def find_task(task: str | Task) -> Task:
    """The task with this name or id.

    It may be built in, or come from `register_task`, an entry point, or `gym.register` on our
    environment. `module:id` and `file.py:id` first run the code that registers it.
    """
    if isinstance(task, Task):
        return task
    module, _, name = str(task).rpartition(":")
    name = name.removeprefix(f"{NAMESPACE}/")
    if module:
        _run(module)
    if name not in TASKS and not _spec(name):
        load_plugins()
    if name not in TASKS and (spec := _spec(name)):
        return _from_gymnasium(name, spec)
    return TASKS[one_of("task", name, TASKS)]


@functools.cache
def load_plugins() -> None:
    """Register the tasks that installed packages offer in the entry point group `flexenv.tasks`."""
    for entry in entry_points(group="flexenv.tasks"):
        try:
            if callable(loaded := entry.load()):
                loaded()
        except Exception as error:  # another package's fault must not hide the other tasks
            warn(f"the tasks of {entry.value} cannot be loaded: {error!r}", stacklevel=2)


def _with_defaults(task: Task, defaults: Options) -> Task:
    defaults = {one_of("option", k, OPTIONS): v for k, v in defaults.items() if v is not None}
    if "step_minutes" in defaults:
        defaults["step_minutes"] = minutes("step_minutes", defaults["step_minutes"])
    if "episode_steps" in defaults:
        whole("episode_steps", defaults["episode_steps"], 1)
    return replace(task, defaults=defaults)


def _register(task: Task) -> str:
    """A user's task goes into its spec whole, so that it reaches Gymnasium's worker processes."""
    env_id = task.name if "/" in task.name else f"{NAMESPACE}/{task.name}"
    if task.name in TASKS:
        gym.registry.pop(env_id, None)
    try:
        gym.register(
            env_id,
            entry_point="flexenv.envs.single:FlexEnv",
            vector_entry_point="flexenv.envs.vector:FlexVectorEnv",
            kwargs={"task": task.name if task.built_in else task},
        )
    except gym.error.Error as error:
        raise ValueError(f"{error} Choose another name.") from None
    TASKS[task.name] = task
    return env_id


def _spec(name: str) -> Any:
    return gym.registry.get(name) or gym.registry.get(f"{NAMESPACE}/{name}")


def _run(module: str) -> None:
    try:
        _ = runpy.run_path(module) if module.endswith(".py") else import_module(module)
    except Exception as error:
        raise ValueError(
            f"cannot load tasks from {module} ({type(error).__name__}: {error}); give an installed "
            "module or a .py file that runs"
        ) from error


def _from_gymnasium(name: str, spec: Any) -> Task:
    """Make the environment, as its entry point may be any function, and read its options."""
    from .envs.single import FlexEnv  # which is built from a task

    try:
        with catch_warnings(action="ignore"):  # they come again when the task is played
            env = gym.make(spec)
    except (gym.error.Error, TypeError) as error:
        raise ValueError(f"gym.make({spec.id!r}) fails: {error}") from None
    if not isinstance(env.unwrapped, FlexEnv):
        raise ValueError(f"{name} is not a flexenv environment; choose from {', '.join(TASKS)}")
    inner, steps = env.unwrapped, env.unwrapped.episodes.steps
    while type(env) in (OrderEnforcing, PassiveEnvChecker, TimeLimit):
        if (limit := min(vars(env).get("_max_episode_steps", steps), inner.length)) < steps:
            raise ValueError(
                f"{name} stops episodes of {steps} steps after {limit}, but a task's are played "
                f"whole; register it with episode_steps={limit} among its kwargs instead"
            )
        env = vars(env)["env"]
    if type(env) is not FlexEnv:
        raise ValueError(
            f"{name} changes the environment through {type(env).__name__}, which the optimum and "
            "the baselines would not see; register it with kwargs alone, and put any wrapper "
            "inside your policy"
        )
    if inner.network:
        raise ValueError(
            f"{name} sets loss or delay, which are settings of a run; register it without them, "
            "and give them to the run"
        )
    task = replace(inner.definition, name=name, base=inner.task)
    options = inner.options | {"exclude": tuple(inner.options["exclude"])}
    usual = {k for k, v in options.items() if isinstance(v, Real | str | tuple) and v == OPTIONS[k]}
    return _with_defaults(task, {k: v for k, v in options.items() if k not in usual})


def _built_in(name: str, with_defaults: bool) -> Task:
    return TASKS[name] if with_defaults else TASKS[name].bare()


def _unpickled(content: bytes) -> Task:
    return Task(**pickle.loads(content))


def _power_limits_only(n: int) -> Fleet:
    fleet = Fleet.paper(n)
    return Fleet(power_min=fleet.power_min, power_max=fleet.power_max, weight=fleet.weight)


def _homes_in_quarter_hours(n: int) -> Fleet:
    return standard.homes(n).with_window(30)


_TASKS = (
    Task("Windup-v0", _power_limits_only, "steps", "exact"),
    Task("Balancing-v0", Fleet.paper, "stretched", "exact"),
    Task("WindFirming-v0", Fleet.mixed, forecast="exact"),
    Task("WindFirmingCausal-v0", Fleet.mixed),
    Task("WindFirmingOptOut-v0", Fleet.mixed, opt_out=True),
    Task("Batteries-v0", standard.batteries, share=0.5),
    Task("Thermal-v0", standard.thermal, share=0.15),
    Task("Charging-v0", standard.chargers, share=0.1),
    Task("Homes-v0", standard.homes, share=0.45),
    Task(
        "Imbalance-v0",
        _homes_in_quarter_hours,
        share=0.45,
        signal=IMBALANCE,
        defaults={"step_minutes": 15.0, "episode_steps": 96},
    ),
    Task("Neighbourhood-v0", standard.neighbourhood, share=0.45),
)
_BUILT_IN = frozenset(task.name for task in _TASKS)
TASKS: dict[str, Task] = {}
for _task in _TASKS:
    _register(_task)

_PAPER = ("Balancing-v0", "WindFirming-v0", "WindFirmingCausal-v0", "WindFirmingOptOut-v0")
_DEVICES = ("Batteries-v0", "Thermal-v0", "Charging-v0", "Homes-v0")
_GRID = ("Imbalance-v0", "Neighbourhood-v0")
SUITES = {"paper": _PAPER, "devices": _DEVICES, "grid": _GRID, "all": _PAPER + _DEVICES + _GRID}
