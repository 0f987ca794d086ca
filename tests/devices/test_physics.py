"""Devices, followed by plain code in physical units."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import random_devices, seeds

from flexenv import Fleet, describe, rollout
from flexenv.devices import AirConditioners, Batteries, Chargers, HeatPumps, WaterHeaters
from flexenv.signals.sessions import Sessions

BATTERY, AIR_CONDITIONER, HEAT_PUMP, WATER_HEATER, CHARGER = range(1, 6)  # as stored fleets say

ID = "flexenv/Homes-v0"

pytestmark = pytest.mark.filterwarnings("ignore:.*trimmed")


def table(*rows):
    charger, *others = np.array(rows, float).T
    return Sessions(charger.astype(int), *others)


def play(env, actions):
    script = iter(actions)
    return rollout(env, lambda observation: next(script))


def temperatures(devices, loads, power, outside, heat_drawn, hours):
    """C dθ/dt = (outside - θ) / R ± COP p - heat drawn, by a general solver: (T, loads)."""
    resistance, capacitance = devices.resistance[loads], devices.capacitance[loads]
    pumped = np.where(devices.kind[loads] == AIR_CONDITIONER, -1, 1) * devices.cop[loads] * power
    found = [devices.set_point[loads]]
    for inputs in outside / resistance + pumped - heat_drawn:

        def slope(_, theta, inputs=inputs):
            return (inputs - theta / resistance) / capacitance

        found.append(solve_ivp(slope, (0, hours), found[-1], rtol=1e-8, atol=1e-8).y[:, -1])
    return np.array(found[1:])


def hot_water(episode):
    """The heat drawn from each load, (T, N) in kW."""
    drawn, index = np.zeros_like(episode.power), episode.problem.stores.index
    for step, store, kilowatts, _ in episode.scenario.events[:-1]:
        drawn[int(step), index[int(store)]] += kilowatts
    return drawn * (episode.problem.fleet.kind == WATER_HEATER)


@settings(max_examples=18)
@given(
    seed=seeds, step=st.sampled_from([5, 15, 60]), way=st.sampled_from(["random", "bang", "far"])
)
def test_no_action_breaks_a_promise(seed, step, way):
    rng, hours, steps = np.random.default_rng(seed), step / 60, 96
    fleet = random_devices(rng)
    devices, shape = fleet.devices, (steps, len(fleet))
    weather = 22 + 15 * np.sin(np.arange(steps) / 9 + seed % 7) + rng.normal(0, 2, steps)
    edges = np.sort(rng.choice(np.arange(-8, steps), (2, 6), replace=False))
    visits = [
        (charger, a * hours, b * hours, rng.uniform(0, power * (b - a) * hours))
        for charger, power in enumerate(fleet.power_max[devices.kind == CHARGER])
        for a, b in zip(edges[charger, [0, 1, 3, 4]], edges[charger, [1, 2, 4, 5]], strict=True)
    ]
    actions = {
        "random": rng.uniform(-1, 1, shape),
        "bang": np.sign(rng.normal(size=(8, len(fleet)))).repeat(12, axis=0),
        "far": np.full(shape, 1e30) * np.sign(rng.normal(size=len(fleet))),
    }[way]
    options = {"weather": weather, "sessions": table(*visits), "step_minutes": step}
    episode = play(gym.make(ID, fleet=fleet, reference=np.zeros(steps), **options), actions)
    assert episode.energy_breaches == episode.ramp_breaches == 0
    real = episode.baseline + episode.power
    consumers = devices.kind > BATTERY
    assert (real[:, consumers] >= -1e-9).all() and (abs(real) <= fleet.rating + 1e-9).all()

    for i in np.flatnonzero(devices.kind == BATTERY):
        held, loss, charges = (
            devices.start[i] * devices.capacity[i],
            devices.round_trip[i] ** 0.5,
            [],
        )
        for power in real[:, i]:
            held += hours * (power * loss if power > 0 else power / loss)
            charges.append(held / devices.capacity[i])
        assert -1e-9 <= min(charges) <= max(charges) <= 1 + 1e-9
        assert episode.readings.state_of_charge.value[:, i] == pytest.approx(charges, abs=1e-9)

    warm = np.flatnonzero(np.isin(devices.kind, (AIR_CONDITIONER, HEAT_PUMP, WATER_HEATER)))
    outside = np.where(devices.kind == WATER_HEATER, devices.ambient, weather[:, None])[:, warm]
    steered, alone = (
        temperatures(devices, warm, power[:, warm], outside, hot_water(episode)[:, warm], hours)
        for power in (real, episode.baseline)
    )
    assert (abs(steered - alone) <= devices.comfort[warm] + 1e-4).all()
    reading = episode.readings.temperature
    np.testing.assert_allclose(reading.value[:, warm], steered, atol=1e-4)
    np.testing.assert_allclose(reading.high[:, warm], alone + devices.comfort[warm], atol=1e-4)
    base = episode.baseline[:, warm]
    free = (base > 1e-9) & (base < fleet.power_max[warm] - 1e-9)
    assert (abs(alone - devices.set_point[warm])[free] < 1e-4).all()  # a thermostat does its best

    cars, owed = np.flatnonzero(devices.kind == CHARGER), 0.0
    for charger, arrival, departure, energy in visits:
        first, last = max(round(arrival / hours), 0), round(departure / hours)
        if last > 0:
            due = energy * (departure - max(arrival, 0)) / (departure - arrival)
            assert real[first:last, cars[charger]].sum() * hours == pytest.approx(due, abs=1e-8)
            shown = episode.readings.delivered.value[last - 1, cars[charger]]
            assert shown == pytest.approx(due, abs=1e-8)
            owed += due
    assert real[:, cars].sum() * hours == pytest.approx(owed, abs=1e-7)


def test_one_schedule_gives_the_same_physics_at_any_step():
    fleet = Fleet.of(
        Batteries(power=5, capacity=13.5),
        AirConditioners(),
        HeatPumps(set_point=40),
        WaterHeaters(litres=0),
        Chargers(power=7),
    )
    hourly = np.random.default_rng(0).uniform(-0.05, 0.05, (12, 5)) * [8, 1, 1, 0.1, 2]
    hourly[:, 3], found = abs(hourly[:, 3]), []
    for step in (60, 15, 5, 1):
        each = 60 // step
        weather = (30 + np.sin(np.arange(12))).repeat(each)
        options = {"weather": weather, "sessions": table((0, 1, 20, 50)), "step_minutes": step}
        env = gym.make(ID, fleet=fleet, reference=np.zeros(12 * each), **options)
        readings = play(env, hourly.repeat(each, axis=0)).readings
        found.append([reading.value[each - 1 :: each] for reading in readings])
    for finer in found[1:]:
        np.testing.assert_allclose(finer, found[0], atol=1e-9)
    assert np.ptp(found[0][0][:, 1]) > 0.2


def test_a_tank_loses_the_same_water_at_any_step():
    heat = []
    for step in (1, 5, 15, 60):
        zeros = np.zeros((1440 // step, 1))
        env = gym.make(ID, fleet=WaterHeaters(), reference=zeros[:, 0], step_minutes=step)
        heat.append(hot_water(play(env, zeros)).reshape(24, -1).mean(axis=1))
    np.testing.assert_allclose(heat, [heat[0]] * 4, atol=1e-9)
    assert 5 < heat[0].sum() < 15  # kWh; 260 litres warmed by 33.5 °C take 10.1


def test_the_safe_interval_and_the_observation_by_hand():
    fleet = Fleet.of(
        Fleet(power_min=0, power_max=3),
        Batteries(power=6, capacity=1, round_trip=0.81, start=0.73),
        Chargers(power=6),
    )
    sessions = table((0, -1, 0.25, 6.25))  # 5 kW for three more steps
    env = gym.make(ID, fleet=fleet, reference=np.zeros(3), sessions=sessions)
    seen = describe(env).decode(env.reset(seed=0)[0])
    assert seen.safe_min == pytest.approx([0, -6, -2], abs=1e-5)
    assert seen.safe_max == pytest.approx([3, 0.27 * 12 / 0.9, 1], abs=1e-5)
    assert seen.band_min == pytest.approx([0, -6, -5]) and seen.band_max == pytest.approx([3, 6, 1])
    assert seen.level_min == pytest.approx([-np.inf, -0.73, -1 / 6])
    assert seen.level_max == pytest.approx([np.inf, 0.27, 5 / 6])
    assert seen.hours_left.tolist() == [0, 0, 0.25] and seen.hour_of_day == 0

    observation, reward, *_, info = env.step([0, -0.9, -1])
    seen = describe(env).decode(observation)
    assert seen.previous_power == pytest.approx([1.5, -5.4, -2])
    assert seen.level == pytest.approx([0, -0.5, -1 / 6]) == info["level"]
    assert (seen.safe_min[1], seen.safe_min[2]) == pytest.approx((-0.23 * 12 * 0.9, 1), abs=1e-5)
    assert info["baseline"].tolist() == [0, 0, 5] and info["clipped"] == 1
    assert reward == pytest.approx(-(1.5**2 + 5.4**2 + 4 + 5.9**2) / 2 / 15)


def test_unguarded_the_band_holds_and_passing_a_bound_is_counted():
    fleet = Fleet.of(Batteries(power=6, capacity=2, round_trip=1), Chargers(power=6))
    sessions = table((0, 0, 1 / 6, 0.5), (0, 1 / 6, 1, 1))
    env = gym.make(ID, fleet=fleet, reference=np.zeros(4), sessions=sessions, qos="measure")
    episode = play(env, [[1, -1]] * 4)
    assert episode.power == pytest.approx(np.array([[6, -3], [6, -3], [6, -1.2], [6, -1.2]]))
    # The battery overflows twice, by 0.5 and 1 kWh. The first car's lack is not the second's.
    assert (episode.energy_breaches, episode.energy_excess) == (3, pytest.approx(2))
    assert episode.level[:, 1] == pytest.approx([-0.25, -0.5, -0.1, -0.2])


def test_sessions_shrink_to_whole_steps_with_a_note():
    sessions = table((0, 0.01, 0.49, 3), (0, 0.5, 0.55, 0.2))
    with pytest.warns(UserWarning, match=r"trimmed 1\.2 of 3\.2 kWh, from 2 sessions"):
        env = gym.make(ID, fleet=Chargers(power=6), reference=np.zeros(8), sessions=sessions)
    assert play(env, np.zeros((8, 1))).baseline[:, 0].tolist() == [0, 6, 6, 6, 6, 0, 0, 0]


@settings(max_examples=10)
@given(seed=seeds)
def test_the_order_of_loads_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    fleet = random_devices(rng)
    order = np.argsort((fleet.kind + 5) % 6, kind="stable")
    actions, reference = rng.uniform(-1, 1, (40, len(fleet))), rng.normal(0, 9, 40)
    shuffled = play(gym.make(ID, fleet=fleet, reference=reference), actions)
    ordered = play(gym.make(ID, fleet=fleet.take(order), reference=reference), actions[:, order])
    for name in ("requested", "power", "baseline", "level"):
        np.testing.assert_allclose(getattr(shuffled, name)[:, order], getattr(ordered, name))
    assert shuffled.cost == pytest.approx(ordered.cost)
