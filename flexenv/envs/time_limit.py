"""Finding the `max_episode_steps` that was given to `gym.make`.

`gym.make` keeps that argument for a `TimeLimit`, which can only shorten an episode, and offers no
hook through which an environment could learn of it. Users expect a larger value to lengthen the
episode, so this module reads it from the stack frame of `gym.make`. No other code in the
environments looks at the stack. If Gymnasium's code changes, the limit is not found and only
shortens episodes, as it does for any environment.
"""

import inspect

import gymnasium as gym

from .._checks import whole
from ..scenarios.references import MAX_EPISODE_STEPS


def time_limit(env: object, given: int | None) -> int | None:
    """`max_episode_steps`, as given to `env` or to the `gym.make` that is building it."""
    if given is None:
        frame = inspect.currentframe()
        frame = frame and frame.f_back
        while frame and frame.f_locals.get("self") is env:  # the constructors of its classes
            frame = frame.f_back
        if frame and frame.f_code is inspect.unwrap(gym.envs.registration.make).__code__:
            given = frame.f_locals.get("max_episode_steps")
            if given is None:
                given = getattr(frame.f_locals.get("env_spec"), "max_episode_steps", None)
    return None if given in (None, -1) else whole("max_episode_steps", given, 1, MAX_EPISODE_STEPS)
