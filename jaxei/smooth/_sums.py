"""The sums that the exact formulas take, as expected if step t exceeds with probability p[t]."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

from jaxei._core.counts import Counts
from jaxei._kernels import Array
from jaxei._kernels.xla.recursions import linear
from jaxei.estimators._blend import LONG_SPELL, Spells
from jaxei.estimators._gap_likelihood import Gaps
from jaxei.estimators._intervals import Moments
from jaxei.estimators._soft_tail import SoftTail

NEGLIGIBLE = 1e-3
"""Fewer expected events than this count as none."""


def unless_negligible(expected: Array) -> Array:
    return jnp.where(expected > NEGLIGIBLE, expected, 0)


def moved(array: Array, steps: int) -> Array:
    """Rows later by `steps`, and zeros. Unlike that of `shift`, its gradient is no scatter."""
    n, zeros = len(array), jnp.zeros_like(array[: abs(steps)])
    if steps < 0:
        return jnp.concatenate([array[-steps:], zeros])
    return jnp.concatenate([zeros, array[: max(n - steps, 0)]])


def either(first: Array, second: Array) -> Array:
    """The probability of at least one of two independent events."""
    return first + second - first * second


def over_windows(
    join: Callable[[Array, Array], Array], values: Array, width: int, steps_left: Array
) -> Array:
    """Joins the `width` values from each step on, as far as its segment goes, by doubling."""

    def extended(near: Array, near_width: int, far: Array) -> Array:
        return jnp.where(steps_left > near_width, join(near, moved(far, -near_width)), near)

    if width == 1:
        return values
    half = over_windows(join, values, width // 2, steps_left)
    whole = extended(half, width // 2, half)
    return extended(whole, width - 1, values) if width % 2 else whole


def _quiet(soft: SoftTail, width: int) -> Array:
    """The probability that none of the `width` steps from each one on exceeds."""
    if width == 0:
        return jnp.ones_like(soft.probabilities)
    return over_windows(jnp.multiply, 1 - soft.probabilities, width, soft.steps_left)


def runs(soft: SoftTail, k: int) -> Counts:
    """A cluster is counted at its last exceedance, which k - 1 quiet steps follow."""
    p = soft.probabilities
    closes = jnp.where(soft.steps_left > 1, moved(_quiet(soft, k - 1), -1), 1)
    return Counts((p * closes).sum(0), unless_negligible(p.sum(0)))


def spells(soft: SoftTail, k: int) -> Spells:
    """Kept just inside the formula's domain, outside which its gradient would be NaN."""
    p, almost_one = soft.probabilities, 1 - 4 * np.finfo(soft.probabilities.dtype).eps

    def following(spell: int) -> tuple[Array, Array]:
        after = jnp.where(soft.steps_left > spell, _quiet(soft, spell), 0)
        ends = unless_negligible((after * moved(p, -spell)).sum(0))
        return ends, jnp.where(ends > 0, jnp.maximum(after.sum(0), ends / almost_one), 1)

    steps = soft.steps.clip(1)
    n_exceedances = jnp.clip(p.sum(0), NEGLIGIBLE, almost_one * steps)
    short, long = following(k - 1), following(max(k - 1, LONG_SPELL))
    return Spells(runs(soft, k).n_clusters, n_exceedances, *short, *long, steps)


def _at_last_kept(soft: SoftTail, values: Array) -> Array:
    """For each step, the value at the last one before it that is not cut out."""
    kept = soft.stretches.kept
    if kept is not None:
        values = linear(jnp.broadcast_to(~kept, values.shape), jnp.where(kept, values, 0))
    return moved(values, 1)


def _times_of_one(soft: SoftTail) -> Array:
    """At each step, the probability that it ends a time T = 1."""
    return soft.probabilities * _at_last_kept(soft, soft.probabilities)


def moments(soft: SoftTail, k: int = 1) -> Moments:
    """The segments are joined end to end, so a step that is cut out takes no time."""
    p, kept = soft.probabilities, soft.stretches.kept
    quiet = 1 - p
    waiting = quiet if kept is None else jnp.where(kept, quiet, 0)
    # E[1], E[T - 1] and E[(T - 1)(T - 2)] for an exceedance at each step, if one came before.
    seen = moved(linear(quiet, jnp.asarray(p)), 1)
    excess = moved(linear(quiet, jnp.asarray(waiting * seen)), 1)
    falling = moved(linear(quiet, jnp.asarray(2 * waiting * excess)), 1)
    n_times = unless_negligible((p * seen).sum(0))
    twos = p * _at_last_kept(soft, quiet * _at_last_kept(soft, p))
    n_long_times = n_times - (_times_of_one(soft) + twos).sum(0)
    return Moments(n_times, n_long_times, (p * excess).sum(0), (p * falling).sum(0))


def gaps(soft: SoftTail, k: int = 1) -> Gaps:
    """For run length 1, without end gaps."""
    sums = moments(soft)
    ones, zero = _times_of_one(soft).sum(0) * (sums.n_times > 0), jnp.zeros_like(sums.n_times)
    n_exceedances = soft.probabilities.sum(0)
    return Gaps(
        ones, sums.n_times - ones, zero, sums.excess, n_exceedances, zero + 1, zero + soft.steps
    )
