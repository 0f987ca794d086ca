import multiprocessing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import DEVICE_IDS, IDS

import flexenv
from flexenv import Fleet
from flexenv.envs.vector import FlexVectorEnv

SMALL = {"fleet": Fleet.mixed(7), "episode_steps": 6}


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, list | tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("qos", ["enforce", "measure"])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", IDS + DEVICE_IDS)
def test_matches_sync_vector_env_across_staggered_episode_ends(env_id, mode, qos):
    options = {"qos": qos, "loads": 7, "episode_steps": 6}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)
    assert isinstance(native, FlexVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (
        sync.observation_space,
        sync.action_space,
    )
    assert_same(native.reset(seed=11), sync.reset(seed=11))
    rng = np.random.default_rng(0)
    for step in range(40):
        actions = rng.uniform(-1, 1, (3, 7)).astype(np.float32)
        actions.flags.writeable = False
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        mask = result[3] & (mode is AutoresetMode.DISABLED) | [step == 15, False, step == 17]
        if mask.any():
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))


def test_errors_leave_the_batch_as_it_was():
    envs, twin = (gym.make_vec(IDS[2], 2, autoreset_mode="Disabled", **SMALL) for _ in range(2))
    zeros = np.zeros((2, 7))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(zeros)
    assert_same(envs.reset(seed=[4, 9]), twin.reset(seed=[4, 9]))
    for bad in (zeros[0], zeros + np.array([[1], [np.nan]])):
        with pytest.raises(ValueError, match="action must"):
            envs.step(bad)
    for _ in range(6):
        assert_same(envs.step(zeros), twin.step(zeros))
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(zeros)


def test_a_batch_too_large_for_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="smaller num_envs"):
        gym.make_vec(IDS[2], 10**8)


def threaded_step(env_id=IDS[4]):
    envs = gym.make_vec(env_id, 9, loads=10_000, episode_steps=4)
    envs.reset(seed=0)
    return [envs.step(np.linspace(-1, 1, 90_000).reshape(9, -1)) for _ in range(3)][-1]


@pytest.mark.parametrize("env_id", [IDS[4], DEVICE_IDS[3]])
def test_threads_change_nothing(monkeypatch, env_id):
    results = []
    for threads in "13":
        monkeypatch.setenv("FLEXENV_THREADS", threads)
        results.append(threaded_step(env_id))
    assert_same(*results)


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_runs_threads_after_its_parent_did(monkeypatch):
    monkeypatch.setenv("FLEXENV_THREADS", "2")
    expected = threaded_step()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(threaded_step).get(timeout=120), expected)


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_every_id_works_in_worker_processes(method):
    makers = [partial(gym.make, f"flexenv:{env_id}", **SMALL) for env_id in IDS]
    sync = gym.vector.SyncVectorEnv(makers)
    expected = [sync.reset(seed=0)] + [sync.step(np.ones((5, 7))) for _ in range(8)]
    workers = gym.vector.AsyncVectorEnv(makers, context=method)
    try:
        got = [workers.reset(seed=0)] + [workers.step(np.ones((5, 7))) for _ in range(8)]
    finally:
        workers.close()
    assert_same(got, expected)


class TestStableBaselines:
    @pytest.fixture
    def vec_env(self):
        return pytest.importorskip("stable_baselines3.common.vec_env")

    @pytest.mark.parametrize("options", [None, [{"episode": 5}, {}, {"episode": 2}]])
    def test_matches_dummy_vec_env_under_monitor_and_normalize(self, vec_env, options):
        ours = flexenv.SB3VecEnv(IDS[4], num_envs=3, **SMALL)
        theirs = vec_env.DummyVecEnv([partial(gym.make, IDS[4], **SMALL)] * 3)
        runs = []
        for inner in (ours, theirs):
            envs = vec_env.VecNormalize(vec_env.VecMonitor(inner))
            envs.seed(3)
            envs.set_options(options)
            steps = [envs.reset(), *(envs.step(np.full((3, 7), np.sin(t))) for t in range(14))]
            for info in (info for step in steps[1:] for info in step[3]):
                info.get("episode", {}).pop("t", None)
            runs.append([steps, inner.reset_infos])
        assert_same(*runs)
        last = runs[0][0][6][3][0]
        assert last["TimeLimit.truncated"] is True
        assert last["episode"]["l"] == 6
        assert last["terminal_observation"].shape == ours.observation_space.shape

    def test_other_autoreset_modes_are_explained(self, vec_env):
        with pytest.raises(ValueError, match="SameStep"):
            flexenv.SB3VecEnv(gym.make_vec(IDS[2], 2))
