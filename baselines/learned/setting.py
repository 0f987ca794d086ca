"""What a training run is asked to do, and the environments that follow from it."""

import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers.vector import TransformReward

from flexenv._checks import fits_in_memory, one_of, whole
from flexenv.controls.ways import Control, Shared
from flexenv.envs.single import FlexEnv
from flexenv.envs.vector import FlexVectorEnv
from flexenv.scoring.protocol import Protocol
from flexenv.scoring.rollout import Predictor
from flexenv.simulation.tasks import TASKS, task_name
from flexenv.wrappers.shared import SharedBatch
from flexenv.wrappers.shells import ControlledBatch

from .agent import CONTROLS, make_control
from .credit import Credited
from .network import Origin
from .recipes import ALGORITHMS, RECIPES, Recipe

VALIDATION_EPISODES = 32
_VALIDATION_LOADS = 20_000  # summed over the episodes, so a large fleet gets fewer of them
_HELD_OUT = 0.2  # of a user's signal, from its end


@dataclass(frozen=True)
class Setting:
    """A checked request to train."""

    origin: Origin
    recipe: Recipe
    options: dict[str, Any]  # of the environment
    identity: dict[str, Any]  # all that must stay the same when a run resumes

    @classmethod
    def checked(
        cls,
        task: str,
        control: str,
        base: str | None,
        algorithm: str,
        seed: int,
        loads: int | None,
        options: dict[str, Any],
    ) -> "Setting":
        task, algorithm = task_name(task), one_of("algorithm", algorithm.lower(), ALGORITHMS)
        if one_of("control", control, CONTROLS).endswith("residual"):
            base = base or "greedy"
        elif base is not None:
            raise ValueError("a base is for the controls residual and shared-residual; choose one")
        if "split" in options:
            raise ValueError("training uses the train and validation splits; leave split out")
        protocol = Protocol.checked(options | {"split": "train"}, loads, 0, False, None)
        env = protocol.make(task, quiet=False)
        problem, seed = env.problem, whole("seed", seed, 0, 2**31)
        sizes = len(problem.fleet), problem.horizon, problem.step_minutes, problem.window_steps
        origin = Origin(task, control, base, algorithm, seed, *sizes)
        _check_size(make_control(origin, env), RECIPES[algorithm, control])
        _check_signal(env, protocol.options)
        identity = protocol.settings(env) | asdict(origin)
        del identity["flexenv"]
        options = protocol.options | {"fleet": problem.fleet}
        return cls(origin, RECIPES[algorithm, control], options, identity)

    @property
    def shared(self) -> bool:
        return CONTROLS[self.origin.control] is Shared

    def training_envs(self) -> VectorEnv[Any, Any, Any]:
        """The training episodes behind the agent's control, with the rewards to learn from."""
        fleets = self.recipe.rows // self.origin.loads if self.shared else self.recipe.rows
        envs = self._fleets(max(fleets, 1), "train")
        control = make_control(self.origin, envs)
        if isinstance(control, Shared):
            return Credited(SharedBatch(envs, control, "team"))
        # The logarithm keeps a day's few surges from drowning out its ordinary steps.
        return TransformReward(ControlledBatch(envs, control), lambda reward: -np.log1p(-reward))

    def validation_envs(self) -> FlexVectorEnv:
        """The bare environment on episodes that training never draws."""
        count = min(max(_VALIDATION_LOADS // self.origin.loads, 4), VALIDATION_EPISODES)
        return self._fleets(count, "validation")

    def _fleets(self, count: int, split: str) -> FlexVectorEnv:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # `checked` has reported any gaps
            envs = FlexVectorEnv(
                self.origin.task,
                count,
                autoreset_mode=AutoresetMode.SAME_STEP,
                **self.options | {"split": split},
            )
        if self.options["signal"] is not None:
            usable = envs.episodes.usable
            cut = len(usable) - max(round(_HELD_OUT * len(usable)), 1)
            envs.episodes.usable = usable[:cut] if split == "train" else usable[cut:]
        return envs


def mean_cost(envs: FlexVectorEnv, policy: Predictor) -> float:
    """The mean cost of an episode, on the same episodes at every call."""
    observations, _ = envs.reset(seed=0)
    state, reward = None, 0.0
    for step in range(envs.episodes.steps):
        actions, state = policy.predict(observations, state, np.full(envs.num_envs, step == 0))
        observations, rewards, *_ = envs.step(actions)
        reward += float(rewards.mean())
    return -reward * envs.problem.fleet.capacity


def _check_size(control: Control, recipe: Recipe) -> None:
    if control.central:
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
