"""`bare_policy` against a plain loop in the agent's own wrapped environment."""

import gc
import pickle
import threading
import warnings

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from gymnasium.wrappers import vector
from gymnasium.wrappers.utils import RunningMeanStd
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import flexenv
from flexenv import Fleet, SB3VecEnv
from flexenv.baselines import ProjectedGradient
from flexenv.envs.single import FlexEnv
from flexenv.wrappers import bare_policy, price_control, residual_control, shared_control

TASK, STEPS, SEED = "flexenv/WindFirmingOptOut-v0", 9, 5
OPTIONS = {"fleet": Fleet.mixed(3), "episode_steps": STEPS}


def make(**options):
    return gym.make(TASK, **OPTIONS | options)


def make_vec(mode="NextStep"):
    return gym.make_vec(TASK, 2, autoreset_mode=mode, **OPTIONS)


class Recurrent:
    """Stands for a network: it reads every input, and has a memory."""

    def __init__(self, env):
        self.space = getattr(env, "single_action_space", env.action_space)
        self.batched = hasattr(env, "num_envs")

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        if isinstance(observation, dict):
            observation = np.concatenate([observation["obs"], observation["time"]], axis=-1)
        rows = np.reshape(observation, (len(observation) if self.batched else 1, -1))
        weights = np.random.default_rng(0).normal(size=(rows.shape[1], self.space.shape[0]))
        kept = 0 if state is None else state * ~np.asarray(episode_start)[:, None]
        state = kept / 2 + rows @ weights / rows.shape[1]
        action = np.float32(0.3 * np.tanh(state))
        if isinstance(self.space, gym.spaces.MultiDiscrete):
            action = (action > 0).astype(int)
        return action if self.batched else action[0], state


def plain_loop(env, model):
    """What the first fleet asked for, in the episode that `SEED` draws."""
    if isinstance(env, VecEnv):
        env.seed(SEED)
        observation = env.reset()
    else:
        observation, _ = env.reset(seed=SEED)
    state, requested, ended = None, [], False
    while not ended:
        start = np.full(getattr(env, "num_envs", 1), state is None)
        action, state = model.predict(observation, state, start)
        observation, _, *ends, info = env.step(action)
        ended = np.any(ends)
        if isinstance(env, VecEnv):
            requested.append([row["requested"] for row in info])
        else:
            requested.append(info.get("final_info", info)["requested"])
    return np.reshape(requested, (len(requested), -1))[:, :3]


def requests(policy, env=None):
    return flexenv.rollout(env or make(), policy, SEED).requested


class Feedback(gym.Wrapper):
    """Appends the last action, reward and error to the observation, and smooths the action."""

    def __init__(self, env):
        super().__init__(env)
        size = env.observation_space.shape[0] + env.action_space.shape[0] + 3
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (size,))

    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        self.last = np.zeros(self.action_space.shape)
        return np.float32([*observation, *self.last, 0, 0, 0]), info

    def step(self, action):
        self.last = (self.last + action) / 2
        observation, reward, *ends, info = self.env.step(self.last)
        extra = reward, info["error"] / self.unwrapped.problem.fleet.capacity, info["clipped"]
        return np.float32([*observation, *self.last, *extra]), reward, *ends, info


class Centred(gym.ObservationWrapper):
    """A running mean with no switch, but of the usual class."""

    def __init__(self, env):
        super().__init__(env)
        self.moments = RunningMeanStd(shape=env.observation_space.shape)

    def observation(self, observation):
        self.moments.update(observation[None])
        return np.float32(observation - self.moments.mean)


class Overwriting(gym.ObservationWrapper):
    """Declares its space on the layer beneath, as RL Zoo's HistoryWrapper does."""

    def __init__(self, env):
        env.observation_space = gym.spaces.Box(-10, 10, (5,))
        super().__init__(env)

    def observation(self, observation):
        return observation[:5]


def closing_over_the_base():
    base = make().unwrapped
    return wrappers.TransformAction(base, lambda action: action / base.problem.fleet.weight, None)


class Mirrored(VecEnvWrapper):
    def reset(self):
        self.sign = np.ones((self.num_envs, 1))
        return self.venv.reset()

    def step_async(self, actions):
        self.sign = -self.sign
        self.venv.step_async(actions * self.sign)

    def step_wait(self):
        return self.venv.step_wait()


def clean_rl():
    env = wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(make()))
    env = wrappers.NormalizeReward(env)
    env = wrappers.NormalizeObservation(wrappers.ClipAction(env))
    env = wrappers.TransformObservation(env, lambda seen: np.clip(seen, -1.5, 1.5), None)
    return wrappers.TransformReward(env, lambda r: np.clip(r, -10, 10))


def rescaled(env, kind=wrappers.RescaleAction):
    return kind(env, np.float32(-0.2), np.float32(1))


STACKS = {
    "bare": make,
    "cleanrl": clean_rl,
    "outside a control": lambda: rescaled(wrappers.NormalizeObservation(price_control(make()))),
    "inside a control": lambda: residual_control(
        wrappers.TransformAction(wrappers.DelayObservation(make(), 1), np.negative, None),
        ProjectedGradient,
    ),
    "frames": lambda: wrappers.FrameStackObservation(Centred(make()), 3),
    "dict": lambda: wrappers.TimeAwareObservation(make(max_episode_steps=STEPS), flatten=False),
    "discrete": lambda: wrappers.DiscretizeAction(make(), 3, multidiscrete=True),
    "own": lambda: Feedback(wrappers.TransformReward(price_control(make()), np.tanh)),
    "overwriting": lambda: DummyVecEnv([lambda: Overwriting(make())]),
    "overwriting the base": lambda: DummyVecEnv([lambda: Overwriting(make().unwrapped)]),
    "closure": closing_over_the_base,
    "vector": lambda: rescaled(vector.NormalizeObservation(make_vec()), vector.RescaleAction),
    "shared": lambda: vector.NormalizeObservation(shared_control(make_vec(), ProjectedGradient)),
    "shared single": lambda: shared_control(wrappers.DelayObservation(make(), 1)),
    "sync": lambda: vector.NormalizeReward(SyncVectorEnv([clean_rl] * 2)),
    "async": lambda: AsyncVectorEnv([clean_rl] * 2, context="fork"),
    "sb3": lambda: VecFrameStack(VecNormalize(VecMonitor(SB3VecEnv(make_vec("SameStep")))), 2),
    "sb3 dict": lambda: VecFrameStack(DummyVecEnv([STACKS["dict"]] * 2), 2, "first"),
    "sb3 control": lambda: SB3VecEnv(price_control(make_vec("SameStep"))),
    "sb3 shared": lambda: VecNormalize(SB3VecEnv(shared_control(make_vec("SameStep")))),
    "dummy": lambda: Mirrored(VecNormalize(DummyVecEnv([lambda: Monitor(Feedback(make()))] * 2))),
    "subproc": lambda: VecNormalize(SubprocVecEnv([clean_rl] * 2, "fork")),
}


def freeze(env):
    """As the libraries' manuals say."""
    while env is not None:
        if isinstance(env, SyncVectorEnv | AsyncVectorEnv):
            env.set_attr("update_running_mean", False)
        elif isinstance(env, SubprocVecEnv):
            env.env_method("set_wrapper_attr", "update_running_mean", False)
        elif isinstance(env, Centred):
            env.moments.update = lambda rows: None
        env.training = env.update_running_mean = False
        env = vars(env).get("env", vars(env).get("venv"))


@pytest.mark.filterwarnings("ignore:.*(fork|precision lowered)")
@pytest.mark.parametrize("name", STACKS)
def test_it_acts_as_in_its_own_environment_with_statistics_frozen(name):
    env = STACKS[name]()
    model = Recurrent(env)
    plain_loop(env, model)  # gathers statistics
    policy = cloudpickle.loads(cloudpickle.dumps(bare_policy(model, env)))
    freeze(env)
    wanted = plain_loop(env, model)
    env.close()
    for _ in range(2):
        np.testing.assert_allclose(requests(policy), wanted, atol=1e-4)


def test_a_wrapper_may_repeat_an_action():
    env = wrappers.MaxAndSkipObservation(make(), 3)
    wanted = plain_loop(env, Recurrent(env)).repeat(3, axis=0)
    np.testing.assert_array_equal(requests(bare_policy(Recurrent(env), env)), wanted)


@pytest.mark.parametrize("rating", [None, 2])
def test_it_works_on_devices_and_rewards_count_overloads(rating):
    def homes():
        fleet = flexenv.describe(gym.make("flexenv/Homes-v0", loads=8)).fleet
        fleet = fleet.with_feeders(np.arange(8) % 2, rating) if rating else fleet
        return gym.make("flexenv/Homes-v0", fleet=fleet, episode_steps=STEPS)

    env = Feedback(homes())
    got = requests(bare_policy(Recurrent(env), env), homes())
    np.testing.assert_allclose(got[:, :3], plain_loop(env, Recurrent(env)), atol=1e-4)


def test_the_users_objects_are_left_as_they_were(tmp_path):
    class Logged(gym.ActionWrapper):
        def action(self, action):
            print(action, file=self.log, flush=True)
            return -action

    logged = Logged(wrappers.NormalizeObservation(make()))
    with open(tmp_path / "log", "w") as logged.log:
        envs = VecNormalize(DummyVecEnv([lambda: Monitor(logged, str(tmp_path))]))
        envs.seed(0), envs.reset(), envs.step(np.zeros((1, 3)))

        def everything():
            files = [file.read_bytes() for file in sorted(tmp_path.iterdir())]
            return pickle.dumps([envs, logged.env, files]), Logged.action

        before = everything()
        requests(bare_policy(Recurrent(envs), envs))
        assert everything() == before


def test_its_pickle_is_plain_and_holds_no_training_signal():
    signal = np.random.default_rng(0).normal(size=50_000)
    env = wrappers.NormalizeObservation(make(signal=signal))
    assert env.spec is not None  # which the wrappers now keep
    assert len(pickle.dumps(bare_policy(np.tanh, env))) < signal.nbytes / 20


def test_rows_of_a_batch_keep_episodes_of_their_own_and_leave_no_thread():
    env, envs, threads = Feedback(make()), make_vec(), set(threading.enumerate())
    policy, wanted = bare_policy(Recurrent(env), env), plain_loop(env, Recurrent(env))
    observations, state, got = envs.reset(seed=SEED)[0], None, []
    for step in range(STEPS):
        actions, state = policy.predict(observations, state, np.array([False, step % 2 == 0]))
        observations, *_, info = envs.step(actions)
        got.append(info["requested"][0])
    np.testing.assert_allclose(got, wanted, atol=1e-4)
    del state
    gc.collect()
    for thread in set(threading.enumerate()) - threads:
        thread.join(5)
        assert not thread.is_alive()


def test_only_wrappers_with_a_memory_ask_for_their_state():
    env = make()
    env.reset(seed=0)
    running = env.step(np.ones(3))[0]
    stacked = bare_policy(lambda seen: seen[0, :3], wrappers.FrameStackObservation(env, 2))
    with pytest.warns(UserWarning, match="FrameStackObservation has a memory"):
        stacked.predict(running)
    with warnings.catch_warnings(action="error"):
        bare_policy(lambda seen: seen[:3], wrappers.NormalizeObservation(env)).predict(running)


class Learning(gym.ObservationWrapper):
    peak = 1.0

    def observation(self, observation):
        self.peak += 0.01
        return observation / self.peak


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * np.sign(self.unwrapped.scenario.reference[-1])


class Dated(gym.Wrapper):
    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return observation + info["episode_index"], info


class Locked(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class Doubled(FlexEnv):
    def step(self, action):
        return super().step(2 * action)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Learning(make()), "Learning .*goes on learning"),
        (lambda: wrappers.ClipAction(Peeking(make())), "Peeking .*scenario"),
        (lambda: Dated(make()), "Dated .*does not show"),
        (lambda: wrappers.StickyAction(make(), 0.001), "StickyAction .*random"),
        (lambda: VecNormalize(DummyVecEnv([lambda: Locked(make())])), "Locked .*pickle"),
        (lambda: SubprocVecEnv([lambda: Locked(make())], "fork"), "Locked .*SubprocVecEnv"),
        (lambda: SyncVectorEnv([make, lambda: Learning(make())]), "differ in Learning"),
        (lambda: Doubled(TASK), "Doubled"),
        (lambda: gym.make("CartPole-v1"), "CartPoleEnv"),
        (lambda: flexenv.parallel_env(), "shared_control"),
    ],
)
def test_what_cannot_be_reproduced_is_refused_by_name(build, message):
    env = build()
    with pytest.raises(ValueError, match=message):
        bare_policy(np.tanh, env)
    env.reset()  # its processes are still there
    env.close()


def test_a_training_time_limit_is_lifted_but_an_early_end_is_refused():
    class Quitting(gym.Wrapper):
        def step(self, action):
            observation, reward, *_, info = self.env.step(action)
            return observation, reward, abs(info["reference"] - 2) < 1e-5, False, info

    def act(seen):
        return seen[:3]

    assert len(requests(bare_policy(act, wrappers.TimeLimit(make(), 2)))) == STEPS
    env = gym.make(TASK, fleet=OPTIONS["fleet"], reference=[1, 2, 3, 4])
    act_all = bare_policy(act, wrappers.TransformReward(Quitting(make()), abs))
    with pytest.raises(ValueError, match=r"Quitting\) ends the episode early"):
        requests(act_all, env)
