"""A change in θ is told apart from a change in the values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats
from warming import DAILY_WARMING, DAYS, STRAIGHT, WARMING, gumbel, with_holes

import jaxei
from jaxei._analysis.grouped_slopes import wald_statistic

SHARE = np.linspace(0, 1, 7305)


@pytest.mark.filterwarnings("ignore::jaxei.JaxeiWarning")
def test_size_and_power():
    steady = jaxei.trend_test(gumbel(200, length=len(SHARE)) + 2 * SHARE**2)
    assert 0.02 <= np.mean(steady.p_value < 0.05) <= 0.08
    rising = jaxei.trend_test(gumbel(40, 0.3 + 0.4 * SHARE, length=len(SHARE)) + 2 * SHARE)
    assert np.mean(rising.p_value < 0.05) >= 0.9
    assert [rising.theta_low.mean(), rising.theta_high.mean()] == pytest.approx(
        [0.3, 0.7], abs=0.05
    )


def test_against_a_plain_logistic_fit():
    x = pd.Series(gumbel(1, 0.4 + 0.2 * DAILY_WARMING)[0] + 2 * DAILY_WARMING, DAYS)
    found = jaxei.trend_test(x, WARMING, run_length=2)
    high = x > found.threshold_curve
    assert high.groupby(DAYS.year // 20).mean().tolist() == pytest.approx([0.05] * 3, abs=0.005)
    opens = (high.shift(fill_value=False).rolling(2, 1).sum() == 0)[high].to_numpy()
    assert (found.n_exceedances, found.n_clusters) == (high.sum(), opens.sum())

    def cost(at):
        return -stats.bernoulli.logpmf(
            opens, special.expit(at[0] + at[1] * DAILY_WARMING[high])
        ).sum()

    intercept, slope = optimize.minimize(cost, [0, 0]).x
    wanted = special.expit(intercept + slope * WARMING.agg(["min", "max"]))
    assert [found.theta_low, found.theta_high] == pytest.approx(wanted.tolist(), abs=2e-3)
    assert found.p_value < 0.01
    assert jaxei.trend_test(-x, WARMING, run_length=2, tail="lower").p_value == found.p_value


def test_the_statistic_is_f_distributed_under_dependence():
    rng, group = np.random.default_rng(0), np.arange(400) // 10
    columns = np.column_stack([np.arange(400), rng.normal(size=400)])
    draws = rng.normal(size=(1000, 40))[:, group] + rng.normal(size=(1000, 400))
    statistics, freedom = np.transpose([wald_statistic(y, columns, group) for y in draws])
    assert 0.03 < np.mean(stats.f.sf(statistics, 2, freedom) < 0.05) < 0.07


def test_a_grid_also_when_lazy():
    values = with_holes(gumbel(4, seed=1) + 2 * STRAIGHT)
    values[0], values[1] = np.nan, 1
    grid = xr.DataArray(values, {"time": DAYS}, ("site", "time"))
    eager, lazy = (jaxei.trend_test(each) for each in (grid, grid.chunk(site=2)))
    assert lazy.p_value.chunks
    xr.testing.assert_allclose(lazy.p_value.compute(), eager.p_value)
    assert [reason[:15] for reason in eager.reason.values] == [
        "Every value is ",
        "The series is c",
        "",
        "",
    ]
    alone = jaxei.trend_test(grid[3])
    assert alone.to_dict()["p_value"] == pytest.approx(eager.p_value[3].item())
    xr.testing.assert_allclose(alone.threshold_curve, eager.threshold_curve[3])


def test_what_cannot_be_tested():
    with pytest.raises(ValueError, match="too few"):
        jaxei.trend_test(gumbel(1, length=150)[0])
    with pytest.raises(ValueError, match="pass values"):
        jaxei.trend_test(jaxei.events([1, 5, 9]))
    seasonal = pd.Series(gumbel(1)[0] + 2 * np.cos(2 * np.pi * DAYS.day_of_year / 365), DAYS)
    with pytest.warns(jaxei.NonStationaryWarning) as caught:
        jaxei.trend_test(seasonal)
    assert not jaxei.trend_test(seasonal, **caught[0].message.cure).warnings


def test_the_gradient_fit_warns_of_a_drifting_rate_and_the_curve_cures_it():
    x = (gumbel(12, length=len(SHARE)) + 3 * SHARE).astype("f4")
    with pytest.warns(jaxei.NonStationaryWarning, match="in 12 of 12 series"):
        jaxei.fit.covariates(x, SHARE, threshold=np.quantile(x, 0.98))
    curve = jaxei.trend_test(x, SHARE, quantile=0.98).threshold_curve
    assert np.sum(jaxei.fit.covariates(x, SHARE, threshold=curve).p_value < 0.05) <= 2
