"""Large constants in compiled loops, on which XLA can abort the whole process."""

import jax
import pytest

import jaxei
from jaxei.processes import ParetoARMA

pytestmark = pytest.mark.core


def test_a_long_impulse_response():
    assert ParetoARMA(ar=[0.995], burn_in=5000).extremal_index() == pytest.approx(0.005, 1e-3)


def test_data_that_a_function_closes_over(max_ar):
    x = jax.numpy.asarray(max_ar(3000, 0.5), "f4")
    closed = jax.jit(lambda: jaxei.smooth.cycles_ff(x, k=2))
    assert float(closed()) == pytest.approx(float(jaxei.smooth.cycles_ff(x, k=2)), 1e-5)
