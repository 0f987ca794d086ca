"""A training run that backpropagates the true cost through the simulator, on NumPy alone."""

import json
import warnings
import zipfile
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from flexenv.files.atomic import replacing

from ..bids.network import BidNetwork
from ..training.recipes import Backprop
from ..training.run import CHECKPOINTS, Record, Training
from ..training.setting import Setting
from .learner import Learner
from .randomisation import log_uniform, miniature, varied
from .training_data import FleetGroup, Member, Source

_MOST_ON_FEEDERS = 200  # loads; a larger fleet with feeders is sampled
_MOST_STEPS = 8_000  # of the groups' episodes together, whose limits are all kept in memory


class BackpropRun(Training):
    """Trains a bidding agent on one task. A resumed run ends as an unbroken one would."""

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
        saved = saved or {"done": 0}
        self._done: int = saved["done"]
        self._begun: int = ({"begun": self._done} | saved)["begun"]  # when this network was new
        self._state = saved["arrays"] if "begun" in saved else None

    @cached_property
    def _learner(self) -> Learner:
        setting, recipe = self.setting, self.setting.recipe
        assert isinstance(recipe, Backprop)
        if self._done and self._state is None:
            warnings.warn(
                f"{self.folder} holds a network of release 0.1.0, which is cleared centrally; "
                "the further steps train a distributed one, which replaces it if it does better",
                stacklevel=2,
            )
        return Learner([_groups(setting, recipe)], recipe, setting.origin.seed, self._state)

    def _learn(self, report: Callable[[], None]) -> None:
        with threadpool_limits(1):  # more do not help so small a network, and change its rounding
            learner, begun = self._learner, self._begun
            while self._done < self.steps:
                self.validate_if_due()
                report()
                progress = (self._done - begun) / (self.steps - begun)
                cost = learner.update((self._done - begun) // learner.samples, progress)
                self._done += learner.samples
                self._note("train/weighted_cost", cost)

    def _actor(self) -> BidNetwork:
        return self._learner.network

    def _save(self, record: Record) -> None:
        arrays: dict[str, Any] = self._learner.state
        text = json.dumps(record | {"done": self._done, "begun": self._begun})
        with replacing(self.checkpoint) as scratch:
            np.savez(scratch, record=text, **arrays)


def _groups(setting: Setting, recipe: Backprop) -> list[FleetGroup]:
    """Miniatures of the task's fleet, of which some are varied unless the user gave the fleet."""
    options, random = setting.options, np.random.default_rng([setting.origin.seed, 0])
    fleet, count = options["fleet"], recipe.loads
    tied = options["sessions"] is not None or options["reference"] is not None  # to all the loads
    if tied or len(fleet) <= (_MOST_ON_FEEDERS if fleet.feeders else count):
        count = len(fleet)
    env = setting.training_env(fleet)
    length = min(recipe.stretch, env.episodes.steps)
    source = Source(env, length, random)

    def member() -> Member:
        if setting.general and random.random() < recipe.varied:
            small = varied(miniature(fleet, count, random, log_uniform(5, 3000, random)), random)
            return Member(setting.training_env(small), source, log_uniform(0.5, 2, random), 0.5)
        if count == len(fleet):
            return Member(env, source)
        return Member(setting.training_env(miniature(fleet, count, random)), source)

    fleets = min(max(2 * recipe.fleets * recipe.loads // count, 2), recipe.fleets)
    groups = min(max(_MOST_STEPS // env.episodes.steps, 1), recipe.groups)
    return [
        FleetGroup([member() for _ in range(fleets)], length, setting.network, random)
        for _ in range(groups)
    ]
