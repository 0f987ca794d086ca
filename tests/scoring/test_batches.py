"""Every episode, played in batches: the same rows as one at a time, at less cost."""

import json

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv.baselines import MPC, Greedy
from flexenv.scoring.results import store
from flexenv.scoring.running import jobs, optima
from flexenv.scoring.running.policies import find, registered

TASK = "WindFirming-v0"
SMALL = {"loads": 6, "episode_steps": 12, "workers": 1}
SIGNAL = 100 * np.sin(np.arange(12 * 30) / 7)


@pytest.mark.parametrize(
    ("task", "network"),
    [("WindFirmingOptOut-v0", {}), ("Homes-v0", {}), ("Homes-v0", {"loss": 0.3, "delay": 1})],
)
def test_every_baseline_costs_the_same_in_a_batch_as_alone(task, network):
    options = {"loads": 10, "episode_steps": 12}
    results = flexenv.benchmark(
        registered(), task, episodes=[9, 20, 700, 4000], seed=3, workers=1, **options, **network
    )
    assert not results.failures
    env = gym.make(f"flexenv/{task}", split="test", **options)
    for row in (row for row in results.rows if row["status"] == "ok"):
        policy = find(row["policy"]).build(env)
        alone = flexenv.rollout(env, policy, 3, {"episode": row["episode"]}, **network)
        assert row["cost"] == pytest.approx(alone.cost, rel=1e-5), row["policy"]
        error = row["absolute_error"] / row["absolute_reference"]
        assert error == pytest.approx(alone.tracking_error, rel=1e-4)
        if row["policy"] == "projected-gradient":
            assert row["paper_cost"] == pytest.approx(alone.cost)


@pytest.mark.parametrize("policy", ["greedy", Greedy, "flexenv.baselines:Greedy"])
def test_all_episodes_of_a_baseline_are_played_in_one_batch(policy, monkeypatch):
    sizes, play = [], jobs.play_batch
    monkeypatch.setattr(jobs, "play_batch", lambda *a: sizes.append(len(a[3])) or play(*a))
    rows = flexenv.benchmark(policy, TASK, signal=SIGNAL, episodes="all", **SMALL).rows
    assert [row["episode"] for row in rows] == list(range(30))
    assert sizes == [29]  # one is played alone, which times a decision
    assert rows[0]["settings"]["protocol"] == "all"
    assert sum("trace" in row for row in rows) == 1


def test_a_users_policy_sees_one_day_only_and_is_built_on_none_of_them():
    class Watcher(Greedy):
        def __init__(self, env):
            super().__init__(env)
            self.information, self.rows = env.episodes.signal.name, 0
            assert self.problem.statistics.autocorrelation(7 * np.pi * 5) < -0.9

        def act(self, seen, state):
            self.rows += len(seen.flat)
            assert self.rows <= 12
            return super().act(seen, state)

    rows = flexenv.benchmark(Watcher, TASK, signal=SIGNAL, episodes="all", **SMALL).rows
    assert {row.get("information") for row in rows} == {"synthetic signal (train split)"}
    assert "every episode of" in rows[0]["notes"][0]


def test_a_fault_in_a_batch_is_laid_on_its_own_episode(monkeypatch):
    def act(self, seen, state):
        self.fallbacks += int((seen.forecast[:, 0] == 0).sum())
        if (seen.forecast[:, 0] < 0).any():
            raise RuntimeError("negative")
        return seen.safe_min, state

    monkeypatch.setattr(MPC, "act", act)
    for middle, expected in ((0, [0, 12, 0, 0]), (-1, [0, None, 0, 0])):
        signal = np.repeat([1, middle, 2, 3, -1], 12)
        rows = flexenv.benchmark("mpc", TASK, signal=signal, episodes=range(4), **SMALL).rows
        assert [row.get("fallbacks") for row in rows] == expected


def test_cached_optima_are_not_solved_again_unless_damaged(tmp_path, monkeypatch):
    def figures():
        rows = flexenv.benchmark("greedy", "Homes-v0", episodes=3, **SMALL).rows
        return [[row[name] for name in optima.FIGURES] for row in rows]

    monkeypatch.setenv("FLEXENV_CACHE", str(tmp_path))
    solved, solve = [], optima.optimum_of
    monkeypatch.setattr(optima, "optimum_of", lambda *a, **k: solved.append(1) or solve(*a, **k))
    first = figures()
    assert (figures(), len(solved)) == (first, 3)
    entry = next(tmp_path.glob("episodes-v1/*"))
    entry.write_text(entry.read_text().replace('"optimum": ', '"optimum": 1'))
    assert (np.ravel(figures()), len(solved)) == (pytest.approx(np.ravel(first)), 4)


def test_packed_rows_open_as_they_were_without_traces(tmp_path):
    def picky(env):
        raise flexenv.NotApplicable("never")

    rows = flexenv.benchmark(["greedy", "proportional", picky], TASK, episodes=4, **SMALL).rows
    rows[1] |= {"notes": ["only on this day"]}
    store.pack(rows, file := tmp_path / "rows.jsonl.gz")
    for row, read in zip(rows, flexenv.read_results(file).rows, strict=True):
        assert read.keys() == row.keys() - {"trace", "optimum_trace"}
        for name, value in read.items():
            digits = 1e-7 if name in ("cost", "optimum", "lower_bound") else 1e-2
            assert value == (
                pytest.approx(row[name], digits) if type(value) is float else row[name]
            )
    damaged = tmp_path / "damaged.jsonl"
    damaged.write_text(json.dumps(rows[0] | {"columns": {"cost": [1, 2], "episode": [1]}}) + "\n")
    with pytest.raises(ValueError, match="line 1 has damaged columns"):
        flexenv.read_results(damaged)
