import numpy as np
import pandas as pd
import pytest

import jaxei

DAYS = pd.date_range("2001-01-01", periods=200)
FLOWS = np.random.default_rng(0).lognormal(7, 1.5, 200).round()


def table(cell, rows=(5, 6), head=""):
    cells = [cell if i in rows else value for i, value in enumerate(FLOWS)]
    return head + "date,flow,wind\n" + "".join(map("{:%F},{},3\n".format, DAYS, cells))


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("# missing values are indicated by -999.000", "-999"),
        ("# -9999 = no data", "-9999.0"),
        ("NODATA_value -1", "-1"),
        ("# _FillValue: 1e+20", "1e20"),
        ("# Missing value code: 0", "0"),
        ("# flow: missing = 9999", "9999"),
    ],
)
def test_a_code_that_the_file_declares_is_missing(read, line, code):
    series = read(table(code, head=line + "\n"), "flow")
    assert np.flatnonzero(series.isna()).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("# missing values: 12", 12),
        ("# Number of missing values: 999", 999),
        ("# wind: missing = 999", 999),
        ("# 9='missing', at longitude -3", -3),
        ("# missing data; -1 for a trace", -1),
        ("# missing: 2001-01-06", 2001),
    ],
)
def test_other_numbers_near_the_word_stay_data(read, line, value):
    assert read(table(value, head=line + "\n"), "flow").iloc[5] == value


@pytest.mark.parametrize("code", [-999, -99, -99.9, 9999, 99999])
def test_a_usual_code_is_warned_of_however_wide_the_range(read, code):
    content = table(code, range(20, 40))
    with pytest.warns(UserWarning, match=rf"missing_values=\[{code}\]"):
        read(content, "flow")
    assert read(content, "flow", missing_values=[code]).isna().sum() == 20


def test_real_values_that_equal_a_code_are_left_in_peace(read):
    rng = np.random.default_rng(0)
    for values in (rng.integers(30, 100, 2000), rng.normal(1005, 8, 2000).round()):
        assert read("\n".join(map(str, values))).tolist() == values.tolist()


@pytest.mark.parametrize("typo", ["1O", "l2", "O", "1.2.3", "12e", "1_000", "broken"])
def test_a_mistyped_number_is_an_error(read, typo):
    with pytest.raises(ValueError, match=f"Line 7 has '{typo}'"):
        read(table(typo), "flow")


def test_words_at_the_ends_of_a_lone_column_keep_their_steps(read):
    with pytest.warns(UserWarning, match=r"'Ice' \(3\)"):
        series = read("q\nIce\n1\n2\nIce\n3\n4\n5\nIce\n")
    np.testing.assert_array_equal(series, [np.nan, 1, 2, np.nan, 3, 4, 5, np.nan])
    with pytest.warns(UserWarning, match=r"column 'q'.*'Ice' \(1\)"):
        assert len(read("site,q\nA,Ice\nA,3\nA,4\nA,7\nA,2")) == 5


def test_a_column_of_nothing_but_words_is_refused(read):
    with pytest.raises(ValueError, match="no numbers"):
        read(table("P", range(200)), "flow")


def test_a_footnote_mark_leaves_the_number(read):
    with pytest.warns(UserWarning, match="2 numbers marked"):
        assert read(table("12.5*"), "flow").iloc[5] == 12.5


@pytest.mark.parametrize(("cell", "flag"), [("12.5M", "M"), ("12.5 E", "E"), ("12.5a", "a")])
def test_a_flag_leaves_the_number_unless_it_is_declared(read, cell, flag):
    with pytest.warns(jaxei.InputWarning, match=rf"2 numbers marked.*'{flag}' \(2\)"):
        assert read(table(cell), "flow").iloc[5] == 12.5
    series = read(table(cell), "flow", missing_values=[flag])
    assert np.flatnonzero(series.isna()).tolist() == [5, 6]


@pytest.mark.parametrize(
    ("draw", "threshold", "tail"),
    [
        (lambda rng: rng.poisson(40, 900), 48.5, "upper"),
        (lambda rng: rng.exponential(9, 900).round(), 0.5, "lower"),
    ],
)
def test_minus_one_is_warned_of_in_a_file_and_in_an_array(read, draw, threshold, tail):
    x = np.where(np.arange(900) % 7 == 3, -1, draw(np.random.default_rng(0)))
    with pytest.warns(jaxei.DataQualityWarning, match=r"missing_values=\[-1\]"):
        read("\n".join(map(str, x)))
    with pytest.warns(jaxei.JaxeiWarning) as caught:
        jaxei.estimate(x, "runs", k=2, threshold=threshold, tail=tail, interval=None)
    assert {"missing_values": [-1]} in [warning.message.cure for warning in caught]


def test_a_real_minus_one_is_left_in_peace(read):
    degrees = np.random.default_rng(0).normal(14, 6, 3000).round()
    degrees = degrees[degrees >= -1]
    assert (degrees == -1).sum() >= 5
    assert read("\n".join(map(str, degrees))).min() == -1
