"""The way back from an agent's own environment to the bare one."""

import warnings
from typing import Any

import numpy as np

from ..controls.action_modes import Control
from ..simulation.problem import Problem
from ..wrappers.control_wrappers import Array, Controlled, ControlledBatch
from ..wrappers.shared import SharedBatch
from .calling import Caller, owner
from .fit import check_agent, check_statistics
from .layers import is_active, layers_of
from .runs import Run
from .stacks import Stack, all_layers
from .trained import detached, is_model, training_layers
from .trials import Proven, proven


def bare_policy(model: Any, env: Any = None) -> "Translated | Replayed":
    """Turn an agent trained on the wrapped `env` into a policy for the bare environment.

    The policy acts as the agent would in a plain loop over `env`, with running statistics frozen as
    they are now. It holds a copy of the wrappers, and neither keeps nor changes `env`.

    Args:
        model: anything with `predict`, or a function from an observation to an action.
        env: a flexenv environment in any stack of Gymnasium's, Stable-Baselines3's, our or your own
            wrappers, single or vector. By default, a Stable-Baselines3 model's own.

    Raises:
        ValueError: naming a wrapper that cannot be reproduced, or what else `model` was made for.
    """
    model = owner(model)
    return through(model, _layers(model, env), type(model).__name__)


def through(model: Any, layers: list[Any], name: str) -> "Translated | Replayed":
    """`bare_policy`, given the result of `all_layers` and the agent's name for messages."""
    check_agent(model, layers, name)
    check_statistics(model, layers, name)
    active = [layer for layer in layers if is_active(layer)]
    control_only = len(active) == 1 and type(active[0]) in (
        Controlled,
        ControlledBatch,
        SharedBatch,
    )
    # A whole `predict` takes batches; anything less is called just as its environment would.
    if control_only and not (callable(getattr(model, "predict", model)) and Caller(model).brief):
        return Translated(model, active[0].control)
    return Replayed(model, proven(layers))


def _layers(model: Any, env: Any) -> list[Any]:
    """Those of `env`, with any that a live model has put round it."""
    if env is not None and not (is_model(model) and env in layers_of(model.get_env())):
        return all_layers(env)
    if env is not None:
        return all_layers(model.get_env())
    if (layers := training_layers(model)) is None:
        raise ValueError("give bare_policy the environment that the model was trained on, as env")
    return layers


class Translated:
    """An agent behind one of our controls and nothing else, which needs no copy of the wrappers."""

    def __init__(self, model: Any, control: Control) -> None:
        self._model, self._control = model, control

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_model": detached(self._model)}

    @property
    def problem(self) -> Problem:
        return self._control.problem

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        control, rows = self._control, np.atleast_2d(observation)
        starting = np.broadcast_to(np.asarray(episode_start, np.bool_), len(rows))
        memory, inner = state or (control.memory(len(rows)), None)
        view = control.view(control.problem.decode(rows), control.restarted(memory, starting))
        action, inner = Caller(self._model).predict(
            view.observation, inner, starting.repeat(control.rows), deterministic
        )
        bare = control.problem.to_action(control.request(view, np.clip(action, -1, 1)))
        return bare.reshape(*np.shape(observation)[:-1], -1), (view.memory, inner)


class Replayed:
    """An agent behind a copy of its wrappers. Its state is a running episode, for one use only."""

    def __init__(self, model: Any, wrappers: Proven) -> None:
        self.stack, self._remembers = wrappers
        self.problem, self._caller = self.stack.ground.problem, Caller(model)
        self._age = getattr(model, "num_timesteps", None)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        rows = self.problem.decode(np.atleast_2d(observation)).flat
        self._check_unchanged()
        if state is None:
            state = [None] * len(rows)
            if episode_start is None and self._remembers:
                self._warn_if_running(rows)
        elif len(state) != len(rows):
            raise ValueError(f"state is not for a batch of {len(rows)}; pass None to start afresh")
        starting = np.broadcast_to(np.asarray(episode_start, np.bool_), len(rows))
        episodes = tuple(
            _Episode(self.stack, self._caller) if start or episode is None else episode
            for start, episode in zip(starting, state, strict=True)
        )
        actions = [each.act(row, deterministic) for each, row in zip(episodes, rows, strict=True)]
        return np.reshape(actions, (*np.shape(observation)[:-1], -1)), episodes

    def _check_unchanged(self) -> None:
        age = getattr(self._caller.agent, "num_timesteps", None)
        if self.stack.has_statistics and age != self._age:
            raise ValueError(
                "the model has trained on since its statistics were copied; call bare_policy again"
            )

    def _warn_if_running(self, rows: Array) -> None:
        fleet, before = self.problem.fleet, self.problem.decode(rows).previous_reference
        if not np.allclose(before, fleet.rest.sum(), 0, 1e-5 * fleet.capacity):
            warnings.warn(
                f"{', '.join(self.stack.names)} has a memory but got no state in mid-episode; "
                "call the policy as `action, state = policy.predict(observation, state)`",
                stacklevel=3,
            )


class _Episode:
    """The wrappers' state and the agent's own, for one fleet."""

    def __init__(self, stack: Stack, caller: Caller) -> None:
        self._run, self._caller, self._state = Run(stack), caller, None
        self._starting = np.ones(stack.rows or 1, np.bool_)

    def act(self, observation: Array, deterministic: bool) -> Array:
        def decide(view: Any) -> Any:
            starting, self._starting = self._starting, np.zeros_like(self._starting)
            action, self._state = self._caller.predict(view, self._state, starting, deterministic)
            return action

        return self._run.act(observation, decide)
