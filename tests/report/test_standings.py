"""Scores, marks and shares, on rows whose answers are known by hand."""

import pickle

import pytest

import flexenv
from flexenv import Results
from flexenv.optimum.solve import LOSS_GAP
from flexenv.scoring.results.standings import WIDEST_GAP

TASK = "WindFirming-v0"
BEST, CLOSE = [110, 130, 150, 170] * 3, [120, 122, 160, 162] * 3
PASSED = {"distributed": "passed", "numbers_up": 6, "numbers_down": 2}


def lines(rows):
    return {line["policy"]: line for line in Results(rows).summary()["tasks"][TASK]}


def marked(rows, mark):
    return [name for name, line in lines(rows).items() if line[mark]]


def test_a_tie_is_judged_by_the_paired_ratio_and_not_by_the_gap(rows):
    behind = [cost + 1 for cost in BEST]
    every = rows("best", BEST) + rows("close", CLOSE) + rows("behind", behind)
    assert lines(every)["close"]["cost"] == lines(every)["behind"]["cost"]
    assert (marked(every, "best"), marked(every, "tied")) == (["best"], ["close"])
    ratio = Results(every).ratio(f"flexenv/{TASK}", "close", "best")
    assert ratio.low < 1 < ratio.value == pytest.approx(141 / 140)


def test_too_few_episodes_or_a_policy_alone_get_no_marks(rows):
    few = rows("best", BEST[:9]) + rows("close", CLOSE[:9], **PASSED)
    for every in (few, rows("best", BEST)):
        assert not any(marked(every, mark) for mark in ("best", "tied", "best_distributed"))
    assert "too few to mark" in Results(few).to_markdown() and lines(few)["best"]["rank"] == 1


def test_equal_costs_share_a_win(rows):
    found = lines(rows("a", [110, 120, 130, 140]) + rows("b", [111, 121, 130, 139]))
    assert (found["a"]["won"], found["b"]["won"]) == (0.625, 0.375)


def test_a_weighted_episode_counts_as_so_many_copies_of_it(rows):
    costs = {"a": [110, 200], "b": [120, 150]}
    weighted = [
        row | {"weight": [3.0, 1.0][row["episode"]]}
        for name, cost in costs.items()
        for row in rows(name, cost)
    ]
    copied = [row for name, (x, y) in costs.items() for row in rows(name, [x, x, x, y])]
    for found in (lines(weighted), lines(copied)):
        assert (found["a"]["score"]["value"], found["a"]["won"]) == (1.325, 0.75)
        assert found["a"]["against_paper"]["value"] == pytest.approx(-0.175)
        assert list(found) == ["b", "a"]
    frame = Results(weighted).to_frame().query("policy == 'a'")
    assert frame.weight @ frame.cost / (frame.weight @ frame.optimum) == 1.325


def test_no_interval_reaches_below_the_lower_bound(rows):
    assert lines(rows("wild", [101, 102, 103, 900], lower_bound=99.9))["wild"]["score"][
        "low"
    ] == pytest.approx(0.999)


def test_a_loose_optimum_gives_way_to_its_bound_and_every_table_says_so(rows):
    every = rows("mpc", [85, 110])
    every[0]["lower_bound"] = 50.0
    results = Results(every)
    assert lines(every)["mpc"]["score"]["value"] == 1.3 and WIDEST_GAP == LOSS_GAP
    page = flexenv.write_report(results, "report")[0].read_text("utf-8")
    for text in (results.to_markdown(), results.to_latex(), page):
        assert "WindFirming!" in text and "differ by over 0.5" in text
    assert results.scores().loose_optima.tolist() == [1]
    assert results.to_frame().optimum.tolist() == [50, 100]


def test_a_policy_within_the_gap_scores_one_and_no_less(rows):
    assert lines(rows("sharp", [99.9], lower_bound=99.8))["sharp"]["score"]["value"] == 1


def test_only_what_passed_the_check_is_distributed(rows):
    claim = {"information": "broadcast only"}
    every = rows("central", BEST) + rows("old", [140.5] * 12, **claim)
    every += rows("claims", [141] * 12, distributed="unchecked", **claim)
    every += rows("peeks", [142] * 12, distributed="failed", distributed_reason="it peeks", **claim)
    every += rows("honest", [200] * 12, **PASSED) + rows("slow", [300] * 12, **PASSED)
    assert (marked(every, "best"), marked(every, "best_distributed")) == (["central"], ["honest"])
    text = Results(every).to_markdown(distributed_first=True)
    assert text.splitlines()[2] == "| honest | 2.000 + | distributed, 6 up, 2 down |"
    assert text.count("| broadcast only (unchecked) |") == 2
    assert "(failed the check) |" in text and "peeks is not distributed: it peeks." in text


def seeds(rows, *costs, **fields):
    return [
        row
        for seed, cost in enumerate(costs)
        for row in rows(f"ppo-{seed}", cost, method="ppo", training_seed=seed, **fields)
    ]


def test_seeds_make_one_line_whose_interval_holds_their_spread(rows):
    every = seeds(rows, [120] * 12, [130] * 12, [170] * 12) + rows("greedy", [135] * 12)
    ppo = lines(every)["ppo"]
    assert (ppo["seeds"], ppo["episodes"], ppo["score"]["value"]) == (3, 12, 1.4)
    assert ppo["tied"] and ppo["score"]["high"] > 1.7
    assert "| ppo (3 seeds) | 1.400 = |" in Results(every).to_markdown()


def test_a_method_has_no_score_and_is_not_distributed_unless_every_seed_is(rows):
    every = seeds(rows, BEST, CLOSE)
    assert lines(every[:-1])["ppo"]["reason"] == "23 of 24 episodes are done"
    with pytest.raises(ValueError, match="no score on WindFirming-v0: it is unfinished"):
        Results(every[:-1]).ratio(TASK, "ppo", "ppo")
    assert (
        lines([row | PASSED for row in every[:12]] + every[12:])["ppo"]["distributed"] != "passed"
    )
    assert lines([row | PASSED for row in every])["ppo"]["distributed"] == "passed"


def test_the_network_feeders_and_warnings_reach_every_table(rows):
    zones, settings = "the signal's times are taken as local", {"loss": 0.1, "delay": 2}
    every = rows("sees", BEST, settings=settings, overload_kwh=0.0, notes=[zones])
    blind = {"overload_kwh": 2.0, "blind_to_feeders": True, "notes": [zones, "it overflowed"]}
    results = Results(every + rows("blind", CLOSE, settings=settings, **blind))
    page = flexenv.write_report(results, "report")[0].read_text("utf-8").replace("&#x27;", "'")
    for text in (str(results), results.to_markdown(), results.to_latex().replace("\\%", "%"), page):
        assert "10 % of messages lost, a delay of 2 steps" in text
        assert "Blind to feeders: blind." in text
        assert f"Note: {zones}." in text and "Note: blind: it overflowed." in text
    assert "| 24 kWh |" in str(results)


def test_results_pickled_by_the_release_open(rows):
    today = pickle.dumps(Results(rows("a", BEST)), protocol=0)
    released = today.replace(b"scoring.results.results\n", b"scoring.results\n")
    assert released != today and pickle.loads(released).rows == rows("a", BEST)
