import jax
import numpy as np
import optax
import plain
import pytest

from jaxei import estimators, fit
from jaxei.processes import MaxAR


@pytest.mark.core
def test_the_fit_equals_the_closed_form_on_1000_replicates():
    paths = MaxAR(0.5).sample(jax.random.key(0), 1000, 1000)
    found = jax.jit(jax.vmap(fit.suveges))(paths)
    assert found.converged.all()
    np.testing.assert_allclose(found.theta, estimators.suveges(paths), atol=1e-6, rtol=0)


@pytest.mark.parametrize("optimizer", [optax.lbfgs(), optax.adam(0.02)], ids=["lbfgs", "adam"])
def test_any_optimiser_works(clustered, optimizer):
    found = fit.suveges(clustered, threshold=10, optimizer=optimizer)
    times = np.array(plain.times(clustered > 10))
    theta = plain.suveges(list(clustered > 10))
    information = (times == 1).sum() / (1 - theta) ** 2 + 2 * (times > 1).sum() / theta**2
    assert found.converged
    assert (found.theta, found.se) == pytest.approx((theta, information**-0.5))


def test_edges_no_data_and_too_few_steps():
    x = np.array(
        [[0, 1, 1, 1, 0, 0, 0], [1, 0, 0, 1, 0, 0, 1], [0] * 7, [1, 1, 0, 0, 1, 0, 0]], float
    )
    found = fit.suveges(x, threshold=0.5)
    np.testing.assert_allclose(found.theta[:3], [0, 1, np.nan], atol=1e-12)
    np.testing.assert_allclose(found.se[:2], [2**-0.5, 0.5])
    assert found.converged.tolist() == [True, True, False, True]
    assert not fit.suveges(x, threshold=0.5, max_steps=1).converged[3]


def test_the_likelihood_and_its_gradient_at_the_edges():
    def value_and_slope(theta, x):
        return jax.value_and_grad(fit.suveges_log_likelihood)(
            theta, np.array(x, "f4"), threshold=0.5
        )

    assert value_and_slope(0.0, [0, 1, 1, 1]) == pytest.approx((0, -2))
    assert value_and_slope(1.0, [1, 0, 0, 1]) == pytest.approx((-1, 1))
    assert value_and_slope(0.5, [1, 1, 0, 1]) == pytest.approx((3 * np.log(0.5) - 0.375, 1.25))
