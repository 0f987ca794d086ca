"""Updating a network on groups of fleets, each of whose costs counts against its usual cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.bids.loads import Singles

from ..bids.grid import INPUTS
from ..bids.network import BidNetwork
from ..bids.protocol import FEATURES
from ..training.recipes import Backprop
from .gradient import Tape
from .soap import Soap
from .training_data import FleetGroup

_WARM_UP = 20  # updates over which the learning rate rises
_FLOORS = 3e-2, 3e-2  # of the variances that whitening divides by: a load's, and the grid's
_MEMORY = 30  # stretches over which a fleet's usual cost is averaged
_CALM = 0.3  # of its usual cost; a stretch that costs less gains no more weight by it


class Learner:
    """Each update follows from the seed and its number, so a resumed run ends as an unbroken one.

    The optimiser's weights act on whitened inputs. The whitening is folded into the agent's.

    Args:
        pools: of groups. Each update plays the next group of every pool.
        state: from `state`, to resume.

    Attributes:
        samples: the steps of one fleet that the first update plays.
    """

    def __init__(
        self,
        pools: Sequence[Sequence[FleetGroup]],
        recipe: Backprop,
        seed: int,
        state: dict[str, Any] | None = None,
    ) -> None:
        self._pools, self._recipe, self._seed = pools, recipe, seed
        self.samples = sum(pool[0].length * len(pool[0].worth) for pool in pools)
        self._tapes = [Tape() for _ in pools]
        self._own = dict(state or self._first_state())
        self._weights = BidNetwork(*(self._own[name] for name in BidNetwork._fields))
        self._optimiser = Soap(self._weights)
        self._optimiser.state |= {k: self._own.pop(k) for k in self._optimiser.state if state}

    @property
    def state(self) -> dict[str, Any]:
        """All that changes in training, as arrays by name."""
        return self._own | self._optimiser.state

    @property
    def network(self) -> BidNetwork:
        """A copy of what has been learned."""
        return self._whitened(BidNetwork(*map(np.copy, self._weights)))

    def update(self, number: int, progress: float) -> float:
        """Make that update, `progress` of the way through the run. Returns its relative cost."""
        random, recipe = np.random.default_rng([self._seed, 2, number]), self._recipe
        network, gradients, relative = self._whitened(self._weights), [], []
        for place, (pool, tape) in enumerate(zip(self._pools, self._tapes, strict=True)):
            visits, turn = divmod(number, len(pool))
            group, usual = pool[turn], self._own[f"usual_{place}"][turn]
            stretch = group.draw(random)
            cost = tape.play(network, group, stretch)
            usual += (cost * stretch.weight - usual) / min(visits + 1, _MEMORY)
            per_cost = 1 / np.maximum(usual, 1e-12)
            # Calm stretches count for a little more, so that the agent wins on more of them.
            weight = (
                group.worth * stretch.weight * per_cost / (cost * per_cost + _CALM) ** recipe.calm
            )
            taught, stride = self._taught(group, random)
            if taught:
                gradients.append(tape.unwind(network, group, stretch, weight * stride, taught))
            relative.append(cost * stretch.weight * per_cost)
        if gradients:
            summed = (np.sum(each, axis=0) for each in zip(*gradients, strict=True))
            gradient = self._whitened(BidNetwork(*summed))
            rate = recipe.learning_rate * min((number + 1) / _WARM_UP, 1) * (1 - progress)
            self._optimiser.update(self._weights, gradient, rate)
            for weights in self._weights:
                weights *= 1 - rate * recipe.weight_decay
        return float(np.concatenate(relative).mean())

    def _taught(self, group: FleetGroup, random: np.random.Generator) -> tuple[range, float]:
        """The steps to learn from, and how many each stands for. Neighbours say much the same.

        Where a stretch stops short of the episode's end, its last steps' consequences are cut off.
        """
        stop = group.length - (group.length < group.steps) * group.length // 5
        stride, first = max(stop // self._recipe.taught, 1), group.network.delay + 1
        taught = range(first + random.integers(stride), stop, stride)
        return taught, (group.length - first) / max(len(taught), 1)

    def _first_state(self) -> dict[str, Any]:
        """Draw the first weights, and measure the inputs while they act."""
        random, tape, own, grid = np.random.default_rng([self._seed, 1]), Tape(), [], []
        network = BidNetwork.untrained(random, FEATURES, INPUTS, self._recipe.widths)
        state: dict[str, Any] = network._asdict()
        for place, pool in enumerate(self._pools):
            state[f"usual_{place}"] = np.zeros((len(pool), len(pool[0].worth)))
            for group in pool:
                tape.play(network, group, group.draw(random))
                steps = [tape.steps[t] for t in random.integers(group.length, size=16)]
                own += [step.own[:, ::4].reshape(-1, FEATURES) for step in steps]
                grid += [step.inputs for step in steps]
        whitening = map(_whitening, (np.vstack(own), np.vstack(grid)), _FLOORS)
        return state | dict(zip(("own_whitening", "grid_whitening"), whitening, strict=True))

    def _whitened(self, weights: BidNetwork) -> BidNetwork:
        """Being symmetric, the whitening also takes the agent's gradient to the optimiser's."""
        own, grid = self._own["own_whitening"], self._own["grid_whitening"]
        return weights._replace(embed=own @ weights.embed, first=grid @ weights.first)


def _whitening(rows: Singles, floor: float) -> Singles:
    """It zeroes a direction that never varies, which would add untrained noise where it does."""
    moments: Floats = rows.T.astype(np.float64) @ rows / len(rows)
    variances, axes = np.linalg.eigh(moments)
    variances = variances.clip(0)
    return np.asarray(axes * np.sqrt(variances) / (variances + floor) @ axes.T, np.float32)
