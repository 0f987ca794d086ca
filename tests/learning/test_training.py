"""Training, its checkpoints, and the agents that it saves."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.baselines.learned import load_agent
from flexenv.baselines.learned.agent import Agent
from flexenv.baselines.learned.fitting import CONTROLS
from flexenv.baselines.learned.sb3 import models
from flexenv.baselines.learned.sb3.run import SB3Run
from flexenv.baselines.learned.training import recipes
from flexenv.baselines.learned.training.recipes import RECIPES
from flexenv.baselines.learned.training.setting import Setting, mean_cost
from flexenv.cli import main
from flexenv.distributed import Network, check
from flexenv.files.atomic import sole_use
from flexenv.wrappers import bare_policy

TASK, LOADS, STEPS = "WindFirming-v0", 5, 12
SMALL = f"--task {TASK} --loads {LOADS} --episode-steps {STEPS}".split()


def setting(control="price", algorithm="ppo", seed=0, base=None, rows=10, loads=LOADS, **options):
    options = {"episode_steps": STEPS} | options
    checked = Setting.checked(TASK, control, base, algorithm, seed, loads, options)
    return replace(checked, recipe=replace(checked.recipe, rows=rows))


def trained(folder, steps, *arguments, **options):
    run = SB3Run.of(setting(*arguments, **options), folder, steps)
    run.learn()
    return run


def make(**options):
    options = {"fleet": Fleet.mixed(LOADS), "episode_steps": STEPS} | options
    return gym.make(f"flexenv/{TASK}", **options)


class Normalising:
    """The torch model behind its own normalisation."""

    def __init__(self, model):
        self.model = model

    def predict(self, observation, *arguments):
        scaled = self.model.get_vec_normalize_env().normalize_obs(observation)
        return self.model.predict(scaled, *arguments)


@pytest.mark.parametrize(("algorithm", "control"), RECIPES)
def test_the_arrays_act_as_the_torch_model_does(algorithm, control, tmp_path):
    base = "projected-gradient" if control.endswith("residual") else None
    run = SB3Run.of(setting(control, algorithm, base=base), tmp_path, 200)
    run.model.learn(200)
    with torch.no_grad():  # a barely trained actor is near zero, which would prove little
        for parameter in run.model.policy.parameters():
            parameter += 0.03 * torch.randn_like(parameter)
    run.validate()
    ours = flexenv.rollout(make(), load_agent(tmp_path, make()))
    theirs = flexenv.rollout(make(), bare_policy(Normalising(run.model), run.envs))
    np.testing.assert_allclose(ours.requested, theirs.requested, atol=2e-3)


@pytest.mark.parametrize(
    ("control", "steps", "rows"), [("shared", 300_000, 640), ("price", 60_000, 128)]
)
def test_training_improves_on_the_untrained_policy(control, steps, rows, tmp_path):
    run = SB3Run.of(setting(control, rows=rows, loads=20, episode_steps=48), tmp_path, steps)
    envs = gym.make_vec(f"flexenv/{TASK}", 16, split="test", fleet=Fleet.mixed(20))
    before = mean_cost(envs, Agent(envs, run.setting.origin, models.export(run.model)))
    run.learn()
    assert mean_cost(envs, load_agent(tmp_path, envs)) < 0.6 * before


def test_a_loads_credit_changes_with_its_action_as_the_fleets_cost_does():
    outcomes, bare = [], gym.make_vec(f"flexenv/{TASK}", 1, fleet=Fleet.mixed(LOADS))
    for own in (-0.8, 0.6):
        envs = setting("shared", rows=LOADS, episode_steps=288).training_envs(LOADS)
        envs.reset(seed=2)
        observations, _ = bare.reset(seed=2)
        for actions in ([0.3] * LOADS, [own, 0.1, -0.2, 0.5, 0.9]):
            rewards = envs.step(np.array(actions)[:, None])[1]
            seen, share = bare.problem.decode(observations), (np.array(actions) + 1) / 2
            power = seen.safe_min + share * (seen.safe_max - seen.safe_min)
            observations, *_, info = bare.step(bare.problem.to_action(power))
        outcomes.append((rewards[0], info["cost"][0]))
    fleet = bare.problem.fleet
    unit = fleet.power_max[0] * fleet.capacity / (1 / fleet.weight).sum()
    credit, cost = np.diff(outcomes, axis=0)[0]
    assert abs(cost) > 0.1
    assert credit * unit == pytest.approx(-cost, rel=1e-3)


def test_a_seed_fixes_the_agent(tmp_path):
    curves = [trained(tmp_path / str(k), 500, seed=k // 2).curve.points for k in range(3)]
    assert curves[0] == curves[1] != curves[2]


def test_the_agent_kept_is_the_best_in_validation_not_the_last(tmp_path):
    run = trained(tmp_path, 500)
    with torch.no_grad():
        run.model.policy.action_net.bias += 5
    run.validate()
    costs = [point.cost for point in run.curve.points]
    envs = gym.make_vec(
        f"flexenv/{TASK}", 32, split="validation", fleet=Fleet.mixed(LOADS), episode_steps=STEPS
    )
    assert mean_cost(envs, load_agent(tmp_path, envs)) == min(costs) < costs[-1]
    assert run.curve.yardsticks["greedy"] == mean_cost(envs, Greedy(envs))


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_an_interrupted_run_resumes_from_its_checkpoint(algorithm, tmp_path):
    def interrupt(steps, curve):
        if len(curve.points) == 2:
            raise KeyboardInterrupt

    first = SB3Run.of(setting(algorithm=algorithm), tmp_path, 600)
    with pytest.raises(KeyboardInterrupt):
        first.learn(interrupt)
    second = SB3Run.of(setting(algorithm=algorithm), tmp_path, 600)
    saved = first.curve.points[-1]
    assert second.model.num_timesteps == saved.steps < 600
    second.validate()  # the same weights and normalisation give the same cost
    assert second.curve.points[-1] == saved
    second.learn()
    assert second.curve.points[:2] == first.curve.points
    assert second.curve.points[-1].steps >= 600
    with pytest.raises(ValueError, match=r"other settings \(seed"):
        SB3Run.of(setting(algorithm=algorithm, seed=1), tmp_path, 600)


def test_a_run_of_one_rollout_learns(tmp_path):
    run = SB3Run.of(setting(), tmp_path, 1)
    before = models.export(run.model).weights[-1]
    run.learn()
    assert abs(models.export(run.model).weights[-1] - before).max() > 1e-3


def test_a_released_run_loads_and_resumes(tmp_path):
    """Made by release 0.1.0: PPO on two loads, for 64 steps, with two environments."""
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "agent-v1", tmp_path / "run")
    run = SB3Run.of(setting("per-load", rows=2, loads=2), folder, 96)
    envs = run.setting.validation_envs()
    with pytest.warns(UserWarning, match="only the size of its fleet"):
        assert mean_cost(envs, load_agent(folder, envs)) == pytest.approx(33.222278)
    run.validate()
    assert run.curve.points[-1] == pytest.approx((64, 33.282256))
    run.learn()
    assert [point.steps for point in run.curve.points] == [32, 64, 64, 96]


@pytest.mark.parametrize("control", CONTROLS)
def test_every_control_trains_on_devices_and_feeders(control, tmp_path):
    options = {"episode_steps": STEPS}
    checked = Setting.checked("Neighbourhood-v0", control, None, "ppo", 0, 5, options)
    recipe = replace(checked.recipe, rows=5, validation_episodes=2)
    run = SB3Run.of(replace(checked, recipe=recipe), tmp_path, 1)
    run.learn()
    envs = run.setting.validation_envs()
    assert mean_cost(envs, load_agent(tmp_path, envs)) == run.curve.best.cost > 0
    if control == "shared":
        env = gym.make("flexenv/Neighbourhood-v0", loads=30, **options)
        policies = load_agent(tmp_path, env), Agent(env, checked.origin, models.export(run.model))
        assert check(policies[0], env, steps=4)
        ours, central = (flexenv.rollout(env, each).power for each in policies)
        np.testing.assert_allclose(ours, central, atol=1e-3)


def test_a_store_that_acts_as_its_twin_earns_no_credit():
    checked = Setting.checked("Homes-v0", "bids", None, "ppo", 0, 10, {"full_scale": 200})
    envs = checked.training_envs(40)
    envs.reset(seed=0)
    for _ in range(100):  # zero bids are Greedy's, as the twin's answers are
        assert abs(envs.step(np.zeros((40, 2)))[1]).max() < 1e-2
    assert abs(envs.step(np.full((40, 2), 0.5))[1]).max() > 0.1


def test_the_end_of_a_users_signal_is_held_out():
    chosen = setting(signal=np.sin(np.arange(10 * STEPS)))
    drawn = [
        set(envs.reset(seed=0)[1]["episode_index"].tolist())
        for envs in (chosen.training_envs(200), chosen.validation_envs())
    ]
    assert drawn == [set(range(8)), {8, 9}]
    with pytest.raises(ValueError, match="at least two episodes"):
        setting(signal=np.sin(np.arange(STEPS)))


def test_a_task_keeps_its_own_step_and_a_network_is_part_of_a_run():
    plain = Setting.checked("Imbalance-v0", "price", None, "ppo", 0, 5, {})
    assert (plain.origin.step_minutes, plain.validation_envs().episodes.steps) == (15, 96)
    late = Setting.checked("Imbalance-v0", "price", None, "ppo", 0, 5, {}, Network(delay=2))
    assert late.training_envs(2).unwrapped.network.delay == late.identity["delay"] == 2
    assert "delay" not in plain.identity


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_a_new_process_gives_a_saved_agent_the_same_score_without_torch(tmp_path, capsys):
    folder = tmp_path / "agent"
    arguments = ["train", *SMALL, "--control", "shared-residual", "--steps", 1, "--out", folder]
    assert command(*arguments) == 0
    said = capsys.readouterr()
    assert "on top of greedy" in said.out
    assert "Training PPO with the control shared-residual" in said.err
    assert "× Greedy's cost" in said.err
    names = {"agent.npz", "checkpoint.zip", "learning_curve.csv", "learning_curve.png", ".lock"}
    assert {file.name for file in folder.iterdir()} == names
    assert command(*arguments) == 0
    assert "already trained" in capsys.readouterr().err

    script = "import sys; sys.modules['torch'] = None; from flexenv.cli import main; main()"
    bench = ["bench", *SMALL, "--policy", "agent", "--episode", "3", "--workers", "1", "--json"]
    done = subprocess.run([sys.executable, "-c", script, *bench], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    lines = {line["policy"]: line for line in json.loads(done.stdout)["tasks"][TASK]}
    env = make(split="test")
    here = flexenv.rollout(env, load_agent(folder, env), options={"episode": 3})
    assert lines["agent"]["cost"] == pytest.approx(here.cost, rel=1e-9)
    assert lines["agent"]["base"] == "greedy" and "greedy" in lines


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--control central", "unknown control 'central'"),
        ("--algorithm dqn", "unknown algorithm"),
        ("--task Nothing-v0", "unknown task"),
        ("--steps 0", "steps must be at least 1"),
        ("--seed -1", "seed must be at least 0"),
        ("--algorithm backprop --control shared", "only the control bids"),
        ("--base greedy", "a base is for"),
        ("--control residual --base mine.py:Rule", "unknown base"),
        ("--control shared --horizon 0", "horizon=1 or more"),
        ("--loads 200000", "--control shared"),
    ],
)
def test_a_bad_request_ends_in_one_line_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert command("train", "--out", tmp_path / "agent", *arguments.split()) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_backpropagation_needs_no_extra_and_logs_for_tensorboard(tmp_path, monkeypatch, capsys):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
    from tensorboard.util.tensor_util import make_ndarray

    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    monkeypatch.setattr(recipes, "STORES", replace(recipes.STORES, groups=1, fleets=2))
    monkeypatch.chdir(tmp_path)
    np.save("signal.npy", flexenv.synthetic_signal().values[: 4 * 288])
    Path("log.csv").write_text(
        "charger,arrival,departure,energy\n"
        + "".join(f"{name},2024-05-01 00:00,2024-05-06 00:00,300\n" for name in "ab")
    )
    own = "--task Charging-v0 --signal signal.npy --read step_minutes=5 --sessions log.csv"
    options = "--algorithm backprop --episode-steps 24 --steps 96 --out run --tensorboard"
    assert command("train", *own.split(), *options.split()) == 0
    assert "--policy run --sessions log.csv" in capsys.readouterr().out
    events = EventAccumulator("run/tensorboard").Reload()
    table = np.loadtxt("run/learning_curve.csv", delimiter=",", skiprows=1)
    scalars = events.Tensors("validation/cost_over_greedy")
    logged = [(each.step, make_ndarray(each.tensor_proto).item()) for each in scalars]
    np.testing.assert_allclose(logged, np.c_[table[:, 0], table[:, 1] / table[:, 3]], rtol=1e-6)


def test_a_folder_in_use_is_left_to_its_run(tmp_path, capsys):
    with sole_use(tmp_path):
        assert command("train", *SMALL, "--steps", 1, "--out", tmp_path) == 2
    assert str(tmp_path) in capsys.readouterr().err
    assert not (tmp_path / "agent.npz").exists()


def test_a_damaged_checkpoint_is_left_alone(tmp_path, capsys):
    (tmp_path / "checkpoint.zip").write_text("half a file")
    assert command("train", *SMALL, "--out", tmp_path) == 2
    assert "damaged" in capsys.readouterr().err
    assert (tmp_path / "checkpoint.zip").read_text() == "half a file"


def test_without_the_extra_the_error_gives_the_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert command("train") == 2
    assert 'pip install -e ".[sb3]"' in capsys.readouterr().err
