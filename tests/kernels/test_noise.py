import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from jaxei._kernels.xla import elementary, noise


@pytest.mark.core
def test_threefry_is_jaxs_own():
    key, counts = jax.random.key(12345), jnp.arange(20, dtype=jnp.uint32) * 214748364
    ours = jnp.concatenate(noise.random_words(noise.words_of(key), counts[:10], counts[10:]))
    np.testing.assert_array_equal(ours, threefry_2x32(jax.random.key_data(key), counts))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.core
def test_polynomials_are_accurate_to_rounding(x64, dtype):
    positive = np.concatenate([np.geomspace(1e-30, 1e30, 5000), np.linspace(0.5, 2, 5000)])
    cases = {
        elementary.log: (np.log, positive),
        elementary.log1p: (np.log1p, np.concatenate([positive, -np.geomspace(1e-30, 0.999, 999)])),
        elementary.sin_pi: (lambda x: np.sin(np.pi * x), np.linspace(-0.5, 0.5, 999)),
    }
    for ours, (exact, x) in cases.items():
        x = x.astype(dtype)
        rounding = 4 * np.finfo(dtype).eps
        np.testing.assert_allclose(jax.jit(ours)(x), exact(x.astype(float)), rtol=rounding)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("df", [1.5, 7.0])
def test_student_t_has_the_right_law(x64, dtype, df):
    draws = noise.student_t(jax.random.key(0), 50_000, np.dtype(dtype), jnp.asarray(df, dtype))
    assert stats.kstest(draws, stats.t(df).cdf).pvalue > 0.001
