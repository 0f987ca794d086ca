"""A task's fixed description, which is all that a policy may know besides its observations."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, fits_in_memory, minutes, whole
from ..loads.fleet import Fleet, as_fleet
from ..loads.storage.stores import Stores
from ..loads.windowed.limits import POWER_MAX, POWER_MIN, TO_UNIT, limits_table, window_steps
from ..scenarios.references import MAX_REFERENCE as MAX_REFERENCE
from ..signals.statistics import SignalStatistics
from .observation import Layout
from .observation import Observation as Observation
from .stamps import Stamp, stamp_of, stamped

MAX_HORIZON = 1_000

_DEFINING = ("fleet", "step_minutes", "horizon", "statistics", "forecast", "episode_steps")


class NotApplicable(ValueError):
    """Raised while a policy is built, to say that it is not made for this task.

    `benchmark` then shows the policy as not applicable there, with the message as the reason.

    Example:
        >>> def needs_devices(env):
        ...     if describe(env).fleet.devices is None:
        ...         raise NotApplicable("it needs a fleet with devices")
    """


class Problem:
    """The fleet, step and horizon, with conversions between kW and the normalised spaces.

    Users need `fleet`, `step_minutes`, `horizon`, `window_steps`, the first four attributes below
    and the conversions. The rest is shared within the package.

    Attributes:
        statistics: the reference's long-run size and persistence, from training days where there
            are any, else from the whole record. None if there is only one fixed reference.
        forecast: what observations show: "exact", "built-in", "fitted" or the user's "own".
        episode_steps: the steps from a reset to the end of an episode. Like `forecast`, it is None
            unless an environment made the problem.
        stores: the loads that are stores, and the constants of their levels' equation.
        windowed: (W,): the places of the others in the fleet.
        limits: (ROWS, N), the table that kernels read.
        middle, half_range: (N,), kW: of each load's power range.
        layout: of an observation.
    """

    def __init__(
        self,
        fleet: Fleet,
        step_minutes: float = 5.0,
        horizon: int = 5,
        statistics: SignalStatistics | None = None,
        forecast: str | None = None,
        episode_steps: int | None = None,
    ) -> None:
        fleet = as_fleet(fleet)
        if fleet.capacity == 0:
            raise ValueError("fleet can draw no power: give some load a power_max above zero")
        self.fleet, self.statistics = fleet, statistics
        self.forecast, self.episode_steps = forecast, episode_steps
        self.step_minutes = minutes("step_minutes", step_minutes)
        self.horizon = whole("horizon", horizon, 0, MAX_HORIZON)
        self.window_steps = window_steps(fleet, self.step_minutes)
        self.stores = Stores(fleet, self.step_minutes)
        self.windowed = np.delete(np.arange(len(fleet)), self.stores.index)
        counts = len(self.windowed), len(self.stores), len(fleet.feeders or ())
        self.layout = Layout.of(self.horizon, self.window_steps, *counts)
        fits_in_memory(
            "an observation", self.layout.size, "use fewer loads or a longer step_minutes"
        )
        self.limits = limits_table(fleet, self.step_minutes)
        self.middle = (self.limits[POWER_MIN] + self.limits[POWER_MAX]) / 2
        self.half_range = (self.limits[POWER_MAX] - self.limits[POWER_MIN]) / 2

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DEFINING}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Derive the rest afresh, so that a pickle outlives changes to it."""
        defining = {name: state[name] for name in _DEFINING if name in state}
        vars(self).update(vars(Problem(**defining)))

    def decode(self, observation: ArrayLike) -> Observation:
        """Name the parts of an observation, or of a batch of them, in physical units."""
        flat = np.asarray(observation)
        if flat.shape[-1:] != (self.layout.size,):
            raise ValueError(
                f"observation has shape {flat.shape}, but {len(self.fleet)} loads at horizon "
                f"{self.horizon} give {self.layout.size} values; build the policy from the "
                "environment it runs in, with no wrapper that changes observations"
            )
        return Observation(self, flat)

    def to_action(self, power: ArrayLike) -> NDArray[np.float32]:
        """The action that requests `power`, (..., N) in kW, or the nearest power within range."""
        unit = (np.asarray(power) - self.middle) * self.limits[TO_UNIT]
        action: NDArray[np.float32] = unit.clip(-1, 1).astype(np.float32)
        return action

    def to_power(self, action: ArrayLike) -> Floats:
        """The power, (..., N) in kW, that an action within [-1, 1] requests."""
        power: Floats = np.asarray(action) * self.half_range
        power += self.middle
        return power

    @cached_property
    def feeder_scale(self) -> Floats:
        """(F,), kW: the unit of each feeder's observed values, which is its loads' capacity."""
        assert self.fleet.feeders
        capacity = self.fleet.feeders.sum(self.fleet.rating)
        return np.where(capacity > 0, capacity, 1.0)

    @cached_property
    def stamp(self) -> Stamp:
        """What tells this problem from another with equal spaces."""
        return stamp_of(self)

    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """New observation and action spaces, each with a random generator of its own."""
        bound = np.ones(self.layout.size, np.float32)
        bound[: self.horizon + 1] = MAX_REFERENCE
        spaces = Box(-bound, bound), Box(-1.0, 1.0, (len(self.fleet),), np.float32)
        return stamped(spaces, self.stamp)


def describe(env: Any) -> Problem:
    """What a policy may know of an environment besides its observations.

    Args:
        env: a flexenv environment: single, wrapped, vector, PettingZoo's or Stable-Baselines3's.

    Returns:
        Its `Problem`: the `fleet`, the `step_minutes`, the signal's long-run `statistics`, and
        conversions such as `decode` and `to_action`.

    Raises:
        ValueError: if `env` is no flexenv environment.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> problem = flexenv.describe(gym.make("flexenv/Imbalance-v0"))
        >>> problem.step_minutes, problem.statistics.source
        (15.0, 'the training split of the synthetic imbalance')
    """
    inner = getattr(env, "unwrapped", env)
    problem = inner if isinstance(inner, Problem) else getattr(inner, "problem", None)
    if problem is None and hasattr(inner, "get_attr"):
        problem = inner.get_attr("problem")[0]
    if not isinstance(problem, Problem):
        raise ValueError(f"env must come from gym.make('flexenv/…') or make_vec, not {env!r}")
    return problem
