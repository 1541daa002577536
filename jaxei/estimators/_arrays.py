"""From researchers' arrays, with time last, to a `Tail` and back."""

import functools
import math
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np

from jaxei import _checks, _kernels
from jaxei._core.arithmetic import Lag
from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels import Array, namespace, shift
from jaxei.estimators._method import DEFAULT_RATE, Method

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    Values: TypeAlias = ArrayLike | Array
else:
    Values = Array | list

P = ParamSpec("P")
R = TypeVar("R")
Restore = Callable[[Array], Array]
"""From an array whose last axes are the lanes to one whose first axes are the user's."""


def _jax_would_round(data: object, others: object) -> bool:
    """Whether the data are 64-bit while JAX is not. Under `jit` or `grad` JAX's rule applies."""
    jax = sys.modules.get("jax")
    if jax and (jax.config.jax_enable_x64 or _checks.is_traced((data, others))):
        return False
    dtype = data.dtype if jax and isinstance(data, jax.Array) else np.asarray(data).dtype
    return dtype.itemsize >= 8


def keeps_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Run JAX code in float64, and return NumPy, if JAX would round the data into ties."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> R:
        import jax

        data = args[0] if args else kwargs.get("x", kwargs.get("series"))
        if not _jax_would_round(data, (args, kwargs)) or _checks.is_traced(jax.numpy.negative(0)):
            return function(*args, **kwargs)
        with jax.enable_x64():
            result = function(*args, **kwargs)
            return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, result)

    return wrapped


def as_series_array(x: Values, on_host: bool = False) -> Array:
    """A checked array of at least 32 bits: JAX's, or NumPy's if `on_host`."""
    if hasattr(x, "columns") or "time" in getattr(x, "dims", ())[:-1]:
        raise ValueError("x has time on another axis than its last; pass its values, transposed.")
    if isinstance(x, np.ma.MaskedArray):
        x = np.ma.filled(x.astype(float), np.nan)
    if on_host:
        array: Array = np.asarray(x)
    else:
        import jax

        is_jax = _checks.is_traced(x) or isinstance(x, jax.Array)
        array = jax.numpy.asarray(x if is_jax else np.asarray(x))
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"x has shape {array.shape}; it needs values along its last axis, time.")
    if array.dtype.kind == "c":
        raise ValueError("x is complex; pass its modulus or its real part.")
    if array.dtype.kind in "OUSMm":
        raise TypeError("x must hold numbers only; convert it, with NaN for what is missing.")
    return array if array.dtype.itemsize >= 4 else array.astype(np.float32)


def float_type(x: Array) -> np.dtype:
    if x.dtype.kind == "f":
        return x.dtype
    return np.dtype(float) if isinstance(x, np.ndarray) else _checks.float_dtype(None)


def keys_like(x: Array, values: Array) -> Array:
    """Keys of `values`, which are `x` itself or thresholds for it."""
    if x.dtype.kind == "f":
        return _kernels.to_keys(values if values.dtype == x.dtype else values.astype(x.dtype))
    xp, signed = namespace(x, values), np.dtype(f"int{8 * x.dtype.itemsize}")
    whole = values
    if values.dtype.kind == "f":
        # A float beyond the integers' range would wrap around.
        least, most = np.iinfo(x.dtype).min, np.iinfo(x.dtype).max
        whole = xp.floor(xp.maximum(values, float(least))).astype(x.dtype)
        whole = xp.where(values >= float(most), x.dtype.type(most), whole)
    if values.dtype.kind == "u" and x.dtype == signed and values.itemsize == x.itemsize:
        whole = xp.minimum(values, np.iinfo(signed).max)
    if x.dtype == signed:
        return whole.astype(signed)
    return xp.where(values < 0, 0, whole).astype(signed) ^ np.iinfo(signed).min


class Threshold(NamedTuple):
    """Either a rate of exceedance (1 - quantile) or a level, for the tail turned `upwards`."""

    rate: Array | None
    level: Array | None

    @classmethod
    def of(
        cls, quantile: Values | None, threshold: Values | None, tail: str = "upper"
    ) -> tuple["Threshold", float]:
        """Also returns a bound on the rate that is known at trace time."""
        _checks.one_of("tail", tail, ("upper", "lower"))
        if threshold is not None:
            if quantile is not None:
                raise ValueError(_checks.QUANTILE_OR_THRESHOLD)
            level = as_array(threshold)
            return cls(None, _safe_to_narrow(level) if tail == "upper" else -1.0 * level), 1.0
        quantile = 1 - DEFAULT_RATE if quantile is None else quantile
        _checks.probability("quantile", quantile)
        # Both branches go by way of the decimal digits, so that a float32 0.95 means 0.95.
        if _checks.is_traced(quantile):
            rate = _rate_beyond(as_array(quantile), tail)
            held = sys.modules["jax"].lax.stop_gradient(rate)
            is_decimal = abs(held - held.round(6)) < np.finfo(rate.dtype).eps / 2
            decimal = held.round(6) + (rate - held)
            return cls(namespace(rate).where(is_decimal, decimal, rate), None), 1.0
        rate = _rate_beyond(np.asarray(quantile).astype(str).astype(float), tail)
        return cls(rate, None), float(rate.max())


def _rate_beyond(quantile: Array, tail: str) -> Array:
    """For the lower tail, 0.05 and 0.95 both mean the lowest 5%."""
    return 1 - quantile if tail == "upper" else namespace(quantile).minimum(quantile, 1 - quantile)


def upwards(x: Array, tail: str) -> Array:
    """As floats, with the tail of interest at the top."""
    x = x.astype(float_type(x))
    return -x if tail == "lower" else x


def require_one_quantile(quantile: Values | None) -> None:
    if as_array(quantile).ndim:
        raise ValueError("This function takes one quantile; use jax.vmap for several.")


def with_batch_axes(results: R, batch: tuple[int, ...]) -> R:
    """Each array of a result, whose first axis lists the series, with the batch's axes instead."""
    return sys.modules["jax"].tree.map(lambda v: v.reshape((*batch, *v.shape[1:])), results)


def _safe_to_narrow(level: Array) -> Array:
    """`jit` cuts 64-bit integers down to 32, and a large one would wrap around."""
    if not isinstance(level, np.ndarray) or level.dtype.kind not in "iuO":
        return level
    for kind in (np.int32, np.uint32):
        if np.all((level >= np.iinfo(kind).min) & (level <= np.iinfo(kind).max)):
            return level.astype(kind)
    # Only 64-bit data can tell an integer from the nearest float, and they are never cut.
    rounded = level.astype(float)
    return rounded if level.dtype == object or rounded.tolist() == level.tolist() else level


def as_array(values: object) -> Array:
    """JAX's if it holds a tracer, and otherwise NumPy's."""
    return (
        sys.modules["jax"].numpy.asarray(values)
        if _checks.is_traced(values)
        else np.asarray(values)
    )


def as_lanes(array: Array, batch: tuple[int, ...]) -> Array:
    """From time last to shape (time, 1, series)."""
    n = array.shape[-1]
    return namespace(array).broadcast_to(array, (*batch, n)).reshape(-1, n).T[:, None]


def make_tail(
    x: Array, threshold: Threshold, max_rate: float, segments: Array | None = None
) -> tuple[Tail, Restore]:
    """A tail with lanes (quantiles, series), and the function that restores the user's axes."""
    xp, batch, n = namespace(x), x.shape[:-1], x.shape[-1]
    if threshold.level is not None:
        try:
            batch = np.broadcast_shapes(batch, threshold.level.shape)
        except ValueError:
            raise ValueError(
                f"threshold has shape {threshold.level.shape}, but needs one value for each series,"
                f" shape {batch}. For a threshold that varies in time, subtract it from x."
            ) from None

    starts = None
    if segments is not None:
        labels = as_lanes(xp.asarray(segments), batch)
        starts = labels != shift(labels, 1, 0)
    keys = keys_like(x, x)
    by_lane = _kernels.computed_once(as_lanes(keys, batch))
    series = Series(by_lane, float_type(x), n, starts, complete=keys is x)
    last: tuple[int, ...] = ()
    if threshold.level is None:
        rate = xp.asarray(threshold.rate, series.dtype)
        tail, last = Tail.at_rate(series, rate.reshape(-1, 1), max_rate), rate.shape
    else:
        level = xp.broadcast_to(threshold.level, batch).reshape(1, -1)
        level = xp.where(xp.isnan(level), _kernels.highest(keys), keys_like(x, level))
        tail = Tail.at_level(series, level)

    def restore(result: Array) -> Array:
        inner = result.shape[:-2]
        result = xp.broadcast_to(result, (*inner, math.prod(last), series.keys.shape[-1]))
        return xp.moveaxis(result, (-1, -2), (0, 1)).reshape((*batch, *last, *inner))

    return tail, restore


class Arguments(NamedTuple):
    """What a pure function is given beside the series, and that may be traced."""

    threshold: Threshold
    segments: Array | None = None
    k: Array | None = None
    temperature: float | Array | None = None


def run_pure(function: Callable[..., R], x: Values, given: Arguments, *static: object) -> R:
    """Call `function(x, given, *static)`: on NumPy if JAX would round x, else compiled."""
    if _jax_would_round(x, given):
        with np.errstate(all="ignore"):
            return function(as_series_array(x, on_host=True), given, *static)
    return compiled(function, *static)(as_series_array(x), given)


def run_in_jax(function: Callable[..., R], x: Values, given: Arguments, *static: object) -> R:
    """`run_pure` for a function that only JAX can run."""

    @keeps_float64
    def run(x: Values, given: Arguments) -> R:
        return compiled(function, *static)(as_series_array(x), given)

    return run(x, given)


@functools.lru_cache(maxsize=1024)
def compiled(function: Callable[..., R], *static: object) -> Callable[[Array, Arguments], R]:
    """`function(x, given, *static)` under `jit`, with each device keeping to its own series."""
    import jax

    from jaxei._kernels.xla.sharding import on_each_device

    def local(in_time: tuple, by_series: tuple, shared: tuple) -> R:
        (x, segments), (level, k), (rate, temperature) = in_time, by_series, shared
        return function(x, Arguments(Threshold(rate, level), segments, k, temperature), *static)

    def estimate(x: Array, given: Arguments) -> R:
        rate, level = given.threshold
        return on_each_device(
            local, (x, given.segments), (level, given.k), (rate, given.temperature)
        )

    return jax.jit(estimate)


def as_segments(segments: Values | None, n: int) -> Array | None:
    if segments is None:
        return None
    labels = as_array(segments)
    if labels.shape[-1:] != (n,):
        raise ValueError(f"segments needs one label for each of the {n} time steps.")
    if _checks.is_traced(labels):
        return labels
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)


def length_of(x: Values) -> int:
    shape = x.shape if hasattr(x, "shape") else as_array(x).shape
    if not shape or not math.prod(shape) or hasattr(x, "columns"):
        as_series_array(x, on_host=True)  # names the fault
    return shape[-1]


def apply(
    x: Values,
    kind: type[Method],
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str | None = None,
    segments: Values | None = None,
    k: Lag | None = None,
    run_length: Lag | None = None,
    **options: object,
) -> Array:
    """What each public estimator does."""
    n, method = length_of(x), kind().configured(missing, **options)
    if method.takes == "run_length" and k is None and run_length is None:
        run_length = 1
    k = method.k_from(k, run_length)
    method.check_length(n, k)
    if quantile is None and threshold is None:
        quantile = 1 - method.default_rate(np.asarray(float(n)))
    level, max_rate = Threshold.of(quantile, threshold)
    static_k, traced_k = (k, None) if isinstance(k, int) else (None, k)
    given = Arguments(level, as_segments(segments, n), traced_k)
    return run_pure(_apply, x, given, max_rate, method, static_k)


def _apply(
    x: Array,
    given: Arguments,
    max_rate: float,
    method: Callable[[Tail, Lag], Array],
    static_k: int | None,
) -> Array:
    tail, restore = make_tail(x, given.threshold, max_rate, given.segments)
    k = static_k or namespace(x).broadcast_to(given.k, x.shape[:-1]).reshape(1, -1)
    return restore(method(tail, k)).copy()
