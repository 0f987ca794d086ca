"""Joining two sides into a policy, and the baselines that are built so."""

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv import Fleet
from flexenv.baselines import DualAscent, ProjectedGradient, Proportional
from flexenv.distributed import DistributedPolicy, GridSide, LoadSide

TASK = "flexenv/WindFirming-v0"
FLEET = Fleet(power_min=-20, power_max=[20, 30, 40, 50], weight=[1, 2, 1, 0.5])


class Loads(LoadSide):
    def __init__(self, problem, constants):
        size = problem.fleet.power_max
        self.known = [each("size" + each.__name__, size) for each in (constants.sum, constants.max)]
        self.known += [constants.feeder_sum("local", size).tolist(), constants.loads]

    def request(self, own, state):
        return own.heard[..., 0], state


class Grid(GridSide):
    def broadcast(self, seen, state):
        return seen.forecast[:, 0], state


def test_constants_reach_both_sides():
    env = gym.make(TASK, fleet=FLEET.with_feeders([0, 2, 2, 0], [5, 6, 7]))
    policy = DistributedPolicy(env, Loads, Grid)
    assert policy.loads.known == [140, 50, [70, 70, 70, 70], 4]
    assert policy.grid.problem.constants["local"].tolist() == [70, 0, 70]
    assert not hasattr(policy.grid.problem, "fleet")


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("message", np.zeros((1, 2, 4)), r"a message must have shape \(1, 4, numbers\)"),
        ("broadcast", np.zeros((1, 3)), "set the grid's broadcast_size"),
        ("request", np.zeros(4), r"requests must have shape \(1, 4\)"),
    ],
)
def test_a_wrong_shape_is_explained(method, result, message):
    env = gym.make(TASK, fleet=FLEET)
    sides = (type("Side", (side,), {method: lambda *_: (result, ())}) for side in (Loads, Grid))
    with pytest.raises(ValueError, match=message):
        flexenv.rollout(env, DistributedPolicy(env, *sides))


def test_an_instance_in_place_of_a_class_is_explained():
    env = gym.make(TASK, fleet=FLEET)
    with pytest.raises(ValueError, match="classes of the two sides"):
        DistributedPolicy(env, Loads, Proportional(env).grid)


def test_proportional_keeps_no_state():
    env = gym.make(TASK, fleet=FLEET)
    assert Proportional(env).predict(env.reset(seed=0)[0])[1] is None


def settled(kind, rating, penalty, **options):
    fleet = FLEET.with_feeders([0, 0, 1, 1], rating, penalty=penalty)
    env = gym.make(TASK, fleet=fleet, reference=np.full(300, 24.0))
    return flexenv.rollout(env, kind(env, **options)).power[-1]


@pytest.mark.parametrize("options", [{"horizon": 0}, {"shift": "hold"}])
def test_projected_gradient_settles_on_the_least_cost_with_feeders(options):
    """The second feeder is over its 5 kW, so the gradient is linear there."""
    second = np.array([0, 0, 1, 1])
    hessian = np.diag(FLEET.weight) + 1 + 2 * np.outer(second, second)
    best = np.linalg.solve(hessian, 24 + 2 * 5 * second)
    assert best[2:].sum() > 5
    np.testing.assert_allclose(settled(ProjectedGradient, [99, 5], 2, **options), best, atol=1e-3)


def test_dual_ascent_settles_where_each_toll_is_the_penalty_on_its_overload():
    """λ / (2/3) + (λ - toll) / (1/3) = 24, with toll = 10 (3 (λ - toll) - 5)."""
    price, toll = np.linalg.solve([[4.5, -3], [30, -31]], [24, 50])
    wanted = (price - toll * np.array([0, 0, 1, 1])) / FLEET.weight
    np.testing.assert_allclose(settled(DualAscent, [99, 5], 10), wanted, atol=1e-3)


@pytest.mark.parametrize("kind", [ProjectedGradient, DualAscent])
def test_feeders_with_room_to_spare_change_nothing(kind):
    fleet = Fleet.mixed(6)
    envs = [gym.make(TASK, fleet=f, episode_steps=30) for f in (fleet, fleet.with_feeders(0, 999))]
    plain, fed = (flexenv.rollout(env, kind(env)).power for env in envs)
    np.testing.assert_allclose(fed, plain, atol=1e-5)
