"""Users' own estimators, as methods like any other."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxei._kernels import order
from jaxei.estimators._methods import METHODS, Method
from jaxei.estimators._series import Tail

Function = TypeVar("Function", bound=Callable[..., Any])


def method_from(function: Callable[..., Any], name: str | None = None) -> Method:
    name = name or getattr(getattr(function, "func", function), "__name__", "custom")
    takes = inspect.signature(function).parameters
    fixed = getattr(function, "keywords", {})
    wanted = [option for option in ("quantile", "k") if option in takes and option not in fixed]

    def compute(tail: Tail, k: int | Array | None = None) -> Array:
        def one(x: Array, quantile: Array, traced_k: Array) -> Array:
            offered = {"quantile": quantile, "k": k if isinstance(k, int) else traced_k}
            try:
                theta = jnp.asarray(function(x, **{key: offered[key] for key in wanted}), x.dtype)
            except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
                raise ValueError(
                    f"JAX cannot trace {name}; write it with jax.numpy, and with masks in place "
                    "of `if` and boolean indexing."
                ) from error
            if theta.ndim:
                raise ValueError(f"{name} must return one number, not shape {theta.shape}.")
            return theta

        x = jnp.moveaxis(order.from_keys(tail.series.keys), 0, -1)
        over_lanes = jnp.vectorize(one, signature="(n),(),()->()")
        return over_lanes(x, 1 - tail.share, 0 if k is None else k)

    lag: Any = "k" if "k" in wanted else None
    return Method(
        name, compute, lag=lag, missing=(), uses_threshold="quantile" in wanted, source=function
    )


def register(function: Function, name: str | None = None) -> Function:
    """Make an estimator of your own known to `estimate`, `compare` and studies, by its name.

    The function takes one series and returns one number, and JAX can trace it. If it has
    parameters named `quantile` or `k`, it is given them, possibly as tracers. Series with missing
    values are refused for it. Its intervals come from the block bootstrap.
    """
    method = method_from(function, name)
    if method.name == "default" or METHODS.get(method.name, method).source is None:
        raise ValueError(
            f"{method.name!r} is a built-in method; register yours under another name."
        )
    METHODS[method.name] = method
    return function
