"""Normal and likelihood intervals."""

from statistics import NormalDist
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels.lanes import count, row_numbers, total
from jaxei.estimators import _gaps
from jaxei.estimators._counts import automatic_run_length
from jaxei.estimators._events import Events
from jaxei.estimators._methods import DGAPS, Additive, Estimator, maxima_fit
from jaxei.estimators._series import Tail


def _z(level: float) -> float:
    return NormalDist().inv_cdf((1 + level) / 2)


def normal(theta: Array, se: Array, level: float) -> tuple[Array, Array]:
    return theta - _z(level) * se, theta + _z(level) * se


def _normal_log(theta: Array, relative_se: Array, level: float) -> tuple[Array, Array]:
    factor = jnp.exp(_z(level) * relative_se)
    return theta / factor, theta * factor


def for_intervals(theta: Array, events: Events, kind: str, level: float) -> tuple[Array, ...]:
    """The intervals estimator is C/N over Greenwood's statistic of the C times between clusters.

    For exponential times, that statistic has relative variance (C - 1)/((C + 2)(C + 3)). The
    cluster sizes add their squared coefficient of variation over C. A bootstrap misses the first
    part, which comes from long times that the sample lacks.
    """
    opens = events.opens_cluster(automatic_run_length(events))
    rank = row_numbers(len(opens), opens)
    in_cluster = jnp.where(events.valid, rank - lax.cummax(jnp.where(opens, rank, 0)), 0)
    clusters, n, before = events.floats(count(opens), events.total, in_cluster)
    variation = (2 * total(before) + n) * clusters / n**2 - 1
    variance = (clusters - 1) / ((clusters + 2) * (clusters + 3)) + variation / clusters
    relative_se = jnp.where(clusters > 2, jnp.sqrt(variance), jnp.nan)
    if kind == "normal":
        return theta * relative_se, *normal(theta, theta * relative_se, level)
    return theta * relative_se, *_normal_log(theta, relative_se, level)


def gap_sums(
    additive: Additive, events: Events, options: dict[str, Any]
) -> tuple[_gaps.Gaps, Array | float]:
    """The sufficient statistics and the d of the likelihood."""
    gaps = total(additive.terms(events, **options))
    return gaps, gaps.rate * options["run_length"] if additive is DGAPS else 0.0


def for_gaps(
    theta: Array,
    additive: Additive,
    events: Events,
    options: dict[str, Any],
    kind: str,
    level: float,
) -> tuple[Array, Array, Array]:
    gaps, d = gap_sums(additive, events, options)
    # K = 0 leaves no room for clusters, so θ = 1 is certain.
    forced = (additive is not DGAPS) & (jnp.asarray(options.get("run_length", 1)) == 0)
    se = jnp.where(forced, 0, _gaps.observed_se(theta, gaps, d))
    if kind == "normal":
        return se, *normal(theta, se, level)
    if kind == "normal_log":
        return se, *_normal_log(theta, se / theta, level)

    cutoff = _gaps.log_likelihood(theta, gaps, d) - _z(level) ** 2 / 2
    zero, one = jnp.zeros_like(theta), jnp.ones_like(theta)

    def inside(value: Array) -> Array:
        return _gaps.log_likelihood(value, gaps, d) >= cutoff

    lower = jnp.where(gaps.n1 == 0, 0, _gaps.bisect(inside, zero, theta))
    upper = _gaps.bisect(lambda value: ~inside(value), theta, one)
    return se, jnp.where(forced, theta, lower), jnp.where((gaps.n0 == 0) | inside(one), 1, upper)


def for_maxima(
    tail: Tail, estimator: Estimator, kind: str, level: float
) -> tuple[Array, Array, Array, Array]:
    theta, se, _, _ = maxima_fit(tail, **estimator.options(None))
    if kind == "normal":
        return theta, se, *normal(theta, se, level)
    if kind == "normal_log":
        return theta, se, *_normal_log(theta, se / jnp.clip(theta, 0, 1), level)

    # The exponential likelihood, rescaled to agree with se: t - 1 - log t = (z se/θ)²/2.
    height = (_z(level) * se / theta) ** 2 / 2
    one = jnp.ones_like(theta)
    lower = _gaps.bisect(lambda t: t - 1 - jnp.log(t) < height, 0 * one, one)
    upper = _gaps.bisect(lambda t: t - 1 - jnp.log(t) > height, one, 4 + 2 * height)
    centre = jnp.where(jnp.isnan(se), jnp.nan, theta)
    return theta, se, centre * lower, centre * upper
