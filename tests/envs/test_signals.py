import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis, skew

from flexenv import Signal, synthetic_signal
from flexenv.signals.signal import Stretch, on_step

NAN = np.nan
SPLITS = ["train", "validation", "test"]


def test_gaps_up_to_half_an_hour_are_filled_within_a_stretch():
    values = [NAN, 0, NAN, NAN, 3, NAN, NAN, NAN, 7, NAN, 9]
    signal = Signal(values, 15, stretches=[Stretch(0), Stretch(10)])
    np.testing.assert_array_equal(signal.values, [NAN, 0, 1, 2, 3, NAN, NAN, NAN, 7, NAN, 9])
    assert signal.missing.sum() == 7


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (2, [(0 + 6 + 3) / 2.5, (3 + 12 + 18) / 2.5]),
        (2.5, [3, 9]),
        (10, [0, 0, 6, 6, 6, 6, 12, 12, 18, 18]),
    ],
)
def test_finer_data_is_averaged_and_coarser_data_held(step, expected):
    values = [0, 6, 6, 12, 18]
    assert on_step(Signal(values, step), 5)[0][1] == pytest.approx(expected)


@pytest.mark.parametrize("split", SPLITS)
def test_the_synthetic_signal_has_the_statistics_of_bpa_2013(split):
    x = synthetic_signal(split).values
    change, day = np.diff(x), np.sqrt((x.reshape(-1, 288) ** 2).mean(axis=1))
    by_minute = [change[k::12].std() for k in (10, 11, 0, 1, *range(2, 10))]
    large = [x.std(), np.percentile(abs(x), 99), change.std(), *np.percentile(day, [50, 90])]
    assert large == pytest.approx([216, 720, 42, 208, 320], rel=0.1)
    assert by_minute == pytest.approx([53, 53, 63, 52] + [32.5] * 8, rel=0.15)
    correlations = [np.corrcoef(x[:-lag], x[lag:])[0, 1] for lag in (1, 6, 12, 36)]
    assert correlations[:3] == pytest.approx([0.98, 0.73, 0.45], abs=0.025)
    assert correlations[3] == pytest.approx(0.08, abs=0.05)  # a year pins it to about ±0.02
    small = [x.mean(), np.percentile(day, 10), kurtosis(x), kurtosis(change)]
    assert small == pytest.approx([29, 38, 2.7, 23], rel=0.25)
    assert "synthetic" in synthetic_signal(split).name


def test_the_splits_share_no_sample():
    values = np.concatenate([synthetic_signal(split).values for split in SPLITS])
    assert len(np.unique(values)) == len(values)


def figures(x):
    change, day = np.diff(x), np.sqrt((x.reshape(-1, 96) ** 2).mean(axis=1))
    sizes = x.mean(), x.std(), np.percentile(abs(x), 99), change.std(), change[3::4].std()
    correlations = [np.corrcoef(x[:-lag], x[lag:])[0, 1] for lag in (1, 2, 3, 4, 5, 6, 12, 24)]
    return [*sizes, *np.percentile(day, [10, 50, 90])], correlations, [skew(x), kurtosis(x)]


@pytest.mark.parametrize("split", SPLITS)
def test_the_synthetic_imbalance_has_the_statistics_of_elias_first_71_days(split, data):
    table = pd.read_csv(data / "elia_ods047_imbalance.csv", sep=";")
    real = figures(table["System imbalance"].to_numpy()[::-1][: 71 * 96])
    sizes, correlations, shape = figures(synthetic_signal(split, "imbalance").values)
    assert sizes == pytest.approx(real[0], rel=0.08)
    assert correlations == pytest.approx(real[1], abs=0.07)
    assert shape == pytest.approx(real[2], rel=0.15)
