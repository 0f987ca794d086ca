"""Policies' arguments, sweeps, and several training seeds of one method."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv.baselines import Greedy
from flexenv.cli import main

TASK = "WindFirming-v0"
SMALL = {"episode_steps": 12, "episodes": [4, 9], "workers": 1}


def steady(env, level=0.0, note=""):
    return lambda observation: np.full(env.action_space.shape, level)


def costs(rows):
    return [row["cost"] for row in rows]


def expected(factory, network=None, **options):
    env = gym.make(f"flexenv/{TASK}", split="test", episode_steps=12, **{"loads": 4} | options)
    played = (
        flexenv.rollout(env, factory(env), 0, {"episode": k}, **network or {}) for k in (4, 9)
    )
    return pytest.approx([episode.cost for episode in played])


def test_text_gives_a_factory_its_arguments():
    rows = flexenv.benchmark(f"{__file__}:steady(level=0.5, note=hi)", TASK, loads=4, **SMALL).rows
    assert rows[0]["source"] == "test_sweeps.py:steady(level=0.5, note='hi')"
    assert costs(rows) == expected(partial(steady, level=0.5))


def test_an_argument_is_swept_for_the_policies_that_take_it():
    sweep = {"level": np.array([0.25, 0.5])}
    rows = flexenv.benchmark([steady, "greedy"], TASK, loads=4, sweep=sweep, **SMALL).rows
    assert [(row["policy"], row.get("method"), row.get("sweep")) for row in rows[::2]] == [
        ("greedy", None, None),
        ("steady(level=0.25)", "steady", {"name": "level", "value": 0.25}),
        ("steady(level=0.5)", "steady", {"name": "level", "value": 0.5}),
    ]
    assert costs(rows[2:4]) == expected(partial(steady, level=0.25))


def test_a_swept_setting_has_a_run_for_each_value_and_can_gain_values(tmp_path):
    shown = []
    options = SMALL | {"out": tmp_path, "progress": lambda *done: shown.append(done)}
    flexenv.benchmark("greedy", TASK, sweep={"loads": [2]}, **options)
    rows = flexenv.benchmark("greedy", TASK, sweep={"loads": [2, 5]}, **options).rows
    assert shown == [(0, 2), (2, 2), (2, 4), (2, 4), (4, 4)]
    assert [row["sweep"]["value"] for row in rows] == [2, 2, 5, 5]
    assert costs(flexenv.read_results(tmp_path / "loads=5").rows) == expected(Greedy, loads=5)


def test_training_seeds_are_policies_of_one_method():
    seeds = [partial(steady, level=level) for level in (0.1, 0.2)]
    rows = flexenv.benchmark({"mine": seeds}, TASK, loads=4, **SMALL).rows
    found = [(row["policy"], row["method"], row["training_seed"]) for row in rows[::2]]
    assert found == [("mine#0", "mine", 0), ("mine#1", "mine", 1)]
    assert costs(rows[2:]) == expected(seeds[1])


def test_the_command_sweeps_the_loss_over_training_seeds(tmp_path):
    flags = f"--task {TASK} --loads 4 --episode-steps 12 --episode 4 --episode 9 --workers 1"
    method = f"both=greedy,{__file__}:steady(level=0.5,note=a)"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(
            ["bench", *flags.split(), "--method", method, "--sweep=loss=0,0.5", f"--out={tmp_path}"]
        )
    rows = flexenv.read_results(tmp_path / "loss=0.5").rows
    assert (rows[0]["settings"]["loss"], rows[2]["training_seed"]) == (0.5, 1)
    assert costs(rows[:2]) == expected(Greedy, {"loss": 0.5}) != costs(rows[2:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "greedy(gain=1)"}, "greedy has no argument 'gain'"),
        ({"policies": "greedy(1)"}, "write its arguments as NAME=VALUE"),
        ({"policies": "greedy(blind=print())"}, "write its arguments as NAME=VALUE"),
        ({"policies": {"ppo": ["greedy", "greedy"]}}, "one policy for each training seed"),
        ({"sweep": {"horizn": [1]}}, "cannot sweep 'horizn'; choose a setting"),
        ({"sweep": {"horizon": [1], "loss": [0]}}, "one name and its values"),
        ({"sweep": {"horizon": [1, 1]}}, "each once"),
        ({"sweep": {"horizon": [1, 2]}, "horizon": 3}, "cannot also have one value"),
        ({"sweep": {"loss": [0, 2]}}, "loss must be a probability"),
        ({"episodes": "every"}, "a whole number or 'all'"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        flexenv.benchmark(
            **{"policies": "greedy", "tasks": TASK, "out": tmp_path / "o"} | arguments
        )
    assert not (tmp_path / "o").exists()
