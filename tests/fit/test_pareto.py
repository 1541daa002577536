import jax
import numpy as np
import pytest
from scipy import stats

import jaxei
from jaxei._core import pareto

EXCESS = np.array([0.1, 0.7, 1.9, 3.0])


@pytest.mark.parametrize("shape", [-0.3, -1e-9, 0.0, 0.004, 0.5, -0.9])
def test_against_scipy(library, shape):
    found = pareto.log_likelihood(library(np.append(EXCESS, np.nan)), shape, 1.5)
    np.testing.assert_allclose(found, stats.genpareto.logpdf(EXCESS, shape, 0, 1.5).sum(), 1e-12)


def test_the_gradient_is_the_score_under_jit_and_vmap():
    shapes, padded = np.array([-0.2, 0, 1e-6, 0.3]), np.append(EXCESS, np.nan)
    slope = jax.grad(jaxei.fit.pareto_log_likelihood, 1)
    found = jax.jit(jax.vmap(slope, (None, 0, None)))(padded, shapes, 1.0)
    above, below = (stats.genpareto.logpdf(EXCESS[:, None], shapes + h) for h in (1e-5, -1e-5))
    np.testing.assert_allclose(found, (above - below).sum(0) / 2e-5, atol=1e-4)


def test_batches_and_impossible_parameters():
    found = jaxei.fit.pareto_log_likelihood(EXCESS, np.array([0.0, 0.0]), np.array([1.0, -1.0]))
    np.testing.assert_allclose(found, [-EXCESS.sum(), -np.inf], rtol=1e-6)
