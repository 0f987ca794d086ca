"""PettingZoo's `ParallelEnv`, with one agent for each load."""

import copy
import warnings
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from .._checks import numbers, one_of
from .._extras import require
from ..controls.action_modes import REWARDS, Shared, View, difference_rewards
from ..controls.features import BOUND
from ..distributed.network import Network
from ..simulation.flows import FLOWS
from ..tasks import Task
from .network import training_link
from .options import Built
from .single import FlexEnv, by_load

require("pettingzoo", "pettingzoo")

from pettingzoo import ParallelEnv  # noqa: E402

ByAgent = dict[str, Any]


def parallel_env(
    task: str | Task = "WindFirmingCausal-v0",
    *,
    reward: str = "team",
    loss: float = 0.0,
    delay: int = 0,
    **options: Any,
) -> "FlexParallelEnv":
    """A PettingZoo environment in which every load is an agent.

    An agent observes and acts as a row of `flexenv.wrappers.shared_control` does: it sees its own
    limits and history, and the broadcast. Agents take the fleet's names, or `load_0`, `load_1`, ….
    An agent's info holds its `requested` and drawn `power` (among devices, also its `baseline` and
    `level`), and the fleet's `error`, `cost` and `episode_index`. With feeders it holds its own
    feeder's `feeder_flow`, `feeder_overload` and `feeder_rating`.

    On a failing network an agent observes the broadcast that it last heard, and its info gives that
    broadcast's `age` in steps. Until it has heard one it sees zeros there, the age is infinite, and
    its load rests.

    Args:
        task: a task's id.
        reward: "team" or "difference", as for `shared_control`.
        loss: the probability that an agent is cut off for a step. It then hears nothing, and its
            load is missing from the sums in the broadcast.
        delay: steps by which the broadcast arrives late.
        options: as for `gym.make`.

    Returns:
        A `pettingzoo.ParallelEnv`.

    Raises:
        ValueError: if an option is invalid, or two loads have the same name.

    Example:
        >>> env = parallel_env("Homes-v0", loads=5, loss=0.1)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents[:2], env.action_space("load_0").shape
        (['load_0', 'load_1'], (1,))
    """
    reward, network = one_of("reward", reward, REWARDS), Network(loss, delay)
    if (env := FlexEnv(task, **options)).qos != "enforce":
        warnings.warn("qos has no effect, as an agent acts within its safe interval", stacklevel=2)
    return FlexParallelEnv(env, reward, network)


class FlexParallelEnv(Built, ParallelEnv):  # type: ignore[misc]
    """The environment behind `parallel_env`. `state()` is the bare observation, for a critic."""

    metadata = {**FlexEnv.metadata, "name": "flexenv_v0", "is_parallelizable": True}  # noqa: RUF012

    network, _link = Network(), None  # for those that were pickled without them

    def __init__(self, env: FlexEnv, reward: str, network: Network) -> None:
        self._share(env)
        self._env, self._reward, self.network = env, reward, network
        self._link = training_link(network, env.problem, 1)
        fleet, control = env.problem.fleet, Shared(env.problem)
        self.possible_agents = list(fleet.names or (f"load_{i}" for i in range(len(fleet))))
        name, count = Counter(self.possible_agents).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} loads are called {name!r}; agents need names of their own")
        self.agents: list[str] = []
        self.state_space = env.observation_space
        self._control, self._spaces = control, control.spaces()
        self._view: View | None = None

    @cached_property
    def observation_spaces(self) -> dict[str, Box]:
        """A copy for each agent, so that each has a generator of its own."""
        return {agent: copy.deepcopy(self._spaces[0]) for agent in self.possible_agents}

    @cached_property
    def action_spaces(self) -> dict[str, Box]:
        return {agent: copy.deepcopy(self._spaces[1]) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[self._known(agent)]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[self._known(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode. Options other than "episode" are ignored, as PettingZoo requires."""
        chosen = {"episode": (options or {}).get("episode")}
        observation, info = self._env.reset(seed=seed, options=chosen)
        self.agents = self.possible_agents.copy()
        if self._link:
            self._link.restart(0, seed, info["episode_index"])
        return self._look(observation), self._infos(info)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents or self._view is None:
            raise ResetNeeded("no episode is running; call reset() before step()")
        power = self._control.request(self._view, np.clip(self._in_order(actions), -1, 1))[0]
        if self._link:
            rest = self.problem.fleet.rest.clip(self._view.seen.safe_min, self._view.seen.safe_max)
            power = np.where(np.isinf(self._link.age), rest, power)[0]
        observation, team, terminated, truncated, info = self._env.step(
            self.problem.to_action(power)
        )
        rewards = np.full(len(self.agents), team)
        if self._reward == "difference":
            rewards = difference_rewards(self.problem.fleet, info)
        agents, self.agents = self.agents, [] if truncated else self.agents
        return (
            self._look(observation),
            self._by_agent(rewards.tolist()),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def state(self) -> NDArray[np.float32]:
        if self._view is None:
            raise ResetNeeded("there is no state yet; call reset() before state()")
        return np.array(self._view.seen.flat[0])

    def render(self) -> Any:
        return self._env.render()

    def _look(self, observation: NDArray[np.float32]) -> ByAgent:
        self._view = self._control.view(self.problem.decode(observation[None]), ())
        rows = self._view.observation
        if self._link:
            sent = self._control.features.broadcast(self._view.seen, self._link.advance())
            heard = self._link.hear(np.stack(sent, axis=1)[:, None])[0].clip(-BOUND, BOUND)
            rows = np.concatenate([rows[:, : -len(sent)], heard], axis=1, dtype=np.float32)
        return self._by_agent(row.copy() for row in rows)  # no shared memory

    def _infos(self, info: dict[str, Any]) -> ByAgent:
        own = {key: info[key] for key in by_load(self.problem)}
        if feeders := self.problem.fleet.feeders:
            own |= {key: info[key][feeders.index] for key in FLOWS}
        if self._link:
            own["age"] = self._link.age[0]
        common = {key: info[key] for key in ("error", "cost", "episode_index")}
        rows = np.column_stack(list(own.values())).tolist()
        return self._by_agent(dict(zip(own, row, strict=True), **common) for row in rows)

    def _by_agent(self, values: Any) -> ByAgent:
        return dict(zip(self.possible_agents, values, strict=True))

    def _in_order(self, actions: ByAgent) -> list[float]:
        if odd := set(self.agents).symmetric_difference(actions):
            name = min(odd, key=str)
            fault = "is not an agent" if name in actions else "has none"
            raise ValueError(
                f"actions must be a dict with one for each agent, but {name!r} {fault}"
            )
        values = [numbers(f"the action of {agent}", actions[agent]) for agent in self.agents]
        for agent, value in zip(self.agents, values, strict=True):
            if value.size != 1 or not np.isfinite(value).all():
                raise ValueError(f"the action of {agent} must be one finite number, not {value}")
        return [value.item() for value in values]

    def _known(self, agent: str) -> str:
        if agent not in self.action_spaces:
            raise ValueError(f"unknown agent {agent!r}; see possible_agents")
        return agent
