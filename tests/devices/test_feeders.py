"""Shared feeders, and cars that feed back."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from support import random_devices, seeds

import flexenv
from flexenv import Fleet
from flexenv.devices import Batteries, Chargers
from flexenv.loads import standard
from flexenv.loads.digests import checksum, stamp_digest

STORED = Path(__file__).parents[1] / "stored"


def with_random_feeders(rng):
    fleet = Fleet.of(random_devices(rng), Chargers(power=7, discharge=[3.3, 9], depth=[0, 6]))
    fleet = fleet.take(rng.permutation(len(fleet)))
    return fleet.with_feeders(rng.permutation(len(fleet)) % 3, rng.uniform(1, 12, 3), penalty=4)


@given(seeds)
@settings(max_examples=12)
def test_flows_overloads_and_cost_by_hand(seed):
    rng = np.random.default_rng(seed)
    fleet = with_random_feeders(rng)
    env = gym.make("flexenv/Homes-v0", fleet=fleet, step_minutes=60, episode_steps=24)
    problem, (observation, _) = flexenv.describe(env), env.reset(seed=seed)
    for _ in range(24):
        assert observation in env.observation_space
        before = problem.decode(observation)
        observation, _, _, _, info = env.step(rng.uniform(-1, 1, len(fleet)))
        total = info["baseline"] + info["power"]
        flow = np.array([total[fleet.feeders.index == each].sum() for each in range(3)])
        overload = np.maximum(abs(flow) - fleet.feeders.rating, 0)
        cost = fleet.weight @ info["power"] ** 2 + info["error"] ** 2 + 4 * overload @ overload
        assert info["cost"] == pytest.approx(cost / 2) and info["energy_breaches"] == 0
        assert before.baseline == pytest.approx(info["baseline"], abs=1e-5)
        seen = problem.decode(observation)
        for name, value in (("feeder_flow", flow), ("feeder_overload", overload)):
            assert info[name] == pytest.approx(value, abs=1e-9)
            assert getattr(seen, name) == pytest.approx(value, abs=1e-4)


def test_the_differentiable_batch_has_the_penalty_and_its_gradient():
    torch = pytest.importorskip("torch")
    rng = np.random.default_rng(1)
    options = {"fleet": with_random_feeders(rng), "step_minutes": 60, "episode_steps": 12}
    smooth, env = (
        make("flexenv/Homes-v0", 1, **options)
        for make in (flexenv.DifferentiableBatch, gym.make_vec)
    )
    powers = torch.tensor(rng.uniform(-0.3, 0.3, (12, 1, 14)) * options["fleet"].rating)

    def cost(powers):
        smooth.reset(seed=2)
        return sum(smooth.step(power)[1].sum() for power in powers)

    env.reset(seed=2)
    infos = [env.step(smooth.problem.to_action(power.numpy()))[4] for power in powers]
    assert sum(info["feeder_overload"].sum() for info in infos) > 1
    assert cost(powers).item() == pytest.approx(sum(info["cost"][0] for info in infos), rel=1e-5)
    nudge = 1e-7 * torch.tensor(rng.normal(size=powers.shape))
    (slope,) = torch.autograd.grad(cost(powers.requires_grad_()), powers)
    change = (cost(powers + nudge) - cost(powers - nudge)).item() / 2
    assert (slope * nudge).sum().item() == pytest.approx(change, rel=1e-4)


def test_a_car_feeds_back_to_its_depth_and_still_leaves_with_its_energy():
    """It came an hour before the episode, in which it took 2 kWh, and it stays for five more."""
    table = pd.DataFrame({"charger": [0], "arrival": [-1], "departure": [5], "energy": [12]})
    fleet = Fleet.of(Chargers(power=7, discharge=4, depth=3))
    options = {"fleet": fleet, "sessions": table, "step_minutes": 60, "reference": np.zeros(6)}
    env = gym.make("flexenv/Charging-v0", **options)
    for action, expected in ((-1, [-4, -1, 1, 7, 7, 0]), (1, [7, 3, 0, 0, 0, 0])):
        episode = flexenv.rollout(env, lambda _, action=action: [action])
        assert (episode.baseline + episode.power)[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("feeder", "rating", "message"),
    [
        ([0, 2], [5, 5], r"load 1 \('b'\) is on feeder 2, which has no rating"),
        ([0, -1], 5, "on feeder -1"),
        ([0, 0.5], [5, 5], r"on feeder 0\.5"),
        (["x", "y"], {"x": 5}, r"load 1 \('b'\) is on feeder 'y', which has no rating"),
        (["x", "y"], {"x": 5, "y": 0}, "feeder 'y' has a rating of 0"),
        (["x", "y"], {"x": 5, "y": None}, "feeder 'y' has no rating"),
        (["x", "y"], [5, 6], "give rating by name too"),
        ([0, 1], [5, np.nan], "feeder 1 has no rating"),
        ([0, 1, 1], 5, "one entry for each of the 2 loads"),
    ],
)
def test_impossible_feeders_are_refused_by_name(feeder, rating, message):
    with pytest.raises(ValueError, match=message):
        Fleet(power_min=0, power_max=1, names=["a", "b"]).with_feeders(feeder, rating)


def test_feeders_are_not_lost_by_joining_fleets():
    fleet = Fleet.mixed(2).with_feeders(0, 3)
    assert Fleet.of(fleet) == fleet != Fleet.mixed(2)
    with pytest.raises(ValueError, match="join the loads first"):
        Fleet.of(fleet, Fleet.mixed(1))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_file_gives_the_same_fleet_back(suffix, tmp_path):
    named = Fleet.mixed(3).with_feeders(["=b", "1", "=b"], {"1": 2.5, "=b": 0.1}, penalty=3)
    for fleet in (named, with_random_feeders(np.random.default_rng(0)), standard.neighbourhood(20)):
        fleet.write(tmp_path / f"fleet{suffix}")
        assert Fleet.read(tmp_path / f"fleet{suffix}") == fleet == pickle.loads(pickle.dumps(fleet))


def test_fleet_of_format_3():
    cars = Chargers(power=[7, 11], discharge=[0, 5], depth=[0, 10], names=["near", "far"])
    fleet = Fleet.of(cars).with_feeders(["b", "a"], {"a": 6, "b": 12.5})
    assert Fleet.read(STORED / "fleet-v3.csv") == fleet


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,5\nbattery,1,1,b,", "line 3: feeder 'b' has no rating"),
        ("a,5\nbattery,1,1,,", "line 3: the load is on no feeder"),
        ("a,5\nbattery,1,1,a,6", "line 3: feeder 'a' has two ratings"),
        ("a,0", "line 2: feeder 'a' needs a rating above zero"),
    ],
)
def test_a_files_impossible_feeders_are_refused_by_name(rows, message, tmp_path):
    (path := tmp_path / "fleet.csv").write_text(
        f"kind,power,capacity,feeder,feeder_rating\nbattery,1,1,{rows}\n"
    )
    with pytest.raises(ValueError, match=message):
        Fleet.read(path)


def test_a_users_file_with_counts_and_one_rating_a_transformer(tmp_path):
    (path := tmp_path / "fleet.csv").write_text(
        "Type,Count,Power (kW),Capacity (kWh),Transformer,Transformer rating (MW)\n"
        "battery,2,5,10,North,0.05\nbattery,1,5,10,South,0.02\nbattery,1,5,10,North,\n"
    )
    loads = Fleet.of(Batteries(power=[5] * 4, capacity=10))
    feeders = ["North", "North", "South", "North"], {"North": 50, "South": 20}
    assert Fleet.read(path) == loads.with_feeders(*feeders)


def test_released_fleets_keep_their_digests_and_files(tmp_path):
    homes = standard.homes(100)
    assert (checksum(homes)[:16], stamp_digest(homes)) == ("62f3dc30763c5bdb", "9766ab7f1d0520ed")
    Fleet.read(STORED / "fleet-v2.csv").write(tmp_path / "fleet.csv")
    assert (tmp_path / "fleet.csv").read_bytes() == (STORED / "fleet-v2.csv").read_bytes()
    fleets = homes, homes.with_feeders(0, 5), homes.with_feeders(0, 6), standard.neighbourhood(100)
    assert len(set(map(checksum, fleets))) == len(set(map(stamp_digest, fleets))) == 4
