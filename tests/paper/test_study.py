"""The experiments over days, and the command that runs them."""

import contextlib
import io
import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.image import imread

import flexenv
from flexenv.baselines import Greedy, ProjectedGradient
from flexenv.baselines.paper import check_paper, figures, study
from flexenv.baselines.paper.days import Days
from flexenv.baselines.paper.experiments.breaches import breaches
from flexenv.baselines.paper.experiments.tracking import tracking
from flexenv.cli import main

NAME = r"wind $\frac$ [bold].csv"


@pytest.fixture(scope="module")
def days():
    return Days.balancing(None).at_most(3)


def single(episode, qos, **options):
    env = gym.make("flexenv/Balancing-v0", split="test", qos=qos, **options)
    return flexenv.rollout(env, ProjectedGradient(env), options={"episode": int(episode)})


def test_a_batch_of_days_equals_those_days_one_at_a_time(days):
    assert days.episodes.tolist() == [0, 121, 242]
    run = days.run("enforce", horizon=7)
    episodes = [single(episode, "enforce", horizon=7) for episode in days.episodes]
    np.testing.assert_allclose(run.cost, [each.cost for each in episodes])
    np.testing.assert_allclose(run.missed / run.asked, [each.tracking_error for each in episodes])


@pytest.mark.filterwarnings("ignore:.*never changes sign")
def test_feasible_references_reach_the_environment_unscaled(days):
    totals = days.run("enforce", Greedy).total
    np.testing.assert_allclose(Days.following(totals).run("enforce", Greedy).reference, totals)


def test_breaches_agree_with_the_environment_and_with_the_power_drawn(days):
    found, episode, fleet = breaches(days.at_most(1)), single(0, "measure"), flexenv.Fleet.paper()
    power = np.vstack([np.zeros((4, 100)), episode.power])
    ramp = np.abs(np.diff(power, axis=0)) / 5 / fleet.ramp_max - 1
    energy = sum(power[k : k + 288] for k in range(5)) * 5 / 60 / fleet.energy_max - 1
    for kind, excess in (("ramp", ramp), ("energy", energy)):
        count = getattr(episode, f"{kind}_breaches")
        assert found[kind]["share"] == count / episode.power.size > 0
        assert found[kind]["worst_excess"] == pytest.approx(excess.max())
        assert found[kind]["mean_excess"] == pytest.approx(np.sort(excess, None)[-count:].mean())
    assert found["ramp"]["share_within_memory_gap"] == 1
    planned, drawn = found["energy"]["planned_course"], found["energy"]["drawn_course"]
    assert planned[0] == pytest.approx(drawn[0])
    assert np.mean(planned) <= 1 < np.mean(drawn)


def test_every_plan_meets_the_limits(days):
    assert breaches(days)["worst_plan_excess_kw"] < 1e-9


@pytest.mark.filterwarnings("ignore:.*filled linearly")
def test_tracking_on_real_days_matches_a_separate_implementation(data):
    signal = flexenv.read_signal(data / "WindGenTotalLoadYTD_2014_1.csv")
    modes = tracking(Days("flexenv/Balancing-v0", signal, np.arange(0, 169, 14)))["modes"]
    assert modes["measure"]["error"]["value"] == pytest.approx(0.043, abs=6e-4)
    assert modes["enforce"]["error"]["value"] == pytest.approx(0.078, abs=6e-4)
    assert modes["measure"]["ramp_breach_share"] == pytest.approx(0.158, abs=6e-4)


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    """One whole run, on a user's two-day file whose first day has a long gap."""
    folder = tmp_path_factory.mktemp("paper")
    stamps = np.datetime64("2020-01-01T00:00") + np.arange(576) * np.timedelta64(5, "m")
    values = flexenv.synthetic_signal().values[:576].round(1).astype(str)
    values[100:120] = ""
    rows = [f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True)]
    (folder / NAME).write_text("\n".join(["time,error", *rows]))
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit, match="0"),
    ):
        main(["paper", "--signal", str(folder / NAME), "--out", str(folder / "out")])
    results = json.loads((folder / "out" / "results.json").read_text())
    return folder / "out", results, out.getvalue(), err.getvalue()


def test_the_command_writes_every_figure_and_its_numbers(command):
    folder, results, printed, messages = command
    expected = {f"{name}.{suffix}" for name in figures.FIGURES for suffix in ("pdf", "png")}
    assert {path.name for path in folder.iterdir()} == {"results.json", *expected}
    assert (results["format"], results["format_version"]) == ("flexenv-paper", 2)
    assert imread(folder / "windup.png").shape[1] == 2100
    assert (folder / "windup.pdf").read_bytes().startswith(b"%PDF")
    assert NAME in results["signal"] and NAME in printed
    assert f"{results['tracking']['modes']['enforce']['error']['value']:.1%}" in printed
    assert results["tracking"]["episodes"] == [1]
    assert messages.count("left out") == 1 and "% Figures" in messages


def test_the_start_is_forgotten_at_the_stated_rate_only_for_the_same_inputs(command):
    stability = command[1]["stability"]
    rate, forgetting = stability["contraction"], stability["forgetting"]
    assert forgetting["same_inputs"]["rate"] == pytest.approx(rate, abs=1e-10)
    assert forgetting["own_memory"]["rate"] == pytest.approx(rate ** (5 / 6), abs=2e-6)
    assert forgetting["with_limits"]["rate"] < rate


def test_only_the_unguarded_run_can_beat_the_optimum(command):
    ratios = command[1]["optimum"]["cost_over_optimum"]
    assert ratios["measure"]["value"] < 1 < ratios["enforce"]["value"]


def test_a_failed_figure_leaves_the_earlier_files_alone(command, tmp_path, monkeypatch):
    (tmp_path / "results.json").write_text("earlier")

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setitem(figures.FIGURES, "tracking", full_disk)
    with pytest.raises(OSError, match="No space"):
        study._write(command[1], tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--days", "0"], "days must be at least 1"),
        (["--signal", "absent.csv"], "absent.csv"),
        (["--out", "taken"], "cannot write in taken .it is a file"),
        (["--column", "wind"], "--signal"),
    ],
)
def test_bad_arguments_stop_before_any_work(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("taken").touch()
    with pytest.raises(SystemExit, match="2"):
        main(["paper", *arguments])
    assert re.fullmatch(f"Error: .*{message}.*", capsys.readouterr().err.strip())
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_signal_must_cover_a_day():
    with pytest.raises(ValueError, match=r"covers 10 hours.*24 hours or more"):
        check_paper(np.arange(120.0))
