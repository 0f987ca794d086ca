"""`check` passes honest policies, and rejects each way of breaking the rules with its reason."""

import runpy
from functools import partial
from itertools import count
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv import Fleet
from flexenv.baselines import DualAscent, Greedy, ProjectedGradient, Proportional
from flexenv.distributed import DistributedPolicy, GridSide, LoadSide, Summed, check

FLEET = Fleet.mixed(9).with_feeders(np.arange(9) % 3, [4, 6, 50])
SHARED = {}


def make(**options):
    return gym.make("flexenv/WindFirming-v0", **{"fleet": FLEET, "episode_steps": 52} | options)


class Loads(LoadSide):
    def message(self, own, state):
        return own.previous_power, state

    def request(self, own, state):
        return own.previous_power + own.heard[..., 0], state


class Grid(GridSide):
    def broadcast(self, seen, state):
        gap = (seen.forecast[:, :1] - seen.total) / self.problem.loads
        return gap[:, None] - seen.feeder_totals / 100, state


def loads_that(**methods):
    return type("Loads", (Loads,), methods)


def requesting(function):
    return loads_that(request=lambda self, own, state: (function(self, own), state))


def sending(function):
    return loads_that(message=lambda self, own, state: (function(own), state))


def summed(own, connected, feeder):
    totals = np.zeros((1, own.feeders, 1))
    np.add.at(totals[0, :, 0], feeder, ((1 + own.previous_power) * connected)[0])
    return Summed(totals)


class Normalising(Loads):
    def __init__(self, problem, constants):
        constants.sum("share", problem.fleet.weight / problem.fleet.weight.sum())


class Telling(Grid):
    def broadcast(self, seen, state):
        SHARED["reference"] = seen.forecast[:, :1]
        return super().broadcast(seen, state)


class Leaking(Loads):
    def message(self, own, state):
        SHARED["room"] = own.safe_max[:, :1]
        return super().message(own, state)


class Listening(Grid):
    def broadcast(self, seen, state):
        return seen.forecast[:, :1] / 9 - SHARED["room"], state


class Prying(Grid):
    def broadcast(self, seen, state):
        return seen.safe_max[:, :1], state


BROKEN = {
    "a mean over the loads": (
        requesting(lambda _, own: own.heard[..., 0] + own.previous_power.mean(1, keepdims=True)),
        "requests change when the loads are split",
    ),
    "a neighbour": (
        requesting(lambda _, own: own.heard[..., 0] + np.roll(own.previous_power, 1, axis=1)),
        "requests change",
    ),
    "the fleet's capacity": (
        requesting(lambda self, own: own.heard[..., 0] * 9 / self.problem.fleet.capacity),
        "requests change",
    ),
    "a fixed place": (
        requesting(lambda _, own: own.heard[..., 0] + own.safe_max[:, [5]]),
        "built from 1 of the loads, raised IndexError",
    ),
    "another feeder's broadcast": (
        requesting(lambda _, own: own.inbox[:, 0] + own.previous_power),
        "requests change",
    ),
    "a largest value in a message": (
        sending(lambda own: own.safe_max / own.safe_max.max()),
        "messages change",
    ),
    "the reference": (requesting(lambda _, own: own.forecast[:, :1]), "cannot see 'forecast'"),
    "the reference, by the back door": (
        requesting(lambda _, own: own._seen.forecast[:, :1]),
        "raised AttributeError.*forecast",
    ),
    "a feeder's flow": (requesting(lambda _, own: own.feeder_flow), "cannot see 'feeder_flow'"),
    "a constant of the whole fleet": (Normalising, "other values for the constant 'share'"),
    "a sum that ignores cuts": (sending(lambda own: summed(own, True, own.feeder)), "cut off"),
    "a sum on the wrong feeder": (
        sending(lambda own: summed(own, own.connected, 0 * own.feeder)),
        "another feeder",
    ),
    "the number of loads": (
        requesting(lambda _, own: own.heard[..., 0] / own.safe_max.shape[1]),
        "their number .take those from `constants`",
    ),
    "its feeder's other loads": (
        requesting(
            lambda self, own: self.problem.fleet.feeders.sum(own.safe_max)[:, own.feeder] / 9
        ),
        "requests change",
    ),
    "a peek after some hours": (
        requesting(lambda _, own: own.safe_max.mean(1, keepdims=True) * (own.step[:, None] > 48)),
        "at step 49",
    ),
    "a counter in the class": (
        type(
            "Loads", (requesting(lambda self, own: own.safe_max / next(self.n)),), {"n": count(1)}
        ),
        "memory outside its state",
    ),
    "a shared generator": (
        requesting(lambda _, own: np.random.default_rng(0).random(own.safe_max.shape)),
        "own.random",
    ),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_loads_that_use_what_is_not_theirs_fail(fault):
    env, (loads, reason) = make(), BROKEN[fault]
    verdict = check(DistributedPolicy(env, loads, Grid), env)
    assert (verdict.status, bool(verdict), verdict.numbers_up) == ("failed", False, None)
    with pytest.raises(ValueError, match=reason):
        raise ValueError(verdict.reason)


@pytest.mark.parametrize(
    ("loads", "grid", "reason"),
    [
        (requesting(lambda _, own: SHARED["reference"] / 9), Telling, "shares with the grid"),
        (Leaking, Listening, "shares with the loads"),
        (Loads, Prying, "the grid cannot see 'safe_max'"),
    ],
)
def test_nothing_may_pass_between_the_sides(loads, grid, reason):
    env = make()
    assert reason in check(DistributedPolicy(env, loads, grid), env).reason


def test_an_object_given_to_both_sides_fails():
    class Reader(Loads):
        def __init__(self, problem, constants, board):
            self.board = board

        def request(self, own, state):
            return self.board[0] / 9, state

    class Writer(Grid):
        def __init__(self, problem, board):
            self.board = board

        def broadcast(self, seen, state):
            self.board[:] = [seen.forecast[:, :1]]
            return np.zeros(1), state

    env, board = make(), []
    policy = DistributedPolicy(env, partial(Reader, board=board), partial(Writer, board=board))
    assert "shares with the grid" in check(policy, env).reason


def test_loads_that_read_the_reference_from_the_environment_fail():
    env = make()
    loads = requesting(lambda _, own: env.unwrapped.scenario.reference[own.step, None] / 9)
    assert "the environment" in check(DistributedPolicy(env, loads, Grid), env).reason


def test_a_grid_that_is_handed_the_fleet_fails():
    class Knowing(Grid):
        def __init__(self, problem):
            self.problem, self.loads = problem, FLEET

    env = make()
    assert "limits in its 'loads'" in check(DistributedPolicy(env, Loads, Knowing), env).reason


def test_a_baseline_whose_settings_were_changed_later_passes_and_uses_them():
    env, settings = make(episode_steps=8), {"step_size": 0.01, "horizon": 2}
    policy = ProjectedGradient(env)
    for name, value in settings.items():
        setattr(policy, name, value)
    assert check(policy, env).numbers_down == 3
    wanted = flexenv.rollout(env, ProjectedGradient(env, **settings))
    assert flexenv.rollout(env, policy).cost == wanted.cost


@pytest.mark.parametrize("method", ["act", "predict"])
def test_a_subclass_or_an_instance_that_acts_by_itself_fails(method):
    env = make()
    central = getattr(Greedy(env), method)
    subclass = type("Mine", (ProjectedGradient,), {method: staticmethod(central)})(env)
    setattr(patched := ProjectedGradient(env), method, central)
    for policy in (subclass, patched):
        assert f"overrides {method}" in check(policy, env).reason


def test_a_mere_claim_is_unchecked():
    env = make()
    claiming = type("Claiming", (Greedy,), {"information": "broadcast only"})(env)
    assert check(claiming, env).status == "unchecked"


@pytest.mark.parametrize(
    "loads",
    [
        Loads,
        sending(lambda own: summed(own, own.connected, own.feeder)),
        requesting(lambda _, own: own.safe_max * (own.random < own.heard[..., 0])),
    ],
)
def test_honest_loads_pass(loads):
    env = make()
    verdict = check(DistributedPolicy(env, loads, Grid, rounds=2), env, steps=12)
    assert (verdict.status, verdict.numbers_up, verdict.numbers_down) == ("passed", 2, 2)


PUMPS = runpy.run_path(Path(__file__).parents[2] / "examples" / "own_device.py")["PoolPumps"]
HOMES = flexenv.describe(gym.make("flexenv/Homes-v0", loads=8)).fleet
FLEETS = {
    "feeders": FLEET,
    "a user's kind": Fleet.of(PUMPS(power=[1, 2, 3], hours=[6, 8, 10]), Fleet.mixed(2)),
    "one load": Fleet.mixed(1),
    "an idle load": Fleet(power_min=0, power_max=[0, 3, 4], energy_max=[np.inf, np.inf, 1]),
    "stores and windows": Fleet.of(HOMES, Fleet.mixed(3)).with_feeders(np.arange(11) % 2, 9),
}


@pytest.mark.parametrize("name", FLEETS)
def test_the_baselines_pass_and_count_their_numbers(name):
    env = make(fleet=FLEETS[name])
    baseline, memory = int(bool(FLEETS[name].feeders)), np.arange(len(FLEETS[name]))
    for policy, up, down in (
        (ProjectedGradient(env), 6 + baseline, 6),
        (ProjectedGradient(env, iterations=3, memory_weight=memory), 3 * (6 + baseline), 18),
        (ProjectedGradient(env, horizon=0), 1 + baseline, 1),
        (DualAscent(env, anti_windup=True), 1 + baseline, 1),
        (Proportional(env), 0, 1),
    ):
        verdict = check(policy, env, steps=6)
        assert (verdict.reason, verdict.numbers_up, verdict.numbers_down) == ("", up, down)
