import numpy as np
import pandas as pd
import pytest

import jaxei

DAX = jaxei.datasets.dax_returns()


def test_only_the_ends_of_the_interval_differ_from_the_bootstrap():
    fit, plain = jaxei.estimate(DAX), jaxei.estimate(DAX, interval="bootstrap")
    assert (fit.interval_method, plain.interval_method) == ("bias_aware", "bootstrap")
    assert plain.interval == pytest.approx((0.625, 1), abs=1e-3)
    for name in ("theta", "se", "k", "threshold", "details"):
        assert getattr(fit, name) == getattr(plain, name)
    assert fit.interval == pytest.approx((jaxei.estimate(DAX, "learned").lower, 1), abs=0.005)
    assert jaxei.estimate(DAX, level=0.5).lower > fit.lower + 0.1


@pytest.mark.filterwarnings("ignore::jaxei.EstimationWarning")
@pytest.mark.parametrize("holes", [0, 0.05])
def test_it_covers_where_the_bootstrap_does_not(holes):
    # The closeness of 3x mod 1 to a point of period 2, which the network has never seen.
    rng = np.random.default_rng(0)
    digits = rng.integers(0, 3, (100, 1000))
    x = -abs(sum(np.roll(digits, -place, 1) / 3.0 ** (place + 1) for place in range(25)) - 0.25)
    x[rng.random(x.shape) < holes] = np.nan
    fit, plain = (jaxei.estimate(x, interval=kind) for kind in ("auto", "bootstrap"))
    assert np.mean((fit.lower <= 8 / 9) & (fit.upper >= 8 / 9)) >= 0.9
    assert np.mean((plain.lower <= 8 / 9) & (plain.upper >= 8 / 9)) < 0.8
    assert (fit.lower <= plain.lower).all()
    assert (fit.upper >= plain.upper).all()


def test_wide_disagreement_is_told_and_agreement_is_not(clustered):
    assert "disagree widely (learned gives 0.41)" in repr(jaxei.estimate(DAX))
    assert "jaxei.compare" in repr(jaxei.estimate(DAX))
    assert "disagree" not in repr(jaxei.estimate(clustered))
    both = jaxei.estimate(pd.DataFrame({"calm": np.resize(clustered, len(DAX)), "dax": DAX}))
    assert "disagree widely on 1 of 2 series (dax)" in repr(both)


@pytest.mark.filterwarnings("ignore::jaxei.JaxeiWarning")
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x[:150],
        lambda x: np.where(np.arange(len(x)) < 150, x, np.nan),
        lambda x: x > 10,
        lambda x: jaxei.events(np.flatnonzero(x > 10)),
    ],
    ids=["short", "mostly missing", "booleans", "events"],
)
def test_where_it_cannot_be_had_the_result_says_so(clustered, change):
    fit, plain = (jaxei.estimate(change(clustered), interval=i) for i in ("auto", "bootstrap"))
    assert (fit.interval_method, fit.interval) == ("bootstrap", plain.interval)
    assert "sampling error only" in repr(fit)


@pytest.mark.filterwarnings("ignore::jaxei.EstimationWarning")
def test_a_batch_names_the_series_that_get_the_bootstrap(clustered):
    table = pd.DataFrame({"long": pd.Series(clustered), "short": pd.Series(clustered[:150])})
    fit = jaxei.estimate(table)
    assert "the bootstrap's for 1 of 2 series (short)" in repr(fit)
    assert fit.lower["short"] == jaxei.estimate(table, interval="bootstrap").lower["short"]
    assert fit.lower["long"] == pytest.approx(jaxei.estimate(clustered).lower)


def test_a_scan_shows_sampling_error_alone():
    plain = jaxei.estimate(DAX, quantile=0.95, interval="bootstrap")
    assert jaxei.scan(DAX, quantile=[0.9, 0.95])["lower"][0.95] == plain.lower
