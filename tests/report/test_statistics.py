"""Ratios of costs and their intervals, against textbook answers and known truths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from flexenv.scoring.results.statistics import ratio_of_costs, ratio_of_sums

PAIRS = st.lists(st.tuples(st.floats(0.01, 1e6), st.floats(0.01, 1e6)), min_size=3, max_size=20)


def test_two_episodes_give_students_interval_on_the_logarithms():
    """Without either episode the ratio is the other's, 2 or 8, so the error is log 2."""
    reach = 2 ** stats.t.ppf(0.975, 1)
    assert ratio_of_costs([2, 8], [1, 1]) == pytest.approx((5, 5 / reach, 5 * reach))


@given(PAIRS)
def test_a_tie_depends_neither_on_the_order_of_the_two_nor_on_the_unit(pairs):
    one, other = np.transpose(pairs)
    value, low, high = ratio_of_costs(one, other)
    assert 0 < low <= value <= high
    assert ratio_of_costs(8 * other, 8 * one) == pytest.approx((1 / value, 1 / high, 1 / low))


def test_costs_in_proportion_leave_no_doubt_however_stormy_one_day_is():
    costs = np.array([1, 2, 3, 1000.0])
    assert ratio_of_costs(1.01 * costs, costs) == pytest.approx((1.01, 1.01, 1.01))


def test_what_the_data_cannot_give_is_none():
    assert ratio_of_costs([3], [2]) == (1.5, None, None)
    assert ratio_of_costs([3, 0], [1, 1]) == (1.5, None, None)
    assert ratio_of_costs([3, 1], [0, 0]) == (None, None, None)


def test_seeds_that_differ_alike_on_every_day_give_students_interval_over_seeds():
    scores, optimum = np.array([1.2, 1.3, 1.7]), np.array([1.0, 5.0, 20.0])
    low, high = stats.ttest_1samp(scores, 0).confidence_interval()
    assert ratio_of_sums(np.outer(scores, optimum), optimum) == pytest.approx((1.4, low, high))
    reach = np.exp((high - 1.4) / 1.4)
    expected = (1.4, 1.4 / reach, 1.4 * reach)
    assert ratio_of_costs(np.outer(scores, optimum), optimum) == pytest.approx(expected)


@pytest.mark.parametrize("seeds", [1, 3, 10])
def test_intervals_cover_a_known_ratio_over_skewed_days_and_seeds(seeds):
    rng, held = np.random.default_rng(0), []
    for _ in range(600):
        optimum = rng.lognormal(0, 1, 52)
        luck = rng.normal(0, 0.08 * (seeds > 1), (seeds, 1))
        _, low, high = ratio_of_costs(optimum * (1 + rng.exponential(0.3, 52) + luck), optimum)
        held.append(low <= 1.3 <= high)
    assert 0.89 < np.mean(held) < 0.99
