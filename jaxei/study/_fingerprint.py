"""A digest of all users' code in a study, to notice when it has changed."""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence

import jax
import numpy as np

from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels.xla.tracing import trace
from jaxei.estimators._custom import UserFunction
from jaxei.estimators._method import DEFAULT_RATE, Method
from jaxei.processes import Process
from jaxei.processes._base import simulate
from jaxei.processes._observed import underlying
from jaxei.study import _step
from jaxei.study._chunks import Point
from jaxei.study._describe import digest, is_built_in


def fingerprint(points: Sequence[Point], dtype: np.dtype) -> str | None:
    """A digest of the traced programs; None if all is built in.

    Compiled programs are remembered by a class's identity, so stale ones are dropped here. A
    user's function has been traced already, and its digest is part of its method.
    """
    with jax.enable_x64(dtype.itemsize == 8):
        found = {key: trace(*call).digest for key, call in dict(_calls(points, dtype)).items()}
    for key, program in found.items():
        seen = _programs_seen(key)
        if seen != [program]:
            if seen:
                _step.compiled_draw.cache_clear()
                _step.compiled_estimate.cache_clear()
            seen[:] = [program]
    methods = {c.method: None for point in points for task in point.tasks for c in task.columns}
    programs = [*found.values(), *(m.program for m in methods if isinstance(m, UserFunction))]
    return digest(programs) if programs else None


@functools.lru_cache(maxsize=4096)
def _programs_seen(key: Hashable) -> list[str]:
    return []


_Call = tuple[Callable[..., object], tuple[object, ...]]


def _calls(points: Sequence[Point], dtype: np.dtype) -> Iterator[tuple[Hashable, _Call]]:
    """Each piece of users' code, under a key that the points of a sweep share."""
    for point in points:
        process, n = underlying(point.process), point.n
        if not is_built_in(process):
            draw = functools.partial(_draw, n, dtype)
            yield (jax.tree.structure(process), n, dtype), (draw, (process,))
        for task in point.tasks:
            for column in task.columns:
                method, k = column.method, column.fixed_k(task.k)
                if not isinstance(method, UserFunction) and not is_built_in(method):
                    estimate = functools.partial(_estimate, method.at_length(n), k)
                    paths, chosen_k = (
                        jax.ShapeDtypeStruct((n, 1), dtype),
                        np.full((1, 1), 2, np.int32),
                    )
                    yield (method, k, n, dtype), (estimate, (paths, chosen_k))


def _draw(n: int, dtype: np.dtype, process: Process) -> object:
    return simulate(process, jax.random.key(0), jax.numpy.arange(1), n, dtype)


def _estimate(method: Method, k: int | None, paths: jax.Array, chosen_k: jax.Array) -> object:
    rate = jax.numpy.full((1, 1), DEFAULT_RATE, paths.dtype)
    return method(Tail.at_rate(Series.of(paths, complete=True), rate, DEFAULT_RATE), k or chosen_k)
