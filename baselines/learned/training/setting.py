"""What a training run is asked to do, and the environments that follow from it."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers.vector import TransformReward

from flexenv._checks import fits_in_memory, one_of, whole
from flexenv.controls.action_modes import Control, Shared
from flexenv.distributed import Network
from flexenv.envs.single import FlexEnv
from flexenv.envs.vector import FlexVectorEnv
from flexenv.loads.fleet import Fleet
from flexenv.scenarios.disturbances import inputs_of
from flexenv.scenarios.inputs import read_inputs
from flexenv.scoring.rollout import Predictor
from flexenv.scoring.running.protocol import Protocol
from flexenv.tasks import Task, find_task
from flexenv.wrappers.control_wrappers import ControlledBatch
from flexenv.wrappers.shared import SharedBatch

from ..fitting import CONTROLS, kinds_in, make_control
from ..network import Origin
from ..sb3.credit import Credited
from .recipes import ALGORITHMS, Backprop, Recipe, recipe_for

_VALIDATION_LOADS = 20_000  # summed over the episodes, so a large fleet gets fewer of them
_HELD_OUT = 0.2, 0  # of a user's signal, for validation and for testing
_RECORDED_EPISODES = 4  # unused, but among the settings that a checkpoint holds
_PERFECT = Network()
_PARTICULAR = ("fleet", "weather", "sessions", "reference")

Env = TypeVar("Env", FlexEnv, FlexVectorEnv)


@dataclass(frozen=True)
class Setting:
    """A checked request to train."""

    origin: Origin
    recipe: Recipe | Backprop
    task: Task
    options: dict[str, Any]  # of the environment, with the task's own values and its fleet
    network: Network
    identity: dict[str, Any]  # all that must stay the same when a run resumes
    general: bool  # whether the fleet and all that happens to its devices are the task's own

    @classmethod
    def checked(
        cls,
        task: str | Task,
        control: str | None,
        base: str | None,
        algorithm: str,
        seed: int,
        loads: int | None,
        options: dict[str, Any],
        network: Network = _PERFECT,
    ) -> "Setting":
        task, algorithm = find_task(task), one_of("algorithm", algorithm.lower(), ALGORITHMS)
        if control is None:
            control = "bids" if algorithm == "backprop" else "per-load"
        if one_of("control", control, CONTROLS).endswith("residual"):
            base = base or "greedy"
        elif base is not None:
            raise ValueError("a base is for the controls residual and shared-residual; choose one")
        if algorithm == "backprop" and control != "bids":
            raise ValueError("backprop trains only the control bids; leave control out")
        for name in options.keys() & {"split", "hold_out"}:
            raise ValueError(
                f"training makes its own train and validation splits; leave {name} out"
            )
        options = read_inputs(task.options(options | {"loads": loads}))
        loads, own_days = options.pop("loads"), options["signal"] is not None
        options["split"] = "train" if not own_days or options["hold_out"] else None
        protocol = Protocol.checked(options, loads, 0, False, _RECORDED_EPISODES)
        env = protocol.make(task.bare(), quiet=False)
        problem, seed = env.problem, whole("seed", seed, 0, 2**31)
        sizes = len(problem.fleet), problem.horizon, problem.step_minutes, problem.window_steps
        origin = Origin(task.name, control, base, algorithm, seed, *sizes)
        recipe = recipe_for(algorithm, control, problem)
        _check_size(make_control(origin, env), recipe)
        _check_signal(env)
        identity = protocol.settings(env) | asdict(origin) | (asdict(network) if network else {})
        del identity["flexenv"], identity["kinds"], identity["fleet"], identity["feeders"]
        kinds, feeders = kinds_in(problem.fleet), bool(problem.fleet.feeders)
        origin = replace(origin, kinds=kinds, fleet=problem.stamp["fleet"], feeders=feeders)
        general = all(options[name] is None for name in _PARTICULAR)
        # A task that holds days out for testing keeps them; any other signal has none to spare.
        options |= {"fleet": problem.fleet, "hold_out": options["hold_out"] or _HELD_OUT}
        options |= {} if own_days else {"hold_out": None}
        return cls(origin, recipe, task.bare(), options, network, identity, general)

    def steps(self, asked: int | None) -> int:
        """How long to train."""
        return self.recipe.steps if asked is None else whole("steps", asked, 1)

    @property
    def algorithm_name(self) -> str:
        return ALGORITHMS[self.origin.algorithm]

    @property
    def shared(self) -> bool:
        return issubclass(CONTROLS[self.origin.control], Shared)

    def training_envs(self, rows: int) -> VectorEnv[Any, Any, Any]:
        """The training episodes behind the agent's control, with the rewards to learn from."""
        fleets = rows // len(self.options["fleet"]) if self.shared else rows
        envs = self._fleets(max(fleets, 1), "train", **asdict(self.network))
        control = make_control(self.origin, envs)
        if isinstance(control, Shared):
            return Credited(SharedBatch(envs, control, "team"))
        # The logarithm keeps a day's few surges from drowning out its ordinary steps.
        return TransformReward(ControlledBatch(envs, control), lambda reward: -np.log1p(-reward))

    def validation_envs(self) -> FlexVectorEnv:
        """The bare environment on episodes that training never draws."""
        most = max(_VALIDATION_LOADS // len(self.options["fleet"]), 4)
        return self._fleets(min(most, self.recipe.validation_episodes), "validation")

    def training_env(self, fleet: Fleet) -> FlexEnv:
        """The training episodes round another fleet."""
        unused = {"weather", "sessions"}.difference(inputs_of(fleet))
        return self._make(FlexEnv, split="train", fleet=fleet, **dict.fromkeys(unused))

    def _fleets(self, count: int, split: str, **changes: Any) -> FlexVectorEnv:
        make = partial(FlexVectorEnv, num_envs=count, autoreset_mode=AutoresetMode.SAME_STEP)
        return self._make(make, split=split, **changes)

    def _make(self, make: Callable[..., Env], **changes: Any) -> Env:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # `checked` gave them
            return make(self.task, **self.options | changes)


def mean_cost(envs: FlexVectorEnv, policy: Predictor, network: Network = _PERFECT) -> float:
    """The mean cost of an episode, on the same episodes and with the same cuts at every call."""
    observations, _ = envs.reset(seed=0)
    policy, state, reward = network.connect(policy, envs, 0, np.arange(envs.num_envs)), None, 0.0
    for step in range(envs.episodes.steps):
        actions, state = policy.predict(observations, state, np.full(envs.num_envs, step == 0))
        observations, rewards, *_ = envs.step(actions)
        reward += float(rewards.mean())
    return -reward * envs.problem.fleet.capacity


def _check_size(control: Control, recipe: Recipe | Backprop) -> None:
    if control.central and isinstance(recipe, Recipe):
        samples = recipe.options.get("buffer_size") or recipe.options["n_steps"] * recipe.rows
        values = samples * control.spaces()[0].shape[0]
        remedy = "use fewer loads, or --control shared, which suits any number"
        fits_in_memory("the stored observations", values, remedy)


def _check_signal(env: FlexEnv) -> None:
    if env.options["signal"] is not None and len(env.episodes.usable) < 2:
        raise ValueError(
            "training needs a signal of at least two episodes, so that one can be held out; give a "
            "longer signal or a smaller episode_steps"
        )
    if env.problem.statistics is None:
        warnings.warn("there is only one episode, so validation is on that one too", stacklevel=2)
