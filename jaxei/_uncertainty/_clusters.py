"""Ferro and Segers' cluster bootstrap, on sums rather than on rebuilt series."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels import noise
from jaxei.estimators._events import Events
from jaxei.estimators._methods import Additive, Estimator

# Resamples are drawn in batches of about this many clusters.
_BATCH = 2**15


def resampled_sums(terms: Array, opens: Array, key: Array, resamples: int) -> Array:
    """Draw clusters, and independently the times between them. `terms` is (exceedances, sums)."""
    capacity = len(opens)
    cluster = jnp.cumsum(opens, dtype=jnp.int32) - 1
    clusters = cluster[-1] + 1
    inner = jax.ops.segment_sum(jnp.where(opens[:, None], 0, terms), cluster, capacity)
    between = jax.ops.segment_sum(jnp.where(opens[:, None], terms, 0), cluster, capacity)
    slot = jnp.arange(capacity)
    in_use = (slot < clusters).astype(terms.dtype)

    def resample(index: Array) -> Array:
        first, second = noise.uniform_pair(key, capacity, index)
        # No time precedes the first cluster, so its opening stays where it is.
        opening = jnp.where(slot == 0, 0, 1 + (second * (clusters - 1)).astype(jnp.int32))
        return in_use @ (inner[(first * clusters).astype(jnp.int32)] + between[opening])

    return lax.map(resample, jnp.arange(resamples), batch_size=_batch_size(resamples, capacity))


def _batch_size(resamples: int, capacity: int) -> int:
    """A divisor of `resamples`: a remainder would be compiled a second time."""
    most = max(1, min(resamples, _BATCH // capacity))
    return next(size for size in range(most, 0, -1) if resamples % size == 0)


def bootstrap(
    additive: Additive,
    events: Events,
    estimator: Estimator,
    lag: Any,
    keys: Array,
    level: float,
    resamples: int,
) -> Array:
    """The standard error, the percentile interval and the mean. NaN for only one cluster."""
    options = estimator.options(lag)
    terms, structure = jax.tree.flatten(additive.terms(events, **options))
    opens = events.opens_cluster(additive.cluster_run_length(events, **options))
    lanes = opens.shape[1:]
    tail = (1 - level) / 2

    def one_series(lane: tuple[Array, Array, Array, Array]) -> Array:
        terms, opens, key, own_lag = lane

        def estimate(sums: Array) -> Array:
            parts = jax.tree.unflatten(structure, list(sums.T))
            return jnp.clip(additive.from_sums(parts, **estimator.options(own_lag)), 0, 1)

        with jax.default_matmul_precision("highest"):
            draws = estimate(resampled_sums(terms, opens, key, resamples))
        lower, upper = jnp.nanquantile(draws, jnp.array([tail, 1 - tail], draws.dtype))
        # A resample cannot show a kind of cluster that the data lack, as when all are single
        # exceedances. Such clusters could still make up a share 1 - tail^(1/C).
        clusters = opens.sum(dtype=draws.dtype)
        lower = jnp.minimum(lower, estimate(terms.sum(0)) * tail ** (1 / clusters))
        found = jnp.stack([jnp.nanstd(draws, ddof=1), lower, upper, jnp.nanmean(draws)])
        return jnp.where(clusters > 1, found, jnp.nan)

    stacked = jnp.stack([jnp.broadcast_to(term, opens.shape) for term in terms], -1)
    by_lane = (
        jnp.moveaxis(stacked.reshape(len(opens), -1, len(terms)), 1, 0),
        opens.reshape(len(opens), -1).T,
        jnp.broadcast_to(keys, lanes).ravel(),
        jnp.broadcast_to(0 if lag is None else lag, lanes).ravel(),
    )
    return lax.map(one_series, by_lane).T.reshape(4, *lanes)
