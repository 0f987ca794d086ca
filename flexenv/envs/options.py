"""What the environments share: their options, which are fixed once one is built, and pictures."""

from inspect import get_annotations
from typing import Any

from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from ..distributed.network import Network
from ..scenarios.episodes import Episodes
from ..simulation.problem import Problem
from ..simulation.simulator import Simulator
from ..tasks import OPTIONS, Options, Task
from .spec import Spec

_OTHERS = ("task", "loss", "delay", "max_episode_steps", "num_envs", "autoreset_mode")
FIXED = frozenset({*OPTIONS, *_OTHERS})


class Built:
    """An environment that refuses a new value for an option, as nothing would read it.

    Subclasses keep the options that may be read in `vars(self)`.
    """

    task: str
    definition: Task
    options: Options  # every option, with its default applied and its file read
    network: Network
    qos: str
    length: int  # the steps from a reset to the truncation
    loaded: dict[str, tuple[str, Any]]  # see `Spec.loaded`
    problem: Problem
    episodes: Episodes
    render_mode: str | None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in FIXED:
            raise AttributeError(
                f"{name} is fixed once an environment is built; make another with {name}=…"
            )
        if name == "spec" and isinstance(value, EnvSpec):
            value = Spec.of(value, self.length, self.loaded)
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As Gymnasium's, which would leave an option that it cannot read on a wrapper."""
        if wanted := force or name in FIXED or hasattr(self, name):
            setattr(self, name, value)
        return wanted

    def _share(self, other: "Built") -> None:
        """Take every attribute above from another environment."""
        vars(self).update({name: getattr(other, name) for name in get_annotations(Built)})

    def _frames(self, simulator: Simulator) -> tuple[Any, ...]:
        """A picture of each copy's episode so far."""
        if None in simulator.scenarios:
            raise ResetNeeded("there is nothing to draw yet; call reset() before render()")
        from .render import frame

        about = self.episodes, self.task, self.definition
        return tuple(frame(simulator, row, *about) for row in range(simulator.size))
