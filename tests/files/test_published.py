"""The layouts of public data services. All values are made up."""

import contextlib
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxei

FOLDER = Path(__file__).parent / "published"
CASES = {case["file"]: case for case in json.loads((FOLDER / "expected.json").read_text())}
WORDS = {
    "letters_after_numbers.txt": r"5 numbers marked .* 'T' \(2\), 'N' \(2\), 'M' \(1\)",
    "ndbc_realtime_MM.txt": r"2 cells .* 'MM' \(2\)",
    "usgs_dv_ice.rdb": r"6 cells .* 'Ice' \(5\), 'Eqp' \(1\)",
}
PACKED = "ghcn_fixed_width.dly"


def assert_right(series, right):
    assert (len(series), series.isna().sum()) == (right["rows"], right["n_missing"])
    assert series.index.min() == pd.Timestamp(right["first"])
    assert series.index.max() == pd.Timestamp(right["last"])
    assert series.max() == right["max"]


@pytest.mark.parametrize("name", [name for name in CASES if name != PACKED])
def test_each_file_gives_its_right_result(name):
    warns = name in WORDS
    with pytest.warns(UserWarning, match=WORDS[name]) if warns else contextlib.nullcontext():
        series = jaxei.read(FOLDER / name, **CASES[name]["options"])
    assert_right(series, CASES[name]["right"])
    assert series.index.is_unique
    # These series are short, which `estimate` rightly remarks on.
    with warnings.catch_warnings(action="ignore"):
        assert 0 < jaxei.estimate(series, "runs", k=2, quantile=0.8, interval=None).theta <= 1


def test_declaring_the_words_ends_the_warning():
    series = jaxei.read(FOLDER / "usgs_dv_ice.rdb", missing_values=["Ice", "Eqp"])
    assert_right(series, CASES["usgs_dv_ice.rdb"]["right"])


def test_packed_months_are_named_and_the_way_out_works():
    with pytest.raises(ValueError, match=r"month of days in fields of fixed width.*read_fwf"):
        jaxei.read(FOLDER / PACKED, **CASES[PACKED]["options"])
    spans = [(11, 17), *((21 + 8 * day, 26 + 8 * day) for day in range(31))]
    days = pd.read_fwf(FOLDER / PACKED, colspecs=spans, header=None).melt(0)
    days = days[days["value"] != -9999]
    dates = pd.to_datetime((days[0] * 100 + days["variable"]).astype(str), format="%Y%m%d")
    assert_right(days["value"].set_axis(dates), CASES[PACKED]["right"])


def test_a_column_for_each_month_is_read_day_by_day():
    path = FOLDER / "day_by_month_matrix.dat"
    series = jaxei.read(path)
    assert series[["2011-01-02", "2011-02-02", "2011-12-14"]].tolist() == [33, -5, 36]
    with pytest.raises(ValueError, match=r"column for each month.*leave out column="):
        jaxei.read(path, 9)


def test_a_column_for_each_day_is_read_day_by_day(read):
    days = pd.date_range("2003-01-01", "2004-12-31")
    x = pd.Series(np.random.default_rng(0).random(len(days)).round(2), days)
    table = x.set_axis([days.year, days.month, days.day]).unstack()
    series = read(table.rename(columns="d{}".format).to_csv(index_label=["year", "month"]))
    assert series.to_dict() == x.to_dict()


def test_a_table_with_as_many_columns_is_no_calendar(read):
    days = pd.date_range("2003-01-01", "2003-12-31")
    rows = [f"{day:%Y,%m,%d},{day.day % 7}" + ",0" * 29 for day in days]
    assert read("\n".join(rows), 4).to_dict() == {day: day.day % 7 for day in days}


DAYS = pd.date_range("2019-12-20", periods=40)
MONTHS = pd.date_range("2001-03-01", periods=40, freq="MS")
HOURS = pd.date_range("2019-12-31", periods=40, freq="h")
VALUES = np.random.default_rng(1).gamma(4, 5, 40).round(1)
HOLE = 7

LAYOUTS = {
    "a legend that declares the code, and a source that changes": (
        "MADE-UP SERIES, written on 03-02-2021\n\nLAYOUT (MISSING VALUE CODE IS -9999):\n\n"
        "01-06 STAID: station\n15-22 DATE : day as YYYYMMDD\n"
        "30-34 Q_RR : quality (0='good'; 9='missing')\n\nSTAID, SOUID,    DATE,   RR, Q_RR\n",
        lambda i, t, v: f"    12,{100 + i // 20:6},{t:%Y%m%d},{v:>5},    0",
        DAYS, "-9999", "RR",
    ),
    "a block of titles, and the day of the year": (
        "-BEGIN HEADER-\nDates (month/day/year): 12/20/2019 through 01/28/2020\n"
        "Location: Latitude  6.5   Longitude -1.25\nWhere source data are missing, "
        "the value is this one: -999\n-END HEADER-\nYEAR,DOY,T2M\n",
        lambda i, t, v: f"{t.year},{t.day_of_year},{v}",
        DAYS, "-999", None,
    ),
    "small tables above, and remarks beside": (
        "Namn;Nummer;Nät;Höjd\nOrt;12345;Eget;2.0\n\nFrån;Till;Höjd;Latitud;Longitud\n"
        "1970-01-01 00:00:00;1999-12-31 23:59:59;36.0;59.25;15.25\n"
        "2000-01-01 00:00:00;2020-12-31 23:59:59;31.0;59.25;15.25\n\n"
        "Datum;Tid (UTC);Vind;Kvalitet;;Utsnitt:\n",
        lambda i, t, v: f"{t:%Y-%m-%d;%H:%M:%S};{v};G" + ";;En rad text" * (i < 5),
        HOURS, "", None,
    ),
    "months as mm, units, and a remark after the last rows": (
        "Townend\nLocation 1234E 5678N, Lat 51.5 Lon -0.5, 25m amsl\nA gap is shown as ---.\n"
        "   yyyy  mm   tmax    rain     sun\n              degC      mm   hours\n",
        lambda i, t, v: f"   {t.year} {t.month:3}  8.5  {v:>6}  5{i}.1#" + "  Draft" * (i > 35),
        MONTHS, "---", "rain",
    ),
    "names over two comment lines, without the year and month": (
        "# Made up for a test, with five\n# Missing months are denoted by -99.99.\n#\n"
        "# (-99.99 missing data; -1 no count)\n#\n#   decimal  average  days\n#    date\n",
        lambda i, t, v: f"{t.year} {t.month:3}  {t.year + t.month / 12:.3f}  {v}  -1",
        MONTHS, "-99.99", 4,
    ),
    "no header, with semicolons and a decimal year": (
        "",
        lambda i, t, v: f"{t:%Y;%m;%d};{t.year + t.day_of_year / 366:.3f}; {v}; 1.5;  {i % 4};1",
        DAYS, "", 5,
    ),
    "long names, and empty cells at the end of a row": (
        "Product,Agency station number,Year,Month,Day,Rain (millimetres),Period (days),Quality\n",
        lambda i, t, v: f"ABC0009,012345,{t:%Y,%m,%d},{v}," + ("1,Y" if v else ","),
        DAYS, "", "Rain (millimetres)",
    ),
    "numbers alone above the header": (
        " 46.84\n 353.00\n 2260093113\nYear Mnth Day Hr\tdayl(s)\tprcp(mm/day)\n",
        lambda i, t, v: f"{t:%Y %m %d} 12\t{30000 + i}.5\t{v}",
        DAYS + pd.Timedelta("12h"), "NaN", "prcp(mm/day)",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_more_layouts(read, name):
    head, row, times, missing, column = LAYOUTS[name]
    cells = [missing if i == HOLE else value for i, value in enumerate(VALUES)]
    series = read(head + "\n".join(map(row, range(40), times, cells)), column)
    np.testing.assert_array_equal(series, np.where(np.arange(40) == HOLE, np.nan, VALUES))
    assert series.index.tolist() == times.tolist()
