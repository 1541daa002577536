"""Estimators that can be differentiated in the data, the threshold and process parameters.

Each step exceeds with probability sigmoid((x - u) / (temperature × scale)), and the exact formula
is applied to the expected sums. The scale is the spread of the data's own tail, so a temperature
means the same for any units. As it falls to 0, the estimates tend to the exact ones.

Time is the last axis. `quantile` is one number. `threshold` broadcasts against the batch axes.
The result is NaN, with a zero gradient, if nothing comes near the threshold or a value is missing.

>>> import jax, jaxei
>>> def theta(phi):
...     paths = jaxei.processes.MaxAR(phi).sample(jax.random.key(0), 2000, shape=(64,))
...     return jaxei.smooth.upcrossings(paths, quantile=0.95).mean()
>>> round(float(jax.grad(theta)(0.5)))
-1
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxei import _checks
from jaxei._core.arithmetic import ratio
from jaxei._kernels import Array, shift
from jaxei.estimators._arrays import (
    Threshold,
    Values,
    as_array,
    as_series_array,
    float_type,
    keeps_float64,
)
from jaxei.estimators._gap_likelihood import Gaps, kgaps_maximum
from jaxei.estimators._intervals import Moments
from jaxei.estimators._max_stable import coefficient_from_shortfall
from jaxei.estimators._runs import Counts
from jaxei.estimators._table import METHODS
from jaxei.smooth import _soften

__all__ = ["cycles", "cycles_ff", "intervals", "runs", "suveges", "upcrossings"]

_TEMPERATURE = 0.05
# Fewer expected events than this count as none.
_NEGLIGIBLE = 1e-3

_Formula = Callable[[Array, Array, int, float | Array], Array]


def runs(
    x: Values,
    *,
    run_length: int | None = None,
    k: int | None = None,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.runs`. The run length is 1 by default, or k - 1."""
    k = int(METHODS["runs"].k_from(2 if k is None and run_length is None else k, run_length))
    return _apply(x, _runs, "runs", k, quantile, threshold, temperature)


def upcrossings(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.upcrossings`."""
    return _apply(x, _cycles, "cycles", 2, quantile, threshold, temperature)


def intervals(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.intervals`. Its gradient is zero where it is capped at 1."""
    return _apply(x, _intervals, "intervals", 1, quantile, threshold, temperature)


def suveges(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.suveges`."""
    return _apply(x, _suveges, "suveges", 1, quantile, threshold, temperature)


def cycles(
    x: Values,
    *,
    k: int,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.cycles`."""
    k = _checks.whole_number("k", k, 2)
    return _apply(x, _cycles, "cycles", k, quantile, threshold, temperature)


def cycles_ff(
    x: Values,
    *,
    k: int,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.cycles_ff`. The cycles' ranks are smoothed too."""
    k = _checks.whole_number("k", k, 2)
    return _apply(x, _cycles_ff, "cycles_ff", k, quantile, threshold, temperature)


def _runs(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    opens = p
    for back in range(1, k):
        opens = opens * (1 - shift(p, back, 0))
    return Counts(opens.sum(0), _unless_negligible(p.sum(0))).theta


def _in_blocks(values: Array, k: int) -> Array:
    return values[: len(values) // (k - 1) * (k - 1)].reshape(-1, k - 1, *values.shape[1:])


def _cycle_probabilities(p: Array, k: int) -> Array:
    blocks = _in_blocks(p, k)
    return functools.reduce(lambda a, b: a + b - a * b, [blocks[:, j] for j in range(k - 1)])


def _cycles(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    z = _cycle_probabilities(p, k)
    crossings = ((1 - z[:-1]) * z[1:]).sum(0)
    return Counts(crossings, _unless_negligible(p.sum(0))).theta


def _cycles_ff(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    mean = jax.vmap(_soften.mean_pair_rank, (1, None))(_in_blocks(x, k).max(1), temperature)
    scale = ratio(_cycle_probabilities(p, k).sum(0), p.sum(0).clip(_NEGLIGIBLE))
    return scale * (coefficient_from_shortfall(1 - mean) - 1)


def _moments(p: Array) -> tuple[Moments, Array]:
    """The expected sums over the times T, and the expected number of T = 1."""

    def advance(state: jax.Array, exceeds: Array) -> tuple[jax.Array, jax.Array]:
        # E[1, T - 1, (T - 1)(T - 2)] for an exceedance now, on the event of an earlier one.
        seen, excess, falling = state
        quiet = 1 - exceeds
        after = [exceeds + quiet * seen, quiet * (excess + seen), quiet * (falling + 2 * excess)]
        return jnp.stack(after), state

    _, before = lax.scan(advance, jnp.zeros((3, *p.shape[1:]), p.dtype), p)
    times, excess, falling = (p[:, None] * before).sum(0)
    ones = (p[:-1] * p[1:]).sum(0)
    twos = (p[:-2] * (1 - p[1:-1]) * p[2:]).sum(0)
    times = _unless_negligible(times)
    return Moments(times, times - ones - twos, excess, falling), ones


def _intervals(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    return _moments(p)[0].theta


def _suveges(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    sums, ones = _moments(p)
    zero, long = jnp.zeros_like(ones), sums.n_times - ones
    gaps = Gaps(ones, long, zero, sums.excess, p.sum(0), zero + 1, zero + len(p))
    return jnp.where(sums.n_times > 0, kgaps_maximum(gaps), jnp.nan)


def _unless_negligible(expected: Array) -> Array:
    return jnp.where(expected > _NEGLIGIBLE, expected, 0)


@keeps_float64
def _apply(
    x: Values,
    formula: _Formula,
    name: str,
    k: int,
    quantile: Values | None,
    threshold: Values | None,
    temperature: float | Array,
) -> Array:
    x = as_series_array(x)
    METHODS[name].check_length(x.shape[-1], k)
    _checks.within("temperature", temperature, 0, math.inf)
    if as_array(quantile).ndim:
        raise ValueError("A smooth estimator takes one quantile; use jax.vmap for several.")
    return _evaluate(x, *Threshold.of(quantile, threshold), temperature, formula, k)


@functools.partial(jax.jit, static_argnums=(2, 4, 5))
def _evaluate(
    x: Array,
    threshold: Threshold,
    max_share: float,
    temperature: float | Array,
    formula: _Formula,
    k: int,
) -> Array:
    dtype, n, level = float_type(x), x.shape[-1], threshold.level
    batch = jnp.broadcast_shapes(x.shape[:-1], jnp.shape(0 if level is None else level))
    x = jnp.broadcast_to(x.astype(dtype), (*batch, n)).reshape(-1, n).T
    level = None if level is None else jnp.broadcast_to(level.astype(dtype), batch).ravel()
    whole = ~jnp.isnan(x).any(0)
    largest = float(np.finfo(dtype).max) / (4 * n)
    x = jnp.clip(jnp.where(whole, x, 0), -largest, largest)
    temperature = jnp.asarray(temperature, dtype)
    p = _soften.exceedance_probabilities(x, threshold.share, max_share, level, temperature)
    defined = whole & (p.sum(0) > _NEGLIGIBLE)
    return jnp.where(defined, formula(p, x, k, temperature), jnp.nan).reshape(batch)
