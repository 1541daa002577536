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
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxei import _checks
from jaxei._kernels.lanes import shift
from jaxei.estimators import _counts, _gaps
from jaxei.estimators._arrays import Threshold, as_series_array, float_type, keeps_float64
from jaxei.estimators._cycles import coefficient_from_shortfall
from jaxei.estimators._events import ratio
from jaxei.estimators._methods import Estimator
from jaxei.smooth import _soften

__all__ = ["cycles", "cycles_ff", "intervals", "runs", "suveges", "upcrossings"]

_TEMPERATURE = 0.05
# Fewer expected events than this count as none.
_NEGLIGIBLE = 1e-3

_Formula = Callable[[Array, Array, Any, Any], Array]


def runs(
    x: Any,
    *,
    run_length: int | None = None,
    k: int | None = None,
    quantile: Any = None,
    threshold: Any = None,
    temperature: Any = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.runs`. The run length is 1 by default, or k - 1."""
    lag = Estimator.of("runs").lag_from(2 if k is None and run_length is None else k, run_length)
    return _apply(x, _runs, "runs", lag, quantile, threshold, temperature)


def upcrossings(
    x: Any, *, quantile: Any = None, threshold: Any = None, temperature: Any = _TEMPERATURE
) -> Array:
    """The smooth `estimators.upcrossings`."""
    return _apply(x, _cycles, "cycles", 2, quantile, threshold, temperature)


def intervals(
    x: Any, *, quantile: Any = None, threshold: Any = None, temperature: Any = _TEMPERATURE
) -> Array:
    """The smooth `estimators.intervals`. Its gradient is zero where it is capped at 1."""
    return _apply(x, _intervals, "intervals", None, quantile, threshold, temperature)


def suveges(
    x: Any, *, quantile: Any = None, threshold: Any = None, temperature: Any = _TEMPERATURE
) -> Array:
    """The smooth `estimators.suveges`."""
    return _apply(x, _suveges, "suveges", None, quantile, threshold, temperature)


def cycles(
    x: Any, *, k: int, quantile: Any = None, threshold: Any = None, temperature: Any = _TEMPERATURE
) -> Array:
    """The smooth `estimators.cycles`."""
    k = _checks.whole_number("k", k, 2)
    return _apply(x, _cycles, "cycles", k, quantile, threshold, temperature)


def cycles_ff(
    x: Any, *, k: int, quantile: Any = None, threshold: Any = None, temperature: Any = _TEMPERATURE
) -> Array:
    """The smooth `estimators.cycles_ff`. The cycles' ranks are smoothed too."""
    k = _checks.whole_number("k", k, 2)
    return _apply(x, _cycles_ff, "cycles_ff", k, quantile, threshold, temperature)


def _runs(p: Array, x: Array, run_length: int, temperature: Any) -> Array:
    opens = p
    for back in range(1, run_length + 1):
        opens = opens * (1 - shift(p, back, 0))
    return _counts.cluster_ratio(_counts.Counts(opens.sum(0), _unless_negligible(p.sum(0))))


def _in_blocks(values: Array, k: int) -> Array:
    return values[: len(values) // (k - 1) * (k - 1)].reshape(-1, k - 1, *values.shape[1:])


def _cycle_probabilities(p: Array, k: int) -> Array:
    blocks = _in_blocks(p, k)
    return functools.reduce(lambda a, b: a + b - a * b, [blocks[:, j] for j in range(k - 1)])


def _cycles(p: Array, x: Array, k: int, temperature: Any) -> Array:
    z = _cycle_probabilities(p, k)
    crossings = ((1 - z[:-1]) * z[1:]).sum(0)
    return _counts.cluster_ratio(_counts.Counts(crossings, _unless_negligible(p.sum(0))))


def _cycles_ff(p: Array, x: Array, k: int, temperature: Any) -> Array:
    mean = jax.vmap(_soften.mean_pair_rank, (1, None))(_in_blocks(x, k).max(1), temperature)
    scale = ratio(_cycle_probabilities(p, k).sum(0), p.sum(0).clip(_NEGLIGIBLE))
    return scale * (coefficient_from_shortfall(1 - mean) - 1)


def _moments(p: Array) -> tuple[_counts.Moments, Array]:
    """The expected sums over the times T, and the expected number of T = 1."""

    def advance(state: Array, exceeds: Array) -> tuple[Array, Array]:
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
    return _counts.Moments(times, times - ones - twos, excess, falling), ones


def _intervals(p: Array, x: Array, lag: None, temperature: Any) -> Array:
    return _counts.intervals_formula(_moments(p)[0])


def _suveges(p: Array, x: Array, lag: None, temperature: Any) -> Array:
    sums, ones = _moments(p)
    zero, long = jnp.zeros_like(ones), sums.n_times - ones
    gaps = _gaps.Gaps(ones, long, zero, sums.excess, p.sum(0), zero + 1, zero + len(p))
    return jnp.where(sums.n_times > 0, _gaps.kgaps_formula(gaps), jnp.nan)


def _unless_negligible(expected: Array) -> Array:
    return jnp.where(expected > _NEGLIGIBLE, expected, 0)


@keeps_float64
def _apply(
    x: Any, formula: _Formula, name: str, lag: Any, quantile: Any, threshold: Any, temperature: Any
) -> Array:
    x = as_series_array(x)
    Estimator.of(name).check_length(x.shape[-1], lag)
    _checks.within("temperature", temperature, 0, math.inf)
    if np.ndim(quantile):
        raise ValueError("A smooth estimator takes one quantile; use jax.vmap for several.")
    return _evaluate(x, *Threshold.of(quantile, threshold), temperature, formula, lag)


@functools.partial(jax.jit, static_argnums=(2, 4, 5))
def _evaluate(
    x: Array, threshold: Threshold, max_share: float, temperature: Any, formula: _Formula, lag: Any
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
    return jnp.where(defined, formula(p, x, lag, temperature), jnp.nan).reshape(batch)
