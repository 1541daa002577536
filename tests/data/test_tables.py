import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxei._data import regular_grid
from jaxei._data.containers import as_pandas, take_apart

pytestmark = pytest.mark.core

DAYS = pd.date_range("2001-01-01", periods=41).delete(7)
VALUES = np.random.default_rng(0).gamma(2, 3, (3, 40))
COLUMNS = {"date": DAYS.to_numpy(), **dict(zip("abc", VALUES, strict=True))}


def long_frame():
    rain = {"station": np.repeat(["B", "A", "C"], 40), "date": np.tile(DAYS, 3)}
    return pd.DataFrame(rain | {"rain": VALUES.ravel()})


def assert_wide(parts, names="abc"):
    np.testing.assert_array_equal(parts.array, VALUES)
    assert parts.times.tolist() == DAYS.tolist()
    assert parts.wrap(np.zeros(3)).index.tolist() == list(names)


@pytest.mark.parametrize(
    ("library", "make"),
    [
        ("polars", lambda pl: pl.DataFrame(COLUMNS)),
        ("polars", lambda pl: pl.LazyFrame(COLUMNS).with_columns(pl.col("date").dt.date())),
        ("pyarrow", lambda pa: pa.table(COLUMNS)),
        ("pyarrow", lambda pa: pa.record_batch(COLUMNS | {"date": pa.array(DAYS.date)})),
        ("numpy", lambda _: pd.DataFrame(COLUMNS).to_records(index=False)),
        ("pyarrow", lambda pa: pa.table(COLUMNS).to_reader()),
        ("numpy", lambda _: COLUMNS),
    ],
)
def test_other_tables_work_as_pandas_does(library, make):
    assert_wide(take_apart(make(pytest.importorskip(library)), None))


def test_polars_keeps_its_zone_and_its_nulls():
    pl = pytest.importorskip("polars")
    table = pl.DataFrame({"date": COLUMNS["date"][:3], "n": [1, None, 3]})
    parts = take_apart(table.with_columns(pl.col("date").dt.replace_time_zone("Asia/Tokyo")), None)
    np.testing.assert_array_equal(parts.array, [[1, np.nan, 3]])
    assert [*map(str, parts.times)] == [f"2001-01-0{day} 00:00:00+09:00" for day in (1, 2, 3)]


def test_an_unknown_table_is_refused_and_the_rest_is_left_alone():
    class Sheet:
        columns = ("a", "b", "c")

        def __array__(self, *_, **__):
            return VALUES.T

    with pytest.raises(TypeError, match="Sheet is not understood"):
        take_apart(Sheet(), None)
    grid = xr.DataArray(VALUES, dims=["columns", "time"], name="x")
    for x in (VALUES, [1, 2], grid, grid.to_dataset(), pd.Series([1]), da.ones(3), "a.csv"):
        assert as_pandas(x) is x


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: x,
        lambda x: x.assign(flag="ok", height=x["station"].map(ord)),
        lambda x: x.set_index("date"),
        lambda x: x.set_index(["station", "date"])["rain"],
        lambda x: x.astype({"station": "category", "date": str}),
    ],
)
def test_by_gives_a_series_for_each_station(arrange):
    assert_wide(take_apart(arrange(long_frame()), None, by="station"), "BAC")


def test_where_picks_rows_and_absent_days_stay_missing():
    one = take_apart(long_frame().assign(flag="ok"), None, where={"station": "A"})
    np.testing.assert_array_equal(one.array, VALUES[1:2])
    each = take_apart(long_frame().drop(41), None, "date", by="station")
    assert np.argwhere(np.isnan(each.array)).tolist() == [[1, 1]]
    two = take_apart(long_frame(), None, where={"station": ["A", "C"]}, by="station")
    np.testing.assert_array_equal(two.array, VALUES[1:])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x, {}, """'station' holds 'B', 'A', 'C'.*by="station\""""),
        (lambda x: x.assign(station=x["station"].map(ord)), {}, 'by="station"'),
        (lambda x: x.drop(columns="date"), {}, 'by="station"'),
        (lambda x: x.rename(columns={"station": "river"}), {}, 'by="river"'),
        (
            lambda x: x.rename(columns={"station": "river"}).assign(kind="rain"),
            {"where": {"kind": "rain"}},
            'by="river"',
        ),
        (lambda x: x, {"where": {"station": "D"}}, "holds 'B', 'A', 'C'"),
        (lambda x: x.assign(snow=x["rain"]), {"by": "station"}, "'rain', 'snow'"),
        (lambda x: x.assign(station=x["station"][1:]), {"by": "station"}, "nothing in column"),
        (lambda x: x.assign(sent=x["date"]), {"by": "station"}, "'date', 'sent'; name the column"),
        (
            lambda x: x.assign(date=x["date"].dt.strftime("%d/%m/%Y")),
            {"where": {"station": "A"}},
            "times may be in 'date'",
        ),
        (lambda x: x["rain"].to_numpy(), {"by": "station"}, "need a table"),
    ],
)
def test_stations_are_never_mixed(change, options, message):
    with pytest.raises(ValueError, match=message):
        take_apart(change(long_frame()), None, **options)


def test_years_are_the_times_of_a_long_table():
    x = pd.DataFrame({"site": list("aabb"), "year": [2001, 2003, 2002, 2003], "q": [1, 2, 3, 4]})
    parts = take_apart(x, None, "year", by="site")
    np.testing.assert_array_equal(parts.array, [[1, np.nan, 2], [np.nan, 3, 4]])
    assert parts.times.tolist() == [2001, 2002, 2003]


@pytest.mark.parametrize("dtype", [float, int])
def test_masked_chunks_are_missing(dtype):
    masked = np.ma.masked_greater(VALUES.astype(dtype), 10)
    lazy = da.from_array(masked, chunks=(1, 15), asarray=False)
    for x in (lazy, xr.DataArray(lazy, dims=["cell", "time"])):
        array = take_apart(x, None).array
        assert isinstance(array, da.Array)
        np.testing.assert_array_equal(np.asarray(array), masked.astype(float).filled(np.nan))


def test_a_lazy_series_beyond_the_limit_is_refused():
    with pytest.raises(ValueError, match="beyond the limit"):
        take_apart(da.zeros(10**9), None)


@pytest.mark.parametrize(
    "dtype", ["timestamp[us][pyarrow]", "timestamp[s, tz=Asia/Tokyo][pyarrow]", "date32[pyarrow]"]
)
def test_arrow_times(dtype):
    pytest.importorskip("pyarrow")
    x = pd.DataFrame(COLUMNS).astype({"date": "timestamp[us][pyarrow]"}).astype({"date": dtype})
    for table in (x, x.set_index("date")["a"]):
        axis = regular_grid.of_index(take_apart(table, None).times)
        assert (axis.length, axis.seconds) == (41, 86400)


def test_nanoseconds_over_five_centuries():
    days = np.arange("1700-01-01", "2200-01-01", dtype="datetime64[D]")
    axis = regular_grid.of_index(pd.DatetimeIndex(np.delete(days, 9).astype("datetime64[ns]")))
    assert (axis.length, axis.seconds) == (len(days), 86400)


def test_a_bare_array_does_not_import_pandas():
    script = """
import sys, numpy
from jaxei._data import codes, containers, timeaxis
containers.take_apart(containers.as_pandas(numpy.ones(5)), None)
assert not {"pandas", "jax"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
