"""White's information matrix test for the K-gaps and D-gaps likelihoods."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc

from jaxei._kernels.lanes import total
from jaxei.estimators import _gaps
from jaxei.estimators._events import Events
from jaxei.estimators._methods import DGAPS, KGAPS


class InformationTest(NamedTuple):
    theta: Array
    statistic: Array
    p_value: Array


def information_test(
    events: Events, run_length: Array, shifted: bool, censored: bool, peer_sign: bool
) -> InformationTest:
    """Under the model, a gap's squared score and its information have the same mean.

    `shifted` is K-gaps, and otherwise D-gaps.
    """
    additive = KGAPS if shifted else DGAPS
    terms = additive.terms(events, run_length, censored)
    gaps = total(terms)
    theta = additive.from_sums(gaps, run_length=run_length)
    d = 0.0 if shifted else gaps.rate * run_length

    # Each kind of gap: where it occurs, its score g, its information h, and -dh/dθ.
    first = _gaps.derivative(lambda value: jnp.log1p(-value * jnp.exp(-value * d)))
    second = _gaps.derivative(first)
    kinds = [(terms.n0 > 0, first(theta), -second(theta), _gaps.derivative(second)(theta))]
    lengths = _gaps.gap_lengths(events, run_length, censored, shifted)
    for power, length in zip((2, 1, 1), lengths, strict=False):
        score = power / theta - gaps.rate * length
        kinds.append((length > 0, score, power / theta**2, 2 * power / theta**3))
    used, g, h, third = (
        jnp.concatenate([jnp.broadcast_to(part, terms.n0.shape) for part in parts])
        for parts in zip(*kinds, strict=True)
    )

    def mean(values: Array) -> Array:
        return total(jnp.where(used, values, 0)) / gaps.n_gaps

    delta = g**2 - h
    correction = mean(third - 2 * g * h) / mean(h) * g
    variance = mean((delta - correction if peer_sign else delta + correction) ** 2)
    statistic = gaps.n_gaps * mean(delta) ** 2 / variance
    defined = (theta > 0) & jnp.isfinite(_gaps.observed_se(theta, gaps, d))
    statistic = jnp.where(defined, statistic, jnp.nan)
    return InformationTest(theta, statistic, erfc(jnp.sqrt(statistic / 2)))
