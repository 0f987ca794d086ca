"""What Gymnasium's clients take for granted: infos, time limits, seeds and attributes."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import flexenv
from flexenv.envs.single import FlexEnv

ID = "flexenv/WindFirming-v0"
KINDS = [ID, "flexenv/Homes-v0"]
SMALL = {"loads": 6, "episode_steps": 3}
OPTIONS = sorted({*inspect.signature(FlexEnv).parameters} - {"render_mode"})


def layout(info):
    kept = {key: value for key, value in info.items() if "final_" not in key}
    return {key: (type(v), np.shape(v), np.asarray(v).dtype) for key, v in kept.items()}


def play(env, seed=0):
    """Every observation of one episode, of the first copy if there are several."""
    seen, truncated = [env.reset(seed=seed)[0]], False
    while not np.all(truncated):
        observation, _, _, truncated, _ = env.step(np.full(env.action_space.shape, 0.3))
        seen.append(observation)
    return np.array(seen)[:, 0] if hasattr(env, "num_envs") else np.array(seen)


@pytest.mark.parametrize("env_id", KINDS)
def test_reset_and_step_give_the_same_info(env_id):
    env = gym.make(env_id, **SMALL)
    first = env.reset(options={"episode": 7})[1]
    second = env.step(env.action_space.sample())[4]
    assert layout(first) == layout(second)
    assert first.pop("episode_index") == second["episode_index"] == 7
    assert not any(np.any(value) for value in first.values())


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", KINDS)
def test_a_batch_keeps_its_info_through_restarts(env_id, mode):
    envs = gym.make_vec(env_id, 2, autoreset_mode=mode, **SMALL)
    expected = layout(envs.reset(seed=0)[1])
    for _ in range(8):
        info = envs.step(envs.action_space.sample())[4]
        assert layout(info) == layout(info.get("final_info", info)) == expected


@pytest.mark.parametrize("env_id", KINDS)
def test_every_agent_keeps_its_info(env_id):
    pytest.importorskip("pettingzoo")
    env = flexenv.parallel_env(env_id, **SMALL)
    first = env.reset(seed=0)[1]
    second = env.step(dict.fromkeys(env.agents, 0.5))[4]
    assert all(layout(first[agent]) == layout(second[agent]) for agent in env.agents)


def makers(env_id):
    return [
        lambda **options: gym.make(env_id, loads=6, **options),
        lambda **options: gym.make_vec(env_id, 2, loads=6, **options),
    ]


@pytest.mark.parametrize("make", [*makers(KINDS[0]), *makers(KINDS[1])])
def test_max_episode_steps_shortens_and_lengthens(make):
    day = make()
    assert day.spec.max_episode_steps == 288
    for limit, expected in ((20, play(day)[:21]), (300, play(make(episode_steps=300)))):
        env = make(max_episode_steps=limit)
        again = (gym.make_vec if hasattr(env, "num_envs") else gym.make)(env.spec)
        for each in (env, again):
            assert each.spec.max_episode_steps == limit
            np.testing.assert_array_equal(play(each), expected)


@pytest.mark.parametrize("make", makers(ID))
def test_max_episode_steps_only_caps_a_length_that_was_given(make):
    assert len(play(make(episode_steps=4, max_episode_steps=500))) == 5
    assert len(play(make(reference=[1, 2], max_episode_steps=500))) == 3
    assert len(play(make(episode_steps=4, max_episode_steps=-1))) == 5
    with pytest.warns(UserWarning, match="give max_episode_steps=9"):
        assert len(play(make(episode_steps=9, max_episode_steps=2))) == 3
    with pytest.raises(ValueError, match="max_episode_steps must be at least 1"):
        make(max_episode_steps=0)


def test_a_subclass_gets_the_limit_that_it_was_registered_with():
    class Mine(FlexEnv):
        def __init__(self):
            super().__init__("WindFirming-v0", loads=2)

    spec = gym.envs.registration.EnvSpec("Mine-v0", Mine, max_episode_steps=290)
    assert len(play(gym.make(spec))) == 291


def test_a_shortened_batch_restarts_as_sync_vector_env_does():
    pair = [gym.make_vec(ID, 2, mode, loads=3, max_episode_steps=2) for mode in (None, "sync")]
    for envs in pair:
        envs.reset(seed=1)
    for _ in range(7):
        np.testing.assert_equal(*(envs.step(np.ones((2, 3))) for envs in pair))


@pytest.mark.parametrize("seed", [5, [9, 2], None])
def test_a_batch_reports_the_seeds_that_replay_it(seed):
    envs, twin = (gym.make_vec(ID, 2, **SMALL) for _ in range(2))
    first = envs.reset(seed=seed)[0]
    if seed is not None:
        assert envs.np_random_seed == ((5, 6) if seed == 5 else (9, 2))
    np.testing.assert_array_equal(twin.reset(seed=envs.np_random_seed)[0], first)


def test_a_generator_given_to_a_batch_draws_its_episodes():
    drawn = []
    for seed in (3, 3, 4):
        envs = gym.make_vec(ID, 2, **SMALL)
        envs.np_random = np.random.default_rng(seed)
        drawn.append(envs.reset()[1]["episode_index"].tolist())
    assert drawn[0] == drawn[1] and len({*drawn[1], *drawn[2]}) == 4
    assert envs.np_random_seed == (-1, -1)


def test_no_option_can_be_set_on_a_live_environment():
    env, batch = gym.make(ID, **SMALL), gym.make_vec(ID, 2, **SMALL)
    setters = [
        env.set_wrapper_attr,
        gym.make_vec(ID, 2, "sync", **SMALL).set_attr,
        lambda name, value: setattr(env.unwrapped, name, value),
        lambda name, value: setattr(batch, name, value),
    ]
    for name in OPTIONS:
        for setter in setters:
            with pytest.raises(AttributeError, match=f"{name} is fixed.*make another"):
                setter(name, "measure")
    assert env.get_wrapper_attr("qos") == batch.qos == "enforce"
    env.unwrapped.render_mode = "rgb_array"
    assert env.render_mode == "rgb_array"
    assert not env.set_wrapper_attr("unknown", 1, force=False)


class TestStableBaselines:
    @pytest.fixture
    def batch(self):
        pytest.importorskip("stable_baselines3")
        return gym.make_vec(ID, 2, autoreset_mode="SameStep", **SMALL)

    def test_a_wrappers_episode_info_stays_with_the_step_that_ended(self, batch):
        envs = flexenv.SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(batch))
        envs.seed(4)
        envs.reset()
        steps = [envs.step(np.ones((2, 6))) for _ in range(3)]
        assert ["episode" in infos[1] for *_, infos in steps] == [False, False, True]
        last = steps[-1][3][1]
        assert last["episode"]["l"] == 3 and last["cost"] > 0
        assert last["episode"]["r"] == pytest.approx(sum(step[1][1] for step in steps))
        assert "episode" not in envs.reset_infos[1] and envs.reset_infos[1]["cost"] == 0
        assert envs.get_attr("np_random_seed") == [4, 5]

    def test_set_attr_reaches_the_owner_or_is_refused(self, batch):
        wrapper = gym.wrappers.vector.NormalizeReward(batch)
        envs = flexenv.SB3VecEnv(gym.wrappers.vector.ClipAction(wrapper))
        envs.set_attr("update_running_mean", False)
        assert wrapper.update_running_mean is False
        assert envs.get_attr("update_running_mean") == [False, False]
        sync = gym.make_vec(ID, 2, "sync", {"autoreset_mode": AutoresetMode.SAME_STEP}, **SMALL)
        for each in (envs, flexenv.SB3VecEnv(sync)):
            with pytest.raises(AttributeError, match="qos is fixed"):
                each.set_attr("qos", "measure")
