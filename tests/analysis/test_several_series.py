import json

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxei
from jaxei._cli import cluster_sections, main
from jaxei._cli.arguments import parser

M4 = jaxei.processes.M4([[[0.4, 0.1], [0.2, 0.3]], [[0.1, 0.5], [0.3, 0.1]]])
THETAS = {(1, 0): 0.7, (0, 1): 0.8, (1, 1): 0.6, (2, 1): 14 / 23, (1, 2): 16 / 23}


@pytest.fixture(scope="module")
def pair():
    return np.asarray(M4.sample(jax.random.key(0), 200_000), float)


@pytest.fixture(scope="module")
def dated(pair):
    days = pd.date_range("2000", periods=3000, name="date")
    return pd.DataFrame(np.log(pair[:, :3000].T), days, ["rain", "flow"])


@pytest.mark.parametrize(("tau", "theta"), THETAS.items())
def test_the_multivariate_index(pair, tau, theta):
    assert M4.extremal_index(tau) == pytest.approx(theta, abs=1e-6)
    joined = jaxei.joint([np.log(pair[0]), 3 * pair[1]], tau)
    assert jaxei.estimate(joined, interval=None).theta == pytest.approx(theta, abs=0.025)


def test_ranks_ties_holes_and_tails():
    table = pd.DataFrame({"a": [1, 3, 3, np.nan, 7], "b": [5, 4, 3, 2, 1.0]})
    a, b = -1 / np.log(np.array([1, 2.5, 2.5, np.nan, 4]) / 5), -1 / np.log(np.arange(5, 0, -1) / 6)
    np.testing.assert_allclose(jaxei.joint(table, (1, 2)), np.maximum(a, 2 * b))
    np.testing.assert_allclose(jaxei.joint(table, {"b": 1}), b)
    np.testing.assert_allclose(jaxei.joint(table, tail=["upper", "lower"]), np.maximum(a, b[::-1]))


def test_series_are_aligned_by_date_in_every_container(dated):
    rain, flow = dated["rain"][100:], dated["flow"][:-50].drop(dated.index[500:510])
    wide = pd.concat([rain, flow], axis=1, sort=True)
    expected = jaxei.joint(wide)
    assert expected.isna().sum() == 160
    assert expected.index.equals(dated.index)
    long = wide.melt(var_name="station", ignore_index=False).dropna().reset_index()
    for found in (
        jaxei.joint([rain, flow[::-1]]),
        jaxei.joint({"rain": rain, "flow": flow}),
        jaxei.joint(long, by="station"),
        jaxei.joint(wide.to_xarray()),
        jaxei.joint(xr.DataArray(wide, dims=["time", "site"])),
    ):
        np.testing.assert_array_equal(found, expected)
        assert jaxei.estimate(found, interval=None).n_missing == 160
    lagged = [jaxei.extremogram(x, 2, other=y) for x, y in [(rain, flow), wide.to_numpy().T]]
    pd.testing.assert_frame_equal(*lagged)


def test_a_code_is_found_before_ranks_hide_it(dated):
    coded = dated.copy()
    coded.iloc[::50, 1] = -9999
    with pytest.warns(jaxei.DataQualityWarning) as caught:
        jaxei.joint(coded)
    assert jaxei.joint(coded, **caught[0].message.cure).isna().sum() == 60


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: jaxei.joint(t, (1, 2, 3)), "each of the 2 series"),
        (lambda t: jaxei.joint(t, (1, -1)), "not negative"),
        (lambda t: jaxei.joint(t, {"snow": 1}), "'rain', 'flow'"),
        (lambda t: jaxei.joint(t["rain"]), "several series"),
        (lambda t: jaxei.joint(t.to_numpy()), "transpose"),
        (lambda t: jaxei.joint(t.assign(flow=1.0)), "'flow': The series is constant"),
        (lambda t: jaxei.joint([t["rain"][:900], t["flow"][900:]]), "no time in common"),
        (lambda t: jaxei.joint([t["rain"], t["flow"][::7]]), "different steps"),
        (lambda t: jaxei.joint([t["rain"], t["flow"].tz_localize("UTC")]), "time zone"),
        (lambda t: jaxei.extremogram(t["rain"], other=np.arange(9.0)), "3000 and 9 values"),
        (lambda t: jaxei.extremogram(t["rain"], other=t), "other holds several"),
        (lambda t: jaxei.extremogram(t["rain"], other_threshold=1), "needs other"),
        (lambda t: jaxei.processes.M4([[0.5, 0.5]]), "pattern, lag and series"),
        (lambda t: jaxei.processes.M4([[[0.5, 1], [0.4, 0]]]), "sum to 1"),
    ],
)
def test_bad_input_is_named(dated, call, message):
    with pytest.raises(ValueError, match=message):
        call(dated)


def test_the_cross_extremogram_tends_to_its_limit(pair):
    table = jaxei.extremogram(pair[0], 2, other=pair[1], quantile=0.99)
    np.testing.assert_allclose(table["extremogram"], [0, 0.4, 0.5, 0.4, 0], atol=0.03)


@pytest.mark.parametrize("lags", [3, 40])
def test_the_cross_extremogram_against_loops(dated, lags):
    x, y = dated.to_numpy()[:600].T.copy()
    y[::11] = np.nan
    table = jaxei.extremogram(x, lags, other=y, threshold=2, other_threshold=1.5, segments=300)
    for lag, row in table.iterrows():
        times = [t for t in range(600) if t // 300 == (t + lag) // 300 and y[t + lag] == y[t + lag]]
        later = [y[t + lag] > 1.5 for t in times if x[t] > 2]
        rates = np.mean(x > 2) * np.mean(y[~np.isnan(y)] > 1.5)
        chi_bar = np.log(rates) / np.log(sum(later) / len(times)) - 1 if any(later) else -1
        found = row[["extremogram", "pairs", "chi_bar"]].tolist()
        assert found == pytest.approx([np.mean(later), len(later), chi_bar])


def test_the_band_allows_for_each_series_own_clusters(max_ar):
    x, outside = max_ar(3000, 0.8, series=(120,)), []
    for first, second in zip(x[::2], x[1::2], strict=True):
        table = jaxei.extremogram(first, 30, other=second)
        outside.append(~table["extremogram"].between(table["lower"], table["upper"]))
    assert 0.015 < np.mean(outside) < 0.07


def test_a_shared_season_is_warned_of_and_the_advice_works():
    days = pd.date_range("2000", periods=5000)
    noise = np.random.default_rng(0).gumbel(size=(2, len(days)))
    x, y = (pd.Series(row + 2 * np.cos(2 * np.pi * days.day_of_year / 365), days) for row in noise)
    with pytest.warns(jaxei.NonStationaryWarning) as caught:
        assert jaxei.extremogram(x, other=y)["extremogram"].mean() > 0.08
    cured = jaxei.extremogram(x, other=y, **caught[0].message.cure)
    assert cured["extremogram"].mean() == pytest.approx(0.05, abs=0.01)


def test_chi_bar_tells_lasting_clusters_from_fading_ones(pair):
    noise = np.random.default_rng(0).normal(size=200_001)
    fading, lasting = (
        [jaxei.extremogram(x, 2, quantile=q)["chi_bar"] for q in (0.9, 0.998)]
        for x in (noise[1:] + noise[:-1], pair[0])
    )
    # For normal pairs with correlation 0.5, P(both above the 0.9 quantile) is 0.0324.
    assert fading[0][1] == pytest.approx(2 * np.log(0.1) / np.log(0.0324) - 1, abs=0.01)
    assert abs(fading[0][2]) < 0.02
    assert fading[1][1] < 0.5
    assert lasting[1][1] > 0.65


def test_the_command_line_gives_the_librarys_numbers(dated, tmp_path, capsys):
    file = str(tmp_path / "two.csv")
    dated.to_csv(file)

    def run(command, *flags):
        assert main([command, file, *flags, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    found = run("estimate", "--joint", "rain,flow", "--tau", "1,2", "--tail", "lower")
    assert found["theta"] == pytest.approx(jaxei.estimate(jaxei.joint(-dated, (1, 2))).theta)
    found = run("extremogram", "--column", "rain", "--other", "flow", "--lags", "2D")
    expected = jaxei.extremogram(dated["rain"], 2, other=dated["flow"])
    assert found["extremogram"] == pytest.approx(expected["extremogram"].tolist())
    found = run("cluster-sizes", "--column", "flow")
    assert found["upper"] == pytest.approx(jaxei.cluster_sizes(dated["flow"])["upper"].tolist())
    found = run("cluster-sizes", "--column", "flow", "--quantile", "0.9", "--run-length", "1")
    assert sum(found["clusters"]) == len(jaxei.decluster(dated["flow"], quantile=0.9, k=2))

    arguments = parser().parse_args(["report", file, "--column", "rain", "--other", "flow"])
    ((answer, _, picture),) = cluster_sections.together(arguments, 0.95).values()
    assert f"θ = {jaxei.estimate(jaxei.joint(dated)).theta:.3f}" in answer
    assert "cross-extremogram" in picture


def test_the_plots_draw_the_tables(dated):
    from matplotlib.figure import Figure

    rain, flow = dated["rain"], dated["flow"]
    sizes = jaxei.cluster_sizes(rain)
    ax = jaxei.plots.cluster_sizes(sizes, ax=Figure().subplots())
    assert [bar.get_height() for bar in ax.patches] == sizes["probability"].tolist()
    ax = jaxei.plots.tail_dependence(rain, -1, other=flow, ax=Figure().subplots())
    row = jaxei.extremogram(rain, 1, other=flow, quantile=0.8).loc[-1]
    assert [line.get_ydata()[0] for line in ax.lines] == row[["extremogram", "chi_bar"]].tolist()
