import io
import zipfile

import numpy as np
import pandas as pd
import pytest

VALUES = np.random.default_rng(0).gamma(2, 3, 60).round(2)
DAYS = pd.date_range("1999-12-01", periods=60)
HOURS = pd.date_range("1999-12-31", periods=60, freq="h")
MINUTES = pd.date_range("1999-12-31 20:00", periods=60, freq="10min")


def table(head, row, times=DAYS):
    rows = (
        row.format(t=t, v=v, i=i + 1) for i, (t, v) in enumerate(zip(times, VALUES, strict=True))
    )
    return head + "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ('"flow" "stage"\n', '"{i}" {v} 7.5'),
        ('"date" "flow" "stage"\n', '"{i}" {t:%F} {v} 7.5'),
        ('"flow" "flag"\n', '"{t:%F}" {v} "A"'),
        ("flow\tstage\n", "row{i}\t{v}\t7.5"),
        ("flow\n", "{t:%F},{v}"),
        ("date,flow\n", "{t:%F},{v},A"),
        ("step,flow\n", "{i},{v},7"),
        ("datetime flow stage\n", "{t:%F %H:%M} {v} 7.5"),
        ("flow = discharge, daily\n\n# date,flow,stage\n", "{t:%F},{v},7.5"),
        ("52.1\n4711\ndate,flow\n", "{t:%F},{v}"),
        ("52.1,4.3\nstep,flow,stage\n", "{i},{v},7.5"),
    ],
)
def test_the_name_belongs_to_the_right_column(read, head, row):
    np.testing.assert_array_equal(read(table(head, row), "flow"), VALUES)


def test_titles_that_look_just_like_data_are_warned_of(read):
    with pytest.warns(UserWarning, match="lines up to 2 were taken as headings"):
        series = read(table("52.1,4.3\nstage,flow\n", "7.5,{v}"), "flow")
    np.testing.assert_array_equal(series, VALUES)


def test_words_in_a_whole_row_of_data_are_no_header(read):
    with pytest.raises(ValueError, match="Line 4 has 'broken'"):
        read(table("a,b\n1,2\n3,4\nstopped,broken\n", "7.5,{v}"), "b")


@pytest.mark.parametrize(
    ("head", "row", "times"),
    [
        ("", "{t:%Y %m %d} {v}", DAYS),
        ("", "{t:%y %m %d %H} {v}", HOURS),
        ("", "{t:%Y %m %d %H %M} {v}", MINUTES),
        ("", "AB1,{t:%Y%m%d},{v},A:e", DAYS),
        ("YY MM DD hh mm q\n", "{t:%y %m %d %H %M} {v}", MINUTES),
        ("YY MM DD hh mm q\n", "{t:%Y %m %d %H} 50 {v}", HOURS + pd.Timedelta("50min")),
        ("year,month,day,hour,mm\n", "{t:%Y,%m,%d,%H},{v}", HOURS),
        ("year,month,day,time,q\n", "{t:%Y,%m,%d,%H:%M},{v}", MINUTES),
        ("year,doy,hour,q\n", "{t:%Y,%j,%H},{v}", HOURS),
        ("date,hour,min,q\n", "{t:%F,%H,%M},{v}", MINUTES),
        ("date,time,q\n", "{t:%Y%m%d,%H%M},{v}", MINUTES),
        ("date,time,q\n", "{t:%Y%m%d,%I:%M %p},{v}", MINUTES),
        ("time,hour,q\n", "{t:%F %T,%H},{v}", HOURS),
        ("time,q\n", "{t:%F-%H},{v}", HOURS),
        ("time,q\n", "{t:%FT%H},{v}", HOURS),
        ("time;q\n", "{t:%F %T},500;{v}", HOURS + pd.Timedelta("500ms")),
        ("site,time,q\n,,m\n", "A,{t:%F %T},{v}", HOURS),
        ("time,q\n", "{t:%Y%m%d%H%M},{v}", MINUTES),
        ("", "{t:%F %H:%M} {v}", MINUTES),
    ],
)
def test_every_part_of_the_time_is_used(read, head, row, times):
    assert read(table(head, row, times)).to_dict() == dict(zip(times, VALUES, strict=True))


def test_a_minimum_beside_the_hour_is_no_minute(read):
    content = table("date,hour,min,max\n", "{t:%F,%H},{v:.0f},{v}", HOURS)
    assert read(content, "max").index.tolist() == HOURS.tolist()


def test_a_part_of_the_time_that_is_not_understood_is_named(read):
    content = table("date,hour,q\n", "{t:%F},{t:%H}h,{v}", HOURS)
    with pytest.raises(ValueError, match="column 'hour'"), pytest.warns(match="'hour' looks like"):
        read(content)
    np.testing.assert_array_equal(read(content, time_column="none"), VALUES)
    with pytest.raises(ValueError, match="Line 2 has '31' in column 'hour'"):
        read(table("date,hour,q\n1999-12-30,31,1\n", "{t:%F,%H},{v}", HOURS))


def test_a_declared_code_does_not_touch_the_times(read):
    content = table("YY MM DD hh q\n", "{t:%y %m %d %H} {v}", HOURS)
    assert read(content, missing_values=[99, 0]).index.tolist() == HOURS.tolist()


def test_days_before_1677(read):
    days = pd.date_range("1600-01-01", periods=60, unit="s")
    for head, row in (("date,q\n", "{t:%F},{v}"), ("year,month,day,q\n", "{t:%Y,%m,%d},{v}")):
        assert read(table(head, row, days)).index.tolist() == days.tolist()


@pytest.mark.parametrize("row", ["{t:%FT%T%z},A,{v}", "{t:%F %T %Z},A,{v}", "{t:%F %T,%Z},{v}"])
@pytest.mark.parametrize("start", ["2021-10-30", "2021-01-01"])
def test_zones_give_the_right_instants(read, row, start):
    times = pd.date_range(start, periods=60, freq="h", tz="Europe/Berlin")
    assert read(table("time,x,q\n", row, times)).index.tolist() == times.tolist()


def test_an_unknown_zone_among_several_is_refused(read):
    times = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin")
    content = table("time,tz,q\n", "{t:%F %T,%Z},{v}", times).replace("CEST", "XYZT")
    with pytest.raises(ValueError, match="'XYZT' is unknown"):
        read(content)


def test_daily_data_keep_their_dates_through_summer_time(read):
    days = pd.bdate_range("2021-03-01", periods=60, tz="Europe/London")
    series = read(pd.Series(VALUES, days).to_csv(header=["q"]))
    assert series.index.tolist() == days.tz_localize(None).tolist()


def test_three_decimals_are_in_doubt_beside_a_decimal_comma(read):
    assert read(table("date;q\n", "{t:%F};{i}.250")).tolist() == [i + 0.25 for i in range(1, 61)]
    with pytest.raises(ValueError, match="decimal="):
        read(table("date;q;t\n", "{t:%F};{i}.250;1,5"), "q")


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name.replace("_", ".")), text)
    return content.getvalue()


def test_a_zip_with_one_table(read):
    content = table("date,q\n", "{t:%F},{v}")
    series = read(zipped(Metadata_txt="a;1", about_html="<p>", flow_txt=content))
    np.testing.assert_array_equal(series, VALUES)
    with pytest.raises(ValueError, match=r"several tables \('a.csv', 'b.csv'\)"):
        read(zipped(a_csv=content, b_csv=content))
    with pytest.raises(ValueError, match="no table"):
        read(zipped())
    with pytest.raises(ValueError, match="cannot be read as zip"):
        read(zipped(a_csv=content).replace(b"1999-12-05", b"1999-12-06"))
