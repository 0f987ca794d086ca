"""The manual's code, commands and links, and the notebook."""

import json
import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import flexenv
from flexenv.scoring.running import protocol
from flexenv.tasks import TASKS

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SHORTER = {"bench": ["--workers", "1"], "train": ["--steps", "1"]}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [(language, text) for language, text in found if language in languages]


def commands(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[:1] == ["flexenv"]]


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """An empty folder but for the files that the pages name, and a quick look of two days."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(protocol, "QUICK_EPISODES", 2)
    times = pd.date_range("2024-05-13", periods=576, freq="5min", name="time")
    values = flexenv.synthetic_signal().values[:576]
    pd.DataFrame({"imbalance": values, "day ahead": values / 2}, times).to_csv("grid.csv")
    pd.DataFrame({"temperature (°C)": 28 + np.sin(values)}, times).to_csv("weather.csv")
    Path("street.csv").write_text("kind,power,capacity\nbattery,5,10\nair_conditioner,4,\n")
    Path("log.csv").write_text(
        "charger,arrival,departure,energy\nA,2024-05-13 00:00,2024-05-13 17:00,12\n"
        "A,2024-05-14 08:00,2024-05-15 01:00,20\n"
    )
    with mock.patch.dict(TASKS), mock.patch.dict(gym.registry):
        yield
    for name in (file.stem for file in tmp_path.glob("*.py")):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python", "sh")], ids=lambda page: page.stem
)
def test_a_pages_code_runs(page, reader, command):
    """A block that starts with a file's name is saved under it."""
    names, out = {"__name__": "__main__"}, ""
    for language, block in blocks(page, "python", "sh"):
        if language == "sh":
            for words in commands(block):
                status, out, err = command(*words, *SHORTER.get(words[0], ()))
                assert status == 0, err
        elif file := re.match(r"# (\w+\.py)\n", block):
            Path(file[1]).write_text(block, "utf-8")
        else:
            exec(compile(block, page.name, "exec"), names)
    assert not ("results" in names and names["results"].failures)
    if page.stem == "train":
        assert names["share"].grad.abs().min() > 0
    if page.stem == "own-agent":
        costs = {row["policy"]: row["cost"] for row in names["results"].rows}
        assert set(costs) == set(names["policies"]) and costs["live"] == costs["saved"]
    if page.stem == "tutorial":
        for policy in ("mine.py:Thrifty", "my-agent", "mpc"):
            assert re.search(rf"^{policy}\b.* \d+\.\d+", out, re.M)


def test_the_notebook_runs(reader):
    cells, names = json.loads((ROOT / "examples" / "tour.ipynb").read_text())["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert len(names["results"].scores()) == 3 and not names["results"].failures


def test_commands_that_are_too_slow_to_run_name_real_flags(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = [w for page in PAGES for _, block in blocks(page, "console") for w in commands(block)]
    helps = {name: command(name, "--help")[1].split() for name in {words[0] for words in shown}}
    flags = [(words[0], word) for words in shown for word in words if word.startswith("--")]
    assert flags and not [(name, flag) for name, flag in flags if flag not in helps[name]]


def anchors(page):
    text = page.read_text("utf-8")
    headings = re.findall(r"^#+ (.*)", text.lower(), re.M)
    objects = re.findall(r"^::: (.*)", text, re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings} | {*objects}


def test_links_lead_somewhere_without_the_site():
    for page in PAGES:
        links = re.findall(r"\]\((?!https?:)([^)#]*)#?(.*?)\)", page.read_text("utf-8"))
        for name, anchor in links:
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {name}#{anchor}"
