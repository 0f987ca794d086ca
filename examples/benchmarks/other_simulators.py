"""Compare flexenv's devices with acnportal's and CityLearn's, on the same random days.

docs/background/agreement.md says how to install the two. The exit status is 1 if they disagree.
"""

import sys
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import version
from typing import Any

import gymnasium as gym
import numpy as np
from acnportal import acnsim, algorithms
from citylearn.base import EpisodeTracker
from citylearn.energy_model import Battery
from numpy.typing import NDArray

import flexenv
from flexenv.baselines import PriorityStack
from flexenv.devices import Batteries, Chargers

Floats = NDArray[np.float64]
Car = tuple[int, int, int, float]  # charger, first step, the step after its last, kWh

DEVICES, DAYS, STEP_MINUTES = 20, 5, (1, 5, 15, 60)
VOLTS = 1000.0  # so that an ampere is a kilowatt
ROUNDING = 1e-3  # kWh; CityLearn keeps its state in 32 bits
SLACK = 1e-3  # kW
BISECTION = 0.02  # kW; acnportal finds a rate to within 0.01


def random_day(group: Any, minutes: int, random: np.random.Generator, **options: Any) -> Any:
    """An episode of random actions, each held for up to three hours so that limits are met."""
    steps = 1440 // minutes
    env = gym.make(
        "flexenv/Homes-v0", fleet=group, reference=np.zeros(steps), step_minutes=minutes, **options
    )
    held = random.uniform(-1, 1, (steps, DEVICES)).astype(np.float32)
    holds = np.maximum(random.integers(0, 181, DEVICES) // minutes, 1)
    actions = iter(np.take_along_axis(held, np.arange(steps)[:, None] // holds, axis=0))
    return flexenv.rollout(env, lambda _: next(actions))


def random_cars(power: Floats, minutes: int, random: np.random.Generator) -> list[Car]:
    """Two cars a charger, on whole steps, needing 10 to 90 % of what their stay allows."""
    cars = []
    for charger in range(DEVICES):
        edges = np.sort(random.choice(1440 // minutes + 1, 4, replace=False)).tolist()
        for first, until in (edges[:2], edges[2:]):
            most = power[charger] * (until - first) * minutes / 60
            cars.append((charger, first, until, most * random.uniform(0.1, 0.9)))
    return cars


def in_hours(cars: list[Car], minutes: int) -> list[tuple[int, float, float, float]]:
    return [(at, first * minutes / 60, until * minutes / 60, kwh) for at, first, until, kwh in cars]


def batteries(minutes: int, random: np.random.Generator) -> Iterator[tuple[float, float, bool]]:
    """For each battery and step: the differences in kW and kWh, and whether a limit acted."""
    power, hours = random.uniform(3, 11, DEVICES), minutes / 60
    capacity = power * random.uniform(0.5, 4, DEVICES)
    round_trip, start = random.uniform(0.7, 1, DEVICES), random.uniform(0, 1, DEVICES)
    group = Batteries(power=power, capacity=capacity, round_trip=round_trip, start=start)
    ours = random_day(group, minutes, random)
    for i in range(DEVICES):
        days = EpisodeTracker(0, len(ours.power))
        days.next_episode(len(ours.power) + 1, False, False, 0)
        theirs = Battery(
            capacity=capacity[i],
            nominal_power=power[i],
            initial_soc=start[i],
            efficiency=round_trip[i],
            power_efficiency_curve=[[0, round_trip[i]], [1, round_trip[i]]],
            capacity_power_curve=[[0, 1], [1, 1]],
            capacity_loss_coefficient=0.0,
            loss_coefficient=0.0,
            seconds_per_time_step=60 * minutes,
            episode_tracker=days,
        )
        theirs.reset()
        for step, asked in enumerate(ours.requested[:, i]):
            theirs.charge(asked * hours)
            drawn, charge = theirs.energy_balance[step] / hours, theirs.soc[step]
            stored = (charge - ours.readings.state_of_charge.value[step, i]) * capacity[i]
            yield drawn - ours.power[step, i], stored, abs(drawn - asked) > SLACK
            theirs.next_time_step()


def chargers(minutes: int, random: np.random.Generator) -> Iterator[tuple[float, float, bool]]:
    """The same for each plugged-in car. A car's last difference includes what it lacks."""
    power, hours = random.uniform(3.7, 22, DEVICES), minutes / 60
    cars = random_cars(power, minutes, random)
    ours = random_day(Chargers(power=power), minutes, random, sessions=in_hours(cars, minutes))
    for i, first, until, kwh in cars:
        theirs = acnsim.EV(first, until, kwh, "", "", acnsim.Battery(kwh, 0, power[i]))
        for step in range(first, until):
            asked = ours.baseline[step, i] + ours.requested[step, i]
            least = least_power(theirs.remaining_demand, power[i], until - step, hours)
            drawn = theirs.charge(max(asked, least), VOLTS, minutes)
            stored = theirs.energy_delivered - ours.readings.delivered.value[step, i]
            if step == until - 1:
                stored = abs(stored) + abs(theirs.remaining_demand)
            difference = drawn - ours.baseline[step, i] - ours.power[step, i]
            yield difference, stored, abs(drawn - asked) > SLACK


def least_power(owed: float, power: float, steps_left: int, hours: float) -> float:
    """The kW without which a car would leave short. acnportal has no such floor of its own."""
    return max(owed / hours - power * (steps_left - 1), 0.0)


class Shadow(algorithms.SortedSchedulingAlgo):
    """Notes how least-laxity-first would share each step's total, then plays our schedule."""

    def __init__(self, network: Any, ours: Floats, hours: float, floors: bool) -> None:
        super().__init__(algorithms.least_laxity_first)
        self.network, self.ours, self.hours, self.floors = network, ours, hours, floors
        self.differences: list[float] = []  # kW, the largest of each step with a choice to make

    def schedule(self, active_sessions: list[Any]) -> dict[str, list[float]]:
        step = self.interface.current_time
        ours, wanted = self.ours[min(step, len(self.ours) - 1)], 0.0
        self.network.magnitudes[0] = ours.sum() + SLACK
        for car in active_sessions:
            power, owed = self.interface.max_pilot_signal(car.station_id), car.remaining_demand
            wanted += min(power, owed / self.hours)
            if self.floors:
                car.min_rates = np.array(
                    [least_power(owed, power, car.departure - step, self.hours)]
                )
        if len(active_sessions) > 1 and BISECTION < ours.sum() < wanted - BISECTION:
            theirs = super().schedule(active_sessions)
            self.differences.append(max(abs(theirs[str(i)][0] - kw) for i, kw in enumerate(ours)))
        return {str(i): [kw] for i, kw in enumerate(ours)}


def choices(day: int, floors: bool) -> list[float]:
    """`Shadow.differences` on a day on which `PriorityStack` follows the synthetic signal."""
    random, minutes = np.random.default_rng(day), 5
    power = random.uniform(3.7, 22, DEVICES)
    cars = random_cars(power, minutes, random)
    options = {"fleet": Chargers(power=power), "sessions": in_hours(cars, minutes)}
    env = gym.make("flexenv/Charging-v0", **options)
    episode = flexenv.rollout(env, PriorityStack(env), options={"episode": day})
    network = acnsim.ChargingNetwork()
    for i in range(DEVICES):
        network.register_evse(acnsim.EVSE(str(i), max_rate=power[i]), VOLTS, 0)
    network.add_constraint(acnsim.Current(network.station_ids), power.sum())
    arrivals = acnsim.EventQueue()
    for i, first, until, kwh in cars:
        car = acnsim.EV(first, until, kwh, str(i), f"{i} {first}", acnsim.Battery(kwh, 0, power[i]))
        arrivals.add_event(acnsim.PluginEvent(first, car))
    drawn = (episode.baseline + episode.power).clip(0, power)
    shadow = Shadow(network, drawn, minutes / 60, floors)
    acnsim.Simulator(network, shadow, arrivals, datetime(2024, 1, 1), minutes, verbose=False).run()
    return shadow.differences


def main() -> int:
    print(f"acnportal {version('acnportal')}, CityLearn {version('citylearn')}\n")
    print("| Device | Step (min) | Device-steps | At a limit | Power (kW) | Energy (kWh) |")
    print("|---|--:|--:|--:|--:|--:|")
    agreed = True
    for name, compare in (("Battery", batteries), ("Charger", chargers)):
        for minutes in STEP_MINUTES:
            days = (compare(minutes, np.random.default_rng([day, minutes])) for day in range(DAYS))
            rows = np.abs([row for day in days for row in day])
            (kw, kwh, _), limited = rows.max(axis=0), rows[:, 2].mean()
            print(f"| {name} | {minutes} | {len(rows):,} | {limited:.0%} | {kw:.0e} | {kwh:.0e} |")
            agreed &= max(kw * minutes / 60, kwh) < ROUNDING
    print("\n| acnportal's scheduler | Steps with a choice | The same choice | Largest gap (kW) |")
    print("|---|--:|--:|--:|")
    for name, floors in (("As shipped", False), ("With each car's floor", True)):
        gaps = np.concatenate([choices(day, floors) for day in range(DAYS)])
        same = int((gaps < BISECTION).sum())
        print(f"| {name} | {len(gaps):,} | {same:,} | {gaps.max():.3g} |")
    return int(not agreed or same < len(gaps))


if __name__ == "__main__":
    sys.exit(main())
