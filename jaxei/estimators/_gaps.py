"""The K-gaps and D-gaps likelihoods."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels.lanes import pick, total
from jaxei.estimators._events import Events, ratio


class Gaps(NamedTuple):
    """Sufficient statistics, which add across segments."""

    n0: Array
    """Inner times of at most the run length."""
    n_inner: Array
    """Longer inner times."""
    n_ends: Array
    length_sum: Array
    """The total length of the long inner gaps and the end gaps."""
    n_exceedances: Array
    n_segments: Array
    steps: Array

    @property
    def n1(self) -> Array:
        return self.n_inner + self.n_ends / 2

    @property
    def n_gaps(self) -> Array:
        return self.n0 + self.n_inner + self.n_ends

    @property
    def rate(self) -> Array:
        return self.n_exceedances / jnp.where(self.steps > 0, self.steps, 1)

    @property
    def scaled_sum(self) -> Array:
        return self.rate * self.length_sum


def end_times(events: Events) -> tuple[Array, Array]:
    """The steps before a segment's first exceedance, and after its last."""
    before = jnp.where(events.leads, events.position - events.start, 0)
    return before, jnp.where(events.closes, events.end - events.position - 1, 0)


def gap_lengths(
    events: Events, run_length: int | Array, censored: bool, shifted: bool
) -> list[Array]:
    """Inner gaps, then the two kinds of end gap if `censored`; 0 where there is no long gap."""
    times = [events.times, *(end_times(events) if censored else ())]
    return [jnp.where(time > run_length, time - shifted * run_length, 0) for time in times]


def step_terms(events: Events) -> Array:
    """Each exceedance's part of the time axis, so that a resample has a rate of its own."""
    (span,) = events.floats(events.times + events.leads + sum(end_times(events)))
    return span * (events.steps / jnp.maximum(total(span), 1))


def _terms(events: Events, run_length: int | Array, censored: bool, shifted: bool) -> Gaps:
    inner, *ends = events.floats(*gap_lengths(events, run_length, censored, shifted))
    short, long, valid, leads = events.floats(
        events.follows & (inner == 0), inner > 0, events.valid, events.leads
    )
    n_ends = sum((jnp.sign(end) for end in ends), jnp.zeros_like(inner))
    return Gaps(short, long, n_ends, sum(ends, inner), valid, leads, step_terms(events))


def kgaps_terms(events: Events, run_length: int | Array = 1, censored: bool = False) -> Gaps:
    return _terms(events, run_length, censored, shifted=True)


def dgaps_terms(events: Events, run_length: int | Array, censored: bool) -> Gaps:
    return _terms(events, run_length, censored, shifted=False)


def _weighted_log(weight: Array, x: Array) -> Array:
    """weight × log x, with value and gradient 0 where the weight is."""
    return weight * jnp.log(jnp.where(weight > 0, x, 1))


def log_likelihood(
    theta: Array, gaps: Gaps, d: Array | float = 0.0, rest: Array | None = None
) -> Array:
    """n0 log(1 - θ e^(-θd)) + 2 n1 log θ - Aθ. K-gaps is the case d = 0.

    `rest` is the argument of the first logarithm, if the caller has it more exactly.
    """
    short = _weighted_log(gaps.n0, 1 - theta * jnp.exp(-theta * d) if rest is None else rest)
    return short + _weighted_log(2 * gaps.n1, theta) - gaps.scaled_sum * theta


def derivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The derivative of a function that acts on each entry separately."""
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def bisect(is_above: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The point between `low` and `high` from which `is_above` holds."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        above = is_above(middle)
        return jnp.where(above, ends[0], middle), jnp.where(above, middle, ends[1])

    low, high = lax.fori_loop(0, jnp.finfo(low.dtype).nmant + 2, halve, (low, high))
    return (low + high) / 2


def _at_edges(theta: Array, gaps: Gaps) -> Array:
    theta = jnp.where(gaps.n1 == 0, 0, jnp.where(gaps.n0 == 0, 1, theta))
    return jnp.where(gaps.n_gaps > 0, theta, jnp.nan)


def kgaps_formula(gaps: Gaps) -> Array:
    """4 n1 / (B + √(B² - 8 n1 A)) with B = n0 + 2 n1 + A, arranged so that nothing cancels."""
    n0, long, scaled = gaps.n0, 2 * gaps.n1, gaps.scaled_sum
    discriminant = (long - scaled) ** 2 + n0 * (n0 + 2 * (long + scaled))
    root = jnp.sqrt(jnp.maximum(discriminant, 1e-12))
    return _at_edges(ratio(2 * long, n0 + long + scaled + root), gaps)


def dgaps_formula(gaps: Gaps, run_length: int | Array) -> Array:
    """The likelihood can have two maxima, so the higher is bracketed on a grid first."""
    points = 128
    d = gaps.rate * run_length
    grid = jnp.arange(1, points + 1, dtype=d.dtype).reshape((-1,) + (1,) * d.ndim) / points
    best = pick(grid, jnp.argmax(log_likelihood(grid, gaps, d), 0))
    score = derivative(lambda theta: log_likelihood(theta, gaps, d))
    high = jnp.minimum(best + 1 / points, 1)
    theta = bisect(lambda theta: score(theta) < 0, best - 1 / points, high)
    return _at_edges(jnp.where((high == 1) & (score(high) >= 0), 1, theta), gaps)


def observed_se(theta: Array, gaps: Gaps, d: Array | float = 0.0) -> Array:
    information = -derivative(derivative(lambda value: log_likelihood(value, gaps, d)))(theta)
    no_maximum = (gaps.n1 == 0) & (d > 0)
    return jnp.where(no_maximum, jnp.nan, jnp.sqrt(ratio(1, information)))


def expected_se(theta: Array, gaps: Gaps, censored: bool, d: Array | float = 0.0) -> Array:
    w = jnp.exp(-theta * d)
    per_time = w * ((theta * d**2 - 2 * d + w) / (1 - theta * w) + 2 / theta)
    information = (gaps.n0 + gaps.n_inner) * per_time + censored * gaps.n_segments * 2 * w / theta
    defined = (gaps.n1 > 0) & jnp.isfinite(information + observed_se(theta, gaps, d))
    return jnp.where(defined, jnp.sqrt(ratio(1, information)), jnp.nan)
