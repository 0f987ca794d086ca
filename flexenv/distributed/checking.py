"""Testing that a distributed policy keeps to the rules, by replaying each side on its own.

A stretch is recorded first. Fresh instances then replay it one after another, so that nothing can
pass between them: the grid's side from the recorded sums, and the loads' side from the recorded
broadcasts, with the loads split among several instances. Each must do what was recorded.
"""

import warnings
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import gymnasium as gym
import numpy as np

from .._checks import Floats, whole
from ..loads.fleet import Fleet
from ..simulation.problem import Problem
from .base import State
from .network import Network
from .policy import DistributedPolicy, overridden
from .sides import PUBLIC, Constants
from .views import Indices

_NETWORKS = (Network(), Network(loss=0.3, delay=1))
_SINGLES = 3  # instances that hold one load
_TOLERANCE = 1e-4  # of the largest recorded value; single precision varies with an array's size
_PEEKING = (
    "it uses other loads' values or their number (take those from `constants` or a broadcast), the "
    "environment, or an object that it shares with the grid"
)


@dataclass(frozen=True)
class Verdict:
    """What `check` found. It is true in an `if` when the policy passed.

    Attributes:
        status: "passed", "failed", or "unchecked" for a policy that is no `DistributedPolicy`.
        reason: why it did not pass, or "".
        numbers_up, numbers_down: what a load sends and hears in a step, if the policy passed.
    """

    status: Literal["passed", "failed", "unchecked"]
    reason: str = ""
    numbers_up: int | None = None
    numbers_down: int | None = None

    def __bool__(self) -> bool:
        return self.status == "passed"


def check(policy: Any, env: Any, *, steps: int = 72, seed: int = 0) -> Verdict:
    """Test that a policy's loads use only their own values and what the grid broadcasts.

    It catches honest mistakes that show within the stretch; it is no sandbox.

    Args:
        policy: a policy built for `env`.
        env: a single environment, which is reset and stepped beneath any wrappers.
        steps: the length of the stretch, played on a perfect network and on a failing one.
        seed: chooses the episode, and how the loads are split.

    Returns:
        The verdict, with the reason for a failure.

    Raises:
        ValueError: if `env` is a vector environment.

    Example:
        >>> import gymnasium as gym
        >>> from flexenv.baselines import ProjectedGradient
        >>> env = gym.make("flexenv/WindFirming-v0")
        >>> check(ProjectedGradient(env), env)
        Verdict(status='passed', reason='', numbers_up=6, numbers_down=6)
    """
    if not isinstance(policy, DistributedPolicy):
        return Verdict("unchecked", "it is not a flexenv.distributed.DistributedPolicy")
    if names := overridden(policy):
        return Verdict("failed", f"it overrides {' and '.join(names)}, which sees every load")
    if hasattr(env, "num_envs"):
        raise ValueError("env must be a single environment from gym.make, not a vector of them")
    steps, parts = whole("steps", steps, 1), _split(policy.problem, whole("seed", seed, 0))
    try:
        for network in _NETWORKS:
            calls = _record(policy, env.unwrapped, network, steps, seed)
            with warnings.catch_warnings(action="ignore"):  # the policy has given them once
                _replay_loads(policy, [call for call in calls if call.name != "broadcast"], parts)
                _replay_grid(policy, [call for call in calls if call.name == "broadcast"])
    except _Broken as error:
        return Verdict("failed", str(error))
    up = calls[0].result.shape[-1]
    return Verdict("passed", "", policy.rounds * up, policy.rounds * policy.grid.broadcast_size)


class _Broken(Exception):
    """A rule is broken."""


class _Call(NamedTuple):
    name: str  # "message", "broadcast" or "request"
    view: Any
    result: Floats  # for messages, their sums


class _Recorder:
    """Stands in for a side, and notes each of its calls."""

    def __init__(self, side: Any, calls: list[_Call]) -> None:
        self._side, self._calls = side, calls

    def __getattr__(self, name: str) -> Any:
        if name not in ("message", "broadcast", "request"):
            return getattr(self._side, name)

        def call(view: Any, state: State) -> tuple[Any, State]:
            kept = (
                view.detached() if name == "broadcast" else view.take(np.arange(view.feeder.size))
            )
            try:
                result, state = getattr(self._side, name)(view, state)
            except AttributeError as error:
                if error.obj is not view:
                    raise
                raise _Broken(str(error)) from None
            self._calls.append(_Call(name, kept, _comparable(name, view, result)))
            return result, state

        return call


def _record(
    policy: DistributedPolicy, env: Any, network: Network, steps: int, seed: int
) -> list[_Call]:
    calls: list[_Call] = []
    recorded: Any = copy(policy)
    recorded.loads, recorded.grid = _Recorder(policy.loads, calls), _Recorder(policy.grid, calls)
    connected, state = network.connect(recorded, env, seed, 0), None
    observation, _ = env.reset(seed=seed)
    for step in range(steps):
        action, state = connected.predict(observation, state, step == 0)
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            break
    env.reset(seed=seed + 1)  # so that a side that reads the environment cannot repeat itself
    return calls


def _replay_loads(policy: DistributedPolicy, calls: list[_Call], parts: list[Indices]) -> None:
    found = [np.zeros_like(call.result) for call in calls]
    for places in parts:
        who = f"the loads' side, built from {len(places)} of the loads,"
        constants = Constants(problem := _problem_of(policy.problem, places), policy.constants)
        own = {name: values[places] for name, values in policy.per_load.items()}
        side = _attempt(who, deepcopy(policy.make_loads), problem, constants, **own)
        for name, values in constants.given.items():
            if name not in policy.constants.given or _differ(
                values, policy.constants.given[name][places]
            ):
                raise _Broken(f"{who} gives other values for the constant {name!r}: {_PEEKING}")
        state = _attempt(who, side.initial_state, 1)
        for call, total in zip(calls, found, strict=True):
            view = call.view.take(places)
            result, state = _attempt(who, getattr(side, call.name), view, state)
            result = _attempt(who, _comparable, call.name, view, result)
            if call.name == "request":
                total[:, places] = result
                continue
            silent = np.bincount(view.feeder, view.connected[0], view.feeders) == 0
            if result.shape != total.shape or result[:, silent].any():
                raise _Broken(
                    f"{who} sends another number of values, or adds a message to the sum of "
                    "another feeder or while it is cut off"
                )
            total += result
    for call, total in zip(calls, found, strict=True):
        if _differ(total, call.result, by_column=call.name == "message"):
            raise _Broken(
                f"at step {call.view.step[0]}, the loads' {call.name}s change when the loads are "
                f"split among separate instances: {_PEEKING}; or it keeps a memory outside its "
                "state, or has a random generator in place of own.random"
            )


def _replay_grid(policy: DistributedPolicy, calls: list[_Call]) -> None:
    who = "the grid's side, on its own,"
    side = _attempt(who, deepcopy(policy.make_grid), policy.grid_problem())
    for name, value in vars(side).items():
        if isinstance(value, Fleet | Problem | gym.Env):
            raise _Broken(
                f"the grid's side holds every load's limits in its {name!r}; it may know only the "
                "sums and extremes that the loads give to `constants`"
            )
    state = _attempt(who, side.initial_state, 1)
    for call in calls:
        result, state = _attempt(who, side.broadcast, call.view, state)
        if _differ(np.asarray(result, np.float64), call.result):
            raise _Broken(
                f"at step {call.view.step[0]}, the broadcast changes when the grid's side is given "
                "only the sums: it uses the environment or an object that it shares with the "
                "loads, keeps a memory outside its state, or draws random numbers"
            )


def _comparable(name: str, view: Any, result: Any) -> Floats:
    if name == "request":
        return np.array(np.broadcast_to(result, view.connected.shape), np.float64)
    return np.array(view.sum(result) if name == "message" else result, np.float64)


def _attempt(who: str, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    try:
        return function(*args, **kwargs)
    except Exception as error:
        raise _Broken(f"{who} raised {type(error).__name__}: {error}") from None


def _differ(found: Floats, recorded: Floats, by_column: bool = False) -> bool:
    if found.shape != recorded.shape:
        return True
    sizes = np.abs(np.nan_to_num(recorded, posinf=0, neginf=0))
    scale = sizes.max(initial=0)
    if by_column:  # a message's numbers may have different units
        scale = np.maximum(sizes.max(axis=(0, 1)), 1e-2 * scale)
    return not np.isclose(found, recorded, 0, _TOLERANCE * scale + 1e-12, equal_nan=True).all()


def _split(problem: Problem, seed: int) -> list[Indices]:
    """Some single loads, spread along the fleet, and the others dealt into two parts."""
    able = np.flatnonzero(problem.fleet.rating > 0)  # a `Problem` needs a load that can draw
    singles = np.unique(able[np.linspace(0, len(able) - 1, _SINGLES).astype(int)])
    others = np.random.default_rng(seed).permutation(np.setdiff1d(able, singles))
    parts = [part for part in (*singles[:, None], others[::2], others[1::2]) if len(part)]
    parts[-1] = np.append(parts[-1], np.flatnonzero(problem.fleet.rating == 0))
    return [np.sort(part) for part in parts]


def _problem_of(problem: Problem, places: Indices) -> Problem:
    part = Problem(problem.fleet.take(places), **{name: getattr(problem, name) for name in PUBLIC})
    part.window_steps = problem.window_steps  # which sets the depth of every load's history
    return part
