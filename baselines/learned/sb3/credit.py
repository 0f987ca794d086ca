"""The reward that a shared network is trained on: what each load saves the fleet.

Let g be Greedy's powers, λ its price and e the real error. A load that draws d is paid

    -e (d - g) + (d - g)² / 2           the squared error that it saves now by not drawing g
    + λ (g - b) + (g - b)² / (2 slope)  what the others would spend to make up g - b
    - weight (d² - b²) / 2              its own cost

where slope is how many kW the fleet gives for a unit of price. The yardstick b is the power of a
twin of the load that always answers λ as Greedy would. It does not depend on the load's actions, so
it moves no optimum, but it meets the same surges of price, which therefore cancel.

Only training uses this. The agent sees neither g nor λ through it.
"""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from flexenv._checks import Floats
from flexenv.controls.bids.market import greedy_price
from flexenv.controls.features import Features
from flexenv.loads.windowed.limits import REST
from flexenv.loads.windowed.safety import safe_interval
from flexenv.simulation.problem import Observation
from flexenv.wrappers.shared import SharedBatch


class Credited(VectorWrapper):
    """Replaces the rewards of a `SharedBatch` whose fleets all restart in the same step.

    It also drops the per-row infos, which would cost Stable-Baselines3 more than the network does.

    Attributes:
        stakes: (rows,): about how large the last step's advantages are, 1 in a calm state.
    """

    def __init__(self, env: SharedBatch) -> None:
        super().__init__(env)
        self._shared, self._problem = env, env.control.problem
        features = Features(self._problem)
        self._typical_price, self._unit = features.typical_price, features.size
        shape = (env.env.num_envs, self._problem.layout.depth, len(self._problem.fleet))
        self._twins, self._levels = np.zeros(shape), np.zeros((shape[0], len(self._problem.stores)))
        self.stakes = np.ones(env.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self._twins[:], self._levels[:] = self._problem.limits[REST], 0
        return self.env.reset(seed=seed, options=options)[0], {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        view = self._shared.view
        observations, _, terminated, truncated, info = self.env.step(actions)
        assert view
        power = info.get("final_info", info)["power"].reshape(len(self._twins), -1)
        rewards = self._savings(view.seen, power) / (self._unit * self._typical_price)
        kept = {}
        if truncated.any():
            self._twins[:], self._levels[:] = self._problem.limits[REST], 0
            kept = {"final_obs": info["final_obs"], "final_info": {}}
        return observations, rewards.ravel(), terminated, truncated, kept

    def _savings(self, seen: Observation, power: Floats) -> Floats:
        weight, reference = self._problem.fleet.weight, seen.forecast[:, 0].copy()
        price = greedy_price(reference, seen.safe_min, seen.safe_max, 1 / weight)[:, None]
        wanted = price / weight
        greedy, twin = wanted.clip(seen.safe_min, seen.safe_max), self._move_twins(seen, wanted)
        slope = 1 + ((greedy == wanted) @ (1 / weight))[:, None]
        error = (power.sum(axis=1) - reference)[:, None]
        self.stakes = np.sqrt(1 + np.abs(price) / self._typical_price).repeat(len(weight))
        change, lead = power - greedy, greedy - twin
        savings: Floats = change * (change / 2 - error) + lead * (price + lead / (2 * slope))
        return savings - weight * (power**2 - twin**2) / 2

    def _move_twins(self, seen: Observation, wanted: Floats) -> Floats:
        interval = np.empty((len(wanted), 2, wanted.shape[1]))
        safe_interval(self._problem.limits, self._problem.window_steps, self._twins, interval)
        power = wanted.clip(interval[:, 0], interval[:, 1])
        if stores := self._problem.stores:
            ours = np.s_[:, stores.index]
            bounds = np.array([seen.level_min[ours], seen.level_max[ours]])
            reach = stores.power_to_reach(self._levels, bounds)
            power[ours] = wanted[ours].clip(*reach).clip(seen.band_min[ours], seen.band_max[ours])
            self._levels = stores.moved(self._levels, power[ours])
        self._twins[:, 1:] = self._twins[:, :-1]
        self._twins[:, 0] = power
        return power
