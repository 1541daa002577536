"""The Süveges likelihood, and its fit by optax."""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax

from jaxei import _checks
from jaxei._core.arithmetic import total
from jaxei._kernels import Array
from jaxei.estimators import _gap_likelihood as _gaps
from jaxei.estimators._arrays import Threshold, Values, as_series_array, keeps_float64, make_tail
from jaxei.fit._optimise import minimise

# In the angle of `_fit`, the curvature per gap is between 2 and 8 whatever the data, so a fixed
# step converges. It needs no function values, whose rounding stalls a line search in float32.
_DEFAULT_OPTIMIZER = optax.chain(optax.clip(1.0), optax.sgd(0.125))


class SuvegesFit(NamedTuple):
    """`se` is from the observed information. Without a gap, all is NaN and not converged."""

    theta: Array
    se: Array
    log_likelihood: Array
    converged: Array
    steps: Array


@functools.partial(jax.jit, static_argnums=(2, 4))
def _sums(
    x: Array, threshold: Threshold, max_share: float, run_length: int, censored: bool
) -> _gaps.Gaps:
    tail, restore = make_tail(x, threshold, max_share)
    terms = _gaps.gap_terms(tail.under("split").events, run_length, censored)
    return jax.tree.map(restore, total(terms))


@keeps_float64
def _gap_sums(
    x: Values, quantile: Values | None, threshold: Values | None, run_length: int, censored: bool
) -> _gaps.Gaps:
    lag = _checks.whole_number("run_length", run_length, 0)
    return _sums(as_series_array(x), *Threshold.of(quantile, threshold), lag, censored)


def suveges_log_likelihood(
    theta: Values,
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    run_length: int = 1,
    censored: bool = False,
) -> Array:
    """n0 log(1 - θ) + 2 n1 log θ - Aθ, differentiable in θ, which broadcasts against the batch.

    n0 and n1 count the gaps max(T - run_length, 0) that are zero and positive, and A is their sum
    times the exceedance rate. A term with a zero count is zero, so θ may be 0 or 1.
    """
    gaps = jax.tree.map(jnp.asarray, _gap_sums(x, quantile, threshold, run_length, censored))
    theta = jnp.asarray(theta)
    return jnp.where((theta >= 0) & (theta <= 1), _gaps.log_likelihood(theta, gaps), jnp.nan)


@keeps_float64
def suveges(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    run_length: int = 1,
    censored: bool = False,
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int = 1000,
    tolerance: float | None = None,
) -> SuvegesFit:
    """Maximise the Süveges likelihood with optax. `estimators.suveges` is its closed form.

    The fit has converged when the gradient per gap is within `tolerance`: by default 2e-6 in
    float32 and 1e-9 in float64.
    """
    gaps = _gap_sums(x, quantile, threshold, run_length, censored)
    tolerance = tolerance or (2e-6 if gaps.n0.dtype.itemsize == 4 else 1e-9)
    steps = _checks.whole_number("max_steps", max_steps, 1)
    return _fit(gaps, optimizer or _DEFAULT_OPTIMIZER, steps, tolerance)


@functools.partial(jax.jit, static_argnums=1)
def _fit(
    gaps: _gaps.Gaps, optimizer: optax.GradientTransformation, max_steps: int, tolerance: float
) -> SuvegesFit:
    def one_series(gaps: _gaps.Gaps) -> SuvegesFit:
        # θ = sin² of an angle: 0 and 1 are then ordinary maxima, which a logit never reaches.
        def loss(angle: Array) -> Array:
            value = _gaps.log_likelihood(jnp.sin(angle) ** 2, gaps, rest=jnp.cos(angle) ** 2)
            return -value / jnp.maximum(gaps.n_gaps, 1)

        start = jnp.asarray(math.pi / 4, gaps.n0.dtype)
        angle, value, converged, steps = minimise(loss, start, optimizer, max_steps, tolerance)
        defined = gaps.n_gaps > 0
        theta = jnp.where(defined, jnp.sin(angle) ** 2, jnp.nan)
        height = jnp.where(defined, -value * gaps.n_gaps, jnp.nan)
        return SuvegesFit(theta, _gaps.observed_se(theta, gaps), height, converged & defined, steps)

    fits = jax.vmap(one_series)(jax.tree.map(jnp.ravel, gaps))
    return jax.tree.map(lambda value: value.reshape(gaps.n0.shape), fits)
