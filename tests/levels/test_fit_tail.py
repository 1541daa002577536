"""Intervals and durations of `fit_tail`. The expected values are those of R's lite 1.1.1."""

import dataclasses
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxei

FOLDERS = [
    os.environ.get("JAXEI_PEER_DATA", ""),
    *Path(__file__).resolve().parents[3].glob("*/reference/data"),
]


def assert_as_lite(fit, parameters, steps, levels):
    assert (fit.rate, fit.scale, fit.shape, fit.theta) == pytest.approx(parameters, rel=1e-3)
    for (years, kind), expected in levels.items():
        found = fit.return_level(1 / years, steps, interval=kind).iloc[0]
        assert found[["lower", "clustered", "upper"]].tolist() == pytest.approx(expected, rel=1e-3)


def test_lite_on_the_dax(root):
    returns = np.diff(np.log(pd.read_csv(root / "jaxei/datasets/dax.csv")["close"]))
    fit = jaxei.fit_tail(returns, quantile=0.95, method="lite", run_length=3, groups=50)
    levels = {
        (100, "normal"): [0.03520445, 0.08260672, 0.13000899],
        (100, "profile"): [0.05233301, 0.08260672, 0.17900130],
    }
    assert_as_lite(fit, (0.05002690, 0.005249922, 0.15525004, 0.82218830), 260, levels)


@pytest.mark.filterwarnings("ignore:Many values equal")
def test_lite_on_cheeseboro():
    paths = [path for folder in FOLDERS if (path := Path(folder, "cheeseboro.csv")).exists()]
    if not paths:
        pytest.skip("cheeseboro.csv is not here")
    gusts = np.loadtxt(paths[0], delimiter=",", skiprows=1)
    fit = jaxei.fit_tail(gusts, threshold=45, method="lite", run_length=3, segments="columns")
    levels = {
        (10, "normal"): [63.483275, 74.985711, 86.488146],
        (10, "profile"): [66.078887, 74.985711, 92.269221],
        (100, "normal"): [69.802466, 88.619862, 107.437258],
        (100, "profile"): [75.888498, 88.619862, 125.425189],
    }
    assert_as_lite(fit, (0.02771019, 9.273934, -0.09367672, 0.24048295), 744, levels)


@pytest.fixture(scope="module")
def daily(max_ar):
    return pd.Series(np.log(max_ar(7305, 0.5, seed=5)), pd.date_range("2000", "2019-12-31"))


def test_the_default_is_scipys_fit_to_all_exceedances(daily):
    fit = jaxei.fit_tail(daily, threshold=3)
    shape, _, scale = stats.genpareto.fit(daily[daily > 3] - 3, floc=0)
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), abs=2e-4)
    assert (fit.rate, fit.theta) == ((daily > 3).mean(), jaxei.estimate(daily).theta)
    assert f"shape = {fit.shape:.3f}" in repr(fit)


def test_an_uncertain_theta_widens_the_interval_and_minima_mirror_it(daily):
    def interval(x, **options):
        return jaxei.fit_tail(x, **options).return_level(0.1, 365, interval="profile").iloc[0]

    estimated, exact = interval(daily), interval(daily, theta=jaxei.estimate(daily).theta)
    assert estimated["lower"] < exact["lower"] < exact["upper"] < estimated["upper"]
    assert -interval(-daily, tail="lower")["upper"] == pytest.approx(estimated["lower"])


def test_peaks_agree_with_return_levels_and_with_the_delta_method(daily):
    fit, levels = jaxei.fit_tail(daily, method="peaks"), jaxei.return_levels(daily, 50)
    found = fit.return_level(0.02, "1 year", interval="profile")
    np.testing.assert_allclose(found[["clustered", "lower", "upper"]], levels, rtol=1e-6)
    assert fit.probability(levels["level"], "1y")["clustered"].item() == pytest.approx(0.02)

    excess, years = np.array(levels.attrs["peaks"]) - fit.threshold, levels.attrs["observed_years"]

    def cost(at):
        return stats.genpareto.nnlf((at[1], 0, at[2]), excess) - stats.poisson.logpmf(
            len(excess), at[0] * years
        )

    def slopes(function, at):
        return optimize.approx_fprime(at, function, 1e-5)

    best = [len(excess) / years, fit.shape, fit.scale]
    slope = slopes(lambda at: stats.genpareto.isf(-np.log(0.98) / at[0], at[1], 0, at[2]), best)
    se = np.sqrt(slope @ np.linalg.solve(slopes(lambda at: slopes(cost, at), best), slope))
    normal = fit.return_level(0.02, "1 year", interval="normal").iloc[0]
    assert normal["upper"] - normal["clustered"] == pytest.approx(1.96 * se, rel=0.005)


@pytest.mark.parametrize(
    ("keep", "duration", "steps"),
    [
        (lambda dates: dates.year > 0, "30D", 30),
        (lambda dates: dates.year > 0, pd.Timedelta(weeks=9), 63),
        (lambda dates: dates.year > 0, "10 years", 3652.425),
        (lambda dates: dates.day_of_week < 5, "28D", 20),
        (lambda dates: dates.month.isin([6, 7, 8]), "2 years", 184),
    ],
)
def test_durations(daily, keep, duration, steps):
    fit = jaxei.fit_tail(daily[keep(daily.index)], theta=0.5)
    np.testing.assert_allclose(fit.probability(7, duration), fit.probability(7, steps), rtol=0.01)


def test_mistakes(daily):
    undated = jaxei.fit_tail(daily.to_numpy(), groups=daily.index.year > 2009)
    summers = jaxei.fit_tail(daily[daily.index.month.isin([6, 7, 8])], theta=0.5)
    for message, call in {
        "steps_per_year": lambda: undated.probability(7, "1 year"),
        "needs data with dates": lambda: undated.probability(7, "30D"),
        "only 2 groups": lambda: undated.return_level(0.1, 365, interval="normal"),
        "longer than the season": lambda: summers.probability(7, "365D"),
        "leave out theta": lambda: jaxei.fit_tail(daily, method="peaks", theta=0.5),
        "needs the data": lambda: jaxei.TailFit(1, 0.1, 0, 1, 1).return_level(
            0.1, 99, interval="normal"
        ),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_a_fit_is_saved_through_its_fields_or_whole(clustered):
    tail = jaxei.fit_tail(clustered, theta=0.5)
    assert jaxei.TailFit(**json.loads(json.dumps(dataclasses.asdict(tail)))) == tail
    again = pickle.loads(pickle.dumps(tail))
    levels = (fit.return_level(0.1, 100, interval="profile") for fit in (again, tail))
    assert next(levels).equals(next(levels))
