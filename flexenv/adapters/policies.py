"""An agent that was trained behind wrappers, as a policy for the bare environment."""

from typing import Any

import numpy as np

from ..controls.action_modes import Control
from ..distributed.base import warn_if_running
from .calling import Caller, owner
from .checks import check_agent, check_statistics
from .layers import from_library, is_a, layers_of, transforms
from .sb3_models import is_model, training_layers
from .stacks import WrapperStack
from .subprocesses import all_layers
from .threads import EpisodeThread
from .verification import verified_copy


def bare_policy(model: Any, env: Any = None) -> "ControlPolicy | WrappedPolicy":
    """Turn an agent trained on the wrapped `env` into a policy for the bare environment.

    Args:
        model: anything with `predict`, or a function from an observation to an action.
        env: a flexenv environment in any stack of Gymnasium's, Stable-Baselines3's, our or your own
            wrappers, single or vector. By default, a Stable-Baselines3 model's own.

    Returns:
        A policy that acts as the agent would in a plain loop over `env`, with running statistics
        frozen as they are now. It copies the wrappers, and neither keeps nor changes `env`.

    Raises:
        ValueError: naming a wrapper that cannot be reproduced, or what else `model` was made for.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> fleet = flexenv.Fleet(power_min=-4, power_max=[4, 4])
        >>> env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[1.0])
        >>> halved = gym.wrappers.TransformAction(env, lambda action: action / 2, None)
        >>> flexenv.rollout(env, bare_policy(lambda seen: np.ones(2), halved)).power
        array([[2., 2.]])
    """
    model = owner(model)
    if env is not None and is_model(model) and env in layers_of(model.get_env()):
        env = model.get_env()  # with any wrappers that the model has put round it
    if (layers := training_layers(model) if env is None else all_layers(env)) is None:
        raise ValueError("give bare_policy the environment that the model was trained on, as env")
    return behind(model, layers, type(model).__name__)


def behind(model: Any, layers: list[Any], name: str) -> "ControlPolicy | WrappedPolicy":
    """`bare_policy`, given the result of `all_layers` and the agent's name for messages."""
    check_agent(model, layers, name)
    check_statistics(model, layers, name)
    caller, (first, *others) = Caller(model), [*filter(transforms, layers)] or [None]
    ours = is_a(first, "Controlled", "ControlledBatch") and from_library(type(first))
    # A whole `predict` takes batches; anything less is called just as its environment would.
    if ours and not others and not caller.brief:
        return ControlPolicy(caller, first.control)
    return WrappedPolicy(caller, *verified_copy(layers))


class ControlPolicy:
    """An agent behind one of our action modes alone, which needs no copy of the wrappers."""

    def __init__(self, caller: Caller, control: Control) -> None:
        self._caller, self._control, self.problem = caller, control, control.problem

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Act on one bare observation or a batch. Pass the returned state back on the next step."""
        control, rows = self._control, np.atleast_2d(observation)
        starting = np.broadcast_to(np.asarray(episode_start, np.bool_), len(rows))
        memory, inner = state or (control.memory(len(rows)), None)
        view = control.view(self.problem.decode(rows), control.restarted(memory, starting))
        action, inner = self._caller.predict(
            view.observation, inner, starting.repeat(control.rows), deterministic
        )
        bare = self.problem.to_action(control.request(view, np.clip(action, -1, 1)))
        return bare.reshape(*np.shape(observation)[:-1], -1), (view.memory, inner)


class WrappedPolicy:
    """An agent behind a copy of its wrappers. Its state is a running episode, for one use only."""

    def __init__(self, caller: Caller, stack: WrapperStack, remembers: bool) -> None:
        self._caller, self.stack, self._remembers = caller, stack, remembers
        self.problem, self._age = stack.base.problem, getattr(caller.agent, "num_timesteps", None)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Act on one bare observation or a batch. Pass the returned state back on the next step."""
        seen, stack = self.problem.decode(np.atleast_2d(observation)), self.stack
        if stack.has_statistics and self._age != getattr(self._caller.agent, "num_timesteps", None):
            raise ValueError(
                "the model has trained on since its statistics were copied; call bare_policy again"
            )
        if state is None and episode_start is None and self._remembers:
            warn_if_running(", ".join(stack.names), self.problem, seen, stacklevel=3)
        if len(state := state or [None] * len(seen.flat)) != (batch := len(seen.flat)):
            raise ValueError(f"state is not for a batch of {batch}; pass None to start afresh")
        starting = np.broadcast_to(np.asarray(episode_start, np.bool_), batch)
        episodes = tuple(
            _Episode(stack, self._caller) if start or episode is None else episode
            for start, episode in zip(starting, state, strict=True)
        )
        actions = [e.act(row, deterministic) for e, row in zip(episodes, seen.flat, strict=True)]
        return np.reshape(actions, (*np.shape(observation)[:-1], -1)), episodes


class _Episode:
    """The wrappers' state and the agent's own, for one fleet."""

    def __init__(self, stack: WrapperStack, caller: Caller) -> None:
        self._thread, self._caller, self._state = EpisodeThread(stack), caller, None
        self._starting = np.ones(stack.rows or 1, np.bool_)

    def act(self, observation: Any, deterministic: bool) -> Any:
        def decide(view: Any) -> Any:
            starting, self._starting = self._starting, np.zeros_like(self._starting)
            action, self._state = self._caller.predict(view, self._state, starting, deterministic)
            return action

        return self._thread.act(observation, decide)
