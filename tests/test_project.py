"""The examples, the README's code and the installed package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def python(*arguments, cwd, **variables):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("first_rollout.py", r"cost / optimum  [1-9]\.\d+\n.*\nbreaches +0"),
        ("own_policy.py", r"\| EqualEffort \| \d\.\d+ \["),
        ("benchmarks/lost_broadcasts.py --episodes 1", r"SharingADMM, lost by all at once \| 1\."),
    ],
)
def test_example(example, expected, tmp_path):
    name, *arguments = example.split()
    assert re.search(expected, python(ROOT / "examples" / name, *arguments, cwd=tmp_path))


def test_the_readmes_code_runs(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    assert blocks
    assert float(python("-c", "\n".join(blocks), cwd=tmp_path).split()[0]) > 1


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8").lower(), re.M)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?(.*?)\)", page.read_text("utf-8")
        ):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {name}#{anchor}"


def test_the_wheel_runs_outside_the_checkout_with_nowhere_to_write(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("flexenv", "baselines"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    python("-m", "pip", "install", *offline, "--target", site, source, cwd=tmp_path)

    def files(folder):
        return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}

    wanted = files(source / "flexenv") | {
        "baselines" / each for each in files(source / "baselines")
    }
    assert files(site / "flexenv") == wanted - {Path("_editable.py")}

    # A file in place of each cache folder stops root, too, from writing there.
    for package in list(site.glob("flexenv/**/__init__.py")):
        package.with_name("__pycache__").touch()
    blocked = str(site / "flexenv" / "__pycache__")
    script = (
        "import gymnasium, flexenv, flexenv.baselines as b\n"
        "env = gymnasium.make('flexenv/Windup-v0')\n"
        "print(b.__file__, flexenv.rollout(env, b.Proportional(env)).power.shape)"
    )
    homeless = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": ""}
    output = python("-c", script, cwd=tmp_path, PYTHONPATH=str(site), **homeless)
    assert output.startswith(str(site)) and output.strip().endswith("(288, 100)")
