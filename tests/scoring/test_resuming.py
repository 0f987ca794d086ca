"""Stored runs: what is reused, what is run again, and what is refused."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import flexenv
from flexenv.files.atomic import sole_use
from flexenv.scoring.running.plan import Plan
from flexenv.scoring.running.policies import find
from flexenv.scoring.running.protocol import Protocol
from flexenv.scoring.running.resuming import folder_for
from flexenv.scoring.running.workers import executors

TASK = "WindFirming-v0"
STORED = Path(__file__).parents[1] / "stored"


def run(policies, tasks=TASK, **options):
    small = {"loads": 6, "episode_steps": 12, "episodes": 3, "workers": 1}
    return flexenv.benchmark(policies, tasks, **small | options)


def untimed(results):
    return [{k: v for k, v in row.items() if k != "decision_seconds"} for row in results.rows]


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """A folder on the path, whose modules are forgotten afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.mark.parametrize(
    "script",
    [
        "G = %d\nclass P:\n def predict(self, o): return [G * x for x in o]",
        "class P:\n def __call__(self, o): return o * %d\n def predict(self, o): return self(o)",
        "class Base:\n def __getitem__(self, k): return %d\nclass P(Base): pass",
        "G = {'gain': %d}\ndef P(env):\n def act(o): return G['gain']\n return act",
        "import numba\n@numba.njit\ndef g(): return %d\ndef P(env): return g()",
        "import dataclasses\n@dataclasses.dataclass\nclass P:\n gain: float = %d",
        "import functools\nP = functools.partial(lambda env, gain: gain, gain=%d)",
    ],
)
def test_any_edit_of_a_live_policy_changes_its_fingerprint(script):
    def fingerprint(gain):
        exec(script % gain, names := {"__name__": "__main__"})
        return find(names["P"]).fingerprint

    assert fingerprint(1) == fingerprint(1) != fingerprint(2)


@pytest.mark.parametrize("given_as", ["entry point", "module", "file", "object"])
def test_an_edit_of_imported_code_changes_the_fingerprint(modules, given_as):
    (modules / "plugged.py").write_text("def make(env):\n    import tuning\n    return tuning.act")
    (info := modules / "plugged-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plugged\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[flexenv.policies]\nplugged = plugged:make\n")
    (modules / "tuning.py").write_text("from gains import act")
    policy = {
        "entry point": "plugged",
        "module": "plugged:make",
        "file": f"{modules / 'plugged.py'}:make",
        "object": __import__("plugged").make,
    }[given_as]

    def fingerprint(gain):
        (modules / "gains.py").write_text(f"act = lambda observation: {gain}")
        return find(policy).fingerprint

    assert fingerprint(1) == fingerprint(1) != fingerprint(20)


def test_a_scripts_own_policy_keeps_its_fingerprint_until_it_changes(tmp_path):
    script = """
import sys, numpy as np
from flexenv.scoring.running.policies import find
GAIN = np.full(3, float(sys.argv[1]))
class Mine:
    kinds = {"a", "b", "c"}
    def __init__(self, env):
        super().__init__()
    def predict(self, observation, **_):
        return GAIN, None
print(*(find(policy).fingerprint for policy in (Mine, Mine(0), lambda env: Mine(env))))
"""
    first, again, changed = (
        subprocess.check_output([sys.executable, "-c", script, gain], cwd=tmp_path).split()
        for gain in "112"
    )
    assert first == again
    assert len({*first, *changed}) == 6


class TestStoredRuns:
    @pytest.fixture
    def file(self, tmp_path):
        self.first = run(["greedy", "dual-ascent"], out=tmp_path)
        return tmp_path / "results.jsonl"

    def test_resuming_redoes_only_what_was_cut_off(self, file, monkeypatch):
        lines = file.read_bytes().splitlines(keepends=True)
        file.write_bytes(b"".join(lines[:4]) + lines[4][:50])
        partial = flexenv.read_results(file).summary()["tasks"][TASK]
        assert [line["status"] for line in partial] == ["ok", "unfinished"]
        attempts, attempt = [], executors.run_job
        monkeypatch.setattr(
            executors, "run_job", lambda *args: attempts.extend(args[1].episodes) or attempt(*args)
        )
        resumed = run(["greedy", "dual-ascent"], out=file.parent)
        assert len(attempts) == 2
        assert untimed(resumed) == untimed(self.first)
        assert flexenv.read_results(file.parent).summary() == resumed.summary()

    def test_a_run_can_gain_policies_and_tasks(self, file):
        assert len(run("proportional", [TASK, "Balancing-v0"], out=file.parent).rows) == 6 + 6

    @pytest.mark.parametrize(
        ("change", "named"),
        [
            ({"qos": "measure"}, "qos"),
            ({"seed": 1}, "seed"),
            ({"split": "validation"}, "signal_sha256"),
            ({"loads": None, "fleet": flexenv.Fleet.paper(6)}, "fleet_sha256"),
            ({"full_scale": 900}, "full_scale"),
            ({"episodes": 2}, "episodes"),
            ({"exclude": [5]}, "exclude"),
        ],
    )
    def test_other_settings_are_never_mixed_in(self, file, change, named):
        before = file.read_bytes()
        with pytest.raises(ValueError, match=f"other settings.*{named}"):
            run("greedy", out=file.parent, **change)
        assert file.read_bytes() == before

    def test_a_name_cannot_pass_to_another_policy(self, file):
        with pytest.raises(ValueError, match="greedy has changed"):
            run({"greedy": "proportional"}, out=file.parent)

    @pytest.mark.parametrize(
        ("edit", "message"),
        [
            (lambda row: "{oops", "line 2 is not JSON"),
            (lambda row: json.dumps(row | {"format_version": 4}), "upgrade flexenv"),
            (lambda row: json.dumps(row | {"cost": "low"}), "line 2 has no valid 'cost'"),
            (lambda row: json.dumps(row | {"settings": {}}), "line 2 has other settings"),
            (lambda row: "[]", "no row of flexenv results"),
        ],
    )
    def test_a_damaged_row_is_named(self, file, edit, message):
        lines = file.read_text().splitlines()
        lines[1] = edit(json.loads(lines[1]))
        file.write_text("\n".join(lines) + "\n")
        with pytest.raises(ValueError, match=message):
            flexenv.read_results(file)

    def test_a_folder_in_use_is_refused(self, file):
        before = file.read_bytes()
        with sole_use(file.parent), pytest.raises(OSError, match="another run is writing"):
            run("proportional", out=file.parent)
        assert file.read_bytes() == before


def test_a_policy_whose_weights_changed_is_run_again_on_every_task(modules):
    (modules / "mine.py").write_text(
        "import pathlib, numpy\n"
        "action = numpy.loadtxt(pathlib.Path(__file__).with_name('weights.txt'))\n"
        "def make(env): return lambda observation: action"
    )
    policies, options = (
        {"mine": f"{modules / 'mine.py'}:make"},
        {"episodes": 1, "out": modules / "o"},
    )
    np.savetxt(modules / "weights.txt", np.zeros(6))
    old = run(policies | {"greedy": "greedy"}, [TASK, "Balancing-v0"], **options)
    assert run(policies, **options).rows == old.rows

    np.savetxt(modules / "weights.txt", np.ones(6))
    with pytest.warns(UserWarning, match="changed"):
        new = run(policies, **options)
    ones = run({"mine": lambda env: lambda _: np.ones(6)}, [TASK, "Balancing-v0"], episodes=1)
    assert [row["cost"] for row in new.rows[1::2]] == [row["cost"] for row in ones.rows]
    assert new.rows[::2] == old.rows[::2]
    assert flexenv.read_results(modules / "o").rows == new.rows
    (aside,) = (modules / "o").glob("superseded-*.jsonl")
    assert flexenv.read_results(aside).rows == old.rows[1::2]


class TestARunOfFormat1:
    """The release began it on a user's signal, and stopped after two of four episodes."""

    POLICIES = ("greedy", "proportional")

    @pytest.fixture
    def file(self, tmp_path):
        fleet = flexenv.Fleet(
            power_min=-5, power_max=[5, 7], ramp_min=-0.02, ramp_max=0.02, weight=1
        )
        self.options = {"signal": np.sin(np.arange(28 * 24) / 5), "fleet": fleet}
        self.options |= {"step_minutes": 60, "episode_steps": 24}
        (tmp_path / "0a1b2c3d").mkdir()
        stored = STORED / "results-v1-interrupted.jsonl"
        return shutil.copy(stored, tmp_path / "0a1b2c3d" / "results.jsonl")

    def resume(self, file):
        return flexenv.benchmark(self.POLICIES, TASK, workers=1, out=file.parent, **self.options)

    def test_it_is_found_and_resumes_on_its_own_episodes(self, file):
        before = file.read_bytes()
        plan = Plan.of(Protocol.checked(self.options, None, 0, False, None), self.POLICIES, TASK)
        assert list(plan.setups[TASK].episodes) != [3, 10, 17, 24]
        assert folder_for([plan], file.parents[1]) == file.parent
        rows = self.resume(file).rows
        assert [row["episode"] for row in rows] == [3, 10, 17, 24] * 2
        assert file.read_bytes().startswith(before)
        assert self.resume(file).rows == flexenv.read_results(file).rows == rows

    def test_a_policy_that_no_longer_gives_its_stored_cost_is_run_again(self, file):
        rows = [json.loads(line) for line in file.read_text().splitlines()]
        for row in rows:
            row["cost"] *= 1.001 if row["policy"] == "greedy" else 1
        file.write_text("".join(json.dumps(row) + "\n" for row in rows))
        with pytest.warns(UserWarning, match="greedy may have changed"):
            results = self.resume(file)
        assert [row["format_version"] for row in results.rows] == [3, 3, 3, 3, 1, 1, 3, 3]


class TestARunOfTheLastRelease:
    """Flexenv 0.1.0 made this quick look, of four episodes, in format 2."""

    @pytest.fixture
    def file(self, tmp_path):
        (tmp_path / "0a1b2c3d").mkdir()
        return shutil.copy(STORED / "results-v2-quick.jsonl", tmp_path / "0a1b2c3d/results.jsonl")

    def resume(self, file, policies="greedy"):
        return run(policies, loads=3, episode_steps=6, episodes=None, out=file.parent).rows

    def rewrite(self, file, change):
        rows = [json.loads(line) for line in file.read_text().splitlines()]
        file.write_text("".join(json.dumps(row) + "\n" for row in change(rows)))
        return rows

    def test_it_is_found_and_resumes_on_its_four_episodes(self, file):
        whole = self.rewrite(file, lambda rows: rows[:-2])
        plan = Plan.of(
            Protocol.checked({"episode_steps": 6}, 3, 0, False, None), ["greedy", "mpc"], TASK
        )
        assert folder_for([plan], file.parents[1]) == file.parent
        rows = self.resume(file, ["greedy", "proportional"])
        greedy = [row for row in rows if row["policy"] == "greedy"]
        assert [row["format_version"] for row in greedy] == [2, 2, 2, 3]
        assert [row["cost"] for row in greedy] == pytest.approx([row["cost"] for row in whole[::2]])
        assert not any("weight" in row for row in rows)
        assert self.resume(file) == flexenv.read_results(file).rows == rows

    def test_a_retuned_baseline_keeps_none_of_its_old_rows(self, file):
        self.rewrite(file, lambda rows: [row | {"cost": row["cost"] * 1.0001} for row in rows[:-1]])
        with pytest.warns(UserWarning, match="mpc may have changed"):
            rows = self.resume(file, "mpc")
        assert [row["format_version"] for row in rows] == [2] * 4 + [3] * 4

    def test_it_is_refused_if_its_days_now_have_another_optimum(self, file):
        self.rewrite(file, lambda rows: [r | {"lower_bound": r["lower_bound"] / 2} for r in rows])
        with pytest.raises(ValueError, match="played other days of WindFirming-v0"):
            self.resume(file)


@pytest.mark.parametrize("name", ["results-v3.jsonl", "results-v3-packed.jsonl.gz"])
def test_a_stored_run_of_format_3_opens(name):
    first, second = flexenv.read_results(STORED / name).summary()["tasks"]["Imbalance-v0"]
    assert (first["policy"], second["policy"], second["episodes"]) == ("greedy", "dual-ascent", 2)


def test_a_stored_run_of_format_2_opens():
    tasks = flexenv.read_results(STORED / "results-v2.jsonl").summary()["tasks"]
    assert [line["status"] for line in tasks["Homes-v0"]] == ["ok", "not applicable"]
