"""What a failing network does to messages, broadcasts and requests, against hand calculation."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexenv import Fleet
from flexenv.baselines import DualAscent, Greedy, ProjectedGradient, Proportional
from flexenv.distributed import DistributedPolicy, GridSide, Link, LoadSide, Network
from flexenv.wrappers import price_control

TASK, STEPS = "flexenv/WindFirming-v0", 12
FREE = Fleet(power_min=[-99, 1, -99, -99], power_max=99)  # the second load rests at 1 kW
RAMP = np.arange(STEPS) + 2.0


def play(env, policy, network, seed=3, episode=0):
    """Each step's info."""
    observation, _ = env.reset(seed=0, options={"episode": episode})
    connected, state, infos = network.connect(policy, env, seed, episode), None, []
    for step in range(STEPS):
        action, state = connected.predict(observation, state, step == 0)
        observation, *_, info = env.step(action)
        infos.append(info)
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def cuts(network, env, seed=3, episode=0, steps=STEPS):
    link = Link(network, env, 1)
    link.start(0, seed, episode)
    return np.array([~link.advance()[0] for _ in range(steps)])


def last_heard(cut, delay):
    """The step at which what each load last heard was sent, or -1."""
    sent = np.arange(len(cut))[:, None] - delay
    return np.maximum.accumulate(np.where(cut, -1, sent.clip(-1)))


class Echo(LoadSide):
    def message(self, own, state):
        return np.broadcast_to(2.0 ** np.arange(4), own.age.shape), state

    def request(self, own, state):
        self.ages.append(own.age[0])
        return own.heard[..., 0], state


class Announcer(GridSide):
    def broadcast(self, seen, state):
        self.totals.append(seen.feeder_totals[0, :, 0])
        return seen.forecast[:, :1, None] + 20 * np.arange(2)[:, None], state


@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.parametrize("network", [Network(), Network(0.4), Network(delay=3), Network(0.4, 2)])
def test_a_distributed_policy_by_hand(network, rounds):
    feeder = np.array([0, 1, 1, 0])
    env = gym.make(TASK, fleet=FREE.with_feeders(feeder, 500), reference=RAMP)
    policy = DistributedPolicy(env, Echo, Announcer, rounds=rounds)
    policy.loads.ages, policy.grid.totals = [], []
    requested, cut = play(env, policy, network)["requested"], cuts(network, env)
    sent = last_heard(cut, network.delay)
    wanted = np.where(sent < 0, FREE.rest, RAMP[sent] + 20 * feeder)
    np.testing.assert_allclose(requested, wanted, atol=1e-4)
    ages = np.where(sent < 0, np.inf, np.arange(STEPS)[:, None] - sent)
    np.testing.assert_array_equal(policy.loads.ages[::rounds], ages)
    np.testing.assert_array_equal(
        policy.grid.totals[::rounds], ~cut @ [[1, 0], [0, 2], [0, 4], [8, 0]]
    )


@pytest.mark.parametrize("network", [Network(0.4), Network(delay=3), Network(0.4, 2), Network(1)])
def test_a_central_policys_requests_are_late_or_repeated(network):
    class Central(Greedy):
        def act(self, seen, state):
            return seen.forecast[:, :1] + np.arange(4), state

    env = gym.make(TASK, fleet=FREE, reference=RAMP)
    sent = last_heard(cuts(network, env), network.delay)
    wanted = np.where(sent < 0, FREE.rest, RAMP[sent] + np.arange(4))
    np.testing.assert_allclose(play(env, Central(env), network)["requested"], wanted, atol=1e-4)


def test_cuts_are_independent_and_follow_the_seed_and_the_episode():
    env, network = gym.make(TASK), Network(0.2)
    cut = cuts(network, env, steps=400)
    assert cut.mean() == pytest.approx(0.2, abs=0.01)
    others = (np.roll(cut, 1, 0), np.roll(cut, 1, 1))
    for other in (*others, cuts(network, env, 4, 0, 400), cuts(network, env, 3, 1, 400)):
        assert (cut & other).mean() == pytest.approx(0.04, abs=0.005)


@pytest.mark.parametrize("kind", [Greedy, ProjectedGradient, DualAscent, Proportional])
def test_an_episode_is_the_same_alone_in_a_batch_and_after_a_restart(kind):
    options, network = {"fleet": Fleet.mixed(5), "episode_steps": STEPS}, Network(0.3, 2)
    env, envs = gym.make(TASK, **options), gym.make_vec(TASK, 2, **options)
    connected, state, got = network.connect(kind(envs), envs, 3, [4, 7]), None, []
    observation, _ = envs.reset(seed=0)
    for step in range(-5, STEPS):
        starting = np.array([False, step == 0])
        if step == 0:
            observation, _ = envs.reset(options={"episode": 7, "reset_mask": starting})
        action, state = connected.predict(observation, state, starting)
        observation, *_, info = envs.step(action)
        got.append(info["power"][1])
    np.testing.assert_allclose(got[5:], play(env, kind(env), network, 3, 7)["power"], atol=1e-6)


@settings(max_examples=15)
@given(st.floats(0, 1), st.integers(0, 15), st.sampled_from([Greedy, ProjectedGradient]))
def test_no_network_breaks_a_limit(loss, delay, kind):
    env = gym.make(TASK, fleet=Fleet.mixed(5), reference=40 * np.sin(RAMP))
    infos = play(env, kind(env), Network(loss, delay))
    assert not infos["ramp_breaches"].any() and not infos["energy_breaches"].any()


@pytest.mark.parametrize(
    "options", [{"loss": 10}, {"loss": np.nan}, {"loss": "0.1"}, {"delay": -1}, {"delay": 1.5}]
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} .*must"):
        Network(**options)


def test_actions_that_are_not_requests_are_refused():
    with pytest.raises(ValueError, match="bare_policy"):
        Network(0.1).connect(None, price_control(gym.make(TASK)), 0, 0)
