"""Ferro and Segers' cluster bootstrap, on sums rather than on rebuilt series."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxei import _kernels
from jaxei._core.arithmetic import Lag, to_int32
from jaxei._core.tail import Tail
from jaxei._kernels import Array, Key, count, namespace, row_numbers, running_count, sum_of_rows
from jaxei._uncertainty import _draws
from jaxei.estimators._method import Additive


class Bootstrap(NamedTuple):
    se: Array
    lower: Array
    upper: Array
    mean: Array


def _resampler(terms: Array, opens: Array, *words: Array) -> Callable[[Array], Array]:
    """Draws clusters, and apart from them the times between. `terms` is (exceedances, sums)."""
    xp, clusters = namespace(terms), count(opens)
    cluster, size = (
        running_count(opens).clip(1)[:, None] - 1,
        _kernels.buffer_rows(clusters, len(opens)),
    )
    inner = _kernels.scatter_add(cluster, terms * ~opens[:, None], size)
    between = _kernels.scatter_add(cluster, terms * opens[:, None], size)
    slot, choices = row_numbers(size, terms), clusters.astype(np.float32)
    in_use = slot[:, 0] < clusters

    def resample(numbers: Array) -> Array:
        first, second = _kernels.uniform_pair(Key(*words), slot, numbers)
        # No time precedes the first cluster, so its opening stays where it is.
        opening = xp.where(slot == 0, 0, 1 + to_int32(second * (choices - 1)))
        drawn = sum_of_rows(inner, to_int32(first * choices), in_use)
        return drawn + sum_of_rows(between, opening, in_use)

    return resample


def bootstrap(
    method: Additive, tail: Tail, k: Lag, theta: Array, key: Key, level: float, resamples: int
) -> Bootstrap:
    """The percentile interval. NaN for only one cluster."""
    events = method.events(tail)
    terms, opens = (
        method.terms(events, k),
        events.opens_cluster(method.cluster_run_length(events, k)),
    )
    xp, lanes, outside = namespace(opens), opens.shape[1:], (1 - level) / 2

    stacked = xp.stack([xp.broadcast_to(term, opens.shape) for term in terms], 1)
    by_lane = [stacked.reshape(len(opens), len(terms), -1), opens.reshape(len(opens), -1)]
    by_lane += [xp.broadcast_to(word, lanes).ravel() for word in key]
    cost = _kernels.buffer_rows(count(opens), len(opens))
    sums = _kernels.each_lane_in_batches(_resampler, by_lane, resamples, cost)
    by_field = xp.moveaxis(sums.reshape(resamples, len(terms), *lanes), 1, 0)
    # What a method adds to its formula, it adds to every resample.
    adjustment = theta - method.formula(method.sums(tail, k), k)
    draws = xp.clip(method.formula(type(terms)(*by_field), k) + adjustment, 0, 1)
    lower, upper = _draws.percentiles(draws, outside, 1 - outside)
    # A resample cannot show a kind of cluster that the data lack, as when all are single
    # exceedances. Such clusters could still make up a share 1 - outside^(1/C).
    clusters = count(opens).astype(draws.dtype)
    lower = xp.minimum(lower, xp.clip(theta, 0, 1) * outside ** (1 / clusters))
    mean, se = _draws.mean_and_sd(draws)
    return Bootstrap(*(xp.where(clusters > 1, v, xp.nan) for v in (se, lower, upper, mean)))
