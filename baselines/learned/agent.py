"""Running trained agents on the bare environment, with NumPy alone."""

import os
from pathlib import Path
from typing import Any

from flexenv._checks import Floats, one_of
from flexenv._extras import require
from flexenv.controls import ways as controls
from flexenv.scoring import policies
from flexenv.scoring.rollout import Predictor
from flexenv.simulation.problem import Observation, describe

from ..policy import BROADCAST_ONLY, EVERY_LIMIT, Policy, State
from .network import Network, Origin, read_agent

AGENT_FILE = "agent.npz"
CONTROLS: dict[str, Any] = {
    "per-load": controls.PerLoad,
    "price": controls.Price,
    "shared": controls.Shared,
    "residual": controls.Residual,
    "shared-residual": controls.Shared,
}

_PACKAGED = Path(__file__).parent / "agents"
_PACKAGED_CONTROLS = ("shared-residual", "shared")
_TRAINED_ON = {
    "Balancing-v0": "Balancing-v0",
    "WindFirming-v0": "WindFirming-v0",
    "WindFirmingCausal-v0": "WindFirmingCausal-v0",
    "WindFirmingOptOut-v0": "WindFirmingCausal-v0",
}


class Agent(Policy):
    """A network behind the way of acting that it was trained with.

    Attributes:
        base: the registered name of the policy that it corrects, or None for pure learning.
    """

    def __init__(self, env: Any, origin: Origin, network: Network, name: str = "the agent") -> None:
        super().__init__(env)
        _check_fit(origin, env, name)
        self.origin, self.base, self._network = origin, origin.base, network
        self._control = make_control(origin, env)
        sizes = tuple(space.shape[0] for space in self._control.spaces())
        if sizes != (len(network.mean), len(network.biases[-1])):
            raise ValueError(f"{name} is damaged: its network does not fit its way of acting")
        inherited = getattr(self._control.base, "information", BROADCAST_ONLY)
        self.information = EVERY_LIMIT if self._control.central else inherited

    def initial_state(self, batch: int) -> State:
        return self._control.memory(batch)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        view = self._control.view(seen, state)
        return self._control.request(view, self._network(view.observation)), view.memory


class Pretrained(Agent):
    """The packaged agent for the environment's task, for a fleet of any size.

    Args:
        env: the environment, single or vector.
        control: "shared-residual", the stronger, is a learned correction to `Greedy`. "shared" is
            learned from nothing, and needs only the broadcast.
    """

    def __init__(self, env: Any, *, control: str = "shared-residual") -> None:
        one_of("control", control, _PACKAGED_CONTROLS)
        if (task := _task_of(env)) not in _TRAINED_ON:
            raise ValueError(f"no agent is packaged for {task}; make one with `flexenv train`")
        origin, network = read_agent(_PACKAGED / control / f"{_TRAINED_ON[task]}.npz")
        super().__init__(env, origin, network, "the packaged agent")


class PretrainedShared(Pretrained):
    """`Pretrained(env, control="shared")`, for the benchmark to find by name."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, control="shared")


def load_agent(path: str | os.PathLike[str], env: Any, *, any_task: bool = False) -> Predictor:
    """Load a saved agent as a policy for the bare `env`, single or vector.

    Args:
        path: a folder from `flexenv train`, or its `agent.npz`; or the `.zip` of a
            Stable-Baselines3 model trained on the bare environment. A `.zip` holds pickles, which
            can run any code: load only those you trust.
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
        from .models import load_plain

        return load_plain(file, describe(env))
    origin, network = read_agent(file)
    if not any_task and (task := _task_of(env)) != origin.task:
        raise ValueError(
            f"{path} was trained on {origin.task}, not {task}; score it with --task {origin.task}, "
            "or load it with any_task=True"
        )
    return Agent(env, origin, network, str(path))


def make_control(origin: Origin, env: Any) -> controls.Control:
    """The way of acting that `origin` names, for this environment."""
    kind = CONTROLS[one_of("control", origin.control, CONTROLS)]
    bases = []
    if origin.base is not None:  # names only: a saved agent must not make us run a file
        bases = [policies.find(one_of("base", origin.base, policies.registered())).build(env)]
    control: controls.Control = kind(describe(env), *bases)
    return control


def _check_fit(origin: Origin, env: Any, name: str) -> None:
    problem, remedy = describe(env), "use the same, or train another with `flexenv train`"
    for setting in ("horizon", "step_minutes"):
        if (ours := getattr(origin, setting)) != (theirs := getattr(problem, setting)):
            raise ValueError(
                f"{name} was trained with {setting}={ours:g}, not {theirs:g}; {remedy}"
            )
    if origin.window_steps != problem.window_steps:
        raise ValueError(
            f"{name} was trained with an energy window of {origin.window_steps} step(s), but this "
            f"fleet's is {problem.window_steps}; {remedy}"
        )
    kind = CONTROLS[one_of("control", origin.control, CONTROLS)]
    if kind.central and origin.loads != len(problem.fleet):
        raise ValueError(
            f"{name} controls exactly {origin.loads} loads, not {len(problem.fleet)}; use that "
            "many, or train with --control shared, which fits any number"
        )


def _task_of(env: Any) -> str:
    describe(env)
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "task"):
        return str(inner.task)
    if hasattr(inner, "get_attr"):
        return str(inner.get_attr("task")[0])
    raise ValueError(f"env must come from gym.make('flexenv/…') or make_vec, not {env!r}")
