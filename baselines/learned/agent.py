"""Running trained agents on the bare environment, with NumPy alone."""

import os
import warnings
from pathlib import Path
from typing import Any

from flexenv._checks import Floats
from flexenv._extras import require
from flexenv.controls.bids.loads import FEATURES
from flexenv.controls.bids.mode import Bids
from flexenv.scoring.rollout import Predictor
from flexenv.simulation.problem import Observation

from ..policy import BROADCAST_ONLY, EVERY_LIMIT, Policy, State
from .fitting import make_control, misfit, task_of
from .network import Actor, Bidding, Origin, read_agent
from .packaged import packaged

AGENT_FILE = "agent.npz"


class Agent(Policy):
    """A network behind the way of acting that it was trained with.

    Attributes:
        base: the registered name of the policy that it corrects, or None for pure learning.
    """

    def __init__(self, env: Any, origin: Origin, network: Actor, name: str = "the agent") -> None:
        super().__init__(env)
        if fault := misfit(origin, self.problem):
            raise ValueError(f"{name} {fault}")
        self.origin, self.base, self._network = origin, origin.base, network
        self._control: Any = make_control(origin, env)
        if not self._take(network):
            raise ValueError(f"{name} is damaged: its network does not fit its way of acting")
        if self._control.central and origin.fleet is None:
            warnings.warn(
                f"{name} is in format version 1, which records only the size of its fleet; make "
                "sure that these are the loads that it was trained on",
                stacklevel=3,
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
            action = network.bidder.forward(own, signal, control.bidders.share).action
            return control.cleared(seen, action), state
        view = control.view(seen, state)
        return control.request(view, network(view.observation)), view.memory

    def _take(self, network: Actor) -> bool:
        """Fit the control to the network, if they belong together."""
        if not isinstance(network, Bidding):
            sizes = tuple(space.shape[0] for space in self._control.spaces())
            return sizes == (len(network.mean), len(network.biases[-1]))
        if not network.forecaster.fits(self.problem.horizon):
            return False
        self._control = Bids(self.problem, network.forecaster)
        return network.bidder.fits(FEATURES, self._control.spaces()[0].shape[0] - 2 * FEATURES)


class Pretrained(Agent):
    """A correction to Greedy for windowed loads, learned by PPO.

    It is the packaged agent for the environment's task and kinds of load, for a fleet of any size.

    Args:
        env: the environment, single or vector.
        control: "shared-residual" is that correction. "shared" is learned from nothing, and needs
            only the broadcast. "bids" is the strongest.

    Raises:
        NotApplicable: if no packaged agent fits.
    """

    def __init__(self, env: Any, *, control: str = "shared-residual") -> None:
        super().__init__(env, *packaged(control, env), "the packaged agent")


class PretrainedShared(Pretrained):
    """One network in every load, learned from nothing by PPO, that needs only the broadcast."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, control="shared")


class PretrainedBids(Pretrained):
    """Loads bid and the grid clears one price; learned by backpropagation through the simulator."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, control="bids")


def load_agent(path: str | os.PathLike[str], env: Any, *, any_task: bool = False) -> Predictor:
    """Load a saved agent as a policy for the bare `env`, single or vector.

    Args:
        path: a folder from `flexenv train`, or its `agent.npz`; or the `.zip` of a
            Stable-Baselines3 or sb3-contrib model, with its `VecNormalize` statistics or RL Zoo
            folder beside it. A `.zip` holds pickles, which can run any code: load only those you
            trust.
        env: the environment to act in.
        any_task: allow a task other than the one that the agent was trained on.
    """
    file = Path(path) / AGENT_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise FileNotFoundError(
            f"there is no {file}; give a folder that `flexenv train` wrote, or a model's .zip"
        )
    if file.suffix == ".zip":
        require("stable_baselines3", "sb3")
        from .sb3_files import load_zip

        return load_zip(file, env)
    origin, network = read_agent(file)
    if not any_task and (task := task_of(env)) != origin.task:
        raise ValueError(
            f"{path} was trained on {origin.task}, not {task}; score it with --task {origin.task}, "
            "or load it with any_task=True"
        )
    return Agent(env, origin, network, str(path))
