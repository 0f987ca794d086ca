"""What all training runs share: validating, keeping the best agent, and a folder to resume from."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from flexenv.scoring.results.store import differences

from ...greedy import Greedy
from ...projected_gradient import ProjectedGradient
from ..agent import AGENT_FILE, as_policy
from ..bids.network import BidNetwork
from ..fitting import make_control
from ..network import FORMAT_VERSION, Network, write_agent
from .curve import Curve, Point
from .setting import Setting, mean_cost

VALIDATIONS = 6
CHECKPOINTS = {"sb3": "checkpoint.zip", "backprop": "checkpoint.npz"}
LOG_FOLDER = "tensorboard"

Progress = Callable[[int, Curve], None]
Record = dict[str, Any]

_REMEDY = "choose another folder (--out), or delete it"


class Training(ABC):
    """Training towards `steps` in `folder`, from the checkpoint there if there is one.

    Hold the folder with `sole_use` for as long as this lives.
    """

    checkpoint_name: str

    def __init__(self, setting: Setting, folder: Path, steps: int) -> None:
        self.setting, self.folder, self.steps = setting, folder, steps
        self.checkpoint = folder / self.checkpoint_name
        saved = self._saved()
        folder.mkdir(parents=True, exist_ok=True)
        self._validation = setting.validation_envs()
        self._log: Any = None
        if saved is None:
            origin = setting.origin
            title = f"{origin.task}, {setting.algorithm_name}, {origin.control}"
            self.curve = Curve(title, self._yardsticks())
        else:
            self.curve = Curve.of(saved["curve"])
        self._prepare(saved)

    @classmethod
    def of(cls, setting: Setting, folder: str | os.PathLike[str], steps: int | None) -> Self:
        return cls(setting, Path(folder), setting.steps(steps))

    @property
    @abstractmethod
    def done(self) -> int:
        """The steps trained so far."""

    def learn(self, progress: Progress | None = None, tensorboard: bool = False) -> None:
        """Train until `steps`, or do nothing if the checkpoint is already there."""
        if self.done >= self.steps:
            return
        if tensorboard:
            from tensorboard.summary import Writer

            self._log = Writer(str(self.folder / LOG_FOLDER))
        tell = progress or (lambda *_: None)
        try:
            self._learn(lambda: tell(self.done, self.curve))
            self.validate()
            tell(self.done, self.curve)
        finally:
            if self._log:
                self._log.close()
            self._log = None

    def validate_if_due(self) -> None:
        last = self.curve.points[-1].steps if self.curve.points else 0
        if self.done - last >= min(self.steps, self.setting.recipe.steps) / VALIDATIONS:
            self.validate()

    def validate(self) -> None:
        """Score the actor, keep it if it is the best so far, and save the checkpoint."""
        actor, origin, curve = self._actor(), self.setting.origin, self.curve
        cost = self._cost(as_policy(self._validation, origin, actor))
        curve.points.append(Point(self.done, cost))
        if curve.best is curve.points[-1]:
            write_agent(self.folder / AGENT_FILE, origin, actor)
        identity = self.setting.identity
        self._save(
            {"format_version": FORMAT_VERSION, "identity": identity, "curve": curve.as_data()}
        )
        curve.write_table(self.folder)
        self._note("validation/cost", cost)
        if curve.unit:
            self._note("validation/cost_over_greedy", cost / curve.unit)

    def _note(self, name: str, value: float) -> None:
        if self._log:
            self._log.add_scalar(name, value, self.done)

    @abstractmethod
    def _read(self) -> Record | None:
        """The record in the checkpoint, or None if it is not one of ours."""

    @abstractmethod
    def _prepare(self, saved: Record | None) -> None:
        """Make an untrained model, or load the checkpoint's."""

    @abstractmethod
    def _learn(self, report: Callable[[], None]) -> None:
        """Train until `steps`, calling `validate_if_due` and `report` between updates."""

    @abstractmethod
    def _actor(self) -> Network | BidNetwork:
        """A copy of what has been learned."""

    @abstractmethod
    def _save(self, record: Record) -> None:
        """Write the checkpoint."""

    def _yardsticks(self) -> dict[str, float]:
        envs = self._validation
        policies: dict[str, Any] = {"projected-gradient": ProjectedGradient(envs)}
        if envs.problem.horizon:
            policies["greedy"] = Greedy(envs)
        if (base := self.setting.origin.base) is not None:
            policies[base] = make_control(self.setting.origin, envs).base
        return {name: self._cost(policy) for name, policy in policies.items()}

    def _cost(self, policy: Any) -> float:
        return mean_cost(self._validation, policy, self.setting.network)

    def _saved(self) -> Record | None:
        folder, file = self.folder, self.checkpoint
        if folder.is_file():
            raise NotADirectoryError(f"out must be a folder, but {folder} is a file")
        if not file.exists():
            if any((folder / name).exists() for name in CHECKPOINTS.values()):
                raise ValueError(f"{folder} holds a run with other settings (algorithm); {_REMEDY}")
            if (folder / AGENT_FILE).exists():
                raise ValueError(f"{folder} holds an agent but no checkpoint; {_REMEDY}")
            return None
        if (saved := self._read()) is None:
            raise ValueError(f"{file} is damaged, or was not written by `flexenv train`; {_REMEDY}")
        if saved["format_version"] > FORMAT_VERSION:
            raise ValueError(f"{file} was written by a newer flexenv; upgrade flexenv to resume")
        if changed := differences(saved["identity"], self.setting.identity):
            raise ValueError(f"{folder} holds a run with other settings ({changed}); {_REMEDY}")
        if not (folder / AGENT_FILE).exists():
            raise ValueError(f"{folder} holds a checkpoint but no {AGENT_FILE}; {_REMEDY}")
        return saved
