"""The table of methods, which the pure functions, the analyst's functions and studies all read."""

from collections.abc import Callable
from typing import TypeVar

from jaxei import _checks
from jaxei._help import Function
from jaxei.estimators._custom import UserFunction
from jaxei.estimators._method import Method

BuiltIn = TypeVar("BuiltIn", bound=type[Method])

DEFAULT = "blend"
METHODS: dict[str, Method] = {}
_RESERVED = {"default"}


def built_in(method: BuiltIn) -> BuiltIn:
    """A decorator that enters a class in the table, under its `name`."""
    METHODS[method.name] = method()
    _RESERVED.add(method.name)
    return method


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
