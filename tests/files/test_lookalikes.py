"""Columns that pass for the time or for the readings, and times and codes in disguise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxei

DAYS = pd.date_range("1999-10-01", periods=400)
HOURS = pd.date_range("1999-10-01", periods=400, freq="h")
MONTHS = pd.date_range("1980", periods=400, freq="MS")
VALUES = np.random.default_rng(0).gamma(2, 9, 400).round(1)
ANY_TIME = pd.Timestamp("2025") + pd.to_timedelta(np.random.default_rng(1).random(400) * 99, "D")


@pytest.fixture
def read(tmp_path):
    def read(columns, title="", **options):
        path = tmp_path / "table.csv"
        path.write_text(title + pd.DataFrame(columns).to_csv(index=False), "utf-8")
        return jaxei.read(path, **options)

    return read


@pytest.mark.parametrize(
    ("times", "columns"),
    [
        (DAYS, {"last_modified": ANY_TIME.round("s"), "time": DAYS}),
        (DAYS, {"date": DAYS, "Time of maximum gust": ANY_TIME.strftime("%H:%M")}),
        (DAYS, {"AAAAMMJJ": DAYS.strftime("%Y%m%d")}),
        (DAYS, {"LOCAL_YEAR": DAYS.year, "LOCAL_MONTH": DAYS.month, "LOCAL_DAY": DAYS.day}),
        (DAYS, {"Año": DAYS.year, "Mes": DAYS.month, "Día": DAYS.day}),
        (DAYS, {"date": DAYS.strftime("%y%m%d")}),
        (DAYS, {"date": DAYS.strftime("%Y%j")}),
        (MONTHS, {"date": MONTHS.strftime("%Y.%m")}),
        (HOURS, {"Data": HOURS.strftime("%Y/%m/%d"), "Hora UTC": HOURS.strftime("%H%M UTC")}),
        (HOURS, {"<DATE>": HOURS.strftime("%Y%m%d"), "<TIME>": HOURS.strftime("%H%M%S")}),
    ],
)
def test_the_time(read, times, columns):
    found = read(columns | {"q": VALUES})
    assert found.index.tolist() == times.tolist()
    assert found.tolist() == VALUES.tolist()


def test_doubtful_times_are_warned_of(read):
    with pytest.warns(UserWarning, match="'water_year' was not understood"):
        read(
            {"water_year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "q": VALUES}, column="q"
        )
    with pytest.warns(UserWarning, match="days since 1970"):
        read({"date": 17_897 + np.arange(400), "q": VALUES})


@pytest.mark.parametrize("tag", ["M", " A", " m3/s"])
def test_flagged_readings_are_not_passed_over_for_another_column(read, tag):
    with pytest.raises(ValueError, match=r"Several columns hold numbers \('flow', 'battery'\)"):
        read({"date": DAYS, "flow": [f"{v}{tag}" for v in VALUES], "battery": VALUES[::-1]})


@pytest.mark.parametrize("name", ["Climate ID", "monitoring_location_id", "<TICKER>", "NUM_POSTE"])
def test_stations_one_after_the_other_are_not_joined(read, name):
    with pytest.raises(ValueError, match="not one series"):
        read({name: np.repeat([11, 12], 200), "date": DAYS, "q": VALUES}, column="q")


def test_a_station_that_is_named_only_once(read):
    table = {"station": ["A", *[""] * 199, "B", *[""] * 199], "date": DAYS, "q": VALUES}
    with pytest.raises(ValueError, match="not one series"):
        read(table)
    with pytest.warns(UserWarning, match="398 rows have nothing.*fill it down"):
        read(table, where={"station": "A"})


@pytest.mark.parametrize(
    ("title", "code"), [("# NULL VALUE -99.9999\n", -99.9999), ("# -777 = missing\n", -777)]
)
def test_declared_codes(read, title, code):
    found = read({"date": DAYS, "q": np.where(DAYS.day == 1, code, VALUES)}, title)
    assert found.isna().tolist() == (DAYS.day == 1).tolist()


@pytest.mark.parametrize("code", [-7999, 6999, 32766, -9.9, -1])
def test_undeclared_codes(read, code):
    with pytest.warns(UserWarning, match=f"{code} looks like a code"):
        read({"date": DAYS, "q": np.where(DAYS.day == 1, code, VALUES)})


def test_a_mild_frost_is_no_code(read):
    assert read({"date": DAYS, "t": np.arange(400) % 30 - 1}).min() == -1


def test_a_total_without_a_label(tmp_path):
    (tmp_path / "sum.txt").write_text("\n".join(map(str, [*VALUES, "", VALUES.sum()])))
    with pytest.warns(UserWarning, match="sum of the others|empty row"):
        assert jaxei.read(tmp_path / "sum.txt").tolist() == VALUES.tolist()


def test_packed_netcdf_by_the_month(tmp_path):
    time = xr.Variable("time", np.arange(400) + 0.5, {"units": "months since 1960-01-01"})
    values = xr.DataArray(np.where(np.arange(400) == 7, -999.9, VALUES), {"time": time}, name="q")
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": 32767}
    values.to_netcdf(tmp_path / "q.nc", encoding={"q": packing})
    with pytest.warns(UserWarning, match="used as numbers"):
        found = jaxei.read(tmp_path / "q.nc", missing_values=[-999.9])
    assert np.flatnonzero(found.isnull()).tolist() == [7]
