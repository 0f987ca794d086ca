"""One contract for every id, and proof that it rejects environments that break it."""

import itertools
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import IDS

from flexenv import Fleet
from flexenv.tasks import TASKS

EVERY_ID = [f"flexenv/{name}" for name, task in TASKS.items() if task.built_in]


def actions(env, count, seed=0):
    return np.random.default_rng(seed).uniform(-2, 2, (count, *env.action_space.shape))


def play(env, seed=0):
    first = env.reset(seed=seed)
    return first, [env.step(action) for action in actions(env, env.unwrapped.length)]


def leaves_the_action_alone(env):
    env.reset(seed=0)
    for dtype in (np.float32, np.float64):
        action = actions(env, 1)[0].astype(dtype)
        action.flags.writeable = False
        info = env.step(action)[4]
        assert not any(np.shares_memory(action, value) for value in info.values())


def shares_no_memory(env):
    (first, info), steps = play(env)
    infos = [info, *(step[4] for step in steps[:3])]
    arrays = [first, *(step[0] for step in steps[:3]), env.reset(seed=0)[0]]
    arrays += [value for info in infos for value in info.values() if isinstance(value, np.ndarray)]
    assert len({id(info) for info in infos}) == len(infos)
    assert not any(np.shares_memory(a, b) for a, b in itertools.combinations(arrays, 2))


def ignores_changes_to_what_it_returned(env):
    expected = play(env)[1][5][0]
    env.reset(seed=0)[0][:] = 0
    for action in actions(env, 288)[:6]:
        observation, *_, info = env.step(action)
        last = observation.copy()
        observation[:] = info["power"][:] = info["requested"][:] = 0
    np.testing.assert_array_equal(last, expected)


def stays_in_bounds(env):
    (first, _), steps = play(env)
    assert all(each in env.observation_space for each in [first, *(step[0] for step in steps)])


def leaves_global_generators_alone(env):
    def state():
        return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

    before = state()
    play(env, seed=None)
    play(env, seed=3)
    assert state() == before


def repeats_when_seeded(env):
    runs = [np.array([step[0] for step in play(env, seed=5)[1]]) for _ in range(2)]
    np.testing.assert_array_equal(*runs)


def differs_when_unseeded(env):
    starts = {env.reset()[0].tobytes() for _ in range(8)}
    assert len(starts) > 1 or env.unwrapped.episodes.count == 1


def continues_after_pickling(env):
    env.reset(seed=1)
    for action in actions(env, 30):
        env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    for action in actions(env, env.unwrapped.length - 30, seed=1):
        np.testing.assert_equal(twin.step(action), env.step(action))
    np.testing.assert_equal(twin.reset(), env.reset())


def truncates_and_never_terminates(env):
    _, steps = play(env)
    assert [step[2:4] for step in steps] == [(False, False)] * (len(steps) - 1) + [(False, True)]
    assert len(steps) * env.unwrapped.problem.step_minutes == 1440
    with pytest.raises(gym.error.ResetNeeded):
        env.step(actions(env, 1)[0])


def keeps_no_growing_state(env):
    """A late step does the work of an early one, because it finds a state of the same size."""
    env.reset(seed=0)
    sizes = []
    for step, action in enumerate(actions(env, 90)):
        env.step(action)
        if step in (5, 89):
            sizes.append(len(pickle.dumps(env)))
    assert abs(sizes[1] - sizes[0]) < 16


def survives_bad_actions(env):
    expected = play(env)[1][0]
    env.reset(seed=0)
    good = actions(env, 288)[0]
    for bad in (
        np.r_[good[:-1], np.nan],
        np.r_[np.inf, good[1:]],
        good[:-1],
        good[None],
        0.0,
        "up",
    ):
        with pytest.raises(ValueError, match="action"):
            env.step(bad)
    with pytest.raises(ValueError, match="episode"):
        env.reset(seed=9, options={"episode": -1})
    np.testing.assert_equal(env.step(good), expected)


CONTRACT = [
    leaves_the_action_alone,
    shares_no_memory,
    ignores_changes_to_what_it_returned,
    stays_in_bounds,
    leaves_global_generators_alone,
    repeats_when_seeded,
    differs_when_unseeded,
    continues_after_pickling,
    truncates_and_never_terminates,
    keeps_no_growing_state,
    survives_bad_actions,
]


@pytest.mark.parametrize("clause", CONTRACT)
@pytest.mark.parametrize("qos", ["enforce", "measure"])
@pytest.mark.parametrize("env_id", EVERY_ID)
def test_contract(env_id, qos, clause):
    clause(gym.make(env_id, qos=qos, split="validation"))


class Broken(gym.Wrapper):
    def __init__(self, env, fault):
        super().__init__(env)
        self.fault, self.buffer, self.log = fault, np.zeros_like(env.observation_space.low), []

    def reset(self, *, seed=None, options=None):
        seed = {"fixed seed": 0, "no seed": None}.get(self.fault, seed)
        return super().reset(seed=seed, options=options)

    def step(self, action):
        if self.fault == "clips in place":
            action.clip(-1, 1, out=action)
        observation, reward, terminated, truncated, info = super().step(action)
        self.buffer[:] = observation
        self.log += [reward] * (self.fault == "logs")
        if self.fault == "global noise":
            reward += random.random()
        changed = {"one buffer": self.buffer, "unscaled": 2 * observation}
        terminated = truncated and self.fault == "terminates"
        return changed.get(self.fault, observation), reward, terminated, truncated, info


@pytest.mark.parametrize(
    ("fault", "clause"),
    [
        ("clips in place", leaves_the_action_alone),
        ("one buffer", shares_no_memory),
        ("unscaled", stays_in_bounds),
        ("global noise", leaves_global_generators_alone),
        ("global noise", continues_after_pickling),
        ("no seed", repeats_when_seeded),
        ("fixed seed", differs_when_unseeded),
        ("terminates", truncates_and_never_terminates),
        ("logs", keeps_no_growing_state),
    ],
)
def test_the_contract_rejects_a_broken_environment(fault, clause):
    env = gym.make("flexenv/WindFirming-v0", split="validation")
    env.reset(seed=0)
    clause(Broken(env, None))
    with pytest.raises((AssertionError, ValueError)):
        clause(Broken(env, fault))


@pytest.mark.parametrize("env_id", EVERY_ID)
def test_both_checkers_pass_without_a_warning(env_id):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        checker.check_env(gym.make(env_id))


def test_one_schedule_means_the_same_energy_at_any_step():
    fleet = Fleet(power_min=0, power_max=12, energy_max=2.5)  # 6 kW sustained
    drawn = {}
    for qos, step in itertools.product(["enforce", "measure"], [1, 5]):
        count = 100 // step
        env = gym.make(IDS[1], fleet=fleet, reference=np.zeros(count), step_minutes=step, qos=qos)
        env.reset(seed=0)
        drawn[qos, step] = sum(env.step([1.0])[4]["power"][0] for _ in range(count)) * step / 60
    assert drawn["measure", 1] == drawn["measure", 5] == pytest.approx(20)
    assert drawn["enforce", 1] == drawn["enforce", 5] == pytest.approx(4 * 2.5)
