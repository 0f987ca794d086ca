"""Every public name is in the reference, documents its arguments, and has an example that runs."""

import doctest
import inspect
import re
from pathlib import Path
from unittest import mock

import gymnasium as gym
import pytest

import flexenv
from flexenv import baselines, devices, distributed, wrappers
from flexenv.baselines import learned, paper
from flexenv.envs.single import FlexEnv
from flexenv.tasks import TASKS

MODULES = flexenv, devices, distributed, wrappers, baselines, learned, paper
NAMES = {name: getattr(module, name) for module in MODULES for name in module.__all__}
NAMES |= {name: getattr(flexenv, name) for name in flexenv._LAZY} | {"FlexEnv": FlexEnv}
PUBLIC = {name: value for name, value in NAMES.items() if not inspect.ismodule(value)}
# Users are handed these and never make them, so they describe attributes and not arguments.
HANDED = {"Conditions", "Constants", "GridProblem", "GridView", "Link", "LoadView", "Verdict"}
API = Path(__file__).resolve().parents[2] / "docs" / "reference" / "api"


def test_the_reference_lists_them_all():
    text = "".join(page.read_text("utf-8") for page in API.glob("*.md"))
    assert not set(PUBLIC) - set(re.findall(r"^::: .*\.(\w+)$", text, re.M))


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - HANDED))
def test_each_argument_is_described(name):
    value = PUBLIC[name]
    if inspect.isclass(value) and issubclass(value, Exception):
        return
    text = inspect.getdoc(value)
    entries = " ".join(re.findall(r"^ +([\w, *]+):", text, re.M))
    described = {*re.findall(r"\w+", entries), "_", "__"}
    assert not set(inspect.signature(value).parameters) - described
    assert inspect.isclass(value) or "Returns:" in text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value, report = PUBLIC[name], []
    names = vars(inspect.getmodule(value)) | {"flexenv": flexenv}
    tests = doctest.DocTestFinder().find(value, name, globs=names)
    assert name in HANDED or any(test.examples for test in tests)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with mock.patch.dict(TASKS), mock.patch.dict(gym.registry):
        failed = sum(runner.run(test, out=report.append).failed for test in tests)
    assert not failed, "".join(report)
