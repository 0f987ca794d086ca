"""Scores on 13 days of BPA 2014, from a separate implementation."""

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv.baselines import MPC, DualAscent, Greedy, ProjectedGradient, Proportional, SharingADMM

DAYS = range(0, 169, 14)
OPTIMUM = {"Balancing": 5_027_171, "WindFirming": 2_171_412, "WindFirmingCausal": 2_171_412}

pytestmark = pytest.mark.filterwarnings("ignore:.*filled linearly")


@pytest.fixture(scope="module")
def make(data):
    signal = flexenv.read_signal(data / "WindGenTotalLoadYTD_2014_1.csv")
    return lambda task, qos="enforce": gym.make(
        f"flexenv/{task}-v0", signal=signal, full_scale=750, qos=qos
    )


def days(env, policy):
    return [flexenv.rollout(env, policy(env), options={"episode": day}) for day in DAYS]


@pytest.mark.parametrize(
    ("task", "policy", "qos", "score", "tracking", "ramp", "energy"),
    [
        ("Balancing", Greedy, "enforce", 1.084, 7.0, 0, 0),
        ("Balancing", ProjectedGradient, "enforce", 1.188, 7.8, 0, 0),
        ("Balancing", Proportional, "enforce", 1.363, 4.2, 0, 0),
        ("Balancing", DualAscent, "enforce", 2.060, 17.2, 0, 0),
        ("Balancing", ProjectedGradient, "measure", 0.784, 4.3, 15.8, 6.2),
        ("Balancing", DualAscent, "measure", 1.420, 13.6, None, None),
        ("WindFirming", Greedy, "enforce", 1.244, 8.7, 0, 0),
        ("WindFirming", ProjectedGradient, "enforce", 1.481, 13.9, 0, 0),
        ("WindFirming", Proportional, "enforce", 1.453, 13.6, 0, 0),
        ("WindFirming", DualAscent, "enforce", 4.641, 38.8, 0, 0),
        ("WindFirming", ProjectedGradient, "measure", 0.902, 8.5, 9.5, 5.3),
        ("WindFirming", DualAscent, "measure", 1.391, 21.6, None, None),
    ],
)
def test_policies(make, task, policy, qos, score, tracking, ramp, energy):
    episodes = days(make(task, qos), policy)
    assert sum(e.cost for e in episodes) / OPTIMUM[task] == pytest.approx(score, abs=0.001)
    missed = sum(abs(e.power.sum(axis=1) - e.reference).sum() for e in episodes)
    asked = sum(abs(e.reference).sum() for e in episodes)
    assert 100 * missed / asked == pytest.approx(tracking, abs=0.06)
    if ramp is not None:
        shares = np.mean([(e.ramp_breaches, e.energy_breaches) for e in episodes], axis=0) / 288
        assert shares == pytest.approx([ramp, energy], abs=0.06)


@pytest.mark.parametrize("task", ["Balancing", "WindFirming"])
def test_the_optimum_and_its_replay(make, task):
    env, predicted, replayed = make(task), 0, 0
    problem = flexenv.describe(env)
    for episode in days(env, Proportional):
        best = flexenv.solve_optimum(problem.fleet, episode.reference)
        env.reset(options={"episode": episode.index})
        predicted += best.cost
        replayed += sum(env.step(problem.to_action(power))[4]["cost"] for power in best.power)
    assert predicted == pytest.approx(OPTIMUM[task], rel=1e-6)
    assert replayed == pytest.approx(predicted, rel=0.005)


@pytest.mark.parametrize(
    ("task", "most"), [("Balancing", 1.08), ("WindFirming", 1.28), ("WindFirmingCausal", 1.5)]
)
def test_sharing_admm_needs_no_guard_to_close_most_of_the_gap(make, task, most):
    episodes = days(make(task, "measure"), SharingADMM)
    assert 1 < sum(e.cost for e in episodes) / OPTIMUM[task] < most
    assert sum(e.ramp_breaches + e.energy_breaches for e in episodes) == 0


@pytest.mark.parametrize(("task", "most"), [("Balancing", 1.03), ("WindFirming", 1.15)])
def test_mpc_comes_close_to_the_optimum(make, task, most):
    assert 1 < sum(e.cost for e in days(make(task), MPC)) / OPTIMUM[task] < most
