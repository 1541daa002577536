"""Groups get what they would get alone, and input in the wrong order or shape is noticed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxei

DAYS = pd.date_range("1960", periods=12_000, name="time")


@pytest.fixture(scope="module")
def long(max_ar):
    return pd.Series(np.log(max_ar(len(DAYS), 0.5)), DAYS, name="flow")


@pytest.fixture(scope="module")
def short(max_ar):
    return pd.Series(np.log(max_ar(500, 0.5, seed=1)), DAYS[7000:7500], name="flow")


@pytest.fixture(scope="module")
def stations(long, short):
    return pd.concat({"old": long, "new": short}, names=["station"]).reset_index()


@pytest.mark.filterwarnings("ignore::jaxei.EstimationWarning")
@pytest.mark.parametrize(
    "settings", [{}, {"follow": "year"}, {"follow": "trend"}, {"method": "spm"}], ids=str
)
def test_each_station_gets_the_defaults_that_it_would_get_alone(stations, long, short, settings):
    together = jaxei.estimate(stations, by="station", **settings).to_frame()
    for name, series in {"old": long, "new": short}.items():
        alone = jaxei.estimate(series, **settings).to_frame().iloc[0]
        fields = alone.index.intersection(["theta", "lower", "quantile", "n_exceedances"])
        assert together.loc[name, fields].to_dict() == pytest.approx(alone[fields].to_dict())
    padded = jaxei.estimate(short.reindex(DAYS), **settings)
    assert padded.theta == pytest.approx(together.loc["new", "theta"])


@pytest.mark.parametrize("field", ["season", "month"])
def test_groups_of_times_are_the_same_for_pandas_and_xarray(long, field):
    settings = {"by": f"time.{field}", "interval": None}
    found = jaxei.estimate(long, **settings).theta
    labelled = jaxei.estimate(xr.DataArray(long), **settings).theta
    assert found.to_dict() == labelled.to_series().to_dict()
    name, months = ("DJF", [12, 1, 2]) if field == "season" else (3, [3])
    alone = jaxei.estimate(long[DAYS.month.isin(months)], interval=None)
    assert found[name] == pytest.approx(alone.theta, 1e-12)


def test_groups_of_times_in_a_table_and_without_dates(long):
    table = pd.DataFrame({"a": long, "b": long.to_numpy()[::-1]})
    found = jaxei.estimate(table, "runs", k=2, by="time.season", interval=None).theta
    summer = table["b"][DAYS.month.isin([6, 7, 8])]
    assert found["JJA", "b"] == jaxei.estimate(summer, "runs", k=2, interval=None).theta
    dated = table.rename_axis("date").reset_index()
    assert jaxei.estimate(dated, "runs", k=2, by="date.season", interval=None).theta.equals(found)
    with pytest.raises(ValueError, match="needs data with dates"):
        jaxei.estimate(long.reset_index(drop=True), by="time.season")


def test_rows_that_run_newest_first_are_noticed_if_their_times_are_ignored(short):
    with pytest.warns(jaxei.InputWarning, match="newest first") as caught:
        jaxei.estimate(short[::-1], time=False)
    assert (
        jaxei.estimate(short[::-1], **caught[0].message.cure).theta == jaxei.estimate(short).theta
    )


def test_an_array_with_time_down_its_rows_is_noticed(max_ar):
    many = max_ar(600, 0.5, series=(12,))
    with pytest.raises(ValueError, match=r"600 series of 2 steps each.*x\.T"):
        jaxei.estimate(many[:2].T)
    with pytest.warns(jaxei.InputWarning, match="600 series of 12 steps each") as caught:
        jaxei.estimate(many.T, "runs", k=2, interval=None)
    assert not jaxei.estimate(many.T, "runs", k=2, interval=None, **caught[0].message.cure).warnings
    assert not jaxei.estimate(many[:2], interval=None).warnings


def test_a_loggers_rows_for_events_change_nothing(short):
    hourly = short.set_axis(pd.date_range("2016-06-21 12:50:13", periods=500, freq="h"))
    events = hourly.index[[0, 77, 200, 499]] + pd.to_timedelta([273, 0, 1800, 95], "s")
    logged = pd.concat([hourly, pd.Series(np.nan, events)]).sort_index(kind="stable")
    found, wanted = jaxei.estimate(logged), jaxei.estimate(hourly)
    assert (found.n, found.n_missing, found.theta) == (500, 0, wanted.theta)
    peaks = [jaxei.decluster(x, run_length="2h")["peak_time"].tolist() for x in (logged, hourly)]
    assert peaks[0] == peaks[1]
