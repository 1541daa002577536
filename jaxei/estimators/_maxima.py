"""The semiparametric maxima estimators of Northrop and of Berghaus and Bücher.

Everything here is for one series. Pairs of results run N2015, BB2018.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxei._kernels import order
from jaxei._kernels.lanes import sliding_max
from jaxei.estimators._series import Series

FORMS = ("N2015", "BB2018", "BB2018b")


class MaximaFit(NamedTuple):
    theta: Array
    """After the bias adjustment, not capped."""
    se: Array
    unadjusted: Array
    sigma2: Array


def _scores(below: Array, reference: Array, maxima: Array, b: int, own: int = 0) -> Array:
    """-b log F and b(1 - F), where `below` of `reference` values lie at or under a maximum."""
    excess = (reference - below) / (reference - own)
    log_f = jnp.where(below > own, jnp.log1p(-excess), -jnp.log(reference - b + maxima))
    return b * jnp.stack([-log_f, excess])


def _raw(below: Array, used: Array, reference: Array, b: int, bias: str) -> Array:
    maxima = used.sum(dtype=below.dtype)
    scores = _scores(below, reference, maxima, b, b if bias == "N" else 0)
    total = jnp.where(used, scores, 0).sum(1)
    return jnp.where(total > 0, maxima / total, jnp.nan)


class _Blocks(NamedTuple):
    ranks: Array
    """Shape (b, blocks); blocks past the end hold a rank above all others."""
    below: Array
    """R_j: how many of the blocks' values are at most each block's maximum."""
    used: Array


def _disjoint(ranks: Array, n: Array, b: int, offset: Array, dtype: np.dtype) -> _Blocks:
    columns, beyond = len(ranks) // b, len(ranks) + 1
    padded = jnp.pad(ranks, (0, b))
    used = jnp.arange(columns) < n // b
    blocks = lax.dynamic_slice_in_dim(padded, offset, columns * b).reshape(columns, b).T
    blocks = jnp.where(used, blocks, beyond)
    # Fewer than b values are left out, some at each end.
    spare = jnp.arange(b, dtype=jnp.int32)
    left_out = padded[jnp.where(spare < offset, spare, spare + n // b * b)]
    left_out = jnp.where(spare < n % b, left_out, beyond)
    maxima = blocks.max(0)
    below = maxima - (left_out[:, None] <= maxima).sum(0, dtype=jnp.int32)
    return _Blocks(blocks, below.astype(dtype), used)


def _variance(blocks: _Blocks, b: int) -> Array:
    """σ² at one offset, in O(n log n).

    Leaving out block i lowers R_j by the number of its values at or below M_j. So its c-th
    smallest value takes R_j from R_j - c + 1 to R_j - c, for every j with M_j at or above it.
    """
    dtype = blocks.below.dtype
    k = blocks.used.sum(dtype=dtype)
    m = k * b
    maxima, below = lax.sort((blocks.ranks.max(0), blocks.below), num_keys=1)
    under = order.count_at_most(maxima, order.sort(blocks.ranks).ravel() - 1).reshape(b, -1)

    remaining = below - jnp.arange(1, b + 1, dtype=dtype)[:, None]
    drop = jnp.where(remaining > 0, jnp.log1p(1 / remaining), jnp.log1p(k / (m - b)))
    drop_above = lax.cumsum(jnp.where(blocks.used, drop, 0), axis=1, reverse=True)
    log_loss = jnp.take_along_axis(drop_above, under, 1, mode="clip").sum(0)
    # (k - 1) Z̄_(-i), up to a constant that the centring removes.
    without = jnp.stack([log_loss * b * (k - 1) / k, -under.sum(0, dtype=dtype) / k])

    pseudo = jnp.where(blocks.used, _scores(blocks.below, m, k, b) - without, 0)
    centred = pseudo - pseudo.sum(1, keepdims=True) / k
    return jnp.where(blocks.used, centred**2, 0).sum(1) / k


def fit(
    series: Series,
    block_size: int,
    form: str | Array,
    maxima: str,
    bias: str,
    own_variance: bool,
    disjoint: str,
) -> MaximaFit:
    """`form` may be a traced index into `FORMS`."""
    b, dtype = block_size, series.dtype
    index = FORMS.index(form) if isinstance(form, str) else form

    def one_series(ranks: Array, n: Array) -> MaximaFit:
        k = (n // b).astype(dtype)
        if maxima == "sliding":
            below = sliding_max(ranks, b, 0).astype(dtype)
            raw = _raw(below, jnp.arange(len(ranks)) <= n - b, n.astype(dtype), b, bias)

            def add_offset(offset: Array, so_far: Array) -> Array:
                return so_far + _variance(_disjoint(ranks, n, b, offset, dtype), b)

            summed = lax.fori_loop(jnp.int32(0), n % b + 1, add_offset, jnp.zeros(2, dtype))
            sigma2 = summed / (n % b + 1) - (3 - 4 * math.log(2)) / raw**2
            sigma2 = jnp.where(sigma2 > 0, sigma2, jnp.nan)
        else:
            blocks = _disjoint(ranks, n, b, n % b * (disjoint == "last"), dtype)
            raw, sigma2 = _raw(blocks.below, blocks.used, k * b, b, bias), _variance(blocks, b)

        which = jnp.minimum(index, 1)
        theta, own = raw[which], sigma2[which]
        se = theta**2 * jnp.sqrt((own if own_variance else sigma2[1]) / k)
        adjustment = theta / k * (bias in ("BB1", "BB3")) + jnp.asarray(index == 2, dtype) / b
        if bias == "BB3":
            adjustment += jnp.where(jnp.isnan(se + own), 0, theta**3 * own / k)
        return MaximaFit(jnp.where(k >= 2, theta - adjustment, jnp.nan), se, theta, own)

    lanes = series.keys.shape[1:]
    lengths = jnp.broadcast_to(jnp.asarray(series.length, jnp.int32), lanes)
    flat = jax.vmap(one_series, (1, 0))(series.ranks.reshape(len(series.keys), -1), lengths.ravel())
    return jax.tree.map(lambda value: value.reshape(lanes), flat)
