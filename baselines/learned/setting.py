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
from flexenv.envs.single import FlexEnv
from flexenv.envs.vector import FlexVectorEnv
from flexenv.loads.fleet import Fleet
from flexenv.scenarios.disturbances import inputs_of
from flexenv.scoring.rollout import Predictor
from flexenv.scoring.running.protocol import Protocol
from flexenv.tasks import TASKS, task_name
from flexenv.wrappers.control_wrappers import ControlledBatch
from flexenv.wrappers.shared import SharedBatch

from .credit import Credited
from .fitting import CONTROLS, kinds_in, make_control
from .network import Origin
from .recipes import ALGORITHMS, Backprop, Recipe, recipe_for

_VALIDATION_LOADS = 20_000  # summed over the episodes, so a large fleet gets fewer of them
_HELD_OUT = 0.2  # of a user's signal, from its end
_PARTICULAR = ("fleet", "weather", "sessions", "reference")

Env = TypeVar("Env", FlexEnv, FlexVectorEnv)


@dataclass(frozen=True)
class Setting:
    """A checked request to train."""

    origin: Origin
    recipe: Recipe | Backprop
    options: dict[str, Any]  # of the environment
    identity: dict[str, Any]  # all that must stay the same when a run resumes
    general: bool  # whether the fleet and all that happens to its devices are the task's own

    @classmethod
    def checked(
        cls,
        task: str,
        control: str | None,
        base: str | None,
        algorithm: str,
        seed: int,
        loads: int | None,
        options: dict[str, Any],
    ) -> "Setting":
        task, algorithm = task_name(task), one_of("algorithm", algorithm.lower(), ALGORITHMS)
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
        split = {"split": "train"} if options.get("signal") is None else {}
        protocol = Protocol.checked(options | split, loads, 0, False, None)
        env = protocol.make(task, quiet=False)
        problem, seed = env.problem, whole("seed", seed, 0, 2**31)
        sizes = len(problem.fleet), problem.horizon, problem.step_minutes, problem.window_steps
        origin = Origin(task, control, base, algorithm, seed, *sizes)
        recipe = recipe_for(algorithm, control, problem)
        _check_size(make_control(origin, env), recipe)
        _check_signal(env, protocol.options)
        identity = protocol.settings(env) | asdict(origin)
        del identity["flexenv"], identity["kinds"], identity["fleet"]
        origin = replace(origin, kinds=kinds_in(problem.fleet), fleet=problem.stamp["fleet"])
        general = all(protocol.options[name] is None for name in _PARTICULAR)
        return cls(origin, recipe, protocol.options | {"fleet": problem.fleet}, identity, general)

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
        fleets = rows // self.origin.loads if self.shared else rows
        envs = self._fleets(max(fleets, 1), "train")
        control = make_control(self.origin, envs)
        if isinstance(control, Shared):
            return Credited(SharedBatch(envs, control, "team"))
        # The logarithm keeps a day's few surges from drowning out its ordinary steps.
        return TransformReward(ControlledBatch(envs, control), lambda reward: -np.log1p(-reward))

    def validation_envs(self) -> FlexVectorEnv:
        """The bare environment on episodes that training never draws."""
        count = min(max(_VALIDATION_LOADS // self.origin.loads, 4), self.recipe.validation_episodes)
        return self._fleets(count, "validation")

    def training_env(self, fleet: Fleet) -> FlexEnv:
        """The training episodes round another fleet."""
        unused = {"weather", "sessions"}.difference(inputs_of(fleet))
        return self._on_split(FlexEnv, "train", fleet=fleet, **dict.fromkeys(unused))

    def _fleets(self, count: int, split: str) -> FlexVectorEnv:
        make = partial(FlexVectorEnv, num_envs=count, autoreset_mode=AutoresetMode.SAME_STEP)
        return self._on_split(make, split)

    def _on_split(self, make: Callable[..., Env], split: str, **changes: Any) -> Env:
        """A user's signal is cut in two, where `hold_out` would spend another share on testing."""
        own_signal = self.options["signal"] is not None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # `checked` has reported any gaps
            options = self.options | changes | {"split": None if own_signal else split}
            env = make(self.origin.task, **options)
        if own_signal:
            usable = env.episodes.usable
            cut = len(usable) - max(round(_HELD_OUT * len(usable)), 1)
            env.episodes.usable = usable[:cut] if split == "train" else usable[cut:]
        return env


def mean_cost(envs: FlexVectorEnv, policy: Predictor) -> float:
    """The mean cost of an episode, on the same episodes at every call."""
    observations, _ = envs.reset(seed=0)
    state, reward = None, 0.0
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


def _check_signal(env: FlexEnv, options: dict[str, Any]) -> None:
    if options["signal"] is not None and len(env.episodes.usable) < 2:
        raise ValueError(
            "training needs a signal of at least two episodes, so that one can be held out; give a "
            "longer signal or a smaller episode_steps"
        )
    if options["reference"] is not None or TASKS[env.task].reference == "steps":
        warnings.warn("there is only one episode, so validation is on that one too", stacklevel=2)
