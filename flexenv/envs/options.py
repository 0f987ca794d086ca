"""What the environments share about their options: they are fixed once one is built."""

from typing import Any

from gymnasium.envs.registration import EnvSpec

from ..distributed.network import Network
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
