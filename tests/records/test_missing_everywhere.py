"""`missing=` and `run_length="auto"` in the functions beside `estimate`."""

import numpy as np
import pytest

import jaxei

pytestmark = pytest.mark.filterwarnings("ignore::jaxei.JaxeiWarning")
TREATMENTS = ["bridge", "below", "split"]


@pytest.fixture(scope="module")
def holed(clustered):
    """With holes of one step, and one of a hundred."""
    x = np.where(np.arange(1500) % 13 == 5, np.nan, clustered)
    x[700:800] = np.nan
    return x


def pieces(x, missing):
    """The unbroken stretches that a treatment leaves."""
    x = x.copy()
    for t in np.flatnonzero(np.isnan(x)):
        if missing == "below":
            x[t] = -np.inf
        elif missing == "bridge":
            x[t] = np.minimum(x[t - 1], x[t + 1])
    return [piece[~np.isnan(piece)] for piece in np.split(x, np.flatnonzero(np.isnan(x)))]


@pytest.mark.parametrize("backend", ["numpy", "jax"])
@pytest.mark.parametrize("missing", TREATMENTS)
def test_choose_k_counts_the_times_of_the_treated_series(holed, missing, backend):
    times = np.diff(np.flatnonzero(np.concatenate(pieces(holed, missing)) > 5))
    evidence = jaxei.choose_k(holed, threshold=5, missing=missing, backend=backend).evidence
    assert evidence["observed"][:9].tolist() == np.bincount(times)[1:10].tolist()


@pytest.mark.parametrize("missing", TREATMENTS)
def test_the_extremogram_counts_the_pairs_of_the_treated_series(holed, missing):
    table = jaxei.extremogram(holed, 3, threshold=5, missing=missing)
    for lag in table.index:
        later = np.concatenate([x[lag:][x[:-lag] > 5] for x in pieces(holed, missing)])
        assert table.loc[lag, ["extremogram", "pairs"]].tolist() == [np.mean(later > 5), len(later)]


@pytest.mark.parametrize("missing", TREATMENTS)
def test_fit_tail_treats_holes_in_its_clusters_and_its_theta(holed, missing):
    steps = [np.flatnonzero(x > 5) for x in pieces(holed, missing)]
    clusters = sum(np.sum(np.diff(own, prepend=-9) > 2) for own in steps)
    settings = {"threshold": 5, "run_length": 2, "missing": missing}
    peaks = jaxei.fit_tail(holed, method="peaks", **settings)
    assert peaks.theta == clusters / sum(map(len, steps))
    lite = jaxei.fit_tail(holed, method="lite", **settings)
    assert lite.theta == jaxei.estimate(holed, "kgaps", **settings).theta
    assert lite.rate == np.sum(holed > 5) / np.isfinite(holed).sum()


def test_an_automatic_run_length_is_that_of_the_automatic_k(clustered):
    wanted = jaxei.choose_k(clustered).k - 1
    assert jaxei.estimate(clustered, "runs", run_length="auto").run_length == wanted
    assert jaxei.fit_tail(clustered, run_length="auto") == jaxei.fit_tail(clustered)
    assert jaxei.return_levels(clustered, 5, steps_per_year=100).attrs["run_length"] == wanted


@pytest.mark.parametrize("function", [jaxei.choose_k, jaxei.extremogram, jaxei.fit_tail])
def test_mistakes_name_no_private_function(clustered, function):
    with pytest.raises(ValueError, match="missing must be one of"):
        function(clustered, missing="drop")
    with pytest.raises(TypeError, match=r"^There is no argument 'tails'"):
        function(clustered, tails="lower")
