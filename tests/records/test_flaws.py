"""Records that would give a wrong number in silence. All are Gumbel, with θ = 0.5."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxei

DAYS = pd.date_range("1981", "2020-12-31")
SEASON = 3 * np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)


def record(index=DAYS, seed=0):
    shocks = np.random.default_rng(seed).gumbel(size=len(index)) + np.log(0.5)
    decay = np.arange(len(index)) * np.log(0.5)
    return pd.Series(np.maximum.accumulate(shocks - decay) + decay, index)


def true_level(years, steps=365.25, scales=1.0):
    return np.log(0.5 * steps * np.mean(scales) / -np.log1p(-1 / years))


def test_twelve_stations_are_not_twelve_months():
    table = pd.DataFrame({f"s{i}": record(seed=i) + i for i in range(12)})
    fit = jaxei.estimate(table, "runs", k=2, threshold=table.quantile(0.95), interval=None)
    assert (fit.n_exceedances == 731).all()


def test_monthly_thresholds_go_by_their_labels():
    x = record() + SEASON / 3
    by_name, by_number = (
        jaxei.decluster(x, threshold=x.groupby(months).quantile(0.95), run_length=1)
        for months in (DAYS.month_name(), DAYS.month)
    )
    pd.testing.assert_frame_equal(by_name, by_number)
    years = x["2001":"2012"]
    with pytest.raises(ValueError, match="threshold"):
        jaxei.estimate(years, threshold=years.groupby(years.index.year).quantile(0.95))


@pytest.mark.parametrize("function", [jaxei.estimate, lambda x: jaxei.return_levels(x, 10)])
def test_a_weekly_station_among_daily_ones_is_refused(function):
    table = pd.DataFrame({"daily": record(), "weekly": record(seed=1)[::7]})
    with pytest.warns(UserWarning, match="longer step"):
        found = function(table)
    daily, weekly = found.reason
    assert (daily, "by itself" in weekly) == ("", True)
    values = found.theta if hasattr(found, "theta") else found["level"]
    assert np.isnan(values).tolist() == [False, True]


def test_peaks_out_of_season_are_left_out_like_their_time():
    x = record() + SEASON
    summers = x[DAYS.month.isin([6, 7, 8])]
    with pytest.warns(UserWarning, match="Some seasons were observed in far fewer years"):
        mixed = jaxei.return_levels(x[(DAYS.year >= 2015) | DAYS.month.isin([6, 7, 8])], 10)
    wanted = jaxei.return_levels(summers, 10)["level"].item()
    assert mixed["level"].item() == pytest.approx(wanted, abs=0.15)


# Among these forty sound records, one gets a false alarm of a trend and one of high spells.
@pytest.mark.filterwarnings("ignore:The peaks have a trend", "ignore:Clusters outlast a year")
@pytest.mark.filterwarnings("ignore:The generalised Pareto")
def test_a_strong_season_is_not_one_long_cluster():
    found = [jaxei.return_levels(record(seed=seed) + SEASON, 100) for seed in range(40)]
    assert np.median([levels.attrs["run_length"] for levels in found]) == 1
    truth = true_level(100, scales=np.exp(SEASON))
    assert np.mean([f["lower"].item() < truth < f["upper"].item() for f in found]) >= 0.85


def test_a_clock_that_is_reset_leaves_the_record_regular():
    x = record().drop(DAYS[3000:9000])
    moved = x.set_axis(x.index + pd.to_timedelta(np.where(x.index.year >= 2018, 5, 0), "h"))
    assert jaxei.estimate(moved).theta == jaxei.estimate(x).theta
    assert any("slip" in note for note in jaxei.estimate(moved).notes)
    years = jaxei.return_levels(moved, 10).attrs["observed_years"]
    assert years == pytest.approx(len(x) / 365.25, rel=0.01)


def test_an_outage_in_irregular_times():
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(0, 20, len(DAYS)), "h")
    x = record(DAYS + jitter).drop((DAYS + jitter)[3000:9000])
    with pytest.warns(UserWarning, match="pass segments="):
        jaxei.return_levels(x, 10, run_length="2D")
    levels = jaxei.return_levels(x, 10, run_length="2D", segments=x.index.year > 1995)
    assert levels.attrs["observed_years"] == pytest.approx(len(x) / 365.25, rel=0.01)


@pytest.mark.parametrize("function", [jaxei.decluster, lambda x: jaxei.return_levels(x, 10)])
def test_peaks_that_a_change_of_step_leaves_out(function):
    x = record()[(DAYS.year > 1990) | (np.arange(len(DAYS)) % 3 == 0)]
    with pytest.warns(UserWarning, match="peaks come out too low"):
        function(x)
    function(x["1991":])


def test_a_list_of_wet_days():
    rain = (record() - 1.2).clip(0)
    with pytest.warns(UserWarning, match="dry days"):
        jaxei.estimate(rain[rain > 0])
    assert jaxei.estimate(rain[rain > 0].asfreq("D").fillna(0)).theta == pytest.approx(
        0.5, abs=0.06
    )


@pytest.mark.parametrize("kind", [float, "Int64", "string"])
def test_missing_segment_labels_are_one_label(kind):
    years = pd.Series(DAYS.year, DAYS)
    holed, filled = years.astype(kind).where(years <= 2000), years.clip(upper=2001)
    found, wanted = (jaxei.estimate(record(), "runs", segments=s) for s in (holed, filled))
    assert (found.theta, found.n_segments) == (wanted.theta, 21)


@pytest.mark.parametrize("function", [jaxei.choose_k, jaxei.decluster, jaxei.fit_tail])
def test_whatever_a_season_misleads_warns_and_takes_the_cure(function):
    x = record() + SEASON
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        function(x)
    assert any('follow="year"' in str(warning.message) for warning in caught)
    cured = function(x, follow="year")
    if function is jaxei.choose_k:
        assert cured.k == 2
    elif function is jaxei.fit_tail:
        assert cured.theta == pytest.approx(0.5, abs=0.06)


def said(x, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        jaxei.estimate(x, **settings)
    return " ".join(str(warning.message) for warning in caught)


def test_common_slips():
    x = record()
    stuck = x.copy()
    stuck.iloc[100:400] = 7.77
    assert "7.77 repeats for 300 steps" in said(stuck)
    assert "check its sign" in said(x, tail="lower", threshold=4)
    assert "leave out your threshold" in said(x + SEASON, threshold=5)
    walks = np.random.default_rng(0).standard_normal((20, 3000)).cumsum(1)
    assert all("log returns" in said(walk) for walk in walks)
    with pytest.raises(ValueError, match="not annual maxima"):
        jaxei.return_levels(x.resample("YS").max())


def read_by_hand(x):
    minutes = np.random.default_rng(1).integers(6 * 60, 14 * 60, len(x))
    return x.set_axis(x.index + pd.to_timedelta(minutes, "min"))


def test_an_outage_among_irregular_times_is_named_and_segments_mend_it():
    x, lost = read_by_hand(record()), DAYS.year.isin([1990, 1991, 1992])
    for gappy in (x.mask(lost), x[~lost]):
        with pytest.warns(UserWarning, match="long gap"):
            fit = jaxei.estimate(gappy, "intervals")
        assert not any("do not count as quiet" in note for note in fit.notes)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        jaxei.decluster(x.mask(lost))
    assert any("long gap" in str(warning.message) for warning in caught)
    mended = jaxei.estimate(x[~lost], "intervals", segments=DAYS.year[~lost] > 1990)
    assert mended.theta == pytest.approx(jaxei.estimate(x, "intervals").theta, abs=0.03)


def test_a_year_of_irregular_winters_is_one_winter():
    winters = record()[DAYS.month <= 3]
    regular, irregular = (
        jaxei.return_levels(x, 10, threshold=2.5, run_length="60h", segments="year")
        for x in (winters, read_by_hand(winters))
    )
    assert irregular.attrs["observed_years"] == pytest.approx(40, rel=0.02)
    assert irregular["level"].item() == pytest.approx(regular["level"].item(), abs=0.1)


def test_holes_inside_long_clusters_are_named_and_a_longer_step_mends_them():
    daily = record()
    hours = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h")
    holed = pd.Series(daily.to_numpy().repeat(24), hours)
    holed = holed.mask(np.random.default_rng(2).random(len(hours)) < 0.3)
    settings = {"years": 2, "threshold": 4, "run_length": "24h"}
    with pytest.warns(UserWarning, match="Short holes lie inside the clusters"):
        too_high = jaxei.return_levels(holed, **settings)["level"].item()
    wanted = jaxei.return_levels(daily, **settings)["level"].item()
    assert too_high > wanted + 0.2
    assert jaxei.return_levels(holed.resample("D").max(), **settings)["level"].item() == wanted


def test_a_season_of_peaks_that_is_left_out_is_named():
    x = (record() + SEASON).mask(DAYS.month.isin([12, 1, 2]) & (DAYS.year % 5 > 0))
    with pytest.warns(UserWarning, match="Some seasons were observed in far fewer years"):
        jaxei.return_levels(x, 10)


@pytest.mark.filterwarnings("ignore:The generalised Pareto")
def test_a_gauge_at_its_limit_is_named_but_rounding_is_not():
    with pytest.warns(UserWarning, match="limit of a gauge"):
        jaxei.return_levels(record().clip(upper=6.5), 10)
    for seed in range(20):
        jaxei.return_levels(record(seed=seed).round(1), 10)


def test_the_wet_days_of_a_wet_climate_are_named():
    rain = (record() - 0.2).clip(lower=0) ** 1.5
    assert 0.5 < (rain > 0).mean() < 0.6
    with pytest.warns(UserWarning, match="such as dry days"):
        jaxei.return_levels(rain[rain > 0], 10)
    filled = rain[rain > 0].asfreq("D").fillna(0)
    wanted = jaxei.return_levels(rain, 10)["level"].item()
    assert jaxei.return_levels(filled, 10)["level"].item() == pytest.approx(wanted, 1e-3)


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_stations_read_at_other_hours_give_what_they_give_alone(zone):
    own = {"A": record(DAYS + pd.Timedelta("7h")), "B": record(DAYS[900:] + pd.Timedelta("9h"), 1)}
    table = pd.concat({name: x.tz_localize(zone) for name, x in own.items()}, names=["station"])
    with pytest.warns(UserWarning, match="rounded down"):
        found = jaxei.estimate(table, "runs", k=2, by="station").theta
    alone = {name: jaxei.estimate(x, "runs", k=2).theta for name, x in own.items()}
    assert found.to_dict() == pytest.approx(alone)


@pytest.mark.parametrize("last_year_of_saturdays", [1986, 2020])
def test_a_market_that_traded_on_saturdays(last_year_of_saturdays):
    x = record(DAYS[DAYS.day_of_week < 5 + (DAYS.year <= last_year_of_saturdays)])
    assert jaxei.estimate(x).theta == jaxei.estimate(x, time=False).theta
    assert jaxei.return_levels(x, 10).attrs["observed_years"] == pytest.approx(40, rel=0.002)
