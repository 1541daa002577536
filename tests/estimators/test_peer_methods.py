import warnings

import jax
import numpy as np
import plain
import pytest

import jaxei
from jaxei import estimators


@pytest.mark.parametrize("rounded", [False, True])
def test_spm_equals_the_quadratic_definition(clustered, rounded):
    x = clustered[:207].round(0 if rounded else 9)
    raw, sigma2 = plain.spm(x, 10)
    for i, form in enumerate(["N2015", "BB2018"]):
        with warnings.catch_warnings(action="ignore"):
            fit = jaxei.estimate(x, "spm", block_size=10, form=form)
        assert fit.details == pytest.approx({"unadjusted": raw[i], "sigma2": sigma2[i]})
        assert fit.raw == pytest.approx(raw[i] - raw[i] / 20 - raw[i] ** 3 * sigma2[i] / 20)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("blocks", {"block_size": 20, "quantile": 0.98}),
        ("kgaps", {"quantile": 0.98}),
        ("dgaps", {"quantile": 0.98}),
        ("iwls", {"quantile": 0.98}),
        ("spm", {"block_size": 50}),
    ],
)
def test_batched_in_float32_they_find_theta(name, options):
    paths = jaxei.processes.MaxAR(0.5).sample(jax.random.key(0), 5000, 64)
    found = jax.jit(jax.vmap(lambda x: getattr(estimators, name)(x, **options)))(paths)
    assert found.dtype == np.float32
    # The maximum of b values has the index θ + (1 - θ)/b.
    assert found.mean() == pytest.approx(0.5 + 0.5 / options.get("block_size", np.inf), abs=0.025)
    exact = jaxei.estimate(np.asarray(paths[0]), name, k=2, interval=None, **options)
    assert found[0] == pytest.approx(exact.raw, rel=1e-3)


def test_dgaps_takes_the_higher_of_two_maxima():
    rng = np.random.default_rng(3)
    x = rng.random((200, 60)) < rng.uniform(0.1, 0.5, (200, 1))
    found = estimators.dgaps(x * 1.0, threshold=0.5, run_length=6, censored=False)
    grid = np.linspace(1e-4, 1, 10_000)
    for high, theta in zip(x, found, strict=True):
        times, q = np.array(plain.times(high)), high.mean()
        long = times[times > 6]
        if 0 < len(long) < len(times):
            short = (len(times) - len(long)) * np.log1p(-grid * np.exp(-grid * 6 * q))
            likelihood = short + 2 * len(long) * np.log(grid) - q * long.sum() * grid
            assert theta == pytest.approx(grid[likelihood.argmax()], abs=2e-4)


def test_a_users_estimator_works_like_a_built_in_one(clustered, monkeypatch):
    from jaxei.estimators import _table

    def share_of_last(x, quantile):
        high = x > jax.numpy.quantile(x, quantile)
        return (high[:-1] & ~high[1:]).sum() / high.sum()

    monkeypatch.setitem(_table.METHODS, "share_of_last", None)
    estimators.register(share_of_last)
    fit = jaxei.estimate(clustered, "share_of_last", quantile=0.9)
    assert fit.theta == pytest.approx(float(share_of_last(clustered, 0.9)))
    assert fit.lower < 0.9 * (1 - 0.9**0.5) / 0.1 < fit.upper  # its target at this quantile
    with pytest.raises(ValueError, match="built-in"):
        estimators.register(share_of_last, "runs")
