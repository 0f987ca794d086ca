"""Several runs on one table, and the shipped baselines beside them."""

import json
from pathlib import Path

import pytest

import flexenv
from flexenv.scoring.results import comparison, store

FULL, QUICK = {"protocol": "full", "episodes": 52}, {"protocol": "quick", "episodes": 4}


def scores(out, task="WindFirming-v0"):
    return {line["policy"]: line["score"]["value"] for line in json.loads(out)["tasks"][task]}


def test_two_runs_share_a_page_and_keep_their_own(command, rows, save):
    both = rows("greedy", [150, 150])
    runs = save("a", rows("mine", [110, 130]) + both), save("b", rows("yours", [140, 140]) + both)
    status, out, err = command("report", *runs, "--json")
    assert (status, scores(out)) == (0, {"mine": 1.2, "yours": 1.4, "greedy": 1.5})
    page = Path("flexenv-results", "comparison", "report.html")
    assert str(page) in err and "yours" in page.read_text("utf-8")
    assert [file.name for file in Path("a").iterdir()] == ["results.jsonl"]
    assert flexenv.read_results(*runs).difference("WindFirming-v0", "mine", "yours").value == -0.2


def test_a_finished_row_wins_over_a_failure_in_either_order(rows, save):
    runs = save("a", rows("mine", [120])), save("b", rows("mine", [0], status="failed", reason="x"))
    assert not flexenv.read_results(*runs).failures + flexenv.read_results(*runs[::-1]).failures


@pytest.mark.parametrize(
    ("policy", "fields", "message"),
    [
        ("yours", {"settings": {"seed": 9}}, "other settings (seed 0 against 9)"),
        ("yours", {"played": {"task_sha256": "edited"}}, "different episodes of WindFirming-v0"),
        ("mine", {"fingerprint": "other"}, "two versions of mine"),
        ("mine", {"fingerprint": "other", "task": "Balancing-v0"}, "two versions of mine"),
        ("yours", {"lower_bound": 90.0}, "different episodes of WindFirming-v0"),
        ("yours", {"episode": 7}, "different episodes of WindFirming-v0"),
    ],
)
def test_runs_that_do_not_compare_are_refused(command, rows, save, policy, fields, message):
    runs = save("a", rows("mine", [120])), save("b", rows(policy, [130], **fields))
    status, out, err = command("report", *runs)
    assert (status, out) == (2, "") and message in err and err.startswith("Error: a and b ")
    assert not Path("flexenv-results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([], "give a folder"), (["."], "no results.jsonl"), ([__file__], "not JSON")],
)
def test_bad_input_gets_one_line(command, arguments, message):
    status, _, err = command("report", *arguments)
    assert status == 2 and message in err and err.count("\n") == 1


@pytest.fixture
def ship(rows, monkeypatch):
    """Stand in for the shipped rows: episode k costs greedy 100 + k, and mpc 100."""
    costs, every = {"greedy": range(100, 152), "mpc": [100] * 52}, []
    for task in ("Balancing-v0", "WindFirming-v0"):
        for name, cost in costs.items():
            every += rows(name, [*map(float, cost)], task, FULL, trace={"total": [1.0]})
    monkeypatch.setattr(comparison, "BASELINES", Path("shipped.jsonl.gz"))
    store.pack(every, comparison.BASELINES)


def test_the_baselines_join_a_quick_look_on_its_own_episodes(command, rows, save, ship):
    run = save("run", rows("mine", [101] * 4, settings=QUICK))
    status, out, _ = command("report", run, "--baselines", "--json")
    assert (status, scores(out)) == (0, {"mpc": 1.0, "mine": 1.01, "greedy": 1.015})
    assert list(json.loads(out)["tasks"]) == ["WindFirming-v0"]
    assert "another machine" in " ".join(command("report", run, "--baselines")[1].split())
    assert scores(command("report", "--baselines", "--json")[1])["greedy"] == 1.255


def test_the_baselines_take_the_weights_of_the_sample_that_they_join(rows, save, ship):
    own = rows("mine", [101] * 2, settings=QUICK | {"sampling": "energy"})
    own = [own[0] | {"weight": 3.0}, own[1] | {"weight": 1.0, "episode": 40}]
    found = flexenv.read_results(save("run", own), baselines=True).scores()
    assert found.set_index("policy").score["greedy"] == (3 * 100 + 140) / 400


def test_a_runs_own_policy_replaces_the_shipped_one(command, rows, save, ship):
    run = save("run", rows("greedy", [200] * 4, settings=QUICK, fingerprint="edited"))
    assert scores(command("report", run, "--baselines", "--json")[1]) == {"mpc": 1, "greedy": 2}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"settings": {"seed": 1}}, "seed 1 against 0"),
        ({"episode": 99}, "no episode 99"),
        ({"task": "Windup-v0"}, "no episode 0 of Windup-v0"),
        ({"lower_bound": 90.0}, "different episodes"),
    ],
)
def test_the_baselines_refuse_what_they_did_not_play(command, rows, save, ship, fields, message):
    status, _, err = command("report", save("run", rows("mine", [120], **fields)), "--baselines")
    assert status == 2 and message in err
