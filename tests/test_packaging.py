"""The wheel, the source archive and an editable install, each made from a copy of the clone."""

import shutil
import tarfile
from pathlib import Path

import pytest
from support import python

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("flexenv", "baselines", "tests", "examples", "docs")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile")


@pytest.fixture
def clone(tmp_path):
    """Named as the package is, so that its parent folder holds a false `flexenv`."""
    copy = tmp_path / "flexenv"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def files(folder):
    found = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in found if path.is_file()}


def test_the_source_archive_holds_tests_examples_and_docs(clone):
    wanted = {path.as_posix() for path in files(clone)}
    python("-m", "hatchling", "build", "--target", "sdist", cwd=clone)
    with tarfile.open(*clone.glob("dist/*")) as archive:
        assert wanted <= {name.partition("/")[2] for name in archive.getnames()}


def test_an_editable_install_is_found_from_the_clone_and_its_parent(clone, tmp_path):
    python("-m", "pip", "install", *OFFLINE, "--target", tmp_path / "site", "-e", clone, cwd=clone)
    entry = clone / ".editable"
    assert any(str(entry) in each.read_text() for each in tmp_path.glob("site/*.pth"))
    assert (entry / "flexenv" / "baselines" / "greedy.py").is_file()  # for type checkers
    script = "import flexenv.baselines as b; print(b.__file__)"
    for folder in (clone, clone.parent):
        found = python("-c", script, cwd=folder, PYTHONPATH=str(entry))
        assert Path(found.strip()) == clone / "baselines" / "__init__.py"


def test_the_wheel_runs_outside_the_checkout_with_nowhere_to_write(clone, tmp_path):
    site = tmp_path / "site"
    python("-m", "pip", "install", *OFFLINE, "--target", site, clone, cwd=tmp_path)

    wanted = files(clone / "flexenv") | {"baselines" / each for each in files(clone / "baselines")}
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
