"""The sums of the Süveges likelihood: counted, or expected under smooth exceedances."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxei import _checks, smooth
from jaxei._core.arithmetic import total
from jaxei._kernels import Array
from jaxei.estimators._arrays import (
    Threshold,
    Values,
    as_array,
    as_series_array,
    float_type,
    keeps_float64,
    make_tail,
)
from jaxei.estimators._gap_likelihood import Gaps, gap_terms
from jaxei.fit._gradients import without_gradient
from jaxei.smooth._soften import exceedance_probabilities

_ONLY_COMPARES = (
    "The Süveges likelihood only compares the data with the threshold, so it has no gradient in "
    "either; pass temperature=0.05 for a smooth one."
)


@keeps_float64
def gap_sums(
    x: Values,
    quantile: Values | None,
    threshold: Values | None,
    run_length: int,
    censored: bool,
    temperature: float | Array | None,
) -> Gaps:
    lag = _checks.whole_number("run_length", run_length, 0)
    if temperature is None:
        x, quantile, threshold = without_gradient((x, quantile, threshold), _ONLY_COMPARES)
        return _counted(as_series_array(x), *Threshold.of(quantile, threshold), lag, censored)
    _checks.within("temperature", temperature, 0, math.inf)
    if lag != 1 or censored:
        raise ValueError(
            "The smooth likelihood needs run_length=1 and censored=False; "
            "use those, or drop temperature."
        )
    if as_array(quantile).ndim:
        raise ValueError("The smooth likelihood takes one quantile; use jax.vmap for several.")
    return _expected(as_series_array(x), *Threshold.of(quantile, threshold), temperature)


@functools.partial(jax.jit, static_argnums=(2, 4))
def _counted(
    x: Array, threshold: Threshold, max_share: float, run_length: int, censored: bool
) -> Gaps:
    tail, restore = make_tail(x, threshold, max_share)
    terms = gap_terms(tail.under("split").events, run_length, censored)
    return jax.tree.map(restore, total(terms))


@functools.partial(jax.jit, static_argnums=2)
def _expected(x: Array, threshold: Threshold, max_share: float, temperature: float | Array) -> Gaps:
    """A series with a missing value, or with next to no gap, has no sums."""
    dtype, n, level = float_type(x), x.shape[-1], threshold.level
    batch = x.shape[:-1]
    if level is not None:
        batch = jnp.broadcast_shapes(batch, level.shape)
        level = jnp.broadcast_to(level, batch).astype(dtype).ravel()
    lanes = jnp.broadcast_to(x, (*batch, n)).astype(dtype).reshape(-1, n).T
    holed, bound = jnp.isnan(lanes).any(0), float(np.finfo(dtype).max) / (4 * n)
    lanes = jnp.where(holed, 0, lanes).clip(-bound, bound)
    p = exceedance_probabilities(
        lanes, threshold.share, max_share, level, jnp.asarray(temperature, dtype)
    )
    gaps = _expected_gaps(p)
    empty = holed | ~(gaps.n_gaps > 0)
    return jax.tree.map(lambda value: jnp.where(empty, 0, value).reshape(batch), gaps)


def _expected_gaps(p: Array) -> Gaps:
    times, ones = smooth._moments(p)
    none = jnp.zeros_like(ones)
    return Gaps(ones, times.n_times - ones, none, times.excess, p.sum(0), none + 1, none + len(p))
