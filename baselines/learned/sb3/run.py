"""A training run of Stable-Baselines3."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from flexenv.envs.sb3 import SB3VecEnv
from flexenv.files.atomic import replacing

from ..network import Network
from ..training.recipes import Recipe
from ..training.run import CHECKPOINTS, LOG_FOLDER, Record, Training
from . import models
from .credit import Credited
from .files import read_zip


class SB3Run(Training):
    """PPO or SAC, behind any control.

    Attributes:
        model: Stable-Baselines3's.
        envs: what it trains on, before normalisation.
    """

    checkpoint_name = CHECKPOINTS["sb3"]

    @property
    def done(self) -> int:
        return int(self.model.num_timesteps)

    def _read(self) -> Record | None:
        return read_zip(self.checkpoint).get("flexenv_run")

    def _prepare(self, saved: Record | None) -> None:
        setting, origin, recipe = self.setting, self.setting.origin, self.setting.recipe
        assert isinstance(recipe, Recipe)
        self.envs = setting.training_envs(recipe.rows)
        envs = models.normalised(SB3VecEnv(self.envs), recipe, rewards=not setting.shared)
        self.model: Any
        if saved is None:
            self.model = models.new_model(origin.algorithm, recipe, envs, origin.seed)
        else:
            self.model = models.CLASSES[origin.algorithm].load(self.checkpoint, envs, device="cpu")
            envs.obs_rms, envs.ret_rms = saved["normalisation"]
        models.schedule(self.model, recipe, self.steps)
        # Environment k takes this seed plus k, so neighbouring seeds would share most episodes.
        entropy = np.random.SeedSequence([origin.seed, self.done])
        self.model.set_random_seed(int(entropy.generate_state(1)[0] // 2))

    def _learn(self, report: Callable[[], None]) -> None:
        threads, logging = torch.get_num_threads(), self._log is not None
        torch.set_num_threads(1)  # more do not help so small a network, and change its rounding
        if logging:
            self.model.set_logger(configure(str(self.folder / LOG_FOLDER), ["tensorboard"]))
        try:
            watcher = _Watcher(self, report, logging)
            self.model.learn(self.steps - self.done, watcher, None, reset_num_timesteps=False)
        finally:
            torch.set_num_threads(threads)
            if logging:
                self.model.logger.close()

    def _actor(self) -> Network:
        return models.export(self.model)

    def _save(self, record: Record) -> None:
        envs = self.model.get_vec_normalize_env()
        self.model.flexenv_run = record | {"normalisation": (envs.obs_rms, envs.ret_rms)}
        with replacing(self.checkpoint) as scratch:
            self.model.save(scratch, exclude=["_last_obs", "_last_original_obs"])


class _Watcher(BaseCallback):
    """Validates between updates, and evens out a shared network's advantages."""

    def __init__(self, run: SB3Run, report: Callable[[], None], logging: bool) -> None:
        super().__init__()
        self._run, self._report, self._logging = run, report, logging
        self._stakes: list[Any] = []

    def _on_rollout_start(self) -> None:
        self._run.validate_if_due()
        self._dump()

    def _on_step(self) -> bool:
        if isinstance(self._run.envs, Credited) and hasattr(self.model, "rollout_buffer"):
            self._stakes.append(self._run.envs.stakes)
        self._report()
        return True

    def _on_rollout_end(self) -> None:
        if self._stakes:  # a weight that depends on the state alone moves no state's best action
            self._run.model.rollout_buffer.advantages /= np.array(self._stakes)
            self._stakes.clear()

    def _on_training_end(self) -> None:
        self._dump()

    def _dump(self) -> None:
        if self._logging:
            self.logger.dump(self.model.num_timesteps)
