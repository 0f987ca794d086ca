"""One warm-started iteration of sharing ADMM a step, under the paper's rules of communication."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats, fits_in_memory
from flexenv.loads.windowed.limits import REST, WEIGHT
from flexenv.loads.windowed.projection import look_ahead
from flexenv.loads.windowed.safety import safe_interval
from flexenv.simulation.problem import Observation

from .extrapolation import extrapolated
from .policy import BROADCAST_ONLY, Policy, State
from .sharing_stores import SharingStores

# Chosen on BPA's 2013 signal, and the same for every task and fleet.
TAIL = 4  # steps planned beyond the forecast
MOMENTUM = 0.6  # the share of the reference's last change that each of them repeats
LOADS_PER_PENALTY = 7  # ρ = mean weight + N / 7


@dataclass(frozen=True)
class Grid:
    """The grid's side. It knows the reference, N, ρ and the sums of the messages: no limits."""

    loads: int
    penalty: float

    def respond(
        self, prices: Floats, summed_plans: Floats, free_loads: Floats, reference: Floats
    ) -> tuple[Floats, Floats]:
        """The new prices, and the broadcast. Every array has shape (B, slots)."""
        # A load held by a limit counts half: the gain rises as the fleet saturates, but never
        # past twice the gain that is right when every load responds.
        responding = (self.loads + free_loads) / 2
        change = (reference - summed_plans - prices) / (1 + responding / self.penalty)
        return prices + change, prices + 2 * change


@dataclass(frozen=True)
class Loads:
    """The loads' side. Load i uses column i of every array, and the broadcast."""

    limits: Floats  # (ROWS, N)
    window: int
    penalty: float

    def replan(
        self, plans: Floats, broadcast: Floats, history: Floats, safe_now: Floats
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """New safe plans, and where no limit held them: (B, slots, N) each.

        Args:
            plans: (B, slots, N), kW.
            broadcast: (B, slots, 1), or (B, slots, N) if the loads did not all hear the same.
            history: (B, depth, N), kW: what was really drawn, newest first.
            safe_now: (B, 2, N), kW: the present safe interval.
        """
        weight = self.limits[WEIGHT]
        wishes = (self.penalty * plans + broadcast) / (self.penalty + weight)
        plans = self.safe_plans(wishes, history, safe_now)
        return plans, np.abs(plans - wishes) <= 1e-9 * np.abs(wishes)

    def safe_plans(self, wishes: Floats, history: Floats, safe_now: Floats) -> Floats:
        """Plans near the wishes, each of whose slots is safe after those before it."""
        plans = look_ahead(wishes, self.limits)
        recent, interval = history.copy(), safe_now.copy()
        for slot in range(plans.shape[1]):
            if slot:
                recent[:, 1:] = recent[:, :-1]
                recent[:, 0] = plans[:, slot - 1]
                safe_interval(self.limits, self.window, recent, interval)
            np.minimum(
                np.maximum(plans[:, slot], interval[:, 0]), interval[:, 1], out=plans[:, slot]
            )
        return plans


class SharingADMM(Policy):
    """Loads trade plans for prices with the grid, once a step, and request only safe powers.

    Each load sends its plan, and for each slot whether a limit held it. The grid corrects a price
    for each slot from the sums and broadcasts it. Each load then moves its plan towards its best
    response, makes the plan safe from its real history, and requests its first slot. A fleet with
    devices plans hours ahead under the same rules; see `sharing_stores`.
    """

    information = BROADCAST_ONLY
    _stores: SharingStores | None = None

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._require_forecast()
        fleet = self.problem.fleet
        penalty = float(fleet.weight.mean()) + len(fleet) / LOADS_PER_PENALTY
        self._grid = Grid(len(fleet), penalty)
        limits = self.problem.limits.take(self.problem.windowed, axis=1)
        self._loads = Loads(limits, self.problem.window_steps, penalty)
        if self.problem.stores:
            self._stores = SharingStores(self.problem, self._loads.safe_plans)

    def initial_state(self, batch: int) -> State:
        if self._stores:
            return self._stores.initial_state(batch)
        shape = (batch, self.problem.horizon + TAIL, len(self.problem.fleet))
        fits_in_memory("the plans", int(np.prod(shape)), "use fewer loads or a shorter horizon")
        plans = np.broadcast_to(self.problem.limits[REST], shape).copy()
        return np.zeros(shape[:2]), plans, np.ones(shape, np.bool_)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        if self._stores:
            return self._stores.act(seen, state)
        prices, plans, free = state
        reference = extrapolated(seen, TAIL, MOMENTUM)
        prices, broadcast = self._grid.respond(prices, plans.sum(-1), free.sum(-1), reference)
        safe_now = np.stack([seen.safe_min, seen.safe_max], axis=1)
        plans, free = self._loads.replan(plans, broadcast[..., None], seen.history, safe_now)
        return plans[:, 0], tuple(_shifted(part) for part in (prices, plans, free))


def _shifted(slots: NDArray[Any]) -> NDArray[Any]:
    """One step later, with the last slot held."""
    return np.concatenate([slots[:, 1:], slots[:, -1:]], axis=1)
