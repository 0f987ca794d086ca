"""The native batched environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, one_of, whole
from .._compat.pickles import FORMAT, restore
from ..scenarios.episodes import Scenario
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.flows import FLOWS
from ..simulation.simulator import checked_actions
from ..tasks import Task
from .network import training_link
from .options import Built
from .single import Array, FlexEnv, idle_arrays

Mask = NDArray[np.bool_]
Info = dict[str, Any]
UNKNOWN_SEED = -1  # Gymnasium's mark of a generator that it did not seed


class FlexVectorEnv(Built, VectorEnv[Array, Array, Any]):
    """`num_envs` copies of `FlexEnv`, stepped by one call of each kernel.

    Results match Gymnasium's `SyncVectorEnv` over the same environments, seeds and infos included.

    Args:
        task: set by the id.
        num_envs: how many copies.
        autoreset_mode: an `AutoresetMode` or its value. With `DISABLED`, restart finished copies
            through `reset(options={"reset_mask": mask})`.
        options: as for `FlexEnv`. With `loss`, each copy has cuts of its own.

    Raises:
        ValueError: if an option is invalid.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> envs = gym.make_vec("flexenv/Batteries-v0", 4, loads=10, loss=0.1)
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.step(envs.action_space.sample())[4]["power"].shape
        (4, 10)
    """

    metadata = {**FlexEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    autoreset_mode: AutoresetMode

    def __init__(
        self,
        task: str | Task,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        num_envs = whole("num_envs", num_envs, 1)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        modes = [known.value for known in AutoresetMode]
        mode = AutoresetMode(one_of("autoreset_mode", mode, modes))
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self._share(single := FlexEnv(task, **options))
        vars(self).update(num_envs=num_envs, autoreset_mode=mode)
        self._simulator = single.batch(num_envs)
        self._link = training_link(self.network, self.problem, num_envs)
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int] = {}
        self._index = np.zeros(num_envs, np.int64)
        self._started = False
        self._format = FORMAT

    def __setstate__(self, state: dict[str, Any]) -> None:
        if restore(self, state, FlexVectorEnv.__init__):
            self._seeds = dict.fromkeys(self._generators, UNKNOWN_SEED) | self._seeds
            self._index[:] = [each.index if each else 0 for each in self._simulator.scenarios]

    @property
    def scenarios(self) -> list[Scenario | None]:
        """What happens in each copy's episode. Scoring may look; a policy never does."""
        return list(self._simulator.scenarios)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each copy's seed, as `SyncVectorEnv` gives them and `reset` takes them."""
        self._seed(np.ones(self.num_envs, np.bool_), [None] * self.num_envs)
        return tuple(self._seeds[row] for row in range(self.num_envs))

    @property
    def np_random(self) -> np.random.Generator:
        """The first copy's generator. Setting it gives every other copy a child of the new one."""
        self._seed(np.arange(self.num_envs) == 0, [None])
        return self._generators[0]

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._generators = dict(enumerate([value, *value.spawn(self.num_envs - 1)]))
        self._seeds = dict.fromkeys(self._generators, UNKNOWN_SEED)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """Restart every copy, or those in `options["reset_mask"]`. Copy i gets `seed + i`.

        `options["episode"]` names one episode for all copies, or one for each.
        """
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one an environment")
        if not (self._started or mask.all()):
            raise ResetNeeded("reset every environment once before using reset_mask")
        each = self._each_options(options)
        self._seed(mask, seeds := self._each_seed(seed))
        self._started = True
        return self._restart(mask, each, seeds), _masked(self._idle_info(), mask)

    def step(self, actions: ArrayLike) -> tuple[Array, Floats, Mask, Mask, Info]:
        simulator = self._simulator
        if not self._started:
            raise ResetNeeded("no episode is running; call reset() before step()")
        ended = simulator.clock == self.length
        restarting = ended.any()
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"environment {ended.argmax()} has ended; restart it with "
                "reset(options={'reset_mask': truncated}) before step()"
            )
        shape = (self.num_envs, len(self.problem.fleet))
        actions = checked_actions(actions, shape, ended if restarting else None)
        outcome = simulator.step(self._link.carry(actions) if self._link else actions)
        observation = outcome.observation
        info: Info = dict(zip(MEASURES, outcome.measures.T.copy(), strict=True))
        info.update(zip(COUNTS, outcome.counts.T.copy(), strict=True))
        info.update(requested=outcome.requested, power=outcome.power)
        if outcome.stores is not None:
            info.update(baseline=outcome.stores[0], level=outcome.stores[1])
        if outcome.flows is not None:
            info.update(zip(FLOWS, outcome.flows, strict=True))
        info["episode_index"] = self._index.copy()
        reward = -info["cost"] / self.problem.fleet.capacity
        truncated = (simulator.clock == self.length) & ~ended
        finals: Info = {}
        if restarting:
            reward[ended] = 0
            observation = self._restart(ended)
            self._clear(info, ended)
        elif self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            last = np.full(self.num_envs, None, object)
            for row in np.flatnonzero(truncated):
                last[row] = observation[row]
            final = _masked({key: value.copy() for key, value in info.items()}, truncated)
            observation = self._restart(truncated)
            self._clear(info, truncated)
            finals.update(final_obs=last, _final_obs=truncated.copy())
            finals.update(final_info=final, _final_info=truncated.copy())
        masks = np.ones((len(info), self.num_envs), np.bool_)
        info.update(zip([f"_{key}" for key in info], masks, strict=True), **finals)
        return observation, reward, np.zeros(self.num_envs, np.bool_), truncated, info

    def render(self) -> Any:
        """One RGB picture a copy, or None without a `render_mode`."""
        return self.render_mode and self._frames(self._simulator)

    def _seed(self, mask: Mask, seeds: Sequence[int | None]) -> None:
        """Give each copy in `mask` its seed or, if it has none and no generator yet, any."""
        for row in np.flatnonzero(mask).tolist():
            if seeds[row] is not None or row not in self._generators:
                self._generators[row], self._seeds[row] = seeding.np_random(seeds[row])

    def _each_seed(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = whole("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}, not {len(seed)}")
        return [None if each is None else whole("seed", each, 0) for each in seed]

    def _each_options(self, options: Info) -> list[Info]:
        episodes: Any = options.get("episode")
        if np.ndim(episodes) == 0:
            self.episodes.chosen(options)
            return [options] * self.num_envs
        if len(episodes) != self.num_envs:
            raise ValueError(f"episode must be one number or {self.num_envs}, not {len(episodes)}")
        return [{"episode": self.episodes.chosen(options | {"episode": k})} for k in episodes]

    def _restart(
        self, mask: Mask, options: Sequence[Info] = (), seeds: Sequence[int | None] = ()
    ) -> Array:
        for row in np.flatnonzero(mask).tolist():
            scenario = self.episodes.draw(self._generators[row], options[row] if options else None)
            self._simulator.start(row, scenario)
            self._index[row] = scenario.index
            if self._link:
                self._link.restart(row, seeds[row] if seeds else None, scenario.index)
        return self._simulator.observe()

    def _idle_info(self) -> Info:
        """The info of copies that have taken no step."""
        size = self.num_envs
        return {
            **{key: np.zeros(size) for key in MEASURES},
            **{key: np.zeros(size, np.int64) for key in COUNTS},
            **{key: np.tile(idle, (size, 1)) for key, idle in idle_arrays(self.problem).items()},
            "episode_index": self._index.copy(),
        }

    def _clear(self, info: Info, restarted: Mask) -> None:
        """Turn those copies' part of a step's info into a reset's."""
        for key, idle in self._idle_info().items():
            info[key][restarted] = idle[restarted]


def _masked(info: Info, mask: Mask) -> Info:
    """Gymnasium's vector info for the copies in `mask`: zeros elsewhere, and `_key` masks."""
    if not mask.any():
        return {}
    for value in info.values():
        value[~mask] = 0
    return info | {f"_{key}": mask.copy() for key in info}
