import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxei
from jaxei import plots


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.savefig(io.BytesIO())
    plt.close(figure)


def test_series_marks_the_peaks(ax, clustered):
    x = pd.Series(clustered, pd.date_range("2001", periods=1500, tz="UTC"), name=r"$\nonsense$")
    assert plots.series(x.drop(x.index[5]), threshold=20, run_length=1, ax=ax) is ax
    peaks = jaxei.decluster(x.mask(x.index == x.index[5]), threshold=20, run_length=1)["peak"]
    np.testing.assert_array_equal(np.sort(ax.lines[-1].get_ydata()), np.sort(peaks))


@pytest.mark.filterwarnings("ignore:The rate of exceedances")
def test_a_long_series_with_a_varying_threshold(ax, clustered):
    threshold = np.linspace(10, 20, 30_000)
    plots.series(np.tile(clustered, 20), threshold=threshold, ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), threshold)


def test_trajectories(ax, clustered):
    found = jaxei.diagnostics.local_dependence(clustered, k=[1, 2], s=2)
    plots.trajectories(found, "d", ax=ax)
    np.testing.assert_array_equal(ax.lines[3].get_ydata(), found.d[1, 1, 0])


def test_k_choice(ax, clustered):
    choice = jaxei.choose_k(clustered)
    heights = [bar.get_height() for bar in choice.plot(ax).patches]
    assert sorted(heights) == sorted(choice.evidence["observed"])


def test_stability_against_k(ax, clustered):
    scan = jaxei.scan(clustered, "runs", k=[2, 3, 4])
    plots.stability(scan, ax=ax, label="_mine")
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), scan["theta"].reset_index())
    assert (ax.get_xlabel(), len(ax.get_legend().texts)) == ("k", 1)


def test_gaps_test_and_cluster_sizes(ax, clustered):
    table = jaxei.gaps_test(clustered, quantile=[0.9, 0.95], run_length=[1, 2])
    np.testing.assert_array_equal(
        plots.gaps_test(table, ax=ax).lines[1].get_ydata(), table["statistic"][1::2]
    )
    plots.cluster_sizes(jaxei.decluster(clustered), ax=ax)
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1)


def test_study(ax):
    models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.2, 0.5])
    results = jaxei.study.Study(models, ["runs", "intervals"], n=100, k=2, replicates=20).run()
    with pytest.raises(ValueError, match="Choose one model"):
        plots.study(results, ax=ax)
    plots.study(results, "bias", x="theta", ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), results.summary()["bias"][::2])


def test_extremogram(ax, clustered):
    table = jaxei.extremogram(clustered, 5)
    stems = plots.extremogram(table, ax=ax).collections[0].get_segments()
    np.testing.assert_array_equal([stem[1, 1] for stem in stems], table["extremogram"])


@pytest.fixture(params=[1, -1])
def gauge(request, max_ar):
    x = request.param * np.log(max_ar(7300, 0.5))
    options = {"steps_per_year": 365, "tail": "upper" if request.param > 0 else "lower"}
    return x, options, jaxei.return_levels(x, [10, 50], **options)


def test_return_levels_and_quantiles(ax, gauge):
    levels = gauge[2]
    curve, peaks = plots.return_levels(levels, ax=ax).lines
    drawn = np.interp(np.log(levels.index), np.log(curve.get_xdata()), curve.get_ydata())
    np.testing.assert_allclose(drawn, levels["level"], rtol=1e-3)
    assert peaks.get_ydata()[-1] == pytest.approx(max(levels.attrs["peaks"], key=abs))
    fitted, observed = plots.quantiles(levels, ax=ax).lines[-1].get_data()
    np.testing.assert_allclose(np.sort(observed), np.sort(levels.attrs["peaks"]))
    assert np.median(abs(fitted - observed)) < 0.1


def test_level_stability(ax, gauge):
    x, options, levels = gauge
    thresholds, drawn = plots.level_stability(x, 50, ax=ax, **options).lines[0].get_data()
    assert levels.attrs["threshold"] in thresholds
    expected = jaxei.return_levels(x, 50, threshold=thresholds[3], **options)
    assert drawn[3] == pytest.approx(expected["level"].item())


def test_a_small_theta_fills_the_axis_and_a_failure_is_named(ax):
    table = pd.DataFrame({"theta": [0.05, np.nan], "lower": 0.04, "upper": 0.07}, ["a", "b"])
    assert 0.07 < plots.comparison(table, ax=ax).get_xlim()[1] < 0.1
    assert [text.get_position()[1] for text in ax.texts] == [1]
