"""No policy can break a limit in enforce mode, and the interval is no smaller than it claims."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import NONE, breaches, random_fleet, rest_of, seeds

from flexenv import Fleet, describe

ACTIONS = {
    "random": lambda rng, t, n: rng.uniform(-1.5, 1.5, n),
    "bang-bang": lambda rng, t, n: np.where(t // (1 + np.arange(n)) % 2, 1.0, -1.0),
    "coin": lambda rng, t, n: rng.choice([-1.0, 1.0], n),
    "highest": lambda rng, t, n: np.ones(n),
    "lowest": lambda rng, t, n: -np.ones(n),
}


def drive(fleet, rng, actions, steps=60, task="WindFirming-v0", **options):
    env = gym.make(f"flexenv/{task}", fleet=fleet, reference=np.zeros(steps), **options)
    env.reset(seed=int(rng.integers(1000)))
    return [env.step(ACTIONS[actions](rng, t, len(fleet)))[4] for t in range(steps)]


@pytest.mark.parametrize("actions", ACTIONS)
@given(
    seed=seeds,
    window=st.sampled_from([1, 2, 3, 5, 12]),
    step=st.sampled_from([1, 5]),
    task=st.sampled_from(["WindFirming-v0", "WindFirmingOptOut-v0"]),
)
def test_no_breach_when_enforced(actions, seed, window, step, task):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, window_minutes=window * step)
    infos = drive(fleet, rng, actions, task=task, step_minutes=step)
    assert breaches(fleet, [info["power"] for info in infos], step, tolerance=1e-10) == NONE
    assert sum(info["ramp_breaches"] + info["energy_breaches"] for info in infos) == 0


@given(seed=seeds)
def test_measure_mode_counts_what_plain_code_counts(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, 20)
    infos = drive(fleet, rng, "random", steps=30, qos="measure")
    found = breaches(fleet, [info["power"] for info in infos])
    assert found["ramp"] == sum(info["ramp_breaches"] for info in infos) > 0
    assert found["energy"] == sum(info["energy_breaches"] for info in infos) > 0
    assert all(np.array_equal(info["power"], info["requested"]) for info in infos)


def test_sizes_of_breaches_by_hand():
    fleet = Fleet(power_min=0, power_max=12, ramp_max=1, energy_max=1.5, window_minutes=10)
    first, second = drive(fleet, np.random.default_rng(0), "highest", steps=2, qos="measure")
    assert (first["ramp_excess"], first["energy_excess"]) == pytest.approx((12 / 5 - 1, 0))
    assert (second["ramp_excess"], second["energy_excess"]) == pytest.approx((0, 2 - 1.5))


def is_safe(fleet, i, past, power):
    """The definition itself: draw `power`, then ramp to the fallback level and stay there."""
    least, most = (limit[i] / (25 / 60) for limit in (fleet.energy_min, fleet.energy_max))
    low, high = fleet.power_min[i], fleet.power_max[i]
    lower_binds, upper_binds = least > low + 1e-9, most < high - 1e-9
    level = (least + most) / 2 if lower_binds and upper_binds else low if upper_binds else high
    fall, rise = 5 * fleet.ramp_min[i], 5 * fleet.ramp_max[i]
    if not (low <= power <= high and fall <= power - past[-1] <= rise):
        return False
    path = [*past[-4:], power]
    for _ in range(5):
        path.append(min(max(level, path[-1] + fall), path[-1] + rise))
    return all(least - 1e-9 <= sum(path[k : k + 5]) / 5 <= most + 1e-9 for k in range(6))


@settings(max_examples=25)
@given(seed=seeds)
def test_nothing_just_outside_the_interval_is_safe(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng)
    env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=np.zeros(30))
    observation, _ = env.reset(seed=0)
    past = [[rest_of(fleet, i)] * 4 for i in range(len(fleet))]
    for _ in range(30):
        seen = describe(env).decode(observation)
        for i, (low, high) in enumerate(zip(seen.safe_min, seen.safe_max, strict=True)):
            assert not is_safe(fleet, i, past[i], low - 1e-4)
            assert not is_safe(fleet, i, past[i], high + 1e-4)
            if high - low > 2e-4:
                assert is_safe(fleet, i, past[i], low + 1e-4)
                assert is_safe(fleet, i, past[i], high - 1e-4)
        observation, *_, info = env.step(rng.choice([-1.0, 1.0], len(fleet)))
        for history, power in zip(past, info["power"], strict=True):
            history.append(power)
