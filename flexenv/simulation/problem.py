"""A task's fixed description, which is all that a policy may know besides its observations."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, fits_in_memory, positive, whole
from ..loads.fleet import Fleet
from ..loads.limits import POWER_MAX, POWER_MIN, TO_UNIT, limits_table, window_steps

MAX_HORIZON = 1_000
MAX_REFERENCE = 10.0
"""The largest reference, as a multiple of the fleet's capacity."""

_DEFINING = ("fleet", "step_minutes", "horizon")


class NotApplicable(ValueError):
    """Raised while a policy is built, to say that it is not made for this task."""


class Layout(NamedTuple):
    """Where an observation's parts lie."""

    head: int  # values before the loads' rows
    depth: int  # rows of recent power
    size: int


class Problem:
    """The fleet, step and horizon, with conversions between kW and the normalised spaces.

    An observation is, in order: the forecast (horizon values) and the previous reference, over
    the fleet's capacity; the sine and cosine of the time within the hour; then rows of N values in
    action units: the recent powers, newest first, and the safe interval's low and high ends.

    Users need `fleet`, `step_minutes`, `horizon`, `window_steps` and the conversions. The rest is
    shared within the package:

    Attributes:
        limits: (ROWS, N), the table that kernels read.
        middle, half_range: (N,), kW: of each load's power range.
        layout: of an observation.
    """

    def __init__(self, fleet: Fleet, step_minutes: float = 5.0, horizon: int = 5) -> None:
        if not isinstance(fleet, Fleet):
            raise ValueError(
                f"fleet must be a Fleet, as from Fleet.mixed(n) or Fleet.read(path), not {fleet!r}"
            )
        if fleet.capacity == 0:
            raise ValueError("fleet can draw no power: give some load a power_max above zero")
        self.fleet = fleet
        self.step_minutes = positive("step_minutes", step_minutes)
        self.horizon = whole("horizon", horizon, 0, MAX_HORIZON)
        self.window_steps = window_steps(fleet, self.step_minutes)
        head, depth = self.horizon + 3, max(self.window_steps - 1, 1)
        self.layout = Layout(head, depth, head + (depth + 2) * len(fleet))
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
        vars(self).update(vars(Problem(*(state[name] for name in _DEFINING))))

    def decode(self, observation: ArrayLike) -> "Observation":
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

    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """New observation and action spaces, each with a random generator of its own."""
        bound = np.ones(self.layout.size, np.float32)
        bound[: self.horizon + 1] = MAX_REFERENCE
        return Box(-bound, bound), Box(-1.0, 1.0, (len(self.fleet),), np.float32)


class Observation:
    """An observation's content in physical units. Parts are converted when first read."""

    def __init__(self, problem: Problem, flat: NDArray[Any]) -> None:
        self._problem = problem
        self.flat = flat
        self._rows = flat[..., problem.layout.head :].reshape(
            *flat.shape[:-1], problem.layout.depth + 2, len(problem.fleet)
        )

    @cached_property
    def forecast(self) -> Floats:
        """s(t) … s(t + horizon - 1): (..., horizon), kW."""
        return self._kilowatts(self.flat[..., : self._problem.horizon])

    @cached_property
    def previous_reference(self) -> Floats:
        """s(t - 1): (...), kW."""
        return self._kilowatts(self.flat[..., self._problem.horizon])

    @cached_property
    def minute_of_hour(self) -> Floats:
        """When step t starts: (...), minutes in [0, 60)."""
        head = self._problem.layout.head
        angle = np.arctan2(self.flat[..., head - 2], self.flat[..., head - 1], dtype=np.float64)
        minute: Floats = np.round(angle * 30 / np.pi, 4) % 60
        return minute

    @cached_property
    def previous_power(self) -> Floats:
        """What each load really drew at t - 1: (..., N), kW."""
        return self._problem.to_power(self._rows[..., 0, :])

    @cached_property
    def history(self) -> Floats:
        """What each load really drew, newest first: (..., max(window_steps - 1, 1), N), kW."""
        return self._problem.to_power(self._rows[..., :-2, :])

    @cached_property
    def safe_min(self) -> Floats:
        """Each load's lowest safe power at t: (..., N), kW."""
        return self._problem.to_power(self._rows[..., -2, :])

    @cached_property
    def safe_max(self) -> Floats:
        """Each load's highest safe power at t: (..., N), kW."""
        return self._problem.to_power(self._rows[..., -1, :])

    def _kilowatts(self, share: NDArray[Any]) -> Floats:
        return np.asarray(share, np.float64) * self._problem.fleet.capacity


def describe(env: Any) -> Problem:
    """The `Problem` of a flexenv environment: single, wrapped, vector or Stable-Baselines3's."""
    inner = getattr(env, "unwrapped", env)
    problem = inner if isinstance(inner, Problem) else getattr(inner, "problem", None)
    if problem is None and hasattr(inner, "get_attr"):
        problem = inner.get_attr("problem")[0]
    if not isinstance(problem, Problem):
        raise ValueError(f"env must come from gym.make('flexenv/…') or make_vec, not {env!r}")
    return problem
