"""The expected sums over the times between exceedances, if step t exceeds with probability p[t]."""

import jax.numpy as jnp

from jaxei._kernels import Array, shift
from jaxei._kernels.xla.recursions import linear
from jaxei.estimators._gap_likelihood import Gaps
from jaxei.estimators._intervals import Moments

NEGLIGIBLE = 1e-3
"""Fewer expected events than this count as none."""


def unless_negligible(expected: Array) -> Array:
    return jnp.where(expected > NEGLIGIBLE, expected, 0)


def _waits(p: Array) -> tuple[Array, Array, Array]:
    """E[1], E[T - 1] and E[(T - 1)(T - 2)] for an exceedance at each step, if one came before."""
    quiet = 1 - p
    seen = shift(linear(quiet, jnp.asarray(p)), 1, 0)
    excess = shift(linear(quiet, jnp.asarray(quiet * seen)), 1, 0)
    return seen, excess, shift(linear(quiet, jnp.asarray(2 * quiet * excess)), 1, 0)


def expected_moments(p: Array) -> Moments:
    times, excess, falling = ((p * wait).sum(0) for wait in _waits(p))
    ones, twos = (p[:-1] * p[1:]).sum(0), (p[:-2] * (1 - p[1:-1]) * p[2:]).sum(0)
    times = unless_negligible(times)
    return Moments(times, times - ones - twos, excess, falling)


def expected_gaps(p: Array) -> Gaps:
    """For run length 1, without end gaps."""
    sums = expected_moments(p)
    ones, zero = (p[:-1] * p[1:]).sum(0) * (sums.n_times > 0), jnp.zeros_like(sums.n_times)
    return Gaps(ones, sums.n_times - ones, zero, sums.excess, p.sum(0), zero + 1, zero + len(p))
