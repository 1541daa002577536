"""The default estimator.

Runs merges clusters that fall close by chance, and comes out low. The hazard of an exceedance
after a quiet spell is free of that, but comes out high under negative dependence. Both come out
high if k is too small, which the hazard after a longer spell reveals. The constants were chosen by
`experiments/tune_default.py`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxei.estimators._events import Events, ratio
from jaxei.estimators._gaps import end_times, step_terms

RUNS_WEIGHT = 0.5
LONG_SPELL = 9


def default_share(observed: Any) -> Any:
    """1 - quantile: 0.7 n^(-1/3), and at most 0.14."""
    return 0.7 * observed.clip(125) ** (-1 / 3)


def long_spell(k: int | Array, least: int | Array = LONG_SPELL) -> Array:
    return jnp.maximum(k - 1, least)


class Spells(NamedTuple):
    """Clusters, and the exceedances and steps that follow a short or a long quiet spell."""

    n_clusters: Array
    n_exceedances: Array
    ends_short: Array
    after_short: Array
    ends_long: Array
    after_long: Array
    steps: Array


def terms(events: Events, k: int | Array, least_spell: int | Array = LONG_SPELL) -> Spells:
    before, after = end_times(events)

    def following(spell: int | Array) -> tuple[Array, Array]:
        waited = jnp.maximum(events.times + events.leads + before - spell, 0)
        # Segments without an exceedance have no row, so their steps are shared among the rows.
        idle = jnp.maximum(events.empty_segments - spell, 0).sum(0)
        shared = step_terms(events) * (idle / events.steps)
        return waited > 0, waited + jnp.maximum(after - spell, 0) + shared

    counts = events.opens_cluster(k - 1), events.valid
    spells = *following(k - 1), *following(long_spell(k, least_spell))
    return Spells(*events.floats(*counts, *spells, step_terms(events)))


def formula(sums: Spells, runs_weight: float = RUNS_WEIGHT) -> Array:
    runs = ratio(sums.n_clusters, sums.n_exceedances)

    def from_hazard(ends: Array, steps: Array, otherwise: Array | float) -> Array:
        # After a quiet spell, a max-stable process stays quiet with probability F(u)^θ.
        theta = jnp.log1p(-ratio(ends, steps)) / jnp.log1p(-sums.n_exceedances / sums.steps)
        return jnp.where(ends > 0, jnp.minimum(theta, 1), otherwise)

    short = from_hazard(sums.ends_short, sums.after_short, runs)
    long = from_hazard(sums.ends_long, sums.after_long, 1.0)
    return jnp.minimum(short + runs_weight * (runs - short), long)
