"""Every estimator against its definition, on seeded random series and on awkward ones."""

import functools
import inspect

import jax
import numpy as np
import plain
import pytest

from jaxei import estimators

N, K, QUANTILES = 101, 4, (0.9, 0.75)
METHODS = list(plain.estimates(np.arange(20.0), 2, 0.5))


def spikes(*places):
    return np.isin(np.arange(N), places).astype(float)


@functools.cache
def cases():
    rng = np.random.default_rng(0)
    random = [
        np.convolve(rng.standard_cauchy(N + 2), rng.normal(size=3), "valid") for _ in range(16)
    ]
    tied = [rng.poisson(rate, N) * 1.0 for rate in (0.1, 0.5, 1, 3, 10, 30)]
    awkward = [
        *(spikes(), spikes(50), spikes(0), spikes(N - 1), spikes(40, 41, 42, 44)),
        *(spikes(0, 30, 31, N - 1), spikes(98, 99), np.arange(N) * 1.0, -np.arange(N) * 1.0),
        1e9 + 1e-4 * rng.random(N),
    ]
    return np.array(random + tied + awkward)


@functools.cache
def expected():
    found = [[plain.estimates(x, K, q) for q in QUANTILES] for x in cases()]
    return {name: np.array([[row[name] for row in x] for x in found]) for name in METHODS}


def call(name, x, k=K, quantile=QUANTILES, **more):
    function = getattr(estimators, name)
    takes = inspect.signature(function).parameters
    offered = {"k": k, "quantile": quantile}
    theta = function(x, **{key: offered[key] for key in offered if key in takes}, **more)
    return theta if "quantile" in takes else theta[..., None] + np.zeros(2, theta.dtype)


@pytest.mark.parametrize("name", METHODS)
def test_estimator_equals_its_definition(library, name):
    found = call(name, library(cases()))
    assert isinstance(found, type(library(0.0)))
    assert found.dtype == np.float64
    np.testing.assert_allclose(found, expected()[name], atol=1e-12)
    # 1e9 plus small noise is the last case; these maps would round its values together.
    for increasing in (np.cbrt, lambda x: 3 * np.arcsinh(x) - 7):
        np.testing.assert_array_equal(call(name, library(increasing(cases())))[:-1], found[:-1])


@pytest.mark.core
def test_float32_under_jit_and_vmap():
    x = cases()[:-2].astype("f4").reshape(2, 15, N)
    run = jax.jit(jax.vmap(jax.vmap(lambda x: {name: call(name, x) for name in METHODS})))
    for name, found in run(x).items():
        assert found.dtype == np.float32
        np.testing.assert_allclose(
            found.reshape(-1, 2), expected()[name][:-2], 1e-5, 1e-5, err_msg=name
        )


@pytest.mark.parametrize("name", ["runs", "cycles", "cycles_tdc", "cycles_ff_star", "max_stable"])
def test_k_may_be_traced_and_differ_by_series(name):
    x, ks = cases()[:3], np.array([2, 5, 3])
    with jax.enable_x64():
        found = jax.jit(lambda k: call(name, x, k))(ks)
    np.testing.assert_allclose(call(name, x, ks), found, atol=1e-12)
    wanted = [
        [plain.estimates(*case, q)[name] for q in QUANTILES] for case in zip(x, ks, strict=True)
    ]
    np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_a_threshold_sets_the_cycles_quantile_to_the_share_below_it(library):
    x = cases()[0, :100]
    found = estimators.cycles_ml(library(x), k=3, threshold=np.sort(x)[[79, 89]])
    np.testing.assert_allclose(found, [plain.estimates(x, 3, q)["cycles_ml"] for q in (0.8, 0.9)])


def test_a_shared_threshold_makes_the_indirect_upcrossings_direct(library):
    found = call("cycles_upcrossings", library(cases()[:16]), cycle_threshold="shared")
    np.testing.assert_allclose(found, expected()["cycles"][:16])


def test_squared_gaps_do_not_overflow():
    high = np.zeros(400_000, bool)
    high[[0, 1, 2, 3, 70_000, 70_001, 70_002, 399_999]] = True
    found = estimators.intervals(high.astype("f4"), threshold=0.5)
    assert found == pytest.approx(plain.intervals(high), rel=1e-5)
    assert found < 1


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
def test_integers_are_compared_exactly(dtype):
    ranks = cases()[0].argsort().argsort()
    x = ranks.astype(dtype) + np.array(np.iinfo(dtype).max - N, dtype)
    np.testing.assert_allclose(call("runs", x), expected()["runs"][0], rtol=1e-6)


def test_a_traced_float32_quantile_means_its_decimal():
    x = cases()[:16].astype("f4")
    found = jax.jit(lambda q: estimators.runs(x, k=K, quantile=q))(0.9)
    np.testing.assert_allclose(found, expected()["runs"][:16, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k": 3, "quantile": 95}, "write 0.95"),
        ({"k": 1}, "at least 2"),
        ({"k": 60}, "too large"),
        ({"k": 3, "quantile": 0.9, "threshold": 1}, "not both"),
        ({"k": 3, "threshold": np.ones(N)}, "subtract it"),
        ({"k": 3, "missing": "drop"}, "'below', 'split'"),
        ({"k": 3, "segments": [1, 2]}, "one label for each"),
    ],
)
def test_mistakes_known_at_trace_time_raise(settings, message):
    with pytest.raises(ValueError, match=message):
        estimators.cycles(cases(), **settings)


@pytest.mark.parametrize("dtype", ["f4", "u4", "i4", "i8"])
@pytest.mark.parametrize("threshold", [3_000_000_001, 5_000_000_000, 10**30, -3_000_000_000])
def test_a_whole_threshold_beyond_32_bits(dtype, threshold):
    values = np.array([1, 3_000_000_001, 3_000_000_002, 4e9, 1, 6e9, 1, 1])
    x = (values if dtype == "f4" else values.clip(0, np.iinfo(dtype).max)).astype(dtype)
    high = np.array([value > threshold for value in x.tolist()])
    wanted = plain.runs(high, 1) if high.any() else np.nan
    np.testing.assert_allclose(estimators.runs(x, threshold=threshold), wanted, rtol=1e-6)
