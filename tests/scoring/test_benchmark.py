import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import flexenv
from flexenv.baselines import Greedy, ProjectedGradient
from flexenv.scoring import jobs
from flexenv.scoring.protocol import Protocol
from flexenv.scoring.statistics import ratio_of_sums

TASK = "WindFirming-v0"
SMALL = {"loads": 6, "episode_steps": 12, "episodes": 3, "workers": 1}


def run(policies, tasks=TASK, **options):
    return flexenv.benchmark(policies, tasks, **SMALL | options)


def untimed(results):
    return [{k: v for k, v in row.items() if k != "decision_seconds"} for row in results.rows]


def test_scores_are_ratios_of_sums_of_rollouts():
    env = gym.make(f"flexenv/{TASK}", fleet=flexenv.Fleet.mixed(6), episode_steps=12, split="test")
    greedy, paper = (
        [flexenv.rollout(env, policy(env), options={"episode": k}) for k in (4, 9, 77)]
        for policy in (Greedy, ProjectedGradient)
    )
    best = sum(flexenv.solve_optimum(flexenv.Fleet.mixed(6), e.reference).cost for e in greedy)
    ours, theirs = (sum(e.cost for e in episodes) / best for episodes in (greedy, paper))
    results = run(["projected-gradient", "greedy"], episodes=[4, 9, 77])
    first, second = results.summary()["tasks"][TASK]
    assert (first["policy"], first["rank"], second["rank"]) == ("greedy", 1, 2)
    assert first["score"]["value"] == pytest.approx(ours)
    assert first["against_paper"]["value"] == pytest.approx(ours - theirs)
    assert (
        results.difference(TASK, "greedy", "projected-gradient")._asdict() == first["against_paper"]
    )
    assert second["against_paper"] == {"value": 0, "low": 0, "high": 0}
    assert (first["information"], second["information"]) == (
        "every load's limits",
        "broadcast only",
    )


def test_the_interval_matches_scipys_paired_bootstrap():
    rng = np.random.default_rng(0)
    optimum = rng.lognormal(0, 1, 52)
    cost = optimum * rng.uniform(1, 2, 52)
    expected = stats.bootstrap(
        (cost, optimum),
        lambda top, bottom, axis: top.sum(axis) / bottom.sum(axis),
        paired=True,
        method="percentile",
        random_state=rng,
    ).confidence_interval
    assert ratio_of_sums(cost, optimum)[1:] == pytest.approx(expected, abs=0.01)
    assert ratio_of_sums([3], [2]) == (1.5, None, None)
    assert ratio_of_sums([3, 1], [0, 0]) == (None, None, None)


def test_the_full_protocol_takes_one_test_day_a_week():
    protocol = Protocol.checked({}, None, 0, True, None)
    assert protocol.episodes_of(protocol.make(TASK)) == list(range(3, 364, 7))
    assert protocol.signal_name == "synthetic signal (test split)"


def test_any_number_of_workers_gives_the_same_rows_even_for_a_random_policy(tmp_path, monkeypatch):
    class Noisy:
        def predict(self, observation, **_):
            return np.random.uniform(-1, 1, 6), None  # noqa: NPY002

    rows = []
    for workers in (1, 2):
        monkeypatch.setenv("FLEXENV_CACHE", str(tmp_path / str(workers)))
        policies = {"noisy": lambda env: Noisy(), "mpc": "mpc"}
        rows.append(untimed(run(policies, "WindFirmingOptOut-v0", workers=workers)))
    assert rows[0] == rows[1]
    assert {row["status"] for row in rows[0]} == {"ok"}


def test_a_residual_policy_brings_its_base_along():
    class Residual(Greedy):
        base = "greedy"

    results = run([Residual])
    assert {row["policy"] for row in results.rows} == {"Residual", "greedy"}
    assert "Residual is a learned correction to greedy" in str(results)


def test_measured_results_are_not_ranked():
    results = run(["greedy", "proportional"], "Balancing-v0", qos="measure")
    lines = results.summary()["tasks"]["Balancing-v0"]
    assert [line["rank"] for line in lines] == [None, None]
    assert lines[1]["ramp_breaches"] > 0
    assert "not ranked" in str(results)


def test_a_scripts_own_policy_keeps_its_fingerprint_until_it_changes(tmp_path):
    script = """
import sys, numpy as np
from flexenv.scoring.policies import find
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
        file.write_bytes(b"".join(lines[:3]) + lines[3][:50])
        partial = flexenv.read_results(file).summary()["tasks"][TASK]
        assert [line["status"] for line in partial] == ["unfinished"] * 2
        attempts, attempt = [], jobs._attempt
        monkeypatch.setattr(jobs, "_attempt", lambda *args: attempts.append(1) or attempt(*args))
        resumed = run(["greedy", "dual-ascent"], out=file.parent)
        assert len(attempts) == 3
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
        ],
    )
    def test_other_settings_are_never_mixed_in(self, file, change, named):
        before = file.read_bytes()
        with pytest.raises(ValueError, match=f"other settings.*{named}"):
            run("greedy", out=file.parent, **change)
        assert file.read_bytes() == before

    def test_a_changed_policy_is_never_mixed_in(self, file):
        with pytest.raises(ValueError, match="greedy has changed"):
            run({"greedy": "proportional"}, out=file.parent)

    @pytest.mark.parametrize(
        ("edit", "message"),
        [
            (lambda row: "{oops", "line 2 is not JSON"),
            (lambda row: json.dumps(row | {"format_version": 2}), "upgrade flexenv"),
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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "greddy"}, "unknown policy 'greddy'; give one of dual-ascent, greedy"),
        ({"policies": "no_such_module:make"}, "no module no_such_module"),
        ({"policies": [lambda env: 1, lambda env: 2]}, "two policies are called"),
        ({"policies": []}, "policies is empty"),
        ({"tasks": "Wind-v0"}, "unknown task 'Wind-v0'"),
        ({"horizn": 3}, "unknown option 'horizn'"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"episodes": [10**6]}, "episode must be at most"),
        ({"full": True}, "either full or episodes"),
        ({"loads": 500_000}, "over the limit"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        run(**{"policies": "greedy", "out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()
