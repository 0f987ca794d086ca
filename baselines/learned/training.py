"""A training run: learn, validate, keep the best agent, and leave a checkpoint to resume from."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from flexenv._checks import whole
from flexenv.envs.sb3 import SB3VecEnv
from flexenv.files.atomic import replacing
from flexenv.scoring.store import differences

from ..greedy import Greedy
from ..projected_gradient import ProjectedGradient
from . import models
from .agent import AGENT_FILE, Agent, make_control
from .credit import Credited
from .curve import Curve, Point
from .network import FORMAT_VERSION, write_agent
from .setting import Setting, mean_cost

CHECKPOINT_FILE = "checkpoint.zip"
VALIDATIONS = 6

Progress = Callable[[int, Curve], None]


@dataclass
class Run:
    """Training towards `steps` in `folder`, from the checkpoint there if there is one."""

    setting: Setting
    folder: Path
    steps: int

    @classmethod
    def of(cls, setting: Setting, folder: str | os.PathLike[str], steps: int | None) -> "Run":
        steps = setting.recipe.steps if steps is None else whole("steps", steps, 1)
        return cls(setting, Path(folder), steps)

    def __post_init__(self) -> None:
        saved = self._saved()
        self.folder.mkdir(parents=True, exist_ok=True)
        setting, self._validation = self.setting, self.setting.validation_envs()
        self.envs = setting.training_envs()
        envs = models.normalised(SB3VecEnv(self.envs), setting.recipe, rewards=not setting.shared)
        self.model: Any
        if saved is None:
            origin = setting.origin
            self.model = models.new_model(origin.algorithm, setting.recipe, envs, origin.seed)
            self.curve = Curve(f"{origin.task}, {origin.algorithm.upper()}, {origin.control}")
            self.curve.yardsticks = self._yardsticks()
        else:
            kind = models.CLASSES[setting.origin.algorithm]
            self.model = kind.load(self.folder / CHECKPOINT_FILE, envs, device="cpu")
            envs.obs_rms, envs.ret_rms = saved["normalisation"]
            self.curve = Curve.of(saved["curve"])
        # Environment k takes this seed plus k, so neighbouring seeds would share most episodes.
        entropy = np.random.SeedSequence([setting.origin.seed, self.model.num_timesteps])
        self.model.set_random_seed(int(entropy.generate_state(1)[0] // 2))

    def learn(self, progress: Progress | None = None) -> None:
        """Train until `steps`, or do nothing if the checkpoint is already there."""
        if (left := self.steps - self.model.num_timesteps) <= 0:
            return
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # more do not help so small a network, and change its rounding
        try:
            watcher = _Watcher(self, progress)
            self.model.learn(left, watcher, log_interval=None, reset_num_timesteps=False)
        finally:
            torch.set_num_threads(threads)

    def validate(self) -> None:
        """Score the model, keep it if it is the best so far, and save the checkpoint."""
        network, origin = models.export(self.model), self.setting.origin
        cost = mean_cost(self._validation, Agent(self._validation, origin, network))
        self.curve.points.append(Point(self.model.num_timesteps, cost))
        if self.curve.best is self.curve.points[-1]:
            write_agent(self.folder / AGENT_FILE, origin, network)
        envs = self.model.get_vec_normalize_env()
        self.model.flexenv_run = {
            "format_version": FORMAT_VERSION,
            "identity": self.setting.identity,
            "normalisation": (envs.obs_rms, envs.ret_rms),
            "curve": self.curve.as_data(),
        }
        with replacing(self.folder / CHECKPOINT_FILE) as scratch:
            self.model.save(scratch, exclude=["_last_obs", "_last_original_obs"])
        self.curve.write_table(self.folder)

    def _yardsticks(self) -> dict[str, float]:
        envs = self._validation
        policies: dict[str, Any] = {"projected-gradient": ProjectedGradient(envs)}
        if envs.problem.horizon:
            policies["greedy"] = Greedy(envs)
        if (base := self.setting.origin.base) is not None:
            policies[base] = make_control(self.setting.origin, envs).base
        return {name: mean_cost(envs, policy) for name, policy in policies.items()}

    def _saved(self) -> dict[str, Any] | None:
        file, remedy = self.folder / CHECKPOINT_FILE, "choose another folder (--out), or delete it"
        if self.folder.is_file():
            raise NotADirectoryError(f"out must be a folder, but {self.folder} is a file")
        if not file.exists():
            if (self.folder / AGENT_FILE).exists():
                raise ValueError(f"{self.folder} holds an agent but no checkpoint; {remedy}")
            return None
        saved: dict[str, Any] | None = models.read_zip(file).get("flexenv_run")
        if saved is None:
            raise ValueError(f"{file} was not written by `flexenv train`; {remedy}")
        if saved["format_version"] > FORMAT_VERSION:
            raise ValueError(f"{file} was written by a newer flexenv; upgrade flexenv to resume")
        if changed := differences(saved["identity"], self.setting.identity):
            raise ValueError(f"{self.folder} holds a run with other settings ({changed}); {remedy}")
        if not (self.folder / AGENT_FILE).exists():
            raise ValueError(f"{self.folder} holds a checkpoint but no {AGENT_FILE}; {remedy}")
        return saved


class _Watcher(BaseCallback):
    """Validates between updates, and evens out a shared network's advantages."""

    def __init__(self, run: Run, progress: Progress | None) -> None:
        super().__init__()
        self._run, self._progress = run, progress
        self._stakes: list[Any] = []

    def _on_rollout_start(self) -> None:
        run = self._run
        last = run.curve.points[-1].steps if run.curve.points else 0
        if (
            self.model.num_timesteps - last
            >= min(run.steps, run.setting.recipe.steps) / VALIDATIONS
        ):
            run.validate()

    def _on_step(self) -> bool:
        if isinstance(self._run.envs, Credited) and hasattr(self.model, "rollout_buffer"):
            self._stakes.append(self._run.envs.stakes)
        if self._progress:
            self._progress(self.model.num_timesteps, self._run.curve)
        return True

    def _on_rollout_end(self) -> None:
        if self._stakes:  # a weight that depends on the state alone moves no state's best action
            self._run.model.rollout_buffer.advantages /= np.array(self._stakes)
            self._stakes.clear()

    def _on_training_end(self) -> None:
        self._run.validate()
        if self._progress:
            self._progress(self.model.num_timesteps, self._run.curve)
