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

BEST, CLOSE = [110, 130, 150, 170] * 3, [120, 122, 160, 162] * 3


@pytest.fixture
def printed(capsys):
    def show(rows, **options):
        print_summary(Results(rows).summary(), **options)
        return capsys.readouterr().out

    return show


def cells(text, policy):
    return re.search(rf"^{policy} +(.*)", text, re.M)[1].split()


def test_marks_and_flags_have_a_key(rows, printed):
    passed = {"distributed": "passed", "numbers_up": 6, "numbers_down": 2}
    every = rows("best", BEST) + rows("close", CLOSE, **passed)
    text = printed(every + rows("claims", [300] * 12, information="broadcast only"))
    assert [cells(text, name)[:2] for name in ("best", "close", "claims")] == [
        ["1.400*", "every"],
        ["D", "1.410#"],
        ["?", "3.000"],
    ]
    assert "# both" in " ".join(text.split()) and "6 up, 2 down" in text


def test_unenforced_results_have_no_winner(rows, printed):
    text = printed(rows("cheat", [90, 80], settings={"qos": "measure"}))
    assert cells(text, "cheat")[0] == "0.850" and "not ranked" in text and "*" not in text


@pytest.mark.parametrize("width", [40, 60, 80, 120, 200])
def test_every_score_is_whole_at_any_width(rows, printed, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    names = ["projected-gradient", "my/own/policies.py:AVeryLongName", *"abcdefghi"]
    scores = {
        (name, task): 1 + place / 10 + column / 100
        for place, name in enumerate(names)
        for column, task in enumerate(SUITES["all"])
    }
    text = printed([rows(name, [100 * value], task)[0] for (name, task), value in scores.items()])
    assert sorted(map(float, re.findall(r"\d\.\d+", text))) == pytest.approx(
        sorted(scores.values())
    )
    assert all(task.removesuffix("-v0") in re.findall(r"\w+", text) for task in SUITES["all"])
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
    assert cells(text, "picky") == ["n/a", "part", "-"]
    assert cells(text, "broken") == ["fail", "-", "fail"]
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
