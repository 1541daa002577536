"""The automatic choice of k, from the times between exceedances."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betainc

from jaxei import _checks
from jaxei._kernels.lanes import count, row_numbers, total
from jaxei.estimators._arrays import Threshold, as_series_array, keeps_float64, make_tail
from jaxei.estimators._events import Events
from jaxei.estimators._series import Series, Tail

MAX_K = 10
LEVEL = 0.98
FEWEST_TIMES = 15


class LagTests(NamedTuple):
    """The choice of k and its evidence, which has one entry for each lag from 1 to max_k.

    The last entry pools the lags from max_k to 2 max_k - 1.
    """

    k: Array
    fits: Array
    """False if no k up to the limit fits; `k` is then the limit."""
    enough_data: Array
    observed: Array
    expected: Array
    p_value: Array


def choice_share(observed: Any) -> Any:
    """1 - quantile: 0.02, but more on short series, to keep about 50 exceedances."""
    return (50 / observed.clip(500, 2500)).astype(float)


def choice_tail(series: Series) -> Tail:
    bound = float(choice_share(np.int64(len(series.keys)))) if series.complete else 0.1
    share = choice_share(series.observed).astype(series.dtype).reshape(1, -1)
    return Tail.at_share(series, share, bound)


def critical_p(max_k: int, level: float) -> float:
    return (1 - level) / max_k


def lag_tests(events: Events, max_k: int = MAX_K, level: float = LEVEL) -> LagTests:
    """Under D^(k), a time of exactly j ≥ k is no likelier than the longer times' hazard implies.

    Given how many times reach j, the number that end there is binomial, with the share of the
    waiting time that was spent at j.
    """
    times = events.times[:, None]
    first = row_numbers(max_k, events.position) + 1
    last = jnp.where(first == max_k, 2 * max_k - 1, first)
    waited = jnp.maximum(times - first + 1, 0)
    reached, observed, exposure, waiting = events.floats(
        count(times >= first),
        count((times >= first) & (times <= last)),
        total(jnp.minimum(waited, last - first + 1)),
        total(waited),
    )
    share = exposure / jnp.maximum(waiting, 1)
    p_value = jnp.where(observed > 0, betainc(observed, reached - observed + 1, share), 1)
    expected = exposure * (reached - observed) / jnp.maximum(waiting - exposure, 1)
    k = jnp.where(p_value < critical_p(max_k, level), first, 0).max(0) + 1
    enough = count(events.follows) >= FEWEST_TIMES
    return LagTests(jnp.minimum(k, max_k), k <= max_k, enough, observed, expected, p_value)


@keeps_float64
def choose_k(x: Any, *, quantile: Any = None, max_k: int = MAX_K, level: float = LEVEL) -> LagTests:
    """The least k for which no time between exceedances of k or more is over-represented.

    `jaxei.choose_k` explains the same choice. By default the quantile is 0.98, or lower on short
    series. `level` is the chance of not choosing too large a k. A missing value splits the series.
    """
    _checks.probability("level", level)
    threshold = None if quantile is None else Threshold.of(quantile, None)
    limit = _checks.whole_number("max_k", max_k, 1)
    return _choose_k(as_series_array(x), *(threshold or (None, 0.1)), limit, level)


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _choose_k(
    x: Array, threshold: Threshold | None, max_share: float, max_k: int, level: float
) -> LagTests:
    tail, restore = make_tail(x, threshold or Threshold(max_share, None), max_share)
    tail = choice_tail(tail.series) if threshold is None else tail
    return jax.tree.map(restore, lag_tests(tail.under("split").events, max_k, level))
