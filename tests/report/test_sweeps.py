"""Sweeps and training seeds, from a benchmark and from runs that are joined afterwards."""

import json
from pathlib import Path

import pytest

import flexenv

SMALL = {"tasks": "WindFirming-v0", "loads": 4, "episode_steps": 12, "episodes": 2, "workers": 1}


def table(results):
    return [line.split(" | ")[:-1] for line in results.to_markdown().split("\n\n")[0].splitlines()]


@pytest.fixture
def horizons(rows, save):
    def run(horizon, cost):
        settings = {"horizon": horizon}
        every = rows("mpc", [cost] * 2, settings=settings)
        return save(f"h{horizon}", every + rows("greedy", [150] * 2, settings=settings))

    return run(12, 110), run(2, 130)


def test_runs_that_differ_in_one_setting_make_one_table_and_one_plot(horizons):
    results = flexenv.read_results(*horizons)
    head, _, mpc, greedy = table(results)
    assert head == ["| Policy, at horizon", "2", "12"]
    assert (mpc, greedy) == (["| mpc", "1.300", "1.100"], ["| greedy", "1.500", "1.500"])
    (axes,) = flexenv.draw_figures(results)["sweep"].axes
    assert axes.lines[0].get_xydata().tolist() == [[2, 1.3], [12, 1.1]]
    assert results.scores().query("policy == 'mpc'")["value"].tolist() == [2, 12]
    assert results.ratio("WindFirming-v0, horizon = 2", "mpc", "greedy").value == 130 / 150


def test_the_command_joins_them(command, horizons):
    status, out, _ = command("report", *horizons, "--export", "svg")
    assert status == 0 and "Policy, at horizon" in out
    assert Path("flexenv-results/comparison/figures/sweep.svg").is_file()


def test_any_runs_make_a_sweep_once_they_are_given_values(command, rows, save):
    runs = save("a", rows("mine", [120])), save("b", rows("mine", [140], fingerprint="edited"))
    status, out, _ = command("report", *runs, "--sweep", "gain=0.5,0.1")
    assert status == 0 and ["mine", "1.400", "1.200"] in [ln.split()[:3] for ln in out.splitlines()]
    for sweep, message in [
        ("gain=1", "a value for each of the 2 runs"),
        ("gain=1,", "such as"),
        ("horizon", "all have the same horizon"),
        ("gain=1,1", "two versions of mine"),
    ]:
        status, _, err = command("report", *runs, "--sweep", sweep)
        assert status == 2 and message in err


def test_a_sweep_says_what_else_its_runs_differ_in(rows, save):
    runs = save("a", rows("mine", [120])), save("b", rows("mine", [140], settings={"seed": 1}))
    results = flexenv.read_results(*runs, sweep={"gain": [1, 2]})
    assert "also differ in seed 0 against 1" in str(results)


def test_a_swept_setting_gives_the_scores_of_separate_runs_and_opens_again():
    swept = flexenv.benchmark(["greedy"], sweep={"delay": [0, 2]}, out="run", **SMALL)
    apart = [flexenv.benchmark(["greedy"], delay=k, out=f"d{k}", **SMALL) for k in (0, 2)]
    scores = [each.scores().score.item() for each in apart]
    assert scores[0] < scores[1]
    for results in (swept, flexenv.read_results("run"), flexenv.read_results("d2", "d0")):
        assert results.scores()[["value", "score"]].to_numpy().T.tolist() == [[0, 2], scores]


def test_a_swept_argument_is_ranked_with_the_other_policies():
    swept = flexenv.benchmark(["dual-ascent", "greedy"], sweep={"step_size": [0.2, 0.01]}, **SMALL)
    head, _, greedy, dual = table(swept)
    assert head == ["| Policy, at step\\_size", "0.01", "0.2"]
    assert greedy[1] == greedy[2] and dual[0] == "| dual-ascent" and dual[1] != dual[2]
    assert swept.scores()["rank"].tolist() == [1, 2, 3]
    assert "sweep" in flexenv.draw_figures(swept)


def test_stored_policies_become_the_seeds_of_a_method(command, rows, save):
    runs = [save(f"run{k}", rows(f"ppo-{k}", [cost] * 2)) for k, cost in enumerate([120, 140])]
    status, out, _ = command("report", *runs, "--method", "ppo=ppo-*", "--json")
    ((line,),) = json.loads(out)["tasks"].values()
    assert (status, line["policy"], line["seeds"], line["score"]["value"]) == (0, "ppo", 2, 1.3)
    assert command("report", *runs, "--method", "ppo=ppo-0,ppo-1", "--json")[1] == out
    for methods, message in [
        (["ppo=sac-*"], "no policy matches 'sac-*'"),
        (["ppo"], "such as"),
        (["a=ppo-*", "b=ppo-1"], "matches two methods"),
    ]:
        status, _, err = command("report", *runs, *(f"--method={each}" for each in methods))
        assert status == 2 and message in err
