"""One evaluator for classical and learned policies."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np

from ..adapters.agents import fitted
from ..distributed import DistributedPolicy, Network
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.flows import FLOWS
from .episode import Episode as Episode

SUMMED = tuple(key for key in MEASURES + COUNTS if key not in ("reference", "error"))
"""The numbers in a step's info that an episode adds up."""


class Predictor(Protocol):
    """Stable-Baselines3's `predict`, which is all that a policy needs."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = ...,
    ) -> tuple[Any, Any]: ...


class Step(NamedTuple):
    """One step of one environment, or of a batch."""

    info: dict[str, Any]
    seconds: float  # that the policy took to decide


def rollout(
    env: gym.Env[Any, Any],
    policy: Any,
    seed: int | None = 0,
    options: dict[str, Any] | None = None,
    *,
    loss: float = 0.0,
    delay: int = 0,
) -> Episode:
    """Run a policy for one episode.

    Args:
        env: a single environment from `gym.make`.
        policy: an object with Stable-Baselines3's `predict`, or a function of the observation.
        seed: for `env.reset`. With the episode's number, it also decides which loads are cut off.
        options: for `env.reset`, such as `{"episode": 3}`.
        loss: the probability that a load is cut off from the grid for a step.
        delay: the steps by which broadcasts, or a central policy's requests, arrive late. See
            `flexenv.distributed.Network`.

    Returns:
        The episode's arrays and sums.

    Raises:
        ValueError: if the policy does not fit the environment, or gives a bad action.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> from flexenv.baselines import Greedy
        >>> env = gym.make("flexenv/WindFirming-v0", loads=4, episode_steps=12)
        >>> flexenv.rollout(env, Greedy(env), loss=0.1).power.shape
        (12, 4)
    """
    if hasattr(env, "num_envs"):
        raise ValueError("env must be a single environment from gym.make, not a vector of them")
    return episode_of(env, list(play(env, policy, seed, options, Network(loss, delay))))


def play(
    env: Any,
    policy: Any,
    seed: int | None,
    options: dict[str, Any] | None,
    network: Network,
    name: str | None = None,
) -> Iterator[Step]:
    """The steps of `rollout`. Messages call the policy by `name`."""
    caller = fitted(policy, env, name)
    distributed = isinstance(caller.agent, DistributedPolicy)
    if (distributed or network) and getattr(env.unwrapped, "network", None):
        raise ValueError(
            "this environment has a network of its own, for training a central policy; give loss "
            "and delay to rollout, not to gym.make"
        )
    observation, first = env.reset(seed=seed, options=options)
    if network and seed is None:
        seed = int(env.np_random.integers(2**63))
    # The network must see a distributed policy itself, to stand between its two sides.
    inner = caller.agent if distributed and network else caller
    connected = network.connect(inner, env, seed or 0, first["episode_index"])
    return _steps(env, connected, observation, 1)


def play_batch(
    envs: Any, policy: Predictor, seed: int, episodes: Sequence[int], network: Network
) -> Iterator[Step]:
    """Play one episode in each copy of a vector environment, as `play` would with that seed."""
    observation, _ = envs.reset(seed=[seed] * len(episodes), options={"episode": list(episodes)})
    return _steps(envs, network.connect(policy, envs, seed, episodes), observation, len(episodes))


def episode_of(env: Any, steps: Sequence[Step]) -> Episode:
    """The record of the steps that `env` has just played."""
    infos = [step.info for step in steps]
    arrays = "reference", "requested", "power", *(key for key in FLOWS if key in infos[0])
    fields: dict[str, Any] = {key: np.array([info[key] for info in infos]) for key in arrays}
    idle = np.zeros(fields["power"].shape[1])
    for key in ("baseline", "level"):
        fields[key] = np.array([info.get(key, idle) for info in infos])
    fields |= {key: env.get_wrapper_attr(key) for key in ("problem", "scenario")}
    fields |= {key: sum(info[key] for info in infos) for key in SUMMED}
    seconds = float(np.median([step.seconds for step in steps]))
    return Episode(index=fields["scenario"].index, decision_seconds=seconds, **fields)


def _steps(env: Any, policy: Predictor, observation: Any, batch: int) -> Iterator[Step]:
    state, starting, ended = None, True, False
    while not ended:
        start = np.full(batch, starting)
        began = time.perf_counter()
        action, state = policy.predict(
            observation, state=state, episode_start=start, deterministic=True
        )
        seconds = time.perf_counter() - began
        observation, _, terminated, truncated, info = env.step(action)
        yield Step(info, seconds)
        starting, ended = False, bool(np.any(terminated | truncated))
