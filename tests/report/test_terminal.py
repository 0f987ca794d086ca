"""The one table, the list of names, and help."""

import json
import re
import shlex
import subprocess
import sys
from importlib.metadata import entry_points

import pytest

from flexenv.report.terminal import print_summary
from flexenv.scoring.results.results import Results
from flexenv.tasks import SUITES, TASKS

BEST, CLOSE, BEHIND = [110, 130, 150, 170], [120, 122, 160, 162], [111, 131, 151, 171]


@pytest.fixture
def printed(capsys):
    def show(rows, **options):
        print_summary(Results(rows).summary(), **options)
        return capsys.readouterr().out

    return show


def cells(text, policy):
    (line,) = re.findall(rf"^{policy}  +(.*)", text, re.M)
    return line.split()


def test_a_tie_is_judged_by_the_paired_interval_not_by_the_gap(rows, printed):
    text = printed(rows("best", BEST) + rows("close", CLOSE) + rows("behind", BEHIND))
    scores = [cells(text, policy)[0] for policy in ("best", "close", "behind")]
    assert scores == ["1.400*", "1.410=", "1.410"]


def test_one_episode_ties_only_what_rounding_parts(rows, printed):
    text = printed(rows("best", [120]) + rows("twin", [120.00001]) + rows("next", [120.1]))
    assert [cells(text, name)[0] for name in ("best", "twin", "next")] == [
        "1.200*",
        "1.200=",
        "1.201",
    ]


def test_no_interval_reaches_below_the_lower_bound(rows):
    lines = Results(rows("wild", [101, 102, 103, 900], lower_bound=99.0)).summary()["tasks"]
    assert lines["WindFirming-v0"][0]["score"]["low"] == 0.99


def test_unenforced_results_have_no_winner(rows, printed):
    text = printed(rows("cheat", [90, 80], settings={"qos": "measure"}))
    assert cells(text, "cheat")[0] == "0.850" and "not ranked" in text and "*" not in text


@pytest.mark.parametrize("width", [40, 60, 80, 120, 200])
def test_every_score_is_whole_at_any_width(rows, printed, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    names = ["projected-gradient", "my/own/policies.py:AVeryLongName", *"abcdefghi"]
    scores = {
        (name, task): 1.001 + place / 10 + column / 100
        for place, name in enumerate(names)
        for column, task in enumerate(SUITES["all"])
    }
    text = printed([rows(name, [100 * value], task)[0] for (name, task), value in scores.items()])
    assert sorted(re.findall(r"\d\.\d{3}", text)) == sorted(f"{v:.3f}" for v in scores.values())
    assert max(map(len, text.splitlines())) <= width
    if width >= 80:
        assert text.count("Policy") == 1 and len(text.splitlines()) <= 25


def test_what_has_no_score_says_why(rows, printed):
    first, second, third = tasks = SUITES["paper"][:3]
    every = [row for task in tasks for row in rows("fine", BEST, task)]
    every += rows("picky", BEST, first, status="not applicable", reason="needs cars")
    every += rows("picky", BEST, second)[:3]
    for task in (first, third):
        every += rows("broken", BEST, task, status="failed", reason="KeyError: \x1b[2J[red]")
    text = printed(every)
    assert cells(text, "picky") == ["n/a", "partly", "-"]
    assert cells(text, "broken") == ["failed", "-", "failed"]
    assert "broken failed on Balancing-v0 and 1 more: KeyError:  [2J[red]" in text
    assert {row["policy"] for row in Results(every).failures} == {"broken"}
    assert "needs cars" not in text and "Tracking" not in text
    details = printed(every, details=True)
    assert "picky is not applicable: needs cars." in details and "1.400 [" in details


def test_the_column_sign_scale_and_inputs_are_those_used(rows):
    played = {"loads": 52, "full_scale": 312.5, "sessions": "synthetic sessions"}
    column = "Load, sign flipped"
    text = str(Results(rows("a", BEST, signal="grid.csv", signal_column=column, played=played)))
    assert text.startswith(
        "Signal: grid.csv (Load, sign flipped), full scale 312.5. Devices: synthetic sessions. "
        "52 loads"
    )


def test_a_terminal_without_unicode_still_gets_the_table(rows, save, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    runs = save("a", rows("mine", BEST)), save("b", rows("yours", CLOSE))
    out = subprocess.check_output([sys.executable, "-m", "flexenv", "report", *runs]).decode()
    assert "Cost ? optimum" in out and "1.400*" in out


def test_list_names_every_task_and_policy(command):
    status, out, _ = command("list")
    names = [*TASKS, *entry_points(group="flexenv.policies").names]
    assert status == 0 and set(names) <= {line.split(" ")[0] for line in out.splitlines()}
    tasks = {task["task"]: task for task in json.loads(command("list", "--json")[1])["tasks"]}
    assert tasks["Thermal-v0"]["loads"] == "air conditioners, water heaters"
    assert (tasks["Thermal-v0"]["suite"], tasks["Windup-v0"]["suite"]) == ("devices", None)


@pytest.mark.parametrize("name", sorted(entry_points(group="flexenv.commands").names))
def test_help_has_no_python_types_and_examples_of_real_options(command, name):
    status, out, _ = command(name, "--help")
    options, _, examples = out.partition("Examples:")
    assert status == 0 and not re.search(r"--[\w-]+ +<(bool|int|str|float|list)", options)
    words = shlex.split(examples)
    assert words[:2] == ["flexenv", name]
    assert {word for word in words if word.startswith("--")} <= set(options.split())
