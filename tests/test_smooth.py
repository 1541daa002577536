import jax
import jax.numpy as jnp
import numpy as np
import plain
import pytest

from jaxei import estimators, smooth
from jaxei.processes import MaxAR

OPTIONS = {
    "runs": {"k": 3},
    "upcrossings": {},
    "intervals": {},
    "suveges": {},
    "cycles": {"k": 3},
    "cycles_ff": {"k": 3},
}
each_method = pytest.mark.parametrize("name", OPTIONS)


def call(name, x, **settings):
    return getattr(smooth, name)(x, **OPTIONS[name], **settings)


@each_method
def test_it_tends_to_the_exact_estimate_and_ignores_scale(clustered, name):
    x = np.stack([clustered[:201], clustered[201:402], np.floor(clustered[402:603])])
    exact = [plain.estimates(row, 3, 0.9)[name] for row in x]
    errors = [
        np.abs(call(name, x, quantile=0.9, temperature=t) - exact).max() for t in (0.3, 1e-4, 1e-10)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-5
    np.testing.assert_allclose(call(name, 1e6 * x - 5, quantile=0.9), call(name, x, quantile=0.9))


@each_method
def test_gradients_agree_with_finite_differences(x64, clustered, name):
    x, direction = clustered[:300], np.random.default_rng(0).normal(size=300)

    def theta(moves):
        return call(name, x + moves[0] * direction, threshold=6 + moves[1])

    differences = [(theta(h) - theta(-h)) / 2e-7 for h in 1e-7 * np.eye(2)]
    np.testing.assert_allclose(jax.grad(theta)(np.zeros(2)), differences, rtol=1e-4)
    assert np.all(np.abs(differences) > 1e-4)


@each_method
def test_gradients_are_finite_on_awkward_data(clustered, name):
    base = clustered[:200]
    rows = [base**12, np.floor(base), 0 * base, np.where(base > 20, np.inf, base), base, base]
    x = jnp.asarray(np.array(rows), "float32").at[5, 3].set(np.nan)
    thresholds = jnp.array([1e9, 3, 0, 5, 1e6, 5])

    def total(x, thresholds):
        theta = call(name, x, threshold=thresholds)
        return jnp.nansum(theta), theta

    gradients, theta = jax.grad(total, (0, 1), has_aux=True)(x, thresholds)
    assert all(np.isfinite(gradient).all() for gradient in gradients)
    assert np.isnan(theta[4:]).all()
    assert np.isfinite(theta[np.array([0, 1, 3])]).all()


@each_method
def test_the_gradient_through_the_simulator_is_that_of_theta(name):
    def mean(phi):
        return call(name, MaxAR(phi).sample(jax.random.key(0), 10_000, 256), quantile=0.99).mean()

    assert jax.grad(mean)(0.5) == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize("name", ["runs", "intervals", "suveges", "cycles"])
def test_an_atom_at_the_threshold_does_not_exceed(name):
    """Dry days: 97.7% of the values are 0, and so is the quantile."""
    x = np.maximum(np.random.default_rng(0).standard_normal(5000) - 2, 0)
    exact = getattr(estimators, name)(x, **OPTIONS[name], quantile=0.95)
    assert exact > 0.85
    assert call(name, x, quantile=0.95) == pytest.approx(exact, abs=0.03)
