"""The agents that ship with flexenv, and which of them suits an environment."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from flexenv._checks import one_of
from flexenv.simulation.problem import NotApplicable, describe
from flexenv.tasks import SUITES

from .agent import Agent, DistributedAgent
from .fitting import check_origin, task_of, unmet_kinds
from .network import Actor, Origin, read_agent

FOLDER = Path(__file__).parent / "agents"
BIDS_FILE = FOLDER / "bids.npz"

_NAME = "the packaged agent"


class PretrainedBids(DistributedAgent):
    """Loads bid, and the grid clears a price for each feeder from the sum of their bids.

    One network serves every task, fleet and step. It was trained on synthetic signals, by
    backpropagation through the simulator, and keeps the paper's rules.

    Args:
        env: the environment, single or vector, with `horizon` of 1 or more.

    Raises:
        NotApplicable: if the horizon is 0.

    Example:
        >>> import gymnasium as gym
        >>> from flexenv.distributed import check
        >>> env = gym.make("flexenv/Neighbourhood-v0", loads=20)
        >>> check(PretrainedBids(env), env)
        Verdict(status='passed', reason='', numbers_up=77, numbers_down=52)
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, *packaged("bids", env), _NAME)


class PretrainedShared(DistributedAgent):
    """One network in every load, learned from nothing by PPO, that keeps the paper's rules.

    Args:
        env: the environment, single or vector.

    Raises:
        NotApplicable: with feeders, or at a horizon, step or energy window other than the tasks'.

    Example:
        >>> import gymnasium as gym
        >>> PretrainedShared(gym.make("flexenv/Thermal-v0", loads=10)).origin.task
        'Thermal-v0'
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env, *packaged("shared", env), _NAME)


_DISTRIBUTED = {"shared": PretrainedShared, "bids": PretrainedBids}


class Pretrained(Agent):
    """A correction to Greedy for windowed loads, learned by PPO, for a fleet of any size.

    Args:
        env: the environment, single or vector.
        control: "shared-residual" is that correction. "shared" gives a `PretrainedShared` instead,
            and "bids" a `PretrainedBids`, which is the strongest.

    Raises:
        NotApplicable: with devices or feeders, or at a horizon, step or energy window other than
            the tasks'.

    Example:
        >>> import gymnasium as gym
        >>> Pretrained(gym.make("flexenv/WindFirming-v0")).base
        'greedy'
    """

    def __new__(cls, env: Any = None, *, control: str = "shared-residual") -> Any:
        return _DISTRIBUTED[control](env) if control in _DISTRIBUTED else super().__new__(cls)

    def __init__(self, env: Any, *, control: str = "shared-residual") -> None:
        super().__init__(env, *packaged(control, env), _NAME)


def packaged(control: str, env: Any) -> tuple[Origin, Actor]:
    """Read the agent that suits the environment."""
    one_of("control", control, ("shared-residual", *_DISTRIBUTED))
    origin, network = read_agent(BIDS_FILE) if control == "bids" else _of_ppo(control, env)
    if not (problem := describe(env)).horizon:
        raise NotApplicable(f"{_NAME} needs an environment with horizon=1 or more")
    try:
        check_origin(origin, problem, _NAME)
    except ValueError as error:
        raise NotApplicable(str(error)) from None
    return origin, network


def _of_ppo(control: str, env: Any) -> tuple[Origin, Actor]:
    """The task's own agent; or for devices the first that has met them, else the one for homes."""
    task, problem = task_of(env), describe(env)
    causal = problem.forecast != "exact"
    names = ["WindFirmingCausal-v0" if causal else task.base or task.name]
    if problem.stores:
        names = list(SUITES["devices"] if causal else ())
    elif not causal and not task.built_in and not task.base:
        names = ["WindFirming-v0"]
    files = [file for name in names if (file := FOLDER / control / f"{name}.npz").exists()]
    if not files:
        raise NotApplicable(
            f"no agent is packaged for {'devices on ' * bool(problem.stores)}{task.name} with the "
            f"control {control}; make one with `flexenv train`"
        )
    for origin, network in map(read_agent, files):
        if not unmet_kinds(origin, problem.fleet):
            return origin, network
    return replace(origin, kinds=None), network
