"""Smooth stand-ins for "exceeds the threshold" and for ranks. Time is the first axis."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxei._core.series import capacity_for
from jaxei._kernels import Array, count, count_at_most, from_keys, pick, to_keys
from jaxei._kernels.xla.order import largest
from jaxei._kernels.xla.recursions import linear
from jaxei.estimators._arrays import Threshold, float_type

# With a given threshold, the scale of the tail is measured around this share.
_SCALE_SHARE = 0.05
# Ranks are smoothed in units of the interquartile range, which is wide, so less is enough.
_RANK_BANDWIDTH = 0.25
_SMALLEST_ATOM = 5


class Softened(NamedTuple):
    """A batch of series as columns. One that is not `whole` has been replaced by zeros."""

    values: Array
    probabilities: Array
    temperature: Array
    whole: Array
    batch: tuple[int, ...]


def soften(
    x: Array, threshold: Threshold, max_rate: float, temperature: float | Array | None
) -> Softened:
    """Probabilities of exceeding for a user's array, which has time last."""
    dtype, n, (share, level) = float_type(x), x.shape[-1], threshold
    batch = jnp.broadcast_shapes(x.shape[:-1], jnp.shape(0 if level is None else level))
    x = jnp.broadcast_to(x.astype(dtype), (*batch, n)).reshape(-1, n).T
    level = None if level is None else jnp.broadcast_to(level.astype(dtype), batch).ravel()
    whole = ~jnp.isnan(x).any(0)
    bound = float(np.finfo(dtype).max) / (4 * n)
    x = jnp.clip(jnp.where(whole, x, 0), -bound, bound)
    temperature = jnp.asarray(temperature, dtype)
    p = _exceedance_probabilities(x, share, max_rate, level, temperature)
    return Softened(x, p, temperature, whole, batch)


def _tie_offset(temperature: float | Array) -> Array:
    """Negligible at working temperatures; in the limit it settles ties as exact estimators do."""
    return jnp.log1p(1e-3 / temperature)


def _positive(*candidates: Array) -> Array:
    """The first candidate above zero."""
    result = jnp.ones_like(candidates[0])
    for candidate in reversed(candidates):
        result = jnp.where(candidate > 0, candidate, result)
    return result


def _exceedance_probabilities(
    x: Array,
    share: float | Array | None,
    max_rate: float,
    threshold: Array | None,
    temperature: float | Array,
) -> Array:
    """sigmoid((x - u) / (temperature × scale)), where scale is the tail's own."""
    n = len(x)
    if share is None:
        share = max_rate = _SCALE_SHARE
    keys = to_keys(x)
    top = largest(jnp.asarray(keys), min(n, capacity_for(n, min(1, 2 * max_rate)) + 2))

    def order_statistic(above: Array) -> Array:
        # Found among the keys, then read from x so that the gradient reaches it.
        is_it = keys == pick(top, above)
        value = from_keys(pick(top, above))
        change = jnp.where(is_it, x - lax.stop_gradient(x), 0).sum(0)
        return value + change / is_it.sum(0, dtype=x.dtype)

    def upper_quantile(share: float | Array) -> Array:
        depth = jnp.minimum((n - 1) * jnp.asarray(share, x.dtype), n - 1)
        # 1000 × (1 - 0.95) is meant to be a whole number.
        whole = jnp.round(depth)
        depth = jnp.where(jnp.abs(depth - whole) < 64 * np.finfo(x.dtype).eps * depth, whole, depth)
        higher, lower = order_statistic(jnp.floor(depth)), order_statistic(jnp.ceil(depth))
        return lower + (jnp.ceil(depth) - depth) * (higher - lower)

    level = upper_quantile(share) if threshold is None else threshold
    distance = x - level
    spread = (upper_quantile(share / 2) - upper_quantile(2 * share)) / math.log(4)
    width = temperature * _positive(spread, jnp.abs(x - x.mean(0)).mean(0))
    # Beyond this the sigmoid is flat, and a heavy tail would overflow its gradient.
    reach = lax.stop_gradient(80 * width)
    soft = jax.nn.sigmoid(jnp.clip(distance, -reach, reach) / width - _tie_offset(temperature))
    return jnp.where(_in_atom(lax.stop_gradient(x), x > level), x > level, soft)


def _in_atom(x: Array, high: Array) -> Array:
    """Whether a value is one of many equal ones that lie next to the threshold, on either side.

    Smoothing stands for values that might have fallen on the other side. An atom, such as the
    zeros of dry days, would not have, and half of it could outnumber the exceedances.
    """
    found = jnp.zeros_like(high)
    for nearest in (jnp.where(high, -jnp.inf, x).max(0), jnp.where(high, x, jnp.inf).min(0)):
        equal = x == nearest
        found |= equal & (count(equal) >= jnp.maximum(_SMALLEST_ATOM, count(high) / 10))
    return found


def mean_pair_rank(z: Array, temperature: float | Array) -> Array:
    """The mean of max(F(Z_i), F(Z_{i+1})) for one series, with F smoothed by a Laplace kernel.

    That kernel's sums follow from two passes over the sorted values, so memory stays linear.
    """
    m = len(z)
    ascending = jnp.sort(z)
    spread = _positive(ascending[3 * m // 4] - ascending[m // 4], ascending[-1] - ascending[0])

    def tamed(values: Array) -> Array:
        return jnp.arcsinh(jnp.clip((values - ascending[m // 2]) / spread, -1e15, 1e15))

    knots, width = tamed(ascending), _RANK_BANDWIDTH * temperature
    offset = _tie_offset(temperature)
    decay = jnp.exp(-jnp.diff(knots, prepend=knots[0]) / width)

    from_below = linear(decay, jnp.ones_like(decay))
    from_above = linear(jnp.append(decay[1:], 0)[::-1], jnp.ones_like(decay))[::-1]

    peak = tamed(jnp.maximum(z[:-1], z[1:]))
    under = count_at_most(to_keys(knots), to_keys(peak + offset * width))
    below, above = jnp.maximum(under - 1, 0), jnp.minimum(under, m - 1)
    lost = from_below[below] * jnp.exp(-jnp.abs((peak - knots[below]) / width + offset))
    gained = from_above[above] * jnp.exp(-jnp.abs((knots[above] - peak) / width - offset))
    # The last term makes a value count itself, and those tied with it, in full.
    keys, own = to_keys(knots), to_keys(peak)
    ties = (count_at_most(keys, own) - count_at_most(keys, own - 1)).clip(1)
    rank = under + (jnp.where(under < m, gained, 0) - lost + ties * jnp.exp(-offset)) / 2
    return rank.mean() / (m + 1)
