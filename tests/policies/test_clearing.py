"""The prices of one step, against hand calculation and the conditions of optimality."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexenv.controls.clearing import clearing_prices


def test_an_overloaded_feeder_gets_a_lower_price():
    """With λ = 12 - λ - μ and μ = λ - 10 (1 + μ - 3), λ is 112 / 23 and μ is 52 / 23."""
    feeders = SimpleNamespace(index=np.array([1, 0]), rating=np.array([99.0, 3.0]), penalty=10)
    limit, baseline = np.full((1, 2), 50.0), np.array([[0.0, 1.0]])
    prices = clearing_prices(
        np.array([12.0]), -limit, limit, np.ones(2), feeders=feeders, baseline=baseline
    )
    assert prices.grid == pytest.approx([112 / 23])
    assert prices.feeders[0] == pytest.approx([112 / 23, 52 / 23])
    assert prices.loads[0] == pytest.approx([52 / 23, 112 / 23])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 40), st.integers(0, 8), st.sampled_from([0, 10, 1e4]))
def test_prices_meet_the_conditions_of_optimality(seed, loads, count, penalty):
    rng, shape = np.random.default_rng(seed), (6, loads)
    low = rng.normal(-2, 3, shape)
    high = low + rng.exponential(4, shape) * (rng.random(shape) > 0.2)
    response, offset = 10 ** rng.uniform(-2, 2, shape), rng.normal(0, 3, shape)
    reference, baseline = rng.normal(0, 3 * loads, 6), rng.normal(0, 5, (6, count))
    index, rating = rng.integers(max(count, 1), size=loads), rng.exponential(5, count)
    feeders = SimpleNamespace(index=index, rating=rating, penalty=penalty) if count else None
    prices = clearing_prices(
        reference, low, high, response, offset, feeders=feeders, baseline=baseline
    )
    power = (prices.loads * response + offset).clip(low, high)
    assert prices.grid == pytest.approx(reference - power.sum(axis=1), abs=1e-6)
    flow = baseline + power @ (index[:, None] == np.arange(count))
    expected = prices.grid[:, None] - penalty * (flow - flow.clip(-rating, rating))
    assert prices.feeders == pytest.approx(expected, abs=1e-6 * (1 + penalty))
