"""Gradients of θ where a formula has a zero or a pole."""

import math

import jax
import numpy as np
import pytest

from jaxei.processes import LogisticMarkov, ParetoARMA


def test_an_arma_with_a_very_heavy_tail():
    slope = jax.grad(lambda ar: ParetoARMA(ar=[ar], alpha=0.5).extremal_index())(0.5)
    assert slope == pytest.approx(-0.5 / math.sqrt(0.5), 1e-4)  # θ = 1 - √ar


def test_the_logistic_chain_has_no_false_zero_at_independence():
    slope = jax.grad(lambda alpha: LogisticMarkov(alpha).extremal_index())
    assert slope(0.999) == pytest.approx(2 * math.log(2), 1e-2)
    assert np.isnan(slope(1.0))
    assert LogisticMarkov(1.0).extremal_index() == pytest.approx(1, abs=1e-5)
