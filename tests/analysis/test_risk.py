import jax
import numpy as np
import pytest

import jaxei


@pytest.fixture(scope="module")
def tail():
    x = np.asarray(jaxei.processes.MaxAR(0.5).sample(jax.random.key(0), 200_000))
    return jaxei.fit_tail(x, quantile=0.98, theta=0.5)


def test_the_maximum_of_a_max_autoregressive_series(tail):
    """P(max of N ≤ z) = exp(-(1 + (N - 1)/2)/z), and exp(-N/z) under independence."""
    found = tail.probability(500, steps=365).iloc[0]
    assert found.tolist() == pytest.approx(-np.expm1([-183 / 500, -365 / 500]), rel=0.1)


def test_return_levels_invert_the_probability(tail):
    levels = tail.return_level([0.5, 0.01], steps=365)
    for kind in levels:
        np.testing.assert_allclose(tail.probability(levels[kind], 365)[kind], [0.5, 0.01])
    with pytest.raises(ValueError, match="begins at"):
        tail.probability(1, 365)


def test_the_lower_tail_mirrors_the_upper(clustered):
    upper, lower = jaxei.fit_tail(clustered), jaxei.fit_tail(-1e-6 * clustered, tail="lower")
    np.testing.assert_allclose(lower.return_level(0.1, 500), -1e-6 * upper.return_level(0.1, 500))


def test_cluster_sizes():
    clusters = jaxei.decluster([1, 1, 1, 0, 1, 0, 1, 0], threshold=0.5, run_length=1)
    assert jaxei.cluster_sizes(clusters)["clusters"].to_dict() == {1: 2, 2: 0, 3: 1}
