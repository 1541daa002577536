"""Estimators that can be differentiated in the data, the threshold and process parameters.

Each step exceeds with probability sigmoid((x - u) / (temperature × scale)), and the exact formula
is applied to the expected sums. The scale is the spread of the data's own tail, so a temperature
means the same for any units. As it falls to 0, the estimates tend to the exact ones.

Time is the last axis. `quantile` is one number. `threshold` broadcasts against the batch axes.
The result is NaN, with a zero gradient, if nothing comes near the threshold or a value is missing.

>>> import jax, jaxei
>>> def theta(phi):
...     paths = jaxei.processes.MaxAR(phi).sample(jax.random.key(0), 2000, shape=(64,))
...     return jaxei.smooth.upcrossings(paths, quantile=0.95).mean()
>>> round(float(jax.grad(theta)(0.5)))
-1
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxei import _checks
from jaxei._core.arithmetic import ratio
from jaxei._help import explaining
from jaxei._kernels import Array, shift
from jaxei.estimators._arrays import (
    Arguments,
    Threshold,
    Values,
    as_series_array,
    compiled,
    keeps_float64,
    require_one_quantile,
)
from jaxei.estimators._cycles import max_stable_theta_z
from jaxei.estimators._gap_likelihood import kgaps_maximum
from jaxei.estimators._glossary import ARGUMENTS
from jaxei.estimators._table import METHODS
from jaxei.smooth import _soften
from jaxei.smooth._sums import NEGLIGIBLE, expected_gaps, expected_moments, unless_negligible

__all__ = ["cycles", "cycles_ff", "intervals", "runs", "suveges", "upcrossings"]

_TEMPERATURE = 0.05
_explained = explaining(
    ARGUMENTS
    | {
        "quantile": "The one quantile to exceed, 0.95 by default.",
        "temperature": "The sigmoid's width, in units of the tail's spread. Lower is nearer the "
        "exact estimate, and gives a noisier gradient.",
    }
)

_Formula = Callable[[Array, Array, int, float | Array], Array]


@_explained
def runs(
    x: Values,
    *,
    run_length: int | None = None,
    k: int | None = None,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.runs`. The run length is 1 by default, or k - 1.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.smooth.runs(x, k=5)), 2)
    0.72
    """
    k = int(METHODS["runs"].k_from(2 if k is None and run_length is None else k, run_length))
    return _apply(x, _runs, "runs", k, quantile, threshold, temperature)


@_explained
def upcrossings(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.upcrossings`.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.smooth.upcrossings(x)), 2)
    0.91
    """
    return _apply(x, _cycles, "cycles", 2, quantile, threshold, temperature)


@_explained
def intervals(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.intervals`. Its gradient is zero where it is capped at 1.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.smooth.intervals(x)), 2)
    0.47
    """
    return _apply(x, _intervals, "intervals", 1, quantile, threshold, temperature)


@_explained
def suveges(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.suveges`.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.smooth.suveges(x)), 2)
    0.91
    """
    return _apply(x, _suveges, "suveges", 1, quantile, threshold, temperature)


@_explained
def cycles(
    x: Values,
    *,
    k: int,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.cycles`.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.smooth.cycles(x, k=5)), 2)
    0.66
    """
    k = _checks.whole_number("k", k, 2)
    return _apply(x, _cycles, "cycles", k, quantile, threshold, temperature)


@_explained
def cycles_ff(
    x: Values,
    *,
    k: int,
    quantile: Values | None = None,
    threshold: Values | None = None,
    temperature: float | Array = _TEMPERATURE,
) -> Array:
    """The smooth `estimators.cycles_ff`. The cycles' ranks are smoothed too.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.smooth.cycles_ff(x, k=5)), 2)
    0.73
    """
    k = _checks.whole_number("k", k, 2)
    return _apply(x, _cycles_ff, "cycles_ff", k, quantile, threshold, temperature)


def _runs(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    opens = p
    for back in range(1, k):
        opens = opens * (1 - shift(p, back, 0))
    return ratio(opens.sum(0), unless_negligible(p.sum(0)))


def _in_blocks(values: Array, k: int) -> Array:
    return values[: len(values) // (k - 1) * (k - 1)].reshape(-1, k - 1, *values.shape[1:])


def _cycle_probabilities(p: Array, k: int) -> Array:
    blocks = _in_blocks(p, k)
    return functools.reduce(lambda a, b: a + b - a * b, [blocks[:, j] for j in range(k - 1)])


def _cycles(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    z = _cycle_probabilities(p, k)
    crossings = ((1 - z[:-1]) * z[1:]).sum(0)
    return ratio(crossings, unless_negligible(p.sum(0)))


def _cycles_ff(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    mean = jax.vmap(_soften.mean_pair_rank, (1, None))(_in_blocks(x, k).max(1), temperature)
    scale = ratio(_cycle_probabilities(p, k).sum(0), p.sum(0).clip(NEGLIGIBLE))
    return scale * max_stable_theta_z(mean)


def _intervals(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    return expected_moments(p).theta


def _suveges(p: Array, x: Array, k: int, temperature: float | Array) -> Array:
    return kgaps_maximum(expected_gaps(p))


@keeps_float64
def _apply(
    x: Values,
    formula: _Formula,
    name: str,
    k: int,
    quantile: Values | None,
    threshold: Values | None,
    temperature: float | Array,
) -> Array:
    x = as_series_array(x)
    METHODS[name].check_length(x.shape[-1], k)
    _checks.within("temperature", temperature, 0, math.inf)
    require_one_quantile(quantile)
    level, max_rate = Threshold.of(quantile, threshold)
    return compiled(_evaluate, max_rate, formula, k)(x, Arguments(level, temperature=temperature))


def _evaluate(x: Array, given: Arguments, max_rate: float, formula: _Formula, k: int) -> Array:
    soft = _soften.soften(x, given.threshold, max_rate, given.temperature)
    theta = formula(soft.probabilities, soft.values, k, soft.temperature)
    defined = soft.whole & (soft.probabilities.sum(0) > NEGLIGIBLE)
    return jnp.where(defined, theta, jnp.nan).reshape(soft.batch)
