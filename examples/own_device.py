"""Define a kind of device: pool pumps that must run so many hours each day.

Left alone, a pump spreads its work evenly over the day. Its level is the energy by which it is
ahead of that, and the bounds on the level close at midnight, so that each day's work gets done.
"""

from dataclasses import dataclass

import numpy as np

import flexenv
from flexenv.devices import Batteries, Device, Limits


@dataclass(frozen=True, kw_only=True)
class PoolPumps(Device):
    label = "Ahead of schedule, hours"

    hours: float = 8.0  # of running at full power, each day

    def rules(self):
        yield (self.hours > 0) & (self.hours <= 24), "hours", "give between 0 and 24 hours a day"

    def limits(self, episode):
        steady = self.power * self.hours / 24
        to_midnight = 24 - episode.hour_of_day
        left = np.maximum(to_midnight - episode.step_hours, 0)  # after the step
        return Limits(
            baseline=steady,
            band_min=-steady,
            band_max=self.power - steady,
            level_min=-(self.power - steady) * left,  # what full power can still make up
            level_max=steady * left,  # what stopping can still give back
            hours_left=to_midnight,
        )

    def reading(self, level, bounds, step_hours):
        return level / self.power


if __name__ == "__main__":
    pumps = PoolPumps(power=np.linspace(0.8, 2.2, 30), hours=np.tile([6, 8, 10], 10))
    fleet = flexenv.Fleet.of(pumps, Batteries(power=5, capacity=[10, 13.5]))
    policies = ["projected-gradient", "greedy", "sharing-admm", "mpc"]
    print(flexenv.benchmark(policies, "Homes-v0", fleet=fleet, episodes=4, workers=2))
