"""Gymnasium wrappers round a `Control`."""

from typing import Any, SupportsFloat, TypeVar, cast

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .._checks import finite, numbers
from ..controls.action_modes import Control, Price, Residual, View
from ..simulation.problem import Problem, describe
from ..simulation.stamps import stamped
from .specs import Description, described, recovered

Array = NDArray[Any]
Info = dict[str, Any]
AnyEnv = TypeVar("AnyEnv", gym.Env[Any, Any], VectorEnv[Any, Any, Any])


def price_control(env: AnyEnv) -> AnyEnv:
    """Act by one broadcast price λ, at which load i requests λ / weight_i as in dual ascent.

    The observation is the broadcast alone. The action's range covers every price at which some
    load still responds, with finer steps near zero.

    Args:
        env: a single or a vector environment, with `horizon=1` or more.

    Returns:
        An environment of the same sort, whose action is one number.

    Raises:
        ValueError: if a wrapper has changed `env`'s spaces.

    Example:
        >>> price_control(gym.make("flexenv/WindFirming-v0")).action_space.shape
        (1,)
    """
    return _wrapped(env, Price(bare_problem(env)))


def residual_control(env: AnyEnv, base: Any) -> AnyEnv:
    """Act by correcting another policy, whose action ends the observation.

    Each load's correction is in widths of its safe interval, so an action of zeros is `base`.

    Args:
        env: a single or a vector environment.
        base: a `Policy`, or its class.

    Returns:
        An environment of the same sort.

    Raises:
        ValueError: if a wrapper has changed `env`'s spaces, or `base` was built for another one.

    Example:
        >>> from flexenv.baselines import Greedy
        >>> residual_control(gym.make("flexenv/WindFirming-v0", loads=3), Greedy).action_space.shape
        (3,)
    """
    return _wrapped(env, Residual(bare_problem(env), built(base, env)))


def bare_problem(env: Any) -> Problem:
    """The `Problem` of a Gymnasium environment whose spaces no wrapper has changed."""
    problem = describe(env)
    if not isinstance(env, gym.Env | VectorEnv):
        raise ValueError("env must come from gym.make or gym.make_vec; apply SB3VecEnv last")
    prefix = "single_" if isinstance(env, VectorEnv) else ""
    spaces = tuple(getattr(env, f"{prefix}{kind}_space") for kind in ("observation", "action"))
    if spaces != problem.spaces():
        raise ValueError("a wrapper has changed env's spaces; apply this one first, and only one")
    return problem


def built(base: Any, env: Any) -> Any:
    """The base policy, given it or a function of the environment that builds it."""
    if base is None:
        raise ValueError("base must be a policy to correct, such as flexenv.baselines.Greedy")
    return base(env) if callable(base) else base


class _Stepper:
    """The latest view of B fleets, and the memory from which it was made."""

    def __init__(self, control: Control, batch: int) -> None:
        self.control, self.memory = control, control.memory(batch)
        self.view: View | None = None

    def look(self, observations: Array, starting: Array) -> Array:
        self.memory = self.control.restarted(self.memory, starting)
        self.view = self.control.view(self.control.problem.decode(observations), self.memory)
        return self.view.observation

    def bare_action(self, action: Any, shape: Any) -> Array:
        if self.view is None:
            raise ResetNeeded("no episode is running; call reset() before step()")
        values = numbers("action", action)
        if values.shape != shape:
            raise ValueError(f"action must have shape {shape}, not {values.shape}")
        finite("action", values)
        power = self.control.request(self.view, np.atleast_2d(values).clip(-1, 1))
        return self.control.problem.to_action(power)

    def advance(self) -> None:
        assert self.view
        self.memory = self.view.memory


class Controlled(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """A single environment behind a control of one row, or behind its description in a spec."""

    _described = False

    def __init__(self, env: gym.Env[Any, Any], control: Control | Description) -> None:
        super().__init__(env)
        control = control if isinstance(control, Control) else recovered(control, env)
        self.control, self._stepper = control, _Stepper(control, 1)
        self.observation_space, self.action_space = stamped(control.spaces(), control.problem.stamp)

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        if not self._described:  # only now, as it may take as long as building the base
            control, self._described = described(self.control, self.env), True
            gym.utils.RecordConstructorArgs.__init__(self, control=control, _disable_deepcopy=True)
        return super().spec

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._stepper.look(observation[None], np.array([True]))[0], info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        bare = self._stepper.bare_action(action, self.action_space.shape)[0]
        observation, reward, terminated, truncated, info = self.env.step(bare)
        self._stepper.advance()
        observation = self._stepper.look(observation[None], np.array([False]))[0]
        return observation, reward, terminated, truncated, info


class ControlledBatch(VectorWrapper):
    """A vector environment behind a control. Observations and actions have its rows."""

    def __init__(self, env: VectorEnv[Any, Any, Any], control: Control) -> None:
        super().__init__(env)
        self.control, self._stepper = control, _Stepper(control, env.num_envs)
        self.single_observation_space, self.single_action_space = stamped(
            control.spaces(), control.problem.stamp
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ended = np.zeros(env.num_envs, np.bool_)

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """Which TorchRL reads from the outermost layer."""
        return AutoresetMode(self.metadata["autoreset_mode"])

    @property
    def view(self) -> View | None:
        """What the agent is about to act on."""
        return self._stepper.view

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        starting = (options or {}).get("reset_mask", np.ones(self.env.num_envs, np.bool_))
        observations, info = self.env.reset(seed=seed, options=options)
        starting = np.asarray(starting)
        self._ended = self._ended & ~starting
        return self._stepper.look(observations, starting), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        stepper = self._stepper
        bare = stepper.bare_action(actions, self.action_space.shape)
        observations, reward, terminated, truncated, info = self.env.step(bare)
        stepper.advance()
        starting, self._ended = self._ended, terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            starting = self._ended
            if starting.any():
                info["final_obs"] = self._last_views(info["final_obs"][starting], starting)
        return stepper.look(observations, starting), reward, terminated, truncated, info

    def _last_views(self, observations: Array, ended: Array) -> Array:
        seen = self.control.problem.decode(np.stack(list(observations)))
        view = self.control.view(seen, tuple(part[ended] for part in self._stepper.memory))
        views = np.full(self.num_envs, None, object)
        rows = np.flatnonzero(ended.repeat(self.control.rows))
        for row, observation in zip(rows, view.observation, strict=True):
            views[row] = observation
        return views


def _wrapped(env: AnyEnv, control: Control) -> AnyEnv:
    wrapper: Any = ControlledBatch if isinstance(env, VectorEnv) else Controlled
    return cast(AnyEnv, wrapper(env, control))
