"""A block bootstrap that cuts the series only where it is quiet."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels import noise, order
from jaxei._kernels.lanes import shift, sliding_max, take
from jaxei.estimators._methods import Estimator
from jaxei.estimators._series import Series, Tail

# A cut is judged by the largest value within this many steps on either side.
_MARGIN = 5
# Resamples are estimated in batches of at most this many values.
_BATCH = 2**22


def quiet_cuts(keys: Array, length: Array) -> tuple[Array, Array]:
    """The edges of about √length blocks, each moved to the quietest place nearby, and how many."""
    most = math.isqrt(len(keys))
    blocks = jnp.sqrt(length).astype(jnp.int32).clip(1, most)
    loudness = shift(sliding_max(keys, 2 * _MARGIN, order.lowest(keys)), _MARGIN, keys.max())
    index = jnp.arange(most + 1, dtype=jnp.int32)
    nominal = index * (length // blocks) + index * (length % blocks) // blocks
    moves = jnp.arange(-(most // 4) - 1, most // 4 + 2, dtype=jnp.int32)[:, None]
    allowed = 4 * jnp.abs(moves) <= length // blocks
    nearby = jnp.where(allowed, take(loudness, nominal + moves), jnp.iinfo(keys.dtype).max)
    cuts = nominal + moves[jnp.argmin(nearby, 0), 0]
    return jnp.where(index == 0, 0, jnp.where(index >= blocks, length, cuts)), blocks


def resample(series: Series, keys: Array) -> Series:
    """From one series, a resample of the same length for each key, with lanes (1, keys)."""
    cuts, blocks = quiet_cuts(series.keys, jnp.asarray(series.length, jnp.int32))
    # No block is under half the mean length, so twice their number always fills the series.
    drawn = (noise.uniform_pair(keys, 2 * len(cuts), 0)[0] * blocks).astype(jnp.int32)
    ends = jnp.cumsum(jnp.diff(cuts)[drawn], 0, dtype=jnp.int32)
    time = series.time[:, None]
    source = time + take(cuts[drawn + 1] - ends, order.count_at_most(ends, time))
    values = jnp.where(time < series.length, take(series.keys, source), order.lowest(series.keys))
    starts = None if series.starts is None else take(series.starts, source)[:, None]
    return dataclasses.replace(series, keys=values[:, None], starts=starts)


def standard_errors(
    estimators: Sequence[Estimator], lags: Sequence[Any], tail: Tail, keys: Array, resamples: int
) -> Array:
    """The spread of each estimator over the resamples, shape (estimators, quantiles, series)."""
    series = tail.series
    width, quantiles = series.keys.shape[-1], len(tail.share)
    if not estimators:
        return jnp.zeros((0, quantiles, width))
    batches = -(-resamples * len(series.keys) // _BATCH)
    batches = min(batches, resamples)
    indices = jnp.arange(resamples // batches * batches).reshape(batches, -1)

    def one_series(lane: Array) -> Array:
        def own(value: Any) -> Any:
            if value is None or isinstance(value, int):
                return value
            return jnp.broadcast_to(value, (1, width))[0, lane]

        single = dataclasses.replace(
            series,
            keys=series.keys[:, 0, lane],
            length=own(series.length),
            starts=None if series.starts is None else series.starts[:, 0, lane],
        )
        share = jnp.broadcast_to(tail.share, (quantiles, width))[:, lane, None]
        # Estimators share their cycles only if they are handed the very same k.
        own_lags = {id(lag): own(lag) for lag in lags}

        def batch(indices: Array) -> Array:
            drawn = resample(single, noise.child_keys(own(keys), indices))
            redrawn = Tail.at_share(drawn, share, tail.max_share)
            pairs = zip(estimators, lags, strict=True)
            thetas = [estimator(redrawn, own_lags[id(lag)]) for estimator, lag in pairs]
            return jnp.stack([jnp.broadcast_to(t, (quantiles, len(indices))) for t in thetas])

        return jnp.nanstd(lax.map(batch, indices), axis=(0, 3), ddof=1)

    return jnp.moveaxis(lax.map(one_series, jnp.arange(width)), 0, -1)
