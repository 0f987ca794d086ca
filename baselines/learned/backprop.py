"""A training run that backpropagates the true cost through the simulator, on NumPy alone."""

import json
import zipfile
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from flexenv.controls.bids.loads import FEATURES
from flexenv.files.atomic import replacing

from .bidder import Bidder
from .gradient import Tape
from .network import Array, Bidding
from .practice import Practice
from .recipes import Backprop
from .runs import CHECKPOINTS, Record, Training
from .soap import Soap

_WARM_UP = 20  # updates over which the learning rate rises
_FLOORS = 3e-2, 1e-2  # of the variances that whitening divides by: a load's, and the grid's


class BackpropRun(Training):
    """Each update follows from the seed and its number, so a resumed run ends as an unbroken one.

    The optimiser's weights act on whitened inputs. The whitening is folded into the agent's.
    """

    checkpoint_name = CHECKPOINTS["backprop"]

    @property
    def done(self) -> int:
        return self._done

    def _read(self) -> Record | None:
        try:
            with open(self.checkpoint, "rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            return {**json.loads(str(arrays.pop("record"))), "arrays": arrays}
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def _prepare(self, saved: Record | None) -> None:
        assert isinstance(self.setting.recipe, Backprop)
        self._recipe, self._tape, self._done = self.setting.recipe, Tape(), 0
        if saved is not None:
            arrays, self._done = saved["arrays"], saved["done"]
            self._weights = Bidder(*(arrays.pop(name) for name in Bidder._fields))
            self._whitening = arrays.pop("own_whitening"), arrays.pop("grid_whitening")
            self._optimiser = Soap(self._weights)
            self._optimiser.state = arrays

    @cached_property
    def _practice(self) -> Practice:
        return Practice(self.setting, self._recipe)

    def _learn(self, report: Callable[[], None]) -> None:
        with threadpool_limits(1):  # more do not help so small a network, and change its rounding
            if not self._done:
                self._begin()
            practice, seed = self._practice, self.setting.origin.seed
            while self._done < self.steps:
                self.validate_if_due()
                report()
                update = self._done // practice.samples
                random = np.random.default_rng([seed, 2, update])
                stretch = practice.draw(random, practice.groups[update % len(practice.groups)])
                bidder = self._whitened(self._weights)
                cost = self._tape.play(bidder, stretch).sum()
                gradient = self._whitened(self._tape.unwind(bidder, stretch))
                share = min((update + 1) / _WARM_UP, 1) * (1 - self._done / self.steps)
                self._optimiser.update(self._weights, gradient, self._recipe.learning_rate * share)
                self._done += practice.samples
                self._note("train/weighted_cost", cost)

    def _begin(self) -> None:
        """Draw the first weights, and measure the inputs while they act."""
        practice, recipe = self._practice, self._recipe
        random = np.random.default_rng([self.setting.origin.seed, 1])
        stretches = [practice.draw(random, group) for group in practice.groups]
        signal = stretches[0].signal.shape[-1]
        self._weights = Bidder.untrained(random, FEATURES, signal, recipe.width, recipe.grid_width)
        self._optimiser, traces, measured = Soap(self._weights), [], signal + FEATURES
        for stretch in stretches:
            self._tape.play(self._weights, stretch)
            traces += list(self._tape.traces.values())[::4]
        own = _whitening(np.vstack([each.own for each in traces]), _FLOORS[0])
        heard, grid = np.vstack([each.heard for each in traces]), np.eye(len(self._weights.first))
        grid[:measured, :measured] = _whitening(heard[:, :measured], _FLOORS[1])
        self._whitening = own, grid.astype(np.float32)

    def _whitened(self, weights: Bidder) -> Bidder:
        """Being symmetric, the whitening also takes the agent's gradient to the optimiser's."""
        own, grid = self._whitening
        return weights._replace(embed=own @ weights.embed, first=grid @ weights.first)

    def _actor(self) -> Bidding:
        return Bidding(
            self._whitened(Bidder(*map(np.copy, self._weights))), self._practice.forecaster
        )

    def _save(self, record: Record) -> None:
        arrays: dict[str, Any] = self._weights._asdict() | self._optimiser.state
        arrays["own_whitening"], arrays["grid_whitening"] = self._whitening
        with replacing(self.checkpoint) as scratch:
            np.savez(scratch, record=json.dumps(record | {"done": self._done}), **arrays)


def _whitening(rows: Array, floor: float) -> Array:
    """It zeroes a direction that never varies, which would add untrained noise where it does."""
    variances, axes = np.linalg.eigh(rows.T.astype(np.float64) @ rows / len(rows))
    variances = variances.clip(0)
    return np.asarray(axes * np.sqrt(variances) / (variances + floor) @ axes.T, np.float32)
