import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import flexenv
from flexenv.baselines import Greedy, ProjectedGradient
from flexenv.scoring.results.statistics import ratio_of_sums
from flexenv.scoring.running.protocol import Protocol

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


def test_without_skew_the_interval_of_a_mean_is_students():
    costs = np.array([1.0, 2.0, 4.0, 6.0, 7.0])
    expected = stats.ttest_1samp(costs / 2, 0).confidence_interval()
    assert ratio_of_sums(costs, [2] * 5) == pytest.approx((2, *expected))
    assert ratio_of_sums([3], [2]) == (1.5, None, None)
    assert ratio_of_sums([3, 1], [2, 0]) == (2, None, None)
    assert ratio_of_sums([3, 1], [0, 0]) == (None, None, None)


def test_skew_lengthens_one_side_of_the_interval():
    """The mean is 1, its error 1 and the skewness 2, so the shift is (2 t² + 1) / 6."""
    t = stats.t.ppf(0.975, 3)
    expected = (1, 1 - t, 1 + t + (2 * t**2 + 1) / 6)
    assert ratio_of_sums([0, 0, 0, 4], [1] * 4) == pytest.approx(expected)


def test_intervals_cover_a_known_ratio_of_skewed_costs():
    rng = np.random.default_rng(0)
    optimum = rng.lognormal(0, 1, (1000, 52))
    cost = optimum * (1 + rng.exponential(0.3, optimum.shape))
    _, low, high = np.transpose([ratio_of_sums(*run) for run in zip(cost, optimum, strict=True)])
    assert 0.92 < np.mean((low <= 1.3) & (high >= 1.3)) < 0.98


def test_the_full_protocol_takes_one_test_day_a_week():
    protocol = Protocol.checked({}, None, 0, True, None)
    assert list(protocol.episodes_of(protocol.make(TASK))) == list(range(3, 364, 7))
    assert protocol.make(TASK).episodes.signal.name == "synthetic signal (test split)"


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
    assert not any(row["reads"] for row in rows[1])  # flexenv's own files are in the fingerprint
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


def test_a_policy_that_cannot_apply_is_no_failure(tmp_path):
    def picky(env):
        if not flexenv.describe(env).stores:
            raise flexenv.NotApplicable("it needs batteries")
        return Greedy(env)

    run([picky], [TASK, "Batteries-v0"], out=tmp_path, episodes=1)
    results = flexenv.read_results(tmp_path)
    found = [(row["task"], row["status"], row.get("reason")) for row in results.rows]
    assert found == [("Batteries-v0", "ok", None), (TASK, "not applicable", "it needs batteries")]
    assert not results.failures


def test_a_policys_warning_reaches_the_user_once():
    def wary(env):
        warnings.warn("mind the gap", stacklevel=1)
        return Greedy(env)

    with pytest.warns(UserWarning, match="^wary: mind the gap$") as said:
        run([wary])
    assert len(said) == 1


def test_a_factory_may_tune_itself_with_a_benchmark():
    def tuned(env):
        inner = flexenv.benchmark("greedy", TASK, loads=2, episode_steps=3, episodes=1)
        assert inner.rows[0]["status"] == "ok"
        return Greedy(env)

    first, second = run([tuned, "greedy"], episodes=1).rows
    assert first["cost"] == second["cost"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "greddy"}, "unknown policy 'greddy'; give one of dual-ascent, greedy"),
        ({"policies": "no_such_module:make"}, "no module no_such_module"),
        ({"policies": [lambda env: 1, lambda env: 2]}, "two policies are called"),
        ({"policies": []}, "policies is empty"),
        ({"tasks": "Wind-v0"}, "unknown task 'Wind-v0'"),
        ({"suite": "everything"}, "unknown suite 'everything'"),
        ({"weather": [20.0] * 12}, "weather has no effect on WindFirming-v0"),
        ({"hold_out": 0.2}, "give signal"),
        ({"horizn": 3}, "unknown option 'horizn'"),
        ({"max_episode_steps": 5}, "give episode_steps instead"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"episodes": [10**6]}, "episode must be at most"),
        ({"full": True}, "either full or episodes"),
        ({"loads": 10**10}, "over the limit"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        run(**{"policies": "greedy", "out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()
