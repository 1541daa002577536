"""The options that say where the header is and how times are written, and the order of rows."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxei

HOURS = pd.date_range("2021-01-12", periods=60, freq="h")
LEVELS = np.random.default_rng(0).gamma(4, 5, 60).round(1)


def table(header, row):
    return "\n".join([header, *map(row.format, HOURS, LEVELS)]) + "\n"


def assert_right(series):
    assert series.index.tolist() == HOURS.tolist()
    assert series.tolist() == LEVELS.tolist()


@pytest.mark.parametrize(
    "above",
    [
        pytest.param("", id="nothing"),
        pytest.param("made,at\n" + "2020-01-01 00:00,1.5\n" * 30, id="a table like the data"),
        pytest.param("a;b;c;d\n" * 3000, id="more than the sample, with another delimiter"),
        pytest.param('a stray " in a title\n\n1,2,3,4,5\n', id="a quote and a wide row"),
    ],
)
@pytest.mark.parametrize("header", ["time,level", "# time,level", "time,level\nUTC,m"])
def test_header_line_passes_over_anything(read, above, header):
    series = read(above + table(header, "{},{}"), header_line=above.count("\n") + 1)
    assert_right(series)
    assert series.name == "level"


def test_header_line_is_a_row_of_a_workbook(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [*[[HOURS[0], 1.5]] * 9, ["time", "level"], *zip(HOURS, LEVELS, strict=True)]:
        book.active.append(row)
    book.save(file)
    assert_right(read(file.getvalue(), "level", header_line=10))


@pytest.mark.parametrize(
    ("header", "row", "time_format"),
    [
        ("when,level", "{:%d%m%Y %Hh%M},{}", "%d%m%Y %Hh%M"),
        ("when,level", "{:%d%m%y%H},{}", "%d%m%y%H"),
        ("when,level", "{:%Y年%m月%d日%H時},{}", "%Y年%m月%d日%H時"),
        ("day;hour;level", "{0:%j/%Y};{0:%Hz};{1}", "%j/%Y %Hz"),
        ("d m y h level", "{:%d %m %y %H} {}", "%d %m %y %H"),
        ("day,time,level", "{0:%m.%d.%Y},{0:%H:%M},{1}", "%m.%d.%Y"),
        ("level,when", "{1},{0:%H:%M on %d %b %Y}", "%H:%M on %d %b %Y"),
    ],
)
def test_time_format_reads_any_spelling(read, header, row, time_format):
    assert_right(read(table(header, row), time_format=time_format))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("period,level", "{0:%Y-%m-%dT%H:%M}/{0:%Y-%m-%dT%H:59},{1}"),
        ("period,level", "{0:%Y-%m-%d %H:%M} to {0:%H:59},{1}"),
        ("date,time,level", "{0:%Y-%m-%d},{0:%H:%M} - {0:%H:59},{1}"),
        ("date,time,level", "{0:%Y-%m-%d},{0:%I %p},{1}"),
    ],
)
def test_spans_and_hours_of_twelve(read, header, row):
    assert_right(read(table(header, row)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header_line": 500}, "check header_line="),
        ({"header_line": 61}, "check header_line="),
        ({"header_line": 0}, "header_line must"),
        ({"header_line": 1, "header": False}, "leave out header=False"),
        ({"header": 3}, "with header_line="),
        ({"time_format": "%d/%m/%Y"}, "No times fit.*2021-01-12"),
        ({"time_format": "%Q"}, "no format of strptime"),
    ],
)
def test_a_wrong_option_is_named(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(table("time,level", "{},{}"), **options)


@pytest.mark.parametrize(
    ("unit", "origin"),
    [("day", "1899-12-30"), ("hour", "2021-01-01 06:00"), ("second", "2000-01-01")],
)
def test_numbers_since_an_origin(read, unit, origin):
    counts = (HOURS - pd.Timestamp(origin)) / pd.Timedelta(1, unit)
    content = pd.Series(LEVELS, counts.rename("time")).to_csv(float_format="%.6f")
    time_format = f"{unit}s since {origin}"
    assert_right(read(content, time_format=time_format))
    assert_right(read(content.replace("time", "x"), time_format=time_format, time_column="x"))
    if unit == "day":
        with pytest.warns(jaxei.InputWarning, match=f'time_format="{time_format}"'):
            read(content)


def test_times_that_are_not_understood_name_the_format(read):
    with pytest.warns(jaxei.InputWarning, match="time_format="):
        read(table("time,level", "{:%Y年%m月%d日%H時},{}"))
    content = table("time,level", "{:%Y-%m-%d %Hh},{}").replace("13 05h", "13 o5h")
    with pytest.raises(ValueError, match="Line 31"):
        read(content, time_format="%Y-%m-%d %Hh")


@pytest.mark.parametrize("row", ["{},{}", "{:%m/%d/%Y %H:%M},{}", "{:%s},{}"])
def test_rows_that_run_newest_first_are_reversed_if_their_times_are_ignored(read, row):
    stamps = HOURS.as_unit("s").astype("int64") if "%s" in row else HOURS
    lines = [*map(row.replace(":%s", "").format, stamps, LEVELS)]
    in_order = read("\n".join(["timestamp,level", *lines]), time_column="none")
    with pytest.warns(jaxei.InputWarning, match="newest first"):
        reversed_ = read("\n".join(["timestamp,level", *lines[::-1]]), time_column="none")
    assert in_order.to_dict() == reversed_.to_dict() == dict(enumerate(LEVELS))


def test_years_that_run_newest_first_are_reversed_too(read):
    content = "year,level\n" + "".join(f"{2020 - i},{v}\n" for i, v in enumerate(LEVELS))
    with pytest.warns(jaxei.InputWarning, match="newest first"):
        assert read(content, time_column="none").tolist() == LEVELS[::-1].tolist()
