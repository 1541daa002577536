"""The default estimator: a blend of two whose biases tend to have opposite signs.

Runs merges clusters that fall close by chance, and comes out low. The hazard of an exceedance
after a quiet spell is free of that, but comes out high where clusters outlast the spell. The
constants were chosen by `experiments/tune_default.py`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxei.estimators._events import Events, ratio
from jaxei.estimators._gaps import end_times, step_terms

RUNS_WEIGHT = 1 / 3
LEAST_RUN_LENGTH = 2
LEAST_QUIET_SPELL = 6


def default_share(observed: Any) -> Any:
    """1 - quantile: n^(-1/3), and at most 0.2."""
    return observed.clip(125) ** (-1 / 3)


def quiet_spell(k: int | Array, least: int | Array = LEAST_QUIET_SPELL) -> Array:
    return jnp.maximum(k - 1, least)


class Spells(NamedTuple):
    n_clusters: Array
    n_exceedances: Array
    n_after_quiet: Array
    """Exceedances that follow a quiet spell."""
    steps_after_quiet: Array
    steps: Array


def terms(
    events: Events,
    k: int | Array,
    least_run_length: int | Array = LEAST_RUN_LENGTH,
    least_spell: int | Array = LEAST_QUIET_SPELL,
) -> Spells:
    spell = quiet_spell(k, least_spell)
    before, after = end_times(events)
    waited = jnp.maximum(events.times + events.leads + before - spell, 0)
    clusters, valid, ended, exposure = events.floats(
        events.opens_cluster(jnp.maximum(k - 1, least_run_length)),
        events.valid,
        waited > 0,
        waited + jnp.maximum(after - spell, 0),
    )
    return Spells(clusters, valid, ended, exposure, step_terms(events))


def formula(sums: Spells, runs_weight: float = RUNS_WEIGHT) -> Array:
    runs = ratio(sums.n_clusters, sums.n_exceedances)
    # After a quiet spell, a max-stable process stays quiet with probability F(u)^θ.
    hazard = ratio(sums.n_after_quiet, sums.steps_after_quiet)
    from_hazard = jnp.log1p(-hazard) / jnp.log1p(-sums.n_exceedances / sums.steps)
    from_hazard = jnp.where(sums.n_after_quiet > 0, jnp.minimum(from_hazard, 1), runs)
    return from_hazard + runs_weight * (runs - from_hazard)
