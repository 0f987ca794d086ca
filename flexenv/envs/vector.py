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
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.simulator import checked_actions
from .single import Array, FlexEnv

Mask = NDArray[np.bool_]
Info = dict[str, Any]


class FlexVectorEnv(VectorEnv[Array, Array, Any]):
    """`num_envs` copies of `FlexEnv`, stepped by one call of each kernel.

    Results match Gymnasium's `SyncVectorEnv` over the same environments, seeds and infos included.

    Args:
        task: set by the id.
        num_envs: how many copies.
        autoreset_mode: an `AutoresetMode` or its value. With `DISABLED`, restart finished copies
            through `reset(options={"reset_mask": mask})`.
        options: as for `FlexEnv`.
    """

    metadata = {**FlexEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        task: str,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs, 1)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        modes = [known.value for known in AutoresetMode]
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, modes))
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        single = FlexEnv(task, **options)
        self.task, self.qos, self.render_mode = single.task, single.qos, single.render_mode
        self.problem, self.episodes = single.problem, single.episodes
        self._simulator = single.batch(self.num_envs)
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)
        self._generators: dict[int, np.random.Generator] = {}
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """Restart every copy, or those in `options["reset_mask"]`. Copy i gets `seed + i`."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one an environment")
        if not (self._started or mask.all()):
            raise ResetNeeded("reset every environment once before using reset_mask")
        self.episodes.chosen(options)
        seeds = self._seeds(seed)
        for row in np.flatnonzero(mask).tolist():
            if seeds[row] is not None or row not in self._generators:
                self._generators[row] = seeding.np_random(seeds[row])[0]
        self._started = True
        return self._restart(mask, [options] * self.num_envs)

    def step(self, actions: ArrayLike) -> tuple[Array, Floats, Mask, Mask, Info]:
        simulator = self._simulator
        if not self._started:
            raise ResetNeeded("no episode is running; call reset() before step()")
        ended = simulator.clock == simulator.steps
        restarting = ended.any()
        if restarting and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"environment {ended.argmax()} has ended; restart it with "
                "reset(options={'reset_mask': truncated}) before step()"
            )
        shape = (self.num_envs, len(self.problem.fleet))
        outcome = simulator.step(checked_actions(actions, shape, ended if restarting else None))
        observation = outcome.observation
        info: Info = dict(zip(MEASURES, outcome.measures.T.copy(), strict=True))
        info.update(zip(COUNTS, outcome.counts.T.copy(), strict=True))
        info.update(requested=outcome.requested, power=outcome.power)
        if outcome.stores is not None:
            info.update(baseline=outcome.stores[0], level=outcome.stores[1])
        reward = -info["cost"] / self.problem.fleet.capacity
        truncated = (simulator.clock == simulator.steps) & ~ended
        if restarting:
            reward[ended] = 0
            observation, fresh = self._restart(ended)
            info = _masked(info, ~ended) | fresh
        elif self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            last = np.full(self.num_envs, None, object)
            for row in np.flatnonzero(truncated):
                last[row] = observation[row]
            final = _masked({key: value.copy() for key, value in info.items()}, truncated)
            observation, fresh = self._restart(truncated)
            info = _masked(info, ~truncated) | fresh
            info.update(final_obs=last, _final_obs=truncated.copy())
            info.update(final_info=final, _final_info=truncated.copy())
        else:
            masks = np.ones((len(info), self.num_envs), np.bool_)
            info.update(zip([f"_{key}" for key in info], masks, strict=True))
        return observation, reward, np.zeros(self.num_envs, np.bool_), truncated, info

    def render(self) -> Any:
        """One RGB picture a copy, or None without a `render_mode`."""
        if self.render_mode is None:
            return None
        if not self._started:
            raise ResetNeeded("there is nothing to draw yet; call reset() before render()")
        from .render import frame

        return tuple(frame(self._simulator, row, self.episodes) for row in range(self.num_envs))

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = whole("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}, not {len(seed)}")
        return [None if each is None else whole("seed", each, 0) for each in seed]

    def _restart(self, mask: Mask, options: Sequence[Info] | None = None) -> tuple[Array, Info]:
        index = np.zeros(self.num_envs, np.int64)
        for row in np.flatnonzero(mask).tolist():
            scenario = self.episodes.draw(self._generators[row], options[row] if options else None)
            self._simulator.start(row, scenario)
            index[row] = scenario.index
        return self._simulator.observe(), _masked({"episode_index": index}, mask)


def _masked(info: Info, mask: Mask) -> Info:
    """Gymnasium's vector info for the copies in `mask`: zeros elsewhere, and `_key` masks."""
    if not mask.any():
        return {}
    for value in info.values():
        value[~mask] = 0
    return info | {f"_{key}": mask.copy() for key in info}
