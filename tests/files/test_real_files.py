"""Operators' own files, against figures worked out apart from the reader."""

import csv
from datetime import datetime

import numpy as np
import pytest

from flexenv import read_signal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BPA = "WindGenTotalLoadYTD_"


@pytest.mark.parametrize(
    ("name", "column", "step", "samples", "missing", "oldest", "newest", "mean"),
    [
        (BPA + "2013_1.csv", None, 5, 52_116, 37, 5, 310, 35.912),
        (BPA + "2013_2.csv", None, 5, 53_004, 2, 363, -123, 21.456),
        (BPA + "2014_short.xls", None, 5, 3168, 0, -100.4, -3, 48.926),
        ("baltwg_excerpt.txt", "wind", 5, 12, 0, 3732, 3688, 3697.833),
        ("elia_ods047_imbalance.csv", "net regulation", 15, 13_650, 0, -145.361, -63.323, 20.239),
        ("pjm_regd_test_wave.csv", None, 2 / 60, 1201, 0, 0.00633, 0.90382, 0.068058),
    ],
)
def test_known_figures(data, name, column, step, samples, missing, oldest, newest, mean):
    signal = read_signal(data / name, column)
    assert (len(signal), signal.missing.sum()) == (samples, missing)
    assert signal.step_minutes == pytest.approx(step)
    assert signal.values[[0, -1]] == pytest.approx([oldest, newest])
    assert signal.values[~signal.missing].mean() == pytest.approx(mean, rel=3e-5)


def test_a_year_of_clock_time_is_one_stretch_in_the_order_of_its_rows(data):
    halves = [data / f"{BPA}2014_{half}.csv" for half in (1, 2)]
    rows = [row for half in halves for row in list(csv.reader(half.read_text().splitlines()))[1:]]
    expected = [float(row[2] or "nan") - float(row[1] or "nan") for row in rows if row[0]]
    signal = read_signal(halves[::-1])
    (stretch,) = signal.stretches
    assert len(signal) == 365 * 288
    assert stretch.clock_changes == (datetime(2014, 3, 9, 3), datetime(2014, 11, 2, 1))
    np.testing.assert_array_equal(np.where(signal.missing, np.nan, signal.values), expected)


def test_the_workbook_breaks_at_its_absences_and_not_between_its_sheets(data):
    signal = read_signal(data / f"{BPA}2014_short.xls")
    starts = [(stretch.index / 288, f"{stretch.start:%b %d}") for stretch in signal.stretches]
    assert starts == [(0, "Jan 01"), (2, "Jun 29"), (6, "Dec 27")]
    assert len(read_signal(data / f"{BPA}2014_short.xls", sheet="july")) == 7 * 288
