"""What the environments share about their options: when they are set, and how long a run is."""

import inspect
import warnings
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from .._checks import whole
from ..scenarios.references import MAX_EPISODE_STEPS
from .spec import Spec

FIXED = (
    *("task", "fleet", "loads", "signal", "reference", "weather", "sessions", "split", "hold_out"),
    *("exclude", "full_scale", "qos", "horizon", "step_minutes", "episode_steps"),
    *("max_episode_steps", "num_envs", "autoreset_mode"),
)


class Built:
    """An environment that refuses a new value for an option, as nothing would read it.

    Subclasses keep the options that may be read in `vars(self)`.
    """

    task: str
    qos: str
    length: int  # the steps from a reset to the truncation
    loaded: dict[str, tuple[str, Any]]  # see `Spec.loaded`

    def __setattr__(self, name: str, value: Any) -> None:
        if name in FIXED:
            raise AttributeError(
                f"{name} is fixed once an environment is built; make another with {name}=…"
            )
        if name == "spec" and isinstance(value, EnvSpec):
            value = Spec.of(value, self.length, self.loaded)
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As Gymnasium's, which would leave an option that it cannot read on a wrapper."""
        if wanted := force or name in FIXED or hasattr(self, name):
            setattr(self, name, value)
        return wanted


def time_limit(env: object, given: int | None) -> int | None:
    """`max_episode_steps`, as given to `env` or to the `gym.make` that is building it.

    `gym.make` keeps that argument for a `TimeLimit`, which can only shorten an episode, and offers
    no hook. So it is read from the caller's frame.
    """
    if given is None:
        frame = inspect.currentframe()
        frame = frame and frame.f_back
        while frame and frame.f_locals.get("self") is env:
            frame = frame.f_back
        if frame and frame.f_code is inspect.unwrap(gym.envs.registration.make).__code__:
            given = frame.f_locals["max_episode_steps"]
            if given is None:
                given = getattr(frame.f_locals.get("env_spec"), "max_episode_steps", None)
    return None if given in (None, -1) else whole("max_episode_steps", given, 1, MAX_EPISODE_STEPS)


def note_cut(limit: int, steps: int) -> None:
    warnings.warn(
        f"max_episode_steps={limit} ends each episode before the {steps} steps that episode_steps "
        f"or reference asks for; give max_episode_steps={steps} to play them all",
        stacklevel=3,
    )
