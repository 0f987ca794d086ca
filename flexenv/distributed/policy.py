"""The policy that joins a loads' side and a grid's side."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, whole
from ..simulation.problem import Observation
from .base import BROADCAST_ONLY, Policy, State
from .sides import PUBLIC, Constants, GridProblem, GridSide, LoadSide, feeder_index
from .views import GridView, LoadView

if TYPE_CHECKING:
    from .network import Link

_FIXED = ("predict", "predict_with", "act", "exchange", "initial_state")


class DistributedPolicy(Policy):
    """An ordinary policy made of two sides, which exchange only sums and broadcasts.

    A subclass may override `__init__` to choose its sides. One that overrides `act` or `predict`
    sees everything, so it counts as a central policy.

    Args:
        env: the environment, single or vector.
        loads: a `LoadSide` class. Give it options with `functools.partial`.
        grid: a `GridSide` class, likewise.
        rounds: how often the sides exchange in a step. The last round's requests count.
        per_load: keyword arguments for `loads` that have one row a load, so that an instance that
            holds some of the loads is given their rows alone.

    Raises:
        ValueError: if a side is not a class of the right kind, or `per_load` has a wrong length.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> class Loads(LoadSide):
        ...     def request(self, own, state):
        ...         return own.heard[..., 0], state
        >>> class Grid(GridSide):
        ...     def broadcast(self, seen, state):
        ...         return seen.forecast[:, :1] / self.problem.loads, state
        >>> fleet = flexenv.Fleet(power_min=0, power_max=[4, 8])
        >>> env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[6.0])
        >>> flexenv.rollout(env, DistributedPolicy(env, Loads, Grid)).power
        array([[3., 3.]])
    """

    information = BROADCAST_ONLY

    stateless = False
    """True if neither side uses a memory, the step or an earlier broadcast: no state is kept."""

    def __init__(
        self,
        env: Any,
        loads: Callable[..., LoadSide],
        grid: Callable[[GridProblem], GridSide],
        *,
        rounds: int = 1,
        per_load: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        super().__init__(env)
        if not (callable(loads) and callable(grid)):
            raise ValueError("give the classes of the two sides, not instances of them")
        self.rounds = whole("rounds", rounds, 1)
        if self.rounds > 1:
            self.information = f"{self.information}, {self.rounds} rounds a step"
        self.per_load = {name: np.array(values) for name, values in (per_load or {}).items()}
        for name, values in self.per_load.items():
            if values.shape[:1] != (len(self.problem.fleet),):
                raise ValueError(f"per_load[{name!r}] must have one row a load, not {values.shape}")
        self.make_loads, self.make_grid = loads, grid
        self.build_sides()

    def build_sides(self) -> None:
        """Build `loads` and `grid` afresh, from `make_loads` and `make_grid`."""
        self.constants = Constants(self.problem)
        self.loads = self.make_loads(self.problem, self.constants, **self.per_load)
        self.grid = self.make_grid(self.grid_problem())
        if not (isinstance(self.loads, LoadSide) and isinstance(self.grid, GridSide)):
            raise ValueError("loads must be a subclass of LoadSide, and grid one of GridSide")
        self._feeder, self._feeders = feeder_index(self.problem)
        self._grid_parts = len(self.grid.initial_state(1))

    def grid_problem(self) -> GridProblem:
        """What the grid's side is built from."""
        problem, feeders = self.problem, self.problem.fleet.feeders
        return GridProblem(
            loads=len(problem.fleet),
            constants=deepcopy(self.constants.results),
            **{name: getattr(problem, name) for name in PUBLIC},
            rating=None if feeders is None else feeders.rating,
            penalty=0.0 if feeders is None else feeders.penalty,
        )

    def initial_state(self, batch: int) -> State:
        """The loads' memory, then the grid's, the last broadcast and the step."""
        if self.stateless:
            return ()
        return (
            *self.loads.initial_state(batch),
            *self.grid.initial_state(batch),
            *self._blank(batch),
        )

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        """One step on a perfect network."""
        return self.exchange(seen, state)

    def exchange(
        self, seen: Observation, state: State, link: "Link | None" = None
    ) -> tuple[Floats, State]:
        """One step over `link`, or without one on a perfect network."""
        shape = (len(seen.flat), len(self._feeder))
        if len(state) < self._state_parts:  # as stored by release 0.1.0, without the last ones
            state = (*state, *self.initial_state(shape[0])[len(state) :])
        *memory, sent, step = state or self._blank(shape[0])
        split = len(memory) - self._grid_parts
        of_loads, of_grid = tuple(memory[:split]), tuple(memory[split:])
        places, delay = np.arange(shape[1]), link.network.delay if link else 0
        connected = link.advance() if link else np.ones(shape, np.bool_)

        def view(rounds_left: int, inbox: Floats, age: Floats) -> LoadView:
            if inbox.strides[1] == 0:  # every feeder was sent the same
                inbox = inbox[:, :1]
            rows = inbox.shape[1]
            row = 0 * places if rows == 1 else places if link else self._feeder
            groups = self._feeder, self._feeders
            ages = np.broadcast_to(age, shape)
            return LoadView(
                step, rounds_left, delay, ages, connected, *groups, inbox, row, seen, places
            )

        age: NDArray[Any]
        if link:
            inbox, age = link.heard(self.grid.broadcast_size), link.age
        else:
            inbox, age = sent, np.where(step > 0, 1.0, np.inf)[:, None]
        for left in reversed(range(self.rounds)):
            own = view(left, inbox, age)
            message, of_loads = self.loads.message(own, of_loads)
            sent, of_grid = self.grid.broadcast(
                GridView(step, left, delay, own.sum(message), seen), of_grid
            )
            sent = self._by_feeder(sent, shape[0])
            inbox, age = (link.hear(sent), link.age) if link else (sent, np.zeros(1))
            power, of_loads = self.loads.request(view(left, inbox, age), of_loads)
        if np.shape(power) != shape:
            power = _requests(power, shape)
        if link:
            power = np.where(np.isinf(age), self.problem.fleet.rest, power)
        return power, () if self.stateless else (*of_loads, *of_grid, sent, step + 1)

    @cached_property
    def _state_parts(self) -> int:
        return len(self.initial_state(1))

    def _blank(self, batch: int) -> State:
        sent = np.zeros((batch, self._feeders, self.grid.broadcast_size))
        return sent, np.zeros(batch, np.int64)

    def _by_feeder(self, broadcast: ArrayLike, batch: int) -> Floats:
        sent, size = np.asarray(broadcast, np.float64), self.grid.broadcast_size
        wanted = (batch, self._feeders, size)
        if sent.shape == (batch, size) or (sent.shape == (batch,) and size == 1):
            sent = sent.reshape(batch, 1, size)
            return sent if self._feeders == 1 else np.broadcast_to(sent, wanted)
        if sent.shape != wanted:
            raise ValueError(
                f"with broadcast_size = {size}, a broadcast must have shape {(batch, size)}, or "
                f"{wanted} for one a feeder, not {sent.shape}; set the grid's broadcast_size"
            )
        return sent


def overridden(policy: DistributedPolicy) -> list[str]:
    """The methods that would let `policy` act outside its two sides, if it has replaced any."""
    return [
        name
        for name in _FIXED
        if getattr(policy, name) != getattr(DistributedPolicy, name).__get__(policy)
    ]


def _requests(power: ArrayLike, shape: tuple[int, int]) -> Floats:
    if np.shape(power) != (shape[0], 1):
        raise ValueError(f"requests must have shape {shape}, not {np.shape(power)}")
    return np.broadcast_to(np.asarray(power, np.float64), shape)
