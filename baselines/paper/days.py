"""Running a policy on many days at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv.distributed import Network
from flexenv.loads.fleet import Fleet
from flexenv.scenarios.inputs import as_signal
from flexenv.scenarios.references import EPISODE_STEPS
from flexenv.signals.signal import Signal
from flexenv.signals.synthetic import synthetic_signal

from ..policy import Policy
from ..projected_gradient import ProjectedGradient

Results = dict[str, Any]
"""Numbers, text, lists and dicts only: what JSON can hold."""

HORIZON = 5
STEP_MINUTES = 5.0
FEASIBLE = "the feasible reference"
PERFECT = Network()
MODES = ("measure", "enforce")
DEVICES = {  # the results' keys: what each counts, and its unit
    "batteries_percent": ("Batteries past empty or full", "% of capacity"),
    "rooms_celsius": ("Rooms past their comfort", "°C"),
    "tanks_celsius": ("Tanks past their comfort", "°C"),
    "cars_kwh": ("Cars that left short", "kWh"),
}


@dataclass(frozen=True)
class Run:
    """What a policy did on B days of T steps."""

    reference: Floats  # (B, T), kW
    total: Floats  # (B, T), kW, as really drawn
    step_costs: Floats  # (B, T)
    breaches: Floats  # (2,): the shares of load-steps over a ramp and an energy limit

    @property
    def missed(self) -> Floats:
        """Σ|total - reference| of each day: (B,), kW·steps."""
        missed: Floats = np.abs(self.total - self.reference).sum(axis=1)
        return missed

    @property
    def asked(self) -> Floats:
        """Σ|reference| of each day: (B,), kW·steps."""
        asked: Floats = np.abs(self.reference).sum(axis=1)
        return asked

    @property
    def cost(self) -> Floats:
        """Each day's cost: (B,)."""
        cost: Floats = self.step_costs.sum(axis=1)
        return cost


@dataclass(frozen=True)
class Days:
    """Some episodes of a task."""

    task: str
    signal: Signal
    episodes: NDArray[np.intp]  # (B,)
    options: dict[str, Any] = field(default_factory=dict)  # for `gym.make`

    @classmethod
    def balancing(cls, signal: Any) -> "Days":
        """Every usable day of `Balancing-v0` on a signal, or on the synthetic test split."""
        task = "flexenv/Balancing-v0"
        source = synthetic_signal("test") if signal is None else as_signal(signal, STEP_MINUTES)
        if len(source) * source.step_minutes < EPISODE_STEPS * STEP_MINUTES:
            raise ValueError(
                f"{source.name} covers {len(source) * source.step_minutes / 60:.3g} hours, but the "
                "paper's experiments run on whole days; give a signal of 24 hours or more"
            )
        env: Any = gym.make_vec(task, 1, signal=source)
        return cls(task, source, env.episodes.usable)

    @classmethod
    def following(cls, kilowatts: Floats) -> "Days":
        """The paper's fleet on (B, T) references that are taken as they are."""
        fleet = Fleet.paper()
        options = {
            "fleet": fleet,
            "episode_steps": kilowatts.shape[1],
            "full_scale": 0.8 * fleet.capacity,  # which makes the task's gain 1
        }
        signal = Signal(kilowatts.ravel(), STEP_MINUTES, name=FEASIBLE)
        return cls("flexenv/WindFirming-v0", signal, np.arange(len(kilowatts)), options)

    def at_most(self, count: int) -> "Days":
        """Up to `count` of the days, evenly spaced."""
        count = min(count, len(self.episodes))
        return replace(self, episodes=self.episodes[np.arange(count) * len(self.episodes) // count])

    def steps(
        self, policy: Callable[..., Policy], qos: str, network: Network = PERFECT, **settings: Any
    ) -> Iterator[tuple[dict[str, Any], Any]]:
        """Yield each step's info, with the state that the policy is left in."""
        horizon = max(settings.get("horizon", HORIZON), 1)
        count = len(self.episodes)
        env: Any = gym.make_vec(
            self.task, count, qos=qos, horizon=horizon, signal=self.signal, **self.options
        )
        observation, _ = env.reset(seed=0, options={"episode": self.episodes.tolist()})
        actor, state = network.connect(policy(env, **settings), env, 0, self.episodes), None
        for _ in range(env.episodes.steps):
            action, state = actor.predict(observation, state)
            observation, *_, info = env.step(action)
            yield info, state

    def run(
        self,
        qos: str,
        policy: Callable[..., Policy] = ProjectedGradient,
        network: Network = PERFECT,
        **settings: Any,
    ) -> Run:
        """Run `policy(env, **settings)` through every day."""
        keys = ("reference", "error", "cost", "ramp_breaches", "energy_breaches")
        rows, loads = [], 1
        for info, _ in self.steps(policy, qos, network, **settings):
            rows.append([info[key] for key in keys])
            loads = info["power"].shape[1]
        reference, error, cost, *breaches = np.transpose(rows, (1, 2, 0))
        shares = np.mean(breaches, axis=(1, 2)) / loads
        return Run(reference, reference + error, cost, shares)
