"""The year or the life that a level refers to, where a covariate varies within years."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from warming import DAILY_WARMING, DAYS, WARMING, gumbel

import jaxei

pytestmark = pytest.mark.filterwarnings("ignore::jaxei.NonStationaryWarning")

MONTHS = pd.date_range("1960", "2019-12", freq="MS")
CYCLE = -3 * np.cos(2 * np.pi * (MONTHS.month.to_numpy() - 1) / 12)
SEA = pd.Series(CYCLE + np.random.default_rng(0).normal(0, 0.3, 720), MONTHS, name="sea")
DAILY_SEA = SEA.reindex(DAYS, method="ffill")
X = DAILY_SEA + gumbel(1)[0]
SUMMER = DAYS.month.isin([6, 7, 8])


def plain_level(fit, covariate, years, count):
    """The level with this expected count, summed over every value of the covariate."""
    location = fit.attrs["location"] + fit.attrs["slope"] * (covariate - fit._model.scenarios.first)

    def surplus(level):
        bracket = 1 + fit.attrs["shape"] * (level - location) / fit.attrs["scale"]
        return years * np.mean(bracket.clip(0) ** (-1 / fit.attrs["shape"])) - count

    return optimize.brentq(surplus, np.max(location), 40)


@pytest.mark.parametrize("season", [slice(None), SUMMER], ids=["all year", "summers"])
@pytest.mark.parametrize("at", [None, "2019", 2019])
def test_a_level_is_that_of_a_whole_year(season, at):
    fit = jaxei.return_levels(X[season], 50, covariate=SEA, at=at)
    last = DAILY_SEA[season]["2019":].to_numpy()
    assert fit["level"][50] == pytest.approx(plain_level(fit, last, 1, -np.log(0.98)), rel=1e-4)
    assert fit["lower"][50] < np.log(0.5 * np.exp(last).sum() / -np.log(0.98)) < fit["upper"][50]
    back = jaxei.return_periods(X[season], fit["level"], covariate=SEA, at=at)
    assert back["years"].item() == pytest.approx(50)


@pytest.mark.parametrize("covariate", [SEA, SEA[MONTHS.month.isin([6, 7, 8])]])
@pytest.mark.parametrize("is_dates", [True, False])
def test_a_life_has_only_the_season_of_the_record(covariate, is_dates):
    path = ("2010", "2019") if is_dates else covariate["2010":]
    fit = jaxei.return_levels(X[SUMMER], covariate=covariate, path=path, risk=0.1)
    wanted = plain_level(fit, DAILY_SEA[SUMMER]["2010":].to_numpy(), 10, -np.log(0.9))
    assert fit["level"].item() == pytest.approx(wanted, rel=1e-3)
    assert "over 9.99 years" in repr(fit)


@pytest.mark.filterwarnings("ignore:The covariate is taken far")
def test_each_series_of_a_batch_has_its_own_season():
    asked = {"covariate": SEA, "at": ["2000", 3.0]}
    levels = jaxei.return_levels(X, 20, by="time.season", **asked)
    alone = jaxei.return_levels(X.where(SUMMER), 20, **asked)
    np.testing.assert_allclose(levels.loc["JJA"][list(alone)], alone, rtol=1e-6, equal_nan=False)
    assert "in the year 2000; at sea = 3, held all year" in repr(levels)


def test_an_hourly_covariate_is_not_read_at_midnight_only():
    hours = pd.date_range("2010", "2019-12-31 23:00", freq="h")
    tide = pd.Series(-2 * np.cos(2 * np.pi * hours.hour.to_numpy() / 24), hours, name="tide")
    x = tide + gumbel(1, length=len(hours))[0]
    fit = jaxei.return_levels(x, covariate=tide, path=("2015", "2019"), risk=0.5)
    wanted = plain_level(fit, tide["2015":].to_numpy(), 5, np.log(2))
    assert fit["level"].item() == pytest.approx(wanted, rel=1e-3)


def test_without_dates_the_last_year_is_its_steps():
    fit = jaxei.return_levels(X.values, 50, covariate=DAILY_SEA.values, steps_per_year=365.25)
    wanted = plain_level(fit, DAILY_SEA.values[-365:], 1, -np.log(0.98))
    assert fit["level"][50] == pytest.approx(wanted, rel=1e-4)


def test_the_plots_show_the_year_and_the_life():
    fit = jaxei.return_levels(X, 50, covariate=SEA)
    curve, peaks = jaxei.plots.return_levels(fit).lines
    assert np.interp(50, *curve.get_data()) == pytest.approx(fit["level"][50], rel=1e-3)
    periods, values = peaks.get_data()
    assert np.median(abs(np.interp(periods, *curve.get_data()) - values)) < 0.3
    life = jaxei.return_levels(X, covariate=SEA, path=(2010, 2019))
    assert jaxei.plots.level_trend(life).lines[-1].get_ydata()[0] == life["level"][0.05]
    plt.close("all")


def test_a_whole_number_can_be_a_year():
    x = pd.Series(gumbel(1)[0] + 2 * DAILY_WARMING, DAYS)
    for covariate in (WARMING, [WARMING, "time"]):
        found, wanted = (
            jaxei.return_levels(x, 50, covariate=covariate, at=[kind(1990), kind(2010)])
            for kind in (int, str)
        )
        np.testing.assert_array_equal(found, wanted)
    with pytest.raises(ValueError, match="no value for 2100"):
        jaxei.return_levels(x, covariate=WARMING, at=2100)
    # A covariate whose values look like years keeps them.
    found = jaxei.return_levels(x, 50, covariate=2000 + 10 * WARMING, at=2010)
    np.testing.assert_allclose(found, jaxei.return_levels(x, 50, covariate=WARMING, at=1), 1e-6)


@pytest.mark.filterwarnings("ignore::jaxei.EstimationWarning", "ignore::jaxei.InputWarning")
@pytest.mark.parametrize("function", [jaxei.return_levels, jaxei.trend_test])
def test_a_code_in_the_covariate_is_warned_of(function):
    x = pd.Series(gumbel(1)[0] + 2 * DAILY_WARMING, DAYS)
    with pytest.warns(jaxei.DataQualityWarning, match="-99.9 in the covariate 'warming'"):
        function(x, covariate=WARMING.where(WARMING.index != 1990, -99.9))
    function(x, covariate=WARMING.where(WARMING.index != 1990))
