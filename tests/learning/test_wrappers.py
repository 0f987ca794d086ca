"""The ways to act, against the bare environment and plain arithmetic."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import SyncVectorEnv
from support import NONE, breaches, random_fleet

import flexenv
from flexenv import Fleet
from flexenv.baselines import DualAscent, Greedy, ProjectedGradient
from flexenv.wrappers import bare_policy, price_control, residual_control, shared_control

TASK, LOADS, STEPS = "flexenv/WindFirmingOptOut-v0", 6, 7
FLEET = Fleet.mixed(LOADS)
MODES = ("NextStep", "SameStep", "Disabled")


def make(**options):
    return gym.make(TASK, **{"fleet": FLEET, "episode_steps": STEPS} | options)


def make_vec(count, mode="NextStep", **options):
    options = {"fleet": FLEET, "episode_steps": STEPS} | options
    return gym.make_vec(TASK, count, autoreset_mode=mode, **options)


def with_memory(env):
    return residual_control(env, ProjectedGradient)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrap", [price_control, with_memory])
def test_gymnasiums_checker_accepts_it(wrap):
    check_env(wrap(make()), skip_render_check=True)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("wrap", [price_control, with_memory])
def test_a_wrapped_batch_equals_a_batch_of_wrapped_environments(wrap, mode):
    ours = wrap(make_vec(3, mode))
    theirs = SyncVectorEnv([lambda: wrap(make())] * 3, autoreset_mode=mode)
    rng = np.random.default_rng(0)
    np.testing.assert_allclose(ours.reset(seed=1)[0], theirs.reset(seed=1)[0], atol=1e-5)
    for step in range(3 * STEPS):
        actions = rng.uniform(-1.2, 1.2, ours.action_space.shape)
        got, wanted = ours.step(actions), theirs.step(actions)
        for part in range(4):
            np.testing.assert_allclose(got[part], wanted[part], atol=1e-4)
        for row in np.flatnonzero(wanted[4].get("_final_obs", [])):
            last = got[4]["final_obs"][row], wanted[4]["final_obs"][row]
            np.testing.assert_allclose(*last, atol=1e-4)
        mask = got[3] & (mode == "Disabled") | np.array([step == 2, False, False])
        if mask.any():
            fresh = [envs.reset(options={"reset_mask": mask})[0] for envs in (ours, theirs)]
            np.testing.assert_allclose(*fresh, atol=1e-4)


def test_loads_answer_one_price_and_its_range_reaches_every_limit():
    env = price_control(make())
    env.reset(seed=0)
    prices = [env.step([action])[4]["requested"] * FLEET.weight for action in (0.02, 0.04)]
    assert np.ptp(prices, axis=1).max() < 1e-4
    assert 0 < prices[0][0] < prices[1][0]
    np.testing.assert_allclose(env.step([1])[4]["requested"], FLEET.power_max, rtol=1e-6)
    np.testing.assert_allclose(env.step([-1])[4]["requested"], FLEET.power_min, rtol=1e-6)


class Constant:
    def __init__(self, action):
        self.action = action

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.tile(self.action, (len(observation), 1)), None


@pytest.mark.parametrize("base", [Greedy, ProjectedGradient, DualAscent])
@pytest.mark.parametrize("wrap", [residual_control, shared_control])
def test_no_correction_is_the_base_itself_in_every_episode(wrap, base):
    env = wrap(make(), base)
    wanted = flexenv.rollout(make(), base(make()), seed=3).power
    for _ in range(2):
        env.reset(seed=3)
        infos = [env.step(np.zeros(env.action_space.shape))[4] for _ in range(STEPS)]
        drawn = [info.get("final_info", info)["power"] for info in infos]
        np.testing.assert_allclose(drawn, wanted, atol=1e-4)
    zeros = Constant(np.zeros(LOADS if wrap is residual_control else 1))
    replayed = flexenv.rollout(make(), bare_policy(zeros, env), seed=3).power
    np.testing.assert_allclose(replayed, wanted, atol=1e-4)


def test_a_shared_action_is_a_place_in_the_safe_interval():
    envs, bare = shared_control(make_vec(2)), make_vec(2)
    envs.reset(seed=0)
    observations, _ = bare.reset(seed=0)
    share = np.linspace(0, 1, 2 * LOADS).reshape(2, LOADS)
    for _ in range(4):
        seen = bare.problem.decode(observations)
        wanted = (1 - share) * seen.safe_min + share * seen.safe_max
        observations, *_, info = bare.step(bare.problem.to_action(wanted))
        rows = envs.step(2 * share.reshape(-1, 1) - 1)[4]
        np.testing.assert_allclose(rows["power"], wanted.ravel(), atol=1e-4)
        np.testing.assert_allclose(rows["cost"], info["cost"].repeat(LOADS), rtol=1e-4)


@pytest.mark.parametrize("mode", MODES[:2])
def test_the_difference_reward_is_what_resting_would_cost(mode):
    fleet = random_fleet(np.random.default_rng(1), LOADS)
    envs = shared_control(make_vec(1, mode, fleet=fleet))
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(STEPS):
        _, rewards, _, _, info = envs.step(envs.action_space.sample())
        info = info.get("final_info", info)
        for load in range(LOADS):
            power = info["power"].copy()
            power[load] = fleet.rest[load]
            cost = (fleet.weight @ power**2 + (power.sum() - info["reference"][0]) ** 2) / 2
            saved = (cost - info["cost"][0]) * LOADS / fleet.capacity
            assert rewards[load] == pytest.approx(saved, abs=1e-8)


@pytest.mark.parametrize("mode", MODES[:2])
def test_each_device_has_its_own_info_and_difference_reward(mode):
    def homes():
        return gym.make_vec("flexenv/Homes-v0", 2, loads=8, episode_steps=2, autoreset_mode=mode)

    envs, bare, fleet = shared_control(homes()), homes(), homes().problem.fleet
    assert envs.reset(seed=0)[1]["level"].shape == (16,)
    bare.reset(seed=0)
    for _ in range(2):
        _, rewards, *_, info = envs.step(np.full((16, 1), 0.5))
        info = info.get("final_info", info)
        wanted = bare.step(bare.problem.to_action(info["requested"].reshape(2, 8)))[4]
        wanted = wanted.get("final_info", wanted)
        for key in ("baseline", "level", "power"):
            np.testing.assert_allclose(info[key], wanted[key].ravel(), atol=1e-4)
        without = info["power"][:8] * (1 - np.eye(8))
        costs = (without**2 @ fleet.weight + (without.sum(axis=1) - info["reference"][0]) ** 2) / 2
        saved = (costs - info["cost"][0]) * 8 / fleet.capacity
        np.testing.assert_allclose(rewards[:8], saved, atol=1e-9)


def test_a_difference_reward_counts_the_feeders_overloads():
    fleet = Fleet(power_min=-9, power_max=[9, 9, 9]).with_feeders([0, 0, 1], [4, 1], penalty=3)

    def reward(power):
        env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[2.0])
        env.reset()
        return env.step(power / 9)[1]

    power = np.array([6.0, -1.0, -3.0])
    envs = shared_control(gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[2.0]))
    envs.reset()
    wanted = [3 * (reward(power) - reward(power * others)) for others in 1 - np.eye(3)]
    np.testing.assert_allclose(envs.step(power[:, None] / 9)[1], wanted, atol=1e-4)


def test_the_step_that_restarts_a_fleet_earns_nothing():
    envs = shared_control(
        gym.make_vec(
            "flexenv/WindFirming-v0", fleet=Fleet(power_min=1, power_max=2), reference=[1.5]
        )
    )
    envs.reset(seed=0)
    assert envs.step([[1]])[1] != 0
    assert envs.step([[1]])[1] == 0


def test_a_reward_wrapper_beneath_shared_control_is_kept_or_refused():
    def first_rewards(env, **options):
        envs = shared_control(env, **options)
        envs.reset(seed=0)
        return envs.step(np.ones((LOADS, 1)))[1]

    scaled = gym.wrappers.TransformReward(make(), lambda reward: 100 * reward)
    plain = first_rewards(make(), reward="team")
    np.testing.assert_allclose(first_rewards(scaled, reward="team"), 100 * plain)
    for env in (scaled, gym.wrappers.vector.NormalizeReward(make_vec(1))):
        with pytest.raises(ValueError, match="apply it after shared_control"):
            first_rewards(env)


def test_shared_control_pickles_in_mid_episode_and_draws_a_frame_a_row():
    envs = shared_control(make(render_mode="rgb_array"), DualAscent)
    envs.reset(seed=0), envs.step(np.ones((LOADS, 1)))
    seen = [each.step(np.zeros((LOADS, 1)))[0] for each in (pickle.loads(pickle.dumps(envs)), envs)]
    np.testing.assert_array_equal(*seen)
    assert len(envs.render()) == LOADS
    assert envs.np_random_seed == (0,) * LOADS


@pytest.mark.parametrize(
    ("wrap", "named"),
    [
        (price_control, True),
        (with_memory, True),
        (lambda env: residual_control(env, Greedy(env)), True),
        (lambda env: residual_control(env, lambda bare: DualAscent(bare, step_size=0.01)), False),
    ],
)
def test_the_spec_is_json_and_makes_the_same_environment(wrap, named):
    env = wrap(gym.make(TASK, loads=LOADS))
    text = env.spec.to_json()
    assert ("pickle" not in text) == named
    seen = []
    for each in (env, gym.make(EnvSpec.from_json(text))):
        each.reset(seed=0)
        seen.append([each.step(np.full(each.action_space.shape, 0.1))[0] for _ in range(3)])
    np.testing.assert_array_equal(*seen)


def test_a_spec_wrapper_and_policy_that_release_0_1_pickled_still_work():
    stored = Path(__file__).parents[1] / "stored" / "controls-v1.pickle"
    spec, env, policy, wanted = pickle.loads(stored.read_bytes())
    for each in (gym.make(spec), gym.make(env.spec), env):
        each.reset(seed=0)
        np.testing.assert_allclose(each.step([0.5, 0.5])[0], wanted["observation"], atol=1e-6)
    assert flexenv.rollout(env.unwrapped, policy).cost == pytest.approx(wanted["cost"])


def test_a_shared_episodes_last_observation_is_kept_for_every_load():
    same, later = (shared_control(make_vec(2, mode), DualAscent) for mode in MODES[1::-1])
    for envs in (same, later):
        envs.reset(seed=0)
    for _ in range(STEPS):
        got, wanted = (envs.step(np.full((2 * LOADS, 1), 0.1)) for envs in (same, later))
    assert got[3].all()
    np.testing.assert_array_equal(np.stack(got[4]["final_obs"]), wanted[0])


@pytest.mark.parametrize("seed", range(5))
def test_odd_fleets_give_observations_in_the_space_and_break_no_limit(seed):
    fleet = random_fleet(np.random.default_rng(seed))
    envs = shared_control(make_vec(1, fleet=fleet, episode_steps=30), Greedy if seed % 2 else None)
    envs.reset(seed=seed)
    envs.action_space.seed(seed)
    steps = [envs.step(envs.action_space.sample()) for _ in range(30)]
    assert all(step[0] in envs.observation_space for step in steps)
    assert breaches(fleet, [step[4]["power"] for step in steps]) == NONE


def test_a_load_sees_the_same_in_a_fleet_of_ten_copies():
    columns = ("power_min", "power_max", "ramp_min", "ramp_max", "energy_min", "energy_max")
    large = Fleet(**{name: np.tile(getattr(FLEET, name), 10) for name in (*columns, "weight")})
    rows = []
    for fleet in (FLEET, large):
        envs = shared_control(gym.make("flexenv/WindFirming-v0", fleet=fleet))
        envs.reset(seed=0)
        actions = np.resize(np.linspace(-1, 1, LOADS), (len(fleet), 1))
        rows.append([envs.step(actions)[0][:LOADS] for _ in range(6)])
    np.testing.assert_allclose(*rows, atol=1e-4)


@pytest.mark.parametrize("action", [[np.nan], [0.0, 0.0], "high"])
def test_a_bad_action_changes_nothing(action):
    env, twin = price_control(make()), price_control(make())
    with pytest.raises(ResetNeeded):
        env.step([0.0])
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match="action must"):
        env.step(action)
    np.testing.assert_array_equal(env.step([0.3])[0], twin.step([0.3])[0])


def on_a_feeder(rating):
    return make(fleet=Fleet.paper(2).with_feeders(0, rating))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: price_control(price_control(make())), "only one"),
        (lambda: price_control(make(horizon=0)), "horizon=1 or more"),
        (lambda: price_control(gym.make("CartPole-v1")), "must come from"),
        (lambda: residual_control(make(), "greedy"), "base must be"),
        (lambda: residual_control(make(), None), "base must be"),
        (lambda: residual_control(make(), Greedy(make(fleet=Fleet.paper(6)))), "another fleet"),
        (lambda: residual_control(on_a_feeder(5), Greedy(on_a_feeder(6))), "weights or feeders"),
        (lambda: shared_control(make(), reward="own"), "unknown reward"),
        (lambda: bare_policy(Constant(0)), "the environment that the model was trained on"),
        (
            lambda: shared_control(make()).reset(options={"reset_mask": np.arange(LOADS) < 2}),
            "all loads of a fleet",
        ),
    ],
)
def test_misuse_is_explained(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
