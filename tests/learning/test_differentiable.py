"""The differentiable simulator against the real one, and its gradients against differences."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded

from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.devices import Batteries, Chargers
from flexenv.envs.differentiable import DifferentiableBatch

SMALL = Fleet.of(
    Batteries(power=[3, 5], capacity=[1, 2], round_trip=0.8),
    Fleet.mixed(3),
    Chargers(power=7, weight=[1, 2]),
)
CASES = {
    "one-sided": ("Balancing-v0", {"fleet": replace(Fleet.paper(5), ramp_min=-1, ramp_max=1)}),
    "opt-outs": ("WindFirmingOptOut-v0", {"loads": 7, "episode_steps": 80}),
    "long window": ("WindFirming-v0", {"loads": 4, "step_minutes": 2.5}),
    "no window": ("Windup-v0", {"loads": 3}),
    "devices": ("Homes-v0", {"loads": 10, "episode_steps": 110}),
    "any order": ("Homes-v0", {"fleet": SMALL, "episode_steps": 110}),
}


def batch_of(case):
    task, options = CASES[case]
    return DifferentiableBatch(task, 2, **{"episode_steps": 40} | options)


def requests(batch, seed=0):
    """Held for a while and often out of range, so that every kind of limit binds."""
    shape = batch.steps, batch.num_envs, len(batch.problem.fleet)
    random = np.random.default_rng(seed)
    held = random.uniform(-1, 1, shape)[::10].repeat(10, axis=0)
    return batch.problem.to_power(held + random.uniform(-0.3, 0.3, shape))


@pytest.mark.parametrize("case", CASES)
def test_it_follows_the_real_simulator(case):
    batch, (task, options) = batch_of(case), CASES[case]
    envs = gym.make_vec(f"flexenv/{task}", 2, **{"episode_steps": 40} | options)
    seen, (observations, _), problem = batch.reset(seed=3), envs.reset(seed=3), batch.problem
    for power in requests(batch):
        real = problem.decode(observations)
        np.testing.assert_allclose(seen.observation, observations, atol=1e-4)
        for name in ("safe_min", "safe_max", "level"):
            np.testing.assert_allclose(getattr(seen, name), getattr(real, name), atol=1e-4)
        observations, *_, info = envs.step((power - problem.middle) / problem.half_range)
        seen, cost = batch.step(power)
        np.testing.assert_allclose(seen.history[:, 0], info["power"], atol=1e-9)
        np.testing.assert_allclose(cost, info["cost"], rtol=1e-9)
    with pytest.raises(ResetNeeded):
        batch.step(power)


def check_gradient(total_cost, inputs):
    leaf = torch.tensor(inputs, requires_grad=True)
    total_cost(leaf).backward()
    for direction in np.random.default_rng(1).normal(size=(2, *inputs.shape)):
        up, down = (total_cost(torch.tensor(inputs + h * direction)) for h in (1e-8, -1e-8))
        slope = float((leaf.grad.numpy() * direction).sum())
        assert abs(slope) > 1
        assert slope == pytest.approx(float(up - down) / 2e-8, rel=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_gradients_of_powers_match_finite_differences(case):
    batch = batch_of(case)

    def total_cost(powers):
        seen, total = batch.reset(seed=3), 0
        for power in powers:  # feedback on all that carries a gradient
            feedback = seen.level + seen.history.mean(1) + seen.safe_max - seen.safe_min
            seen, cost = batch.step(power - 0.1 * feedback)
            total = total + cost.sum()
        return total

    check_gradient(total_cost, requests(batch))


@pytest.mark.parametrize("case", ["opt-outs", "any order"])
def test_gradients_of_bids_match_finite_differences(case):
    batch = batch_of(case)

    def total_cost(bids):
        batch.reset(seed=3)
        return sum(batch.step(batch.clear(each))[1].sum() for each in bids)

    shape = (*requests(batch).shape, 2)
    check_gradient(total_cost, np.random.default_rng(0).normal(0, 0.1, shape))


def test_zero_bids_are_greedy():
    batch = batch_of("devices")
    seen = batch.reset(seed=1)
    for _ in range(20):
        power = batch.clear(np.zeros((2, 10, 2)))
        greedy = Greedy(batch).act(batch.problem.decode(seen.observation.numpy()), ())[0]
        np.testing.assert_allclose(power, greedy, atol=1e-4)
        seen, _ = batch.step(power)


@pytest.mark.parametrize("wanted", ["hessian", "jvp", "penalty"])
def test_second_derivatives_raise(wanted):
    batch, power = batch_of("no window"), torch.full((2, 3), 0.2, dtype=torch.float64)

    def cost(power):
        batch.reset(seed=0)
        return batch.step(power.tanh())[1].sum()

    with pytest.raises(RuntimeError, match="first derivatives only"):
        if wanted == "hessian":
            torch.autograd.functional.hessian(cost, power)
        elif wanted == "jvp":
            torch.autograd.functional.jvp(cost, power, power)
        else:
            (slope,) = torch.autograd.grad(cost(power.requires_grad_()), power, create_graph=True)
            slope.square().sum().backward()


def test_cutting_the_graph_keeps_the_costs_and_stops_the_gradient():
    def play(cut):
        batch, early = batch_of("any order"), torch.full((2, 7), 0.3, requires_grad=True)
        batch.reset(seed=0)
        for _ in range(3):
            batch.step(early)
        if cut:
            batch.detach()
        late = torch.full((2, 7), 0.1, requires_grad=True)
        cost = sum(batch.step(late + 50 * (step > 0))[1].sum() for step in range(6))
        return cost.item(), *torch.autograd.grad(cost, (early, late), allow_unused=True)

    (whole, early, late), (cut, none, same) = play(False), play(True)
    assert cut == whole and torch.equal(late, same)
    assert none is None and early.abs().max() > 0


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="leave loss and delay out"):
        DifferentiableBatch("Balancing-v0", loss=0.1)
    with pytest.raises(ValueError, match="always enforces"):
        DifferentiableBatch("Balancing-v0", qos="measure")
    batch = batch_of("no window")
    with pytest.raises(ResetNeeded):
        batch.step(np.zeros((2, 3)))
    batch.reset()
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        batch.step(np.zeros(3))
    with pytest.raises(ValueError, match="power"):
        batch.step(np.full((2, 3), np.nan))
