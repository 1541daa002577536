import numpy as np
import pandas as pd
import pytest
from storms import storms

import jaxei

pytestmark = pytest.mark.core

X = pd.Series([0, 7, 0, 9, 0, 0, 8, 0, 0, 6, 6.5], pd.date_range("2001", periods=11, freq="h"))


def test_duration_and_excess():
    table = jaxei.decluster(X, threshold=5, run_length="2h")
    expected = {"duration": [3, 1, 2], "excess": [6, 3, 2.5], "run_length": [2, 2, 2]}
    assert table[list(expected)].to_dict("list") == expected
    moving = jaxei.decluster(-X, threshold=-5 - 0.1 * np.arange(11), run_length=2, tail="lower")
    np.testing.assert_allclose(moving["excess"], [5.6, 2.4, 0.6])


@pytest.mark.parametrize(("least", "peaks"), [(2, [9, 6.5]), ("90min", [9, 6.5]), ("4h", [])])
def test_short_clusters_can_be_dropped(least, peaks):
    table = jaxei.decluster(X, threshold=5, run_length=2, min_duration=least)
    assert table["peak"].tolist() == peaks


def test_irregular_durations_are_in_seconds():
    times = pd.Timestamp("2001") + pd.to_timedelta([0, 5000, 21700, 54420, 9e6], "s")
    table = jaxei.decluster(pd.Series([3, 0, 0, 5, 4], times), threshold=1, run_length="72h")
    np.testing.assert_allclose(table[["duration", "excess"]], [[54420, 6], [0, 3]])


@pytest.mark.filterwarnings("ignore:The rate of exceedances")
def test_merged_storms_are_warned_of_and_the_advice_parts_them():
    x = storms(0, gaps=True)
    with pytest.warns(UserWarning, match="343 steps merges.*pass run_length=9,"):
        jaxei.decluster(x, quantile=0.989)
    advised, right = (len(jaxei.decluster(x, quantile=0.989, run_length=r)) for r in (9, "24h"))
    assert advised == pytest.approx(right, rel=0.05)
