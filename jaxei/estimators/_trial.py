"""A trial of a user's function on a made-up series, for mistakes that tracing does not show."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable

import jax
import numpy as np

from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels import Array
from jaxei._results.warnings import EstimationWarning, warn
from jaxei.estimators._exceedances import Exceedances, in_lanes
from jaxei.estimators._method import DEFAULT_RATE

_PADDING = (
    "{} depends on how long the padding of gaps and positions is, as .mean() and len() do. "
    "There are count - 1 gaps: for their mean, write gaps.sum() / (exceedances.count - 1)."
)
_OVERFLOW = (
    "On a trial series of {} values, {} gives {} in float32 but {} in float64. Its counts are then "
    "32-bit integers, whose products can overflow: write count.astype(float), or pass {dtype}."
)
# The fourth power of a smaller count fits in 32 bits.
_LEAST_TO_OVERFLOW = 215
_passed: set[object] = set()


def _arguments(
    n: int, dtype: np.dtype, exceedances: bool, rate: float = DEFAULT_RATE
) -> tuple[Array | Exceedances, ...]:
    """The data, the quantile and k. The series has clusters of two."""
    shocks = 1 / np.random.default_rng(0).standard_exponential((n + 1, 1))
    series = Series.of(np.maximum(shocks[1:], 0.9 * shocks[:-1]).astype(dtype), complete=True)
    tail = Tail.at_rate(series, np.full((1, 1), rate, dtype), rate)
    with np.errstate(all="ignore"):
        data = jax.tree.map(lambda field: field[..., 0, 0], in_lanes(tail, "below", 1))
    quantile, k = np.array(1 - rate, dtype), np.array(2, np.int32)
    return data if exceedances else data.values, quantile, k


@functools.lru_cache(maxsize=64)
def shapes(n: int, dtype: np.dtype, exceedances: bool) -> tuple[object, ...]:
    return jax.eval_shape(lambda *given: given, *_arguments(n, dtype, exceedances))


def check(
    name: str,
    program: str,
    function: Callable[..., list[Array]],
    n: int,
    dtype: np.dtype,
    exceedances: bool,
) -> None:
    """Each program is tried once."""
    if program in _passed:
        return
    data, quantile, k = _arguments(n, dtype, exceedances)
    cases = [data]
    if isinstance(data, Exceedances):
        longer = np.pad(data.positions, (0, len(data.positions) + 1), constant_values=n)
        cases.append(dataclasses.replace(data, _positions=longer))

    def on_each(cases: list[Array | Exceedances], *others: Array) -> list[list[Array]]:
        return [function(case, *others) for case in cases]

    found = np.array(jax.jit(on_each)(cases, quantile, k))
    if not np.allclose(found[0], found[-1], rtol=1e-3, atol=1e-6, equal_nan=True):
        raise ValueError(_PADDING.format(name))
    _, *more = found[0]
    if len(more) == 1 and more[0] < 0:
        raise ValueError(f"{name} returns a negative standard error. Return (θ, se).")
    if len(more) == 2 and more[0] > more[1]:
        raise ValueError(f"{name} returns its upper bound first. Return (θ, lower, upper).")
    _passed.add(program)


def check_overflow(
    name: str, program: str | None, function: Callable[..., list[Array]], n: int, rate: float
) -> None:
    """Warn if a function of the shared threshold gives other results in 32 bits than in 64."""
    if n * rate < _LEAST_TO_OVERFLOW or (program, n, rate) in _passed:
        return

    def results(dtype: np.dtype) -> np.ndarray:
        with jax.enable_x64(dtype.itemsize == 8):
            return np.array(jax.jit(function)(*_arguments(n, dtype, True, rate)), float)

    short = long = results(np.dtype("float32"))
    # A function may be written for float32 alone.
    with contextlib.suppress(TypeError, ValueError):
        long = results(np.dtype("float64"))
    if np.allclose(short, long, rtol=0.05, atol=1e-6, equal_nan=True):
        _passed.add((program, n, rate))
    else:
        shown = (", ".join(f"{value:.3g}" for value in found) for found in (short, long))
        warn(EstimationWarning(_OVERFLOW, n, name, *shown, dtype="float64"))
