import io

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jaxei
from jaxei.processes import MaxAR
from jaxei.study import Model, Study, _statistics, grid, load
from jaxei.study._runner import Part
from jaxei.study._storage import Reader


def share(x, cut=0.0):
    return jnp.where(x[1] > cut, x[:4].max() / x.max(), jnp.nan)


METHODS = {
    "all": share,
    "some_$|": {"method": share, "cut": 1.0},
    "half": lambda x: 0.5,
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    models = grid(lambda phi, k: MaxAR(phi), phi=[0.5, 0.1 + 0.2], k=["a"])
    models = {name: Model(process, k=2) for name, process in models.items()}
    Study(models | {"other": MaxAR(0.1)}, METHODS, n=8, replicates=400).run(folder)
    return load(folder)


def test_a_grids_parameters_are_columns_and_coordinates(results):
    summary = results.summary()
    np.testing.assert_allclose(summary["phi"], np.repeat([0.5, 0.3, np.nan], 3))
    assert summary["grid_k"].dropna().tolist() == ["a"] * 6
    assert summary["k"].tolist() == [2] * 6 + ["auto"] * 3
    np.testing.assert_allclose(results.to_xarray().phi, [0.5, 0.3, np.nan])


def test_a_parameter_can_be_plotted_against(results):
    ax = jaxei.plots.study(results, "bias", x="phi", method="half")
    np.testing.assert_allclose(ax.containers[0][0].get_xydata(), [[0.5, 0], [0.3, -0.2]], atol=1e-7)
    plt.close(ax.figure)


def test_a_plot_names_the_other_parameter_to_fix(results):
    rows = results.summary().dropna(subset="phi").assign(lags=1)
    both = pd.concat([rows, rows.assign(lags=2, model=rows["model"] + "2")])
    with pytest.raises(ValueError, match="Choose one lags, as in lags=1"):
        jaxei.plots.study(both, x="phi")
    ax = jaxei.plots.study(both, x="phi", lags=1)
    assert len(ax.containers) == 3
    plt.close(ax.figure)


def test_paired_errors_are_those_of_the_jackknife(results):
    errors = results.estimates("other").to_numpy(float)[:, :2] - 0.9
    assert 0.2 < np.isnan(errors[:, 1]).mean() < 0.8
    found = results.difference("all", "some_$|").iloc[-1]
    statistics = {"bias": lambda e: np.nanmean(e, 0), "rmse": lambda e: np.nanmean(e**2, 0) ** 0.5}
    for name, statistic in statistics.items():
        left_out = [np.subtract(*statistic(np.delete(errors, i, 0))) for i in range(400)]
        assert found[name] == pytest.approx(np.subtract(*statistic(errors)))
        assert found[f"{name}_se"] == pytest.approx(np.std(left_out) * 399**0.5, rel=0.01)


def test_paired_coverage_and_width():
    first = np.array([[0.5] * 4, [0] * 4, [0.4, 0.4, 0.6, 0.4], [0.6, 0.7, 0.8, 0.9]])
    second = np.array([[0.5] * 4, [0] * 4, [0.4, 0.6, 0.6, 0.6], [0.6, 0.7, 0.7, 0.7]])
    found = _statistics.paired_differences(first, second, 0.5)
    for name, gaps in {"coverage": [0, 1, 0, 1], "width": [0, 0.2, 0.1, 0.4]}.items():
        wanted = np.mean(gaps), np.std(gaps, ddof=1) / 2
        assert (found[name], found[f"{name}_se"]) == pytest.approx(wanted)


@pytest.mark.parametrize("statistic", ["rmse", "bias"])
def test_the_best_of_each_row_is_bold(results, statistic):
    text = results.table(statistic, difference=("all", "half"))
    assert r"some\_\$\|" in text
    table = pd.read_csv(io.StringIO(text.replace(r"\|", "")), sep="|", skiprows=[1], dtype=str)
    cells, gaps = table.iloc[:, 3:6], table.iloc[:, 6]
    wanted = results.summary()[statistic].to_numpy().reshape(3, 3)
    np.testing.assert_allclose(cells.map(lambda c: float(c.strip(" *†"))), wanted, atol=5e-4)
    bold = cells.map(lambda cell: "**" in cell).to_numpy()
    np.testing.assert_array_equal(bold, np.abs(wanted) == np.abs(wanted).min(1, keepdims=True))
    assert cells.map(lambda cell: "†" in cell).to_numpy().tolist() == [[False, True, False]] * 3
    last = results.difference("all", "half").iloc[-1]
    assert gaps.iloc[-1].strip() == f"{last[statistic]:.3f} ({last[f'{statistic}_se']:.3f})"


def test_an_error_never_prints_as_zero(results):
    error = results.difference("all", "half")["rmse_se"].iloc[-1]
    last = results.table(difference=("all", "half"), digits=1).splitlines()[-1]
    assert error < 0.05
    assert float(last.split("(")[-1].strip(") |")) == pytest.approx(error, rel=0.5)


def test_a_chosen_part_in_latex(results):
    chosen = pd.Series(["half", "some_$|"])
    lines = results.table("bias", "latex", phi=0.3, method=chosen).splitlines()
    header = r"model & some\_\$\textbar{} & half \\"
    assert lines[:3] == [r"\begin{tabular}{lrr}", r"\hline", header]
    assert "-0.200" in lines[4]
    assert lines[4].count(r"\mathbf") == 1
    assert lines[5:] == [r"\hline", r"\end{tabular}"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"statistic": "coverage"}, 'interval="auto"'),
        ({"format": "tex"}, "did you mean 'latex'"),
        ({"difference": "all"}, "two methods"),
        ({"difference": ("all", "hal")}, "did you mean 'half'"),
        ({"phi": 0.4}, "phi must be one of"),
    ],
)
def test_mistakes_in_a_table_are_named(results, arguments, message):
    with pytest.raises(ValueError, match=message):
        results.table(**arguments)


def test_reading_every_point_looks_at_each_part_a_few_times():
    looks = []

    class Watched(Part):
        def __getattribute__(self, name):
            looks.append(name)
            return super().__getattribute__(name)

    reader = Reader([Watched(point, 0, 2) for point in range(300)], lambda part: np.zeros((1, 2)))
    assert sum(len(reader.pieces(Part(point, 0, 2))) for point in range(300)) == 300
    assert len(looks) < 10 * 300
