import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxei

pytestmark = pytest.mark.core

VALUES = [1234.5, 7.25, np.nan, -0.5, 2000.0, 12.125]
DATES = pd.date_range("2021-01-10", periods=6)
CLEAN = pd.Series(VALUES, DATES)


def table(header="date,flow", date="%Y-%m-%d", number="{}".format, delimiter=",", missing=""):
    rows = [
        f"{t:{date}}{delimiter}{missing if np.isnan(v) else number(v)}" for t, v in CLEAN.items()
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def assert_clean(series):
    np.testing.assert_array_equal(series, VALUES)
    assert series.index.tolist() == DATES.tolist()


@pytest.mark.parametrize(
    "content",
    [
        table(),
        table().encode("utf-8-sig"),
        table().replace("\n", "\r\n").encode("utf-16"),
        table().encode("utf-16-be"),
        table("date,débit").encode("cp1252"),
        gzip.compress(table().encode(), mtime=0),
        table("Datum;Abfluss", "%d.%m.%Y", german, ";"),
        "sep=;\n" + table("date;flow", delimiter=";"),
        table(number='"{:,}"'.format),
        table(
            "date\tflow",
            number=lambda v: f"{v:_}".replace("_", "\u00a0").replace("-", "−"),
            delimiter="\t",
        ),
        table("# date flow", delimiter="   ", missing="NaN"),
        "River gauge, daily\nStation,4711\n\n# a comment\n" + table() + "\n\n",
        table("date,flow\n,m3/s"),
        table().replace("\n", "\n\n"),
        table(None),
        table("Year,Month,Day,flow", "%Y,%m,%d"),
        table("date,time,flow", "%Y-%m-%d,00:00"),
        *[
            table(date=d)
            for d in ("%m/%d/%Y", "%d/%m/%y", "%d-%b-%y", '"%B %d, %Y"', "%Y%m%d", "%Y/%m/%d")
        ],
        *[table(missing=word) for word in ("NA", "n/a", "#N/A", "null", "-", "?")],
    ],
    ids=lambda content: repr(content)[:50],
)
def test_files_as_saved_read_as_the_clean_one(read, content):
    assert_clean(read(content))


def test_binary_formats_and_standard_input(read, tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    frame = CLEAN.rename("flow").rename_axis("date").to_frame()
    frame.to_excel(tmp_path / "a.xlsx", startrow=2)
    frame.to_parquet(tmp_path / "a.parquet")
    xr.Dataset({"Flow": ("time", VALUES)}, {"time": DATES}).to_netcdf(tmp_path / "a.nc")
    np.save(tmp_path / "a.npy", VALUES)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table().encode())))
    for path in (tmp_path / "a.xlsx", tmp_path / "a.parquet", "-"):
        assert_clean(jaxei.read(path))
    assert_clean(jaxei.read(tmp_path / "a.nc", "flow").to_series())
    np.testing.assert_array_equal(jaxei.read(tmp_path / "a.npy"), VALUES)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="'excel' extra"):
        jaxei.read(tmp_path / "a.xlsx")


def test_an_empty_cell_of_a_lone_column_stays_a_missing_step(read):
    with pytest.warns(UserWarning, match="2 empty rows"):
        np.testing.assert_array_equal(read("x\n\n1.5\n\n2\n3\n"), [np.nan, 1.5, np.nan, 2, 3])
    np.testing.assert_array_equal(read("x\n1,5\n#N/A\n2,25\n"), [1.5, np.nan, 2.25])


@pytest.mark.parametrize(
    ("content", "message", "cure", "wanted"),
    [
        ("Rain,Wind\n5,1\n2,7\n", "column=", {"column": "wind"}, [1, 7]),
        ("d,x\n01/02/2020,5\n02/02/2020,3\n", "date_order=", {"date_order": "dmy"}, [5, 3]),
        ("a;x\nu;1.234\nv;5.678\n", "decimal=", {"decimal": ","}, [1234, 5678]),
        ("1,5\n2,5\n", "decimal=", {"decimal": ","}, [1.5, 2.5]),
        ("x\n1\nlost\n3\n4\n", "Line 3 has 'lost'", {"missing_values": "lost"}, [1, np.nan, 3, 4]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, cure, wanted):
    with pytest.raises(ValueError, match=message):
        read(content)
    np.testing.assert_array_equal(read(content, **cure), wanted)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,flow\n", "no rows of numbers"),
        (table(number="{:,}".format), "Line 2 has more fields"),
        (table().replace("01-12", "13-45"), "Line 4 has '2021-13-45'"),
        (b"PK\x03\x04broken", "cannot be read as xlsx"),
        (bytes(range(256)), "not text"),
    ],
)
def test_broken_files_get_a_message(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_sentinels_and_footers_are_warned_of(read):
    with pytest.warns(UserWarning, match="-9999 looks like a code"):
        read(table(missing="-9999"))
    assert_clean(read(table(missing="-9999"), missing_values=[-9999]))
    with pytest.warns(UserWarning, match="line 8 on is not data"):
        assert_clean(read(table() + "Total,3253.375\n"))


def test_two_digit_years_run_on_across_the_century(read):
    rows = [f"31/12/{year % 100:02d},{year % 7}" for year in range(1950, 2005)]
    assert read("\n".join(rows)).index.year.tolist() == list(range(1950, 2005))


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(ValueError, match="beyond the limit"):
        jaxei.read(tmp_path / "huge.csv")


def rows(header, row, count=40):
    return "\n".join([header, *(row(i) for i in range(1, count))])


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (rows("rain,temp", lambda i: f"{'T' if i % 3 else i},{i % 7}"), None, "Several columns"),
        (
            rows("site,date,q", lambda i: f"A,{1950 + i}-01-01,{i}{'e' * (i < 4)}"),
            "q",
            "Line 2 has '1e'",
        ),
        (rows("site q flag", lambda i: f"A {'' if i == 9 else i % 7} 9"), "q", "Line 10 has fewer"),
        (rows("date,q", lambda i: f"15-01-{i:02d},{i % 7}", 30), "q", 'date_order="ymd"'),
    ],
)
def test_what_would_be_misread_is_refused(read, content, column, message):
    with pytest.raises(ValueError, match=message):
        read(content, column)


def test_year_first_dates_a_total_and_times_that_are_not_understood(read):
    content = rows("date,q", lambda i: f"15-01-{i:02d},{i % 7}", 30)
    assert str(read(content, date_order="ymd").index[-1].date()) == "2015-01-29"
    with pytest.warns(UserWarning, match="is not data"):
        assert read(rows("id,q", lambda i: f"A{i},{i % 7}") + "\nTotal,4000").max() == 6
    with pytest.warns(UserWarning, match="'date' was not understood"):
        read(rows("date,q", lambda i: f"{1800 + i}Q1,{i % 7}"))
