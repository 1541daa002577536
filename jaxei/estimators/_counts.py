"""Estimators that count clusters, and the intervals estimator.

Each is a formula applied to sums, with one term per exceedance. The bootstrap resamples the terms
and the smooth estimators replace the sums by expectations; both reuse the formula.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxei._kernels import order
from jaxei._kernels.lanes import count, pick, shift, total
from jaxei.estimators._events import Events, ratio
from jaxei.estimators._series import Tail


class Counts(NamedTuple):
    n_clusters: Array
    n_exceedances: Array


def cluster_ratio(sums: Counts) -> Array:
    return ratio(sums.n_clusters, sums.n_exceedances)


def runs_terms(events: Events, run_length: int | Array) -> Counts:
    return Counts(*events.floats(events.opens_cluster(run_length), events.valid))


def cycles_terms(events: Events, k: int | Array = 2) -> Counts:
    """Upcrossings by the maxima of blocks of k - 1 steps; k = 2 is the series itself."""
    cycle = (events.position - events.start) // (k - 1)
    whole = (cycle < (events.end - events.start) // (k - 1)) | (events.end < events.length)
    # A cluster at the very beginning has no upcrossing; one that begins a later segment has.
    after_quiet = jnp.where(
        events.follows, cycle - shift(cycle, 1, 0) > 1, (cycle > 0) | (events.start > 0)
    )
    return Counts(*events.floats(events.valid & whole & after_quiet, events.valid))


class Moments(NamedTuple):
    n_times: Array
    n_long_times: Array
    """Times above 2."""
    excess: Array
    """Σ(T - 1)."""
    falling: Array
    """Σ(T - 1)(T - 2)."""


def intervals_terms(events: Events) -> Moments:
    follows, long, excess = events.floats(
        events.follows, events.times > 2, jnp.maximum(events.times - 1, 0)
    )
    return Moments(follows, long, excess, excess * (excess - 1))


def plain_intervals(sums: Moments) -> Array:
    """2 (ΣT)² / ((N - 1) ΣT²)."""
    squares = sums.falling + 3 * sums.excess + sums.n_times
    return ratio(2 * (sums.excess + sums.n_times) ** 2, sums.n_times * squares)


def intervals_formula(sums: Moments) -> Array:
    corrected = ratio(2 * sums.excess**2, sums.n_times * sums.falling)
    theta = jnp.where(sums.n_long_times > 0.5, corrected, plain_intervals(sums))
    return jnp.where(theta > 1, 1, theta)


def automatic_run_length(events: Events) -> Array:
    """Ferro and Segers' run length: the one that leaves about θN clusters."""
    theta = intervals_formula(total(intervals_terms(events)))
    n_times = count(events.follows)
    clusters = jnp.floor(theta * events.total.astype(theta.dtype)).astype(jnp.int32) + 1
    # Each segment after the first already accounts for one separation.
    rank = jnp.clip(clusters - (events.total - n_times - 1), 1, n_times)
    run_length = pick(order.sort(events.times), len(events.position) - rank)
    return jnp.where(theta < 1, run_length, 0)


class BlockCounts(NamedTuple):
    n_blocks_exceeding: Array
    n_exceedances_in_blocks: Array
    steps_in_blocks: Array


def block_counts(tail: Tail, block_size: int | Array) -> BlockCounts:
    series, events = tail.series, tail.events
    start, end = (0, series.length) if series.starts is None else series.segment_bounds
    in_blocks = series.time - start < (end - start) // block_size * block_size
    block = (events.position - events.start) // block_size
    kept = events.valid & (block < (events.end - events.start) // block_size)
    first = kept & (events.leads | (block > shift(block, 1, 0)))
    steps = count(in_blocks & series.present if tail.split else in_blocks)
    return BlockCounts(*events.floats(count(first), count(kept), steps))


def blocks(tail: Tail, block_size: int | Array, form: str) -> Array:
    exceeding, exceedances, steps = block_counts(tail, block_size)
    if form == "ratio":
        return ratio(exceeding, exceedances)
    share = exceeding * block_size / steps
    theta = ratio(-jnp.log1p(-share), -block_size * jnp.log1p(-exceedances / steps))
    return jnp.where(exceeding * block_size < steps, theta, jnp.nan)
