"""The table of methods, which the pure functions, the analyst's functions and studies all read."""

from collections.abc import Callable

from jaxei import _checks
from jaxei._help import Function
from jaxei.estimators import (
    _blend,
    _blocks,
    _cycles,
    _gaps,
    _intervals,
    _iwls,
    _learned,
    _max_stable,
    _maxima,
    _runs,
)
from jaxei.estimators._custom import UserFunction
from jaxei.estimators._method import Method

DEFAULT = "blend"
_BUILT_IN: list[Method] = [
    _runs.Runs(),
    _intervals.Intervals(),
    _runs.Upcrossings(),
    _gaps.Suveges(),
    _runs.CycleUpcrossings(),
    _cycles.CyclesUpcrossings(),
    _cycles.CyclesIntervals(),
    _cycles.CyclesLikelihood(),
    _cycles.CyclesTdc(),
    _cycles.CyclesFF(),
    _cycles.CyclesFFStar(),
    _max_stable.MaxStable(),
    _blocks.Blocks(),
    _blend.Blend(),
    _gaps.KGaps(),
    _gaps.DGaps(),
    _iwls.Iwls(),
    _maxima.SemiparametricMaxima(),
    _learned.Learned(),
]
METHODS = {method.name: method for method in _BUILT_IN}
_RESERVED = frozenset({"default", *METHODS})


def look_up(method: str | Callable[..., object]) -> Method:
    """The method for a name or a user's function."""
    if isinstance(method, Method):
        return method
    if callable(method):
        return UserFunction.of(method)
    name = DEFAULT if method == "default" else method
    _checks.one_of("method", name, METHODS)
    return METHODS[name]


def register(function: Function, name: str | None = None) -> Function:
    """Give an estimator of your own a name that `estimate`, `compare` and studies know.

    They also take the function itself. It takes one series and returns one number, and JAX can
    trace it. If it has parameters named `quantile` or `k`, it is given them, possibly as tracers;
    its other parameters are its options. Series with missing values are refused for it. Its
    intervals come from the block bootstrap.

    Args:
        function: The estimator.
        name: By default the function's own.

    >>> import jax.numpy as jnp, jaxei
    >>> @jaxei.estimators.register
    ... def downcrossings(x, quantile):
    ...     high = x > jnp.quantile(x, quantile)
    ...     return (high[:-1] & ~high[1:]).sum() / high.sum()
    >>> round(jaxei.estimate(jaxei.datasets.dax_returns(), "downcrossings", interval=None).theta, 2)
    0.9
    """
    method = UserFunction.of(function, name)
    if method.name in _RESERVED:
        raise ValueError(
            f"{method.name!r} is a built-in method; register yours under another name."
        )
    METHODS[method.name] = method
    return function
