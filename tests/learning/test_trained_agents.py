"""Live models, saved ones and plain functions get their true score, or a refusal."""

import pickle
import warnings
from collections import OrderedDict
from dataclasses import replace
from functools import partial

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import torch
import yaml
from gymnasium import wrappers
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import flexenv
from flexenv import Fleet, SB3VecEnv
from flexenv.adapters.agents import dumps
from flexenv.baselines import Greedy
from flexenv.baselines.learned import load_agent
from flexenv.scoring.running.policies import find
from flexenv.wrappers import bare_policy, price_control

TASK, FLEET, STEPS = "flexenv/WindFirmingCausal-v0", Fleet.mixed(3), 6
OPTIONS = {"fleet": FLEET, "episode_steps": STEPS}


def make(**options):
    return gym.make(TASK, **OPTIONS | options)


def batch(wrap=None):
    return make_vec_env(make, 2, wrapper_class=wrap)


def trained(envs, kind=PPO, policy="MlpPolicy", callback=None, seed=0, **options):
    """A model that has seen a few steps, with weights large enough for its inputs to matter."""
    layers = {"net_arch": [4]} | options.pop("layers", {})
    if kind in (PPO, sb3_contrib.RecurrentPPO):
        options |= {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
        layers["ortho_init"] = False
    model = kind(policy, envs, seed=seed, policy_kwargs=layers, **options)
    return model.learn(16, callback=callback)


def true_cost(model, envs=None):
    """A plain loop in the model's own environment, on test episode 0."""
    envs = envs or model.get_env()
    if statistics := model.get_vec_normalize_env():
        statistics.training = False
    envs.seed(0), envs.set_options({"episode": 0})
    observations, state, cost = envs.reset(), None, 0.0
    for step in range(STEPS):
        start = np.full(envs.num_envs, step == 0)
        actions, state = model.predict(observations, state, start, deterministic=True)
        observations, _, _, infos = envs.step(actions)
        cost += infos[0]["cost"]
    return pytest.approx(cost, rel=1e-5)


def cost(policy, env=None):
    return flexenv.rollout(env or make(), policy, options={"episode": 0}).cost


def test_a_live_model_brings_its_wrappers_however_it_is_given():
    envs = VecNormalize(VecMonitor(SB3VecEnv(TASK, num_envs=2, **OPTIONS)))
    model = trained(envs)
    priced = trained(VecFrameStack(VecNormalize(batch(price_control)), 2))
    policies = {
        "model": model,
        "closure": lambda env: model,
        "method": lambda env: model.predict,
        "whole": bare_policy(model, envs),
        "inner": bare_policy(model, envs.unwrapped.envs),
        "late": lambda env: bare_policy(model, envs),
        "by hand": lambda env: (
            lambda seen: model.predict(envs.normalize_obs(seen), None, None, True)
        ),
        "priced": priced,
    }
    results = flexenv.benchmark(policies, TASK, episodes=[0], workers=1, split="train", **OPTIONS)
    assert not results.failures
    assert envs.training and model.get_env() is envs
    costs = {row["policy"]: row["cost"] for row in results.rows}
    assert costs == dict.fromkeys(policies, true_cost(model)) | {"priced": true_cost(priced)}
    assert cost(model) == costs["model"] != cost(lambda seen: model.predict(seen, None, None, True))
    assert cost(
        model, wrappers.TransformObservation(make(), envs.normalize_obs, None)
    ) == true_cost(model)


def test_a_model_travels_without_its_environment_or_buffer():
    model = trained(VecNormalize(batch()), SAC, buffer_size=100_000)
    for content in (dumps(model), pickle.dumps(bare_policy(model))):
        assert len(content) < 100_000
        assert cost(cloudpickle.loads(content)) == true_cost(model)


def test_a_fingerprint_follows_the_statistics_and_the_wrappers_beneath_them():
    envs = VecNormalize(batch(wrappers.NormalizeObservation))
    for policy in (
        lambda: bare_policy(np.tanh, envs),
        lambda: lambda env: bare_policy(np.tanh, envs),
    ):
        first = find(policy()).fingerprint
        assert find(policy()).fingerprint == first
        envs.obs_rms.mean += 1
        second = find(policy()).fingerprint
        envs.get_attr("obs_rms")[0].mean += 1
        assert len({first, second, find(policy()).fingerprint}) == 3


def test_statistics_older_than_the_model_are_refused():
    model = trained(VecNormalize(batch()))
    policy = bare_policy(model)
    model.learn(16, reset_num_timesteps=False)
    with pytest.raises(ValueError, match="call bare_policy again"):
        cost(policy)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_model_whose_processes_are_closed_keeps_its_statistics_and_says_so():
    model = trained(VecNormalize(SubprocVecEnv([make], "fork")))
    wanted = true_cost(model)
    model.get_env().close()
    with pytest.warns(UserWarning, match="SubprocVecEnv once it is closed"):
        assert cost(cloudpickle.loads(dumps(model))) == wanted


def test_leaving_out_a_wrapper_is_refused(tmp_path):
    model = trained(VecNormalize(batch(price_control)))
    model.save(tmp_path / "model")
    for each in (model, PPO.load(tmp_path / "model")):
        for attempt in (cost, bare_policy):
            with pytest.raises(ValueError, match="trained under VecNormalize"):
                attempt(each, price_control(make()))
    with pytest.raises(ValueError, match="this VecNormalize is new"):
        cost(PPO.load(tmp_path / "model", VecNormalize(batch(price_control))))
    with pytest.raises(ValueError, match="this VecNormalize is new"):
        bare_policy(PPO.load(tmp_path / "model"), VecNormalize(batch(price_control)))
    flipped = trained(wrappers.TransformAction(price_control(make()), np.negative, None))
    with pytest.raises(ValueError, match="trained under TransformAction"):
        bare_policy(flipped, price_control(make()))
    with pytest.warns(UserWarning, match="does not know the wrappers"):
        cost(trained(make()).policy)


@pytest.mark.parametrize("kind", [PPO, partial(SAC, buffer_size=20)])
def test_a_zip_uses_the_statistics_beside_it_or_is_refused(kind, tmp_path):
    model, file = trained(VecNormalize(batch()), kind), tmp_path / "model.zip"
    model.save(file)
    with pytest.raises(ValueError, match="statistics are not beside it"):
        load_agent(file, make())
    model.get_env().save(tmp_path / "vec_normalize.pkl")
    assert cost(load_agent(file, make())) == true_cost(model)

    other = trained(VecNormalize(batch()), kind, seed=1)
    other.save(tmp_path / "other")
    other.get_env().save(tmp_path / "vec_normalize.pkl")
    assert cost(load_agent(tmp_path / "other.zip", make())) == true_cost(other)
    with pytest.raises(ValueError, match="cannot tell whether"):
        load_agent(file, make())
    (tmp_path / "other.zip").unlink()
    with pytest.warns(UserWarning, match="last saw other ones"):
        load_agent(file, make())
    model.get_env().save(tmp_path / "vec_normalize.pkl")  # frozen, but used since
    with warnings.catch_warnings(action="error"):
        load_agent(file, make())

    for envs in (batch(), VecNormalize(batch(), norm_obs=False)):
        (plain := trained(envs, kind)).save(file)
        assert cost(load_agent(file, make())) == true_cost(plain)


def test_a_checkpoint_uses_its_own_statistics_and_the_best_model_warns_of_later_ones(tmp_path):
    model = trained(
        VecNormalize(batch()), callback=CheckpointCallback(4, tmp_path, "a", False, True)
    )
    early = VecNormalize.load(tmp_path / "a_vecnormalize_8_steps.pkl", batch())
    file = tmp_path / "a_8_steps.zip"
    assert cost(load_agent(file, make())) == true_cost(PPO.load(file, early))
    model.save(best := tmp_path / "best_model.zip")
    with pytest.raises(ValueError, match="not beside it"):
        load_agent(best, make())
    model.learn(64).get_env().save(tmp_path / "vecnormalize.pkl")
    with pytest.warns(UserWarning, match="saved after 16 steps"):
        load_agent(best, make())


def test_an_rl_zoo_folder_gives_every_wrapper(tmp_path):
    config = OrderedDict(
        env_wrapper=[
            "flexenv.wrappers.price_control",
            {"sb3_contrib.common.wrappers.TimeFeatureWrapper": {"max_steps": STEPS}},
        ],
        frame_stack=2,
        normalize="{'norm_reward': False}",
    )
    envs = VecNormalize(batch(lambda env: TimeFeatureWrapper(price_control(env), STEPS)))
    model, saved = trained(VecFrameStack(envs, 2)), tmp_path / "flexenv-Causal-v0"
    saved.mkdir(), model.save(file := f"{saved}.zip"), envs.save(saved / "vecnormalize.pkl")
    (saved / "config.yml").write_text(yaml.dump(config))
    (saved / "args.yml").write_text(yaml.dump(OrderedDict(env_kwargs={"episode_steps": STEPS})))
    policy = load_agent(file, make())
    assert cost(policy) == true_cost(model)
    with pytest.raises(ValueError, match="TimeFeatureWrapper with episode_steps=6, not 7"):
        cost(policy, make(episode_steps=7))
    (saved / "config.yml").write_text("env_wrapper: nowhere.Wrapper")
    with pytest.raises(ValueError, match=r"cannot build nowhere\.Wrapper"):
        load_agent(file, make())


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (sb3_contrib.RecurrentPPO, {"policy": "MlpLstmPolicy", "layers": {"lstm_hidden_size": 4}}),
        (sb3_contrib.TRPO, {"n_steps": 8, "batch_size": 8}),
        (sb3_contrib.TQC, {"buffer_size": 20}),
        (sb3_contrib.CrossQ, {"buffer_size": 20}),
        (sb3_contrib.ARS, {"n_delta": 2}),
    ],
)
def test_sb3_contribs_zips_load(kind, options, tmp_path):
    model = trained(DummyVecEnv([make]), kind, **options)
    model.save(file := tmp_path / "model.zip")
    loaded = load_agent(file, make())
    assert type(loaded) is kind
    assert cost(loaded) == true_cost(model)


OTHERS = [
    ({"fleet": replace(FLEET, weight=1.0)}, "another fleet"),
    ({"fleet": Fleet.mixed(4)}, "another fleet"),
    ({"fleet": FLEET.with_window(50), "step_minutes": 10}, "step_minutes=5, not 10"),
    ({"horizon": 4}, "horizon=5, not 4"),
]


def test_an_agent_made_for_another_problem_is_refused_as_a_file_or_an_object(tmp_path):
    model = trained(wrappers.NormalizeObservation(make()))
    trained(make()).save(file := tmp_path / "plain.zip")
    priced = bare_policy(trained(price_control(make())))
    for options, message in OTHERS:
        env = make(**options)
        for agent in (model, priced, PPO.load(file), Greedy(make())):
            with pytest.raises(ValueError, match=message):
                cost(agent, env)
        with pytest.raises(ValueError, match=message):
            load_agent(file, env)
    assert cost(Greedy(make()), make(fleet=replace(FLEET, names=["a", "b", "c"]))) > 0
    with pytest.raises(ValueError, match="give it the bare environment"):
        cost(Greedy(make()), wrappers.NormalizeObservation(make()))


def test_without_a_stamp_the_last_observation_tells_the_fleet(tmp_path):
    model = trained(make())
    del model.observation_space.flexenv_stamp, model.action_space.flexenv_stamp
    model.save(file := tmp_path / "model.zip")
    assert cost(load_agent(file, make())) == true_cost(model)
    with pytest.raises(ValueError, match="another fleet or step"):
        load_agent(file, make(fleet=Fleet.paper(3)))


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (wrappers.NormalizeObservation, r"observations with bounds \[-inf, inf\]"),
        (
            partial(wrappers.RescaleAction, min_action=0, max_action=1),
            r"actions with bounds \[0, 1\]",
        ),
        (partial(wrappers.FrameStackObservation, stack_size=2), r"of shape \(2, 26\)"),
        (partial(wrappers.TransformObservation, func=np.tanh, observation_space=None), "changed"),
    ],
)
def test_a_zip_that_lacks_its_wrappers_is_refused(wrap, message, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        trained(wrap(make())).save(file := tmp_path / "model.zip")
    with pytest.raises(ValueError, match=message):
        load_agent(file, make())


def test_a_users_agent_may_keep_the_problem_of_a_wrapped_environment():
    env, agent = price_control(make()), having(lambda seen: np.zeros(1))
    agent.problem = flexenv.describe(env)
    assert cost(agent, env) == cost(bare_policy(agent, env))


def having(predict):
    return type("Agent", (), {"predict": staticmethod(predict)})()


def count(state):
    return np.full(3, (state or 0) / 1000), (state or 0) + 1


@pytest.mark.parametrize(
    "agent",
    [
        having(lambda seen, state=None: count(state)),
        having(lambda seen, hidden=None: count(hidden)),
        having(lambda seen, hidden, start, greedy: count(hidden if greedy else 0)),
        having(lambda seen, deterministic=False, state=None: count(state if deterministic else 0)),
        having(
            lambda seen, scale=1, **options: count(options["state"] and scale * options["state"])
        ),
        having(lambda *values: count(values[1])),
        lambda seen, state: count(state),
    ],
)
def test_a_predict_with_other_arguments_keeps_its_state(agent):
    wanted = np.outer(np.arange(STEPS) / 1000, FLEET.power_max)
    np.testing.assert_allclose(flexenv.rollout(make(), agent).requested, wanted, atol=1e-9)


@pytest.mark.parametrize(
    "act", [lambda seen: (0.5, 0.5), lambda seen, scale=0.5: np.full(2, scale)]
)
def test_a_function_or_predict_may_take_the_observation_alone(act):
    fleet = Fleet.mixed(2)
    for agent in (act, having(act), having(lambda seen, **all_the_rest: act(seen))):
        requested = flexenv.rollout(make(fleet=fleet), agent).requested
        np.testing.assert_allclose(requested[-1], fleet.power_max / 2)


def test_a_network_or_a_function_in_place_of_a_factory_gets_a_remedy_that_works():
    network = torch.nn.Linear(make().observation_space.shape[0], 3)

    def act(observation):
        return network(torch.as_tensor(observation)).detach().numpy()

    mistakes = {
        "network": network,
        "network from a factory": lambda env: network,
        "function": act,
        "product": lambda obs: np.ones((3, 26)) @ obs,
        "slice": lambda values: values[:3],
        "constant": lambda values: np.zeros(3),
    }
    policies = mistakes | {"remedy": lambda env: act, "broken": lambda env: 1 / 0}
    results = flexenv.benchmark(policies, TASK, episodes=[0], workers=1, split="train", **OPTIONS)
    rows = {row["policy"]: row for row in results.rows}
    assert {name for name in rows if "lambda env: act" in rows[name].get("reason", "")} == {
        *mistakes
    }
    assert rows["remedy"]["cost"] == pytest.approx(cost(act))
