"""What `describe` tells a policy about the signal in the long run."""

import pickle
from datetime import datetime

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from flexenv import Fleet, Signal, SignalStatistics, describe
from flexenv.signals.signal import Stretch

FLEET = Fleet(power_min=-10, power_max=10)
NOISE = np.random.default_rng(0).normal(size=4800)


def made(task="WindFirmingCausal-v0", **options):
    return gym.make(f"flexenv/{task}", fleet=FLEET, **options).unwrapped


def played(env):
    return np.concatenate([env.episodes.reference(k) for k in env.episodes.usable])


def test_an_autoregression_has_its_known_figures():
    values = 3 + lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=200_000))
    found = SignalStatistics.of([values], 10, "")
    assert (found.mean, found.std) == pytest.approx((3, 1 / 0.6), rel=0.02)
    assert found.autocorrelation([0, 5, 10, 50, 1e6]) == pytest.approx(
        [1, 0.9, 0.8, 0.8**5, 0], abs=0.015
    )
    slope = np.linalg.lstsq(values[:-3, None], values[3:])[0][0]
    assert found.persistence(30) == pytest.approx(slope, abs=1e-4)


@given(st.lists(st.integers(20, 60), min_size=1, max_size=3), st.integers(0, 99))
def test_pairs_span_neither_a_gap_nor_two_runs(lengths, seed):
    random = np.random.default_rng(seed)
    runs = [np.where(random.random(n) < 0.1, np.nan, random.normal(size=n)) for n in lengths]
    found, joined = SignalStatistics.of(runs, 1, ""), np.concatenate(runs)
    mean = np.nanmean(joined)
    products = np.concatenate([(run[2:] - mean) * (run[:-2] - mean) for run in runs])
    assert found.rms == pytest.approx(np.sqrt(np.nanmean(joined**2)))
    assert found.autocorrelation(2) == pytest.approx(np.nanmean(products) / np.nanvar(joined))


def test_each_step_of_the_hour_is_measured_apart():
    """Values are drawn on the hour and held, and the record starts at a quarter past."""
    signal = Signal(
        np.repeat(NOISE, 4)[1:], 15, stretches=[Stretch(0, datetime(2024, 1, 1, 0, 15))]
    )
    hourly = made(signal=signal, step_minutes=15).problem.statistics.hourly
    assert hourly.shape == (4, 37)
    same_hour = np.add.outer(range(4), range(37)) < 4
    np.testing.assert_allclose(hourly, same_hour, atol=0.06)


@pytest.mark.parametrize("task", ["WindFirming-v0", "Balancing-v0", "Imbalance-v0"])
def test_every_split_of_a_built_in_signal_reports_the_training_days(task):
    train = played(made(task))
    for split in ("train", "test"):
        found = describe(pickle.loads(pickle.dumps(made(task, split=split).problem))).statistics
        assert (found.mean, found.std) == pytest.approx((train.mean(), train.std()))
        assert found.source.startswith("the training split")


@pytest.mark.parametrize(
    ("options", "days", "source"),
    [
        ({}, range(10), "the whole of"),
        ({"exclude": [2, 9]}, [0, 1, *range(3, 9)], "the episodes not excluded"),
        ({"hold_out": 0.2, "split": "test"}, range(6), "the training days"),
        ({"hold_out": 0.2, "exclude": [0]}, range(1, 6), "the training days"),
        ({"hold_out": (0.2, 0), "split": "validation"}, range(8), "the training days"),
    ],
)
def test_no_held_out_or_excluded_day_is_measured(options, days, source):
    values = NOISE.reshape(10, -1) * np.arange(1, 11)[:, None]
    env = made(signal=values.ravel(), episode_steps=480, full_scale=8, **options)
    found = env.problem.statistics
    assert found.rms == pytest.approx(np.sqrt(np.mean(values[list(days)] ** 2)))
    assert found.source.startswith(source)


def test_excluded_days_of_the_training_split_are_left_out():
    env = made(exclude=range(700))
    assert env.problem.statistics.std == pytest.approx(played(env).std())


def test_a_finer_step_holds_the_samples_and_a_coarser_one_averages_them():
    def found(step):
        return made(signal=Signal(NOISE, 5), step_minutes=step, episode_steps=60, full_scale=8)

    fine, own, coarse = (found(step).problem.statistics for step in ("10s", 5, "20min"))
    assert fine.rms == pytest.approx(own.rms)
    assert fine.autocorrelation(2.5) == pytest.approx(0.5, abs=0.02)
    assert coarse.std == pytest.approx(own.std / 2, rel=0.05)


def test_one_fixed_reference_has_none():
    assert made(reference=NOISE[:9]).problem.statistics is None
    assert made("Windup-v0").problem.statistics is None


def test_a_constant_signal_persists():
    found = made(signal=np.full(600, 0.1)).problem.statistics
    assert (found.mean, found.std, found.persistence(600)) == pytest.approx((8, 0, 1))
