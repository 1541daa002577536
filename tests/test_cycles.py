import jax
import numpy as np
import plain
import pytest

from jaxei import cycles
from jaxei.processes import MovingMaxima


def test_maxima_of_fixed_and_given_lengths(clustered):
    x = clustered[:20]
    np.testing.assert_array_equal(cycles.maxima(x, 4), plain.cycle_maxima(x, 4))
    wanted = [x[:3].max(), x[3], x[4:19].max(), np.nan]
    np.testing.assert_array_equal(cycles.maxima(x, lengths=[3, 1, 15, 2]), wanted)


def test_equal_lengths_give_the_cycles_estimator(clustered):
    x = clustered[:200]
    found = cycles.estimate(x, [3] * 66, quantile=0.9)
    assert found == pytest.approx(plain.estimates(x, 4, 0.9)["cycles"])
    assert np.isnan(cycles.estimate(x, [3] * 33 + [1] * 33, quantile=0.9))


def test_the_papers_second_example():
    """Lengths uniform on {k, k + 2} with k ≥ 6, for a process that satisfies D^(5)."""
    assert (cycles.largest_k(6, 8), cycles.largest_k(5, 7), cycles.implied_k(6, 8)) == (5, 4, 11)
    process = MovingMaxima([3 / 5, 0, 0, 0, 2 / 5])
    limits = process.cycle_limits(lengths=[6, 8])
    assert limits.nu_star / 7 == pytest.approx(3 / 5)
    paths = process.sample(jax.random.key(0), 50_000, 32)
    lengths = cycles.draw_lengths(jax.random.key(1), [6, 8], 50_000, (32,))
    assert cycles.estimate(paths, lengths, quantile=0.998).mean() == pytest.approx(3 / 5, abs=0.02)
    z = np.asarray(cycles.maxima(paths, lengths=lengths))
    assert 1 / np.nanmean(1 / z) == pytest.approx(float(limits.tau_star), rel=0.01)


def test_lengths_outside_the_bounds_are_refused():
    with pytest.raises(ValueError, match="under twice"):
        cycles.largest_k(3, 6)
    with pytest.raises(ValueError, match="at least 1"):
        cycles.estimate(np.arange(9.0), [3, 0, 6])
