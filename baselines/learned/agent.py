"""Running trained agents on the bare environment, with NumPy alone."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from flexenv._checks import Floats
from flexenv._extras import require
from flexenv.controls.action_modes import Shared
from flexenv.controls.bids.loads import FEATURES as CENTRAL_FEATURES
from flexenv.controls.bids.mode import Bids
from flexenv.distributed import DistributedPolicy
from flexenv.scoring.rollout import Predictor
from flexenv.simulation.problem import Observation, describe

from ..policy import BROADCAST_ONLY, EVERY_LIMIT, Policy, State
from .bids.central import Bidding
from .bids.grid import INPUTS
from .bids.network import BidNetwork
from .bids.protocol import FEATURES
from .bids.sides import BiddersGrid, BiddersSide
from .fitting import check_origin, make_control, task_of
from .network import Actor, Network, Origin, read_agent
from .shared import SharedGrid, SharedLoads

AGENT_FILE = "agent.npz"

_DAMAGED = "{} is damaged: its network does not fit its way of acting"


class Agent(Policy):
    """A network behind the way of acting that it was trained with, run in one place.

    Attributes:
        origin: what it was trained on.
        base: the registered name of the policy that it corrects, or None for pure learning.
    """

    def __init__(self, env: Any, origin: Origin, network: Any, name: str = "the agent") -> None:
        super().__init__(env)
        check_origin(origin, self.problem, name)
        self.origin, self.base, self._network = origin, origin.base, network
        self._control: Any = make_control(origin, env)
        if not self._take(network):
            raise ValueError(_DAMAGED.format(name))
        if self._control.central and origin.fleet is None:
            warnings.warn(
                f"{name} is in format version 1, which records only the size of its fleet; make "
                "sure that these are the loads that it was trained on",
                stacklevel=4,
            )
        needs_all = self._control.central or isinstance(self._control, Bids)
        inherited = getattr(self._control.base, "information", BROADCAST_ONLY)
        self.information = EVERY_LIMIT if needs_all else inherited

    def initial_state(self, batch: int) -> State:
        return tuple(self._control.memory(batch))

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        control, network = self._control, self._network
        if isinstance(network, Bidding):  # it pools over the fleet itself, so takes no rows
            own, signal, state = control.parts(seen, state)
            action = network.bidder.actions(own, signal, control.bidders.share[0])
            return control.cleared(seen, action), state
        view = control.view(seen, state)
        return control.request(view, network(view.observation)), view.memory

    def _take(self, network: Network | Bidding) -> bool:
        """Fit the control to the network, if they belong together."""
        if isinstance(network, Network):
            return network.fits(*self._control.spaces())
        if not network.forecaster.fits(self.problem.horizon):
            return False
        self._control = Bids(self.problem, network.forecaster)
        signal = self._control.spaces()[0].shape[0] - 2 * CENTRAL_FEATURES
        return network.bidder.fits(CENTRAL_FEATURES, signal)


class DistributedAgent(DistributedPolicy):
    """A network that acts within the paper's rules: by bids, or as one shared by all loads.

    Attributes:
        origin: what it was trained on.
    """

    base = None

    def __init__(self, env: Any, origin: Origin, network: Any, name: str = "the agent") -> None:
        problem, self.origin = describe(env), origin
        check_origin(origin, problem, name)
        sides: tuple[Any, Any]
        if isinstance(network, BidNetwork):
            fits = network.fits(FEATURES, INPUTS)
            sides = partial(BiddersSide, network=network), partial(BiddersGrid, network=network)
        else:
            control, self.stateless = Shared(problem), True
            fits, size = network.fits(*control.spaces()), control.broadcast_size
            sides = partial(SharedLoads, network=network), partial(SharedGrid, size=size)
        if not fits:
            raise ValueError(_DAMAGED.format(name))
        super().__init__(env, *sides)
        self._require_forecast()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that release 0.1.0 pickled stays the central agent that it was."""
        vars(self).update(state)
        if "_control" in state:
            self.__class__ = Agent  # type: ignore[assignment]


def as_policy(env: Any, origin: Origin, network: Actor, name: str = "the agent") -> Policy:
    """The agent for this environment, which is distributed if its way of acting allows."""
    distributed = isinstance(network, BidNetwork) or origin.control == "shared"
    return (DistributedAgent if distributed else Agent)(env, origin, network, name)


def load_agent(path: str | os.PathLike[str], env: Any, *, any_task: bool = False) -> Predictor:
    """Load a saved agent as a policy for the bare `env`, single or vector.

    Args:
        path: a folder from `flexenv train`, or its `agent.npz`; or the `.zip` of a
            Stable-Baselines3 or sb3-contrib model, with its `VecNormalize` statistics or RL Zoo
            folder beside it. A `.zip` holds pickles, which can run any code: load only those you
            trust.
        env: the environment to act in.
        any_task: allow a task other than the one that the agent was trained on.

    Returns:
        A policy. One from backpropagation, or with the control "shared", is a `DistributedPolicy`.

    Raises:
        FileNotFoundError: if there is no such file.
        ValueError: if the file is damaged, or the agent was made for another environment.

    Example:
        >>> import gymnasium as gym
        >>> from flexenv.baselines.learned.packaged import FOLDER
        >>> env = gym.make("flexenv/Batteries-v0")
        >>> load_agent(FOLDER / "shared" / "Batteries-v0.npz", env).origin.algorithm
        'ppo'
    """
    file = Path(path) / AGENT_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise FileNotFoundError(
            f"there is no {file}; give a folder that `flexenv train` wrote, or a model's .zip"
        )
    if file.suffix == ".zip":
        require("stable_baselines3", "sb3")
        from .sb3.files import load_zip

        return load_zip(file, env)
    origin, network = read_agent(file)
    if not any_task and origin.task not in (None, task := task_of(env).name):
        raise ValueError(
            f"{path} was trained on {origin.task}, not {task}; score it with --task {origin.task}, "
            "or load it with any_task=True"
        )
    return as_policy(env, origin, network, str(path))


def __getattr__(name: str) -> Any:
    """Pickles of release 0.1.0 look for the packaged agents here."""
    if not name.startswith("Pretrained"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import packaged

    return getattr(packaged, name)
