"""From users' arrays, with time last, to a `Tail` and back."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxei import _checks
from jaxei._kernels import order
from jaxei._kernels.lanes import shift
from jaxei.estimators._methods import Estimator
from jaxei.estimators._series import Series, Tail

DEFAULT_QUANTILE = 0.95

P = ParamSpec("P")
R = TypeVar("R")


def keeps_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run in float64, and return NumPy, when the data are 64-bit and JAX would round them.

    Rounding makes ties. Inside `jit` or `grad` the switch is impossible, and JAX's rule applies.
    """

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        data = args[0] if args else kwargs.get("x", kwargs.get("series"))
        if _checks.float_dtype(None).itemsize == 8 or _checks.is_traced((args, kwargs)):
            return function(*args, **kwargs)
        dtype = data.dtype if isinstance(data, jax.Array) else np.asarray(data).dtype
        if dtype.itemsize < 8 or _checks.is_traced(jnp.negative(0)):
            return function(*args, **kwargs)
        with jax.enable_x64():
            result = function(*args, **kwargs)
            return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, Array) else x, result)

    return wrapped


def as_series_array(x: Any) -> Array:
    if hasattr(x, "columns") or "time" in getattr(x, "dims", ())[:-1]:
        raise ValueError("x has time on another axis than its last; pass its values, transposed.")
    if isinstance(x, np.ma.MaskedArray):
        x = np.ma.filled(x.astype(float), np.nan)
    x = jnp.asarray(x if _checks.is_traced(x) or isinstance(x, Array) else np.asarray(x))
    if x.ndim == 0 or x.size == 0:
        raise ValueError(f"x has shape {x.shape}; it needs values along its last axis, time.")
    if jnp.iscomplexobj(x):
        raise ValueError("x is complex; pass its modulus or its real part.")
    return x if x.dtype.itemsize >= 4 else x.astype(jnp.float32)


def float_type(x: Array) -> np.dtype:
    return x.dtype if jnp.issubdtype(x.dtype, jnp.floating) else _checks.float_dtype(None)


def keys_like(x: Array, values: Array) -> Array:
    """Keys of `values`, which are `x` itself or thresholds for it."""
    if jnp.issubdtype(x.dtype, jnp.floating):
        return order.to_keys(values.astype(x.dtype))
    signed = jnp.dtype(f"int{8 * x.dtype.itemsize}")
    whole = jnp.floor(values).astype(x.dtype)
    if x.dtype == signed:
        return whole
    return jnp.where(values < 0, 0, whole).astype(signed) ^ jnp.iinfo(signed).min


class Threshold(NamedTuple):
    """Either a share above (1 - quantile) or a level."""

    share: Any
    level: Any

    @classmethod
    def of(cls, quantile: Any, threshold: Any) -> tuple["Threshold", float]:
        """Also returns a bound on the share that is known at trace time."""
        if threshold is not None:
            if quantile is not None:
                raise ValueError("Give quantile or threshold, not both.")
            return cls(None, jnp.asarray(threshold)), 1.0
        quantile = DEFAULT_QUANTILE if quantile is None else quantile
        _checks.probability("quantile", quantile)
        # Both branches go by way of the decimal digits, so that a float32 0.95 means 0.95.
        if _checks.is_traced(quantile):
            share = 1 - jnp.asarray(quantile)
            decimal = jnp.round(share, 6)
            is_decimal = jnp.abs(share - decimal) < jnp.finfo(share.dtype).eps / 2
            return cls(jnp.where(is_decimal, decimal, share), None), 1.0
        share = 1 - np.asarray(quantile).astype(str).astype(float)
        return cls(share, None), float(share.max())


def make_tail(
    x: Array, threshold: Threshold, max_share: float, segments: Array | None = None
) -> tuple[Tail, Callable[[Array], Array]]:
    """A tail with lanes (quantiles, series), and the function that restores the user's axes."""
    batch = x.shape[:-1]
    if threshold.level is not None:
        try:
            batch = jnp.broadcast_shapes(batch, threshold.level.shape)
        except ValueError:
            raise ValueError(
                f"threshold has shape {threshold.level.shape}, but needs one value for each series,"
                f" shape {batch}. For a threshold that varies in time, subtract it from x."
            ) from None

    def time_first(array: Array) -> Array:
        return jnp.broadcast_to(array, (*batch, x.shape[-1])).reshape(-1, x.shape[-1]).T[:, None]

    starts = None
    if segments is not None:
        starts = time_first(segments) != shift(time_first(segments), 1, 0)
    series = Series(time_first(keys_like(x, x)), float_type(x), x.shape[-1], starts)
    if threshold.level is None:
        share = jnp.asarray(threshold.share, series.dtype)
        tail, last = Tail.at_share(series, share.reshape(-1, 1), max_share), share.shape
    else:
        level = jnp.broadcast_to(threshold.level, batch).reshape(1, -1)
        nothing_exceeds = jnp.iinfo(series.keys.dtype).max
        level = jnp.where(jnp.isnan(level), nothing_exceeds, keys_like(x, level))
        tail, last = Tail.at_level(series, level), ()

    def restore(result: Array) -> Array:
        lanes = (int(np.prod(last)), series.keys.shape[-1])
        inner = result.shape[:-2]
        result = jnp.broadcast_to(result, (*inner, *lanes))
        return jnp.moveaxis(result, (-1, -2), (0, 1)).reshape(*batch, *last, *inner)

    return tail, restore


def as_segments(segments: Any, n: int) -> Array | None:
    if segments is None:
        return None
    if np.shape(segments)[-1:] != (n,):
        raise ValueError(f"segments needs one label for each of the {n} time steps.")
    if _checks.is_traced(segments):
        return jnp.asarray(segments)
    return jnp.asarray(np.unique(segments, return_inverse=True)[1].reshape(np.shape(segments)))


@keeps_float64
def apply(
    x: Any,
    method: str,
    quantile: Any = None,
    threshold: Any = None,
    missing: str | None = None,
    segments: Any = None,
    k: Any = None,
    run_length: Any = None,
    **options: Any,
) -> Array:
    x = as_series_array(x)
    estimator = Estimator.of(method, missing, **options)
    if estimator.method.lag == "run_length" and k is None and run_length is None:
        run_length = 1
    lag = estimator.lag_from(k, run_length)
    estimator.check_length(x.shape[-1], lag)
    static, traced = (lag, None) if isinstance(lag, int) else (None, lag)
    if quantile is None and threshold is None:
        quantile = 1 - estimator.method.default_share(np.float64(x.shape[-1]))
    labels = as_segments(segments, x.shape[-1])
    return _apply(x, *Threshold.of(quantile, threshold), labels, estimator, static, traced)


@functools.partial(jax.jit, static_argnums=(2, 4, 5))
def _apply(
    x: Array,
    threshold: Threshold,
    max_share: float,
    segments: Array | None,
    estimator: Estimator,
    static_lag: int | None,
    traced_lag: Array | None,
) -> Array:
    tail, restore = make_tail(x, threshold, max_share, segments)
    if traced_lag is None:
        return restore(estimator(tail, static_lag))
    return restore(estimator(tail, jnp.broadcast_to(traced_lag, x.shape[:-1]).reshape(1, -1)))
