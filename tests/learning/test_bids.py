"""Bids as a way to act, and the bidding agent's protocol and forecast."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.baselines.learned import PretrainedBids
from flexenv.baselines.learned.bids.forecast import AHEAD, Regression, lags
from flexenv.controls.bids.mode import Bids
from flexenv.devices import Batteries
from flexenv.distributed import Network, check
from flexenv.signals.statistics import SignalStatistics
from flexenv.wrappers import bids_control


@pytest.mark.parametrize("task", ["WindFirmingOptOut-v0", "Homes-v0", "Neighbourhood-v0"])
def test_zero_bids_are_greedy(task):
    envs, bare = (gym.make_vec(f"flexenv/{task}", 2, loads=10) for _ in range(2))
    rows, (observations, _) = bids_control(envs), bare.reset(seed=4)
    rows.reset(seed=4)
    for _ in range(30):
        features, *_, info = rows.step(np.zeros((20, 2)))
        observations, *_, expected = bare.step(Greedy(bare).predict(observations)[0])
        np.testing.assert_allclose(info["power"], expected["power"].ravel(), atol=1e-4)
        assert features in rows.observation_space


def test_clearing_minimises_the_cost_plus_the_bids():
    fleet = Fleet.of(Fleet.mixed(3), Batteries(power=[2, 4], capacity=5, weight=[1, 3]))
    env = gym.make("flexenv/Homes-v0", fleet=fleet, reference=[6.0, 4.0])
    env.reset(seed=0)
    problem = flexenv.describe(env)
    seen = problem.decode(env.step(np.full(5, 0.3))[0][None])
    action = np.array([[0.1, 0.4], [-0.1, 0.5], [0.05, -0.3], [0.0, 0.2], [-0.3, 0.0]])
    unit = fleet.capacity * (1 / (1 / fleet.weight).sum() + 0.01)
    value = unit * np.sinh(6 * action[:, 0])
    stiffness = unit / fleet.rating * np.sinh(6 * action[:, 1].clip(0))
    anchor = seen.previous_power[0] * [1, 1, 1, 0, 0]

    def objective(d):
        bids = value @ d + stiffness @ (d - anchor) ** 2 / 2
        return (fleet.weight @ d**2 + (d.sum() - 4) ** 2) / 2 + bids

    bounds = list(zip(seen.safe_min[0], seen.safe_max[0], strict=True))
    best = minimize(objective, anchor, bounds=bounds, tol=1e-14).x
    np.testing.assert_allclose(Bids(problem).cleared(seen, action[None])[0], best, atol=1e-4)


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("WindFirmingOptOut-v0", {"loads": 7, "horizon": 1}),
        ("Imbalance-v0", {"loads": 10}),
        ("Neighbourhood-v0", {"loads": 30}),
        ("Batteries-v0", {"loads": 1, "reference": [3.0, -2.0, 0.0], "step_minutes": "2s"}),
    ],
)
def test_the_bidders_keep_the_rules_in_at_most_a_hundred_numbers(task, options):
    env = gym.make(f"flexenv/{task}", **options)
    verdict = check(PretrainedBids(env), env, steps=6)
    assert verdict, verdict.reason
    assert max(verdict.numbers_up, verdict.numbers_down) <= 100


def shortfalls_and_prices(env, network):
    """Each step's shortfall, and the grid's price, which it equals if the clearing is exact."""
    policy, prices = PretrainedBids(env), []
    auctioneer = policy.grid._auctioneer
    clear = auctioneer.clear
    auctioneer.clear = lambda *given: prices.append(clear(*given)) or prices[-1]
    auctioneer.correction_unit = lambda delay: 0.0
    connected, state, shortfalls = network.connect(policy, env, 0, 0), None, []
    observation, _ = env.reset(seed=3)
    for step in range(40):
        action, state = connected.predict(observation, state, step == 0)
        observation, *_, info = env.step(action)
        shortfalls.append(info["reference"] - info["power"].sum())
    return np.array(shortfalls), np.array([each.prices.grid[0] for each in prices])


@pytest.mark.parametrize("task", ["Homes-v0", "Neighbourhood-v0"])
def test_the_fleet_draws_what_the_grid_cleared(task):
    shortfalls, prices = shortfalls_and_prices(gym.make(f"flexenv/{task}", loads=30), Network())
    assert abs(prices).max() > 0.1
    np.testing.assert_allclose(shortfalls, prices, atol=1e-3)


def test_the_grid_makes_up_exactly_for_batteries_that_are_cut_off():
    """They are so large that each can keep its power."""
    fleet = Fleet.of(Batteries(power=np.linspace(3, 9, 20), capacity=1000))
    env = gym.make("flexenv/Batteries-v0", fleet=fleet)
    np.testing.assert_allclose(*shortfalls_and_prices(env, Network(loss=0.3)), atol=1e-3)


def test_the_forecast_of_an_autoregression_is_its_known_one():
    statistics = SignalStatistics(0.0, 2.0, 5.0, 0.9 ** np.arange(200), "a formula")
    weights, errors = Regression.of(statistics, 5.0, 0)
    expected = np.zeros((len(weights[0]), AHEAD))
    expected[AHEAD] = 0.9 ** np.arange(1, AHEAD + 1)
    np.testing.assert_allclose(weights[3, :, :AHEAD], expected, atol=1e-3)
    assert errors[3, 0] == pytest.approx(np.sqrt(1 - 0.9**2), abs=1e-3)

    weights, errors = Regression.of(statistics, 5.0, 2)
    np.testing.assert_allclose(weights[3, 1, :AHEAD], [0, 1, 0.9, 0.81], atol=1e-3)
    assert errors[3, 0] == pytest.approx(0, abs=1e-6)

    useless = replace(statistics, forecast_rms=np.full(5, 1e4))
    np.testing.assert_allclose(Regression.of(useless, 5.0, 4)[0][3, :, :AHEAD], expected, atol=1e-3)


def test_the_forecast_finds_a_rule_that_depends_on_the_time_of_the_hour():
    """The reference is noise, but flips its sign from :00 to :05."""
    values = np.random.default_rng(0).normal(size=(3000, 12))
    values[:, 1] = -values[:, 0]
    weights, errors = Regression.of(SignalStatistics.of([values.ravel()], 5.0, "noise"), 5.0, 0)
    assert weights[0, AHEAD, 0] == pytest.approx(-1, abs=0.02)
    assert errors[0, 0] < 0.1 and errors[2, 0] > 0.95


@pytest.mark.parametrize("step", [1 / 600, 1 / 6, 1, 5, 7, 60, 1440])
def test_the_lags_rise_from_the_last_step(step):
    assert lags(step)[0] == 1 and (np.diff(lags(step)) > 0).all()
