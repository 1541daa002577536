import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxei
from jaxei._data.containers import take_apart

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


@pytest.mark.parametrize(
    ("kind", "stored", "attributes"),
    [
        ("f4", [0.1, 50, -3, 7, 100.1], {"valid_range": np.float32([0.1, 50])}),
        ("f8", [1, 50, -3, 7, 200], {"valid_min": 0.0}),
        ("f4", [1, 2, 9.969209968386869e36, 4, 5], {}),
        ("i2", [1, -32767, 3, 4, 5], {"scale_factor": np.float32(0.01), "add_offset": 280.0}),
        ("i2", [0, 1, 300, 301, -1], {"scale_factor": -0.1, "valid_range": np.int16([0, 300])}),
        ("i4", [1, 2, 3, -2147483647, 5], {"valid_max": np.int32(3)}),
    ],
)
def test_netcdf_is_masked_as_netcdf4_masks_it(tmp_path, kind, stored, attributes):
    path = tmp_path / "a.nc"
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 5)
        variable = file.createVariable("v", kind, "time")
        variable[:] = stored
        variable.setncatts(attributes)
    with netCDF4.Dataset(path) as file:
        wanted = file["v"][:].astype(float).filled(np.nan)
    assert np.isnan(wanted).any()
    np.testing.assert_allclose(jaxei.read(path), wanted, 1e-6)
    with xr.open_dataset(path) as opened:
        np.testing.assert_allclose(take_apart(opened, None).array, wanted, 1e-6)


def test_a_range_is_not_applied_to_values_in_other_units(tmp_path):
    kelvin = xr.DataArray([280.0, 290], dims="time", attrs={"valid_range": [150.0, 350]})
    kelvin.to_netcdf(tmp_path / "a.nc")
    with xr.open_dataarray(tmp_path / "a.nc") as opened, xr.set_options(keep_attrs=True):
        assert take_apart(opened - 273, None).array.tolist() == [7, 17]
