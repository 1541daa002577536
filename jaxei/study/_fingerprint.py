"""What users' own code computes now, with every number it reads, wherever that is kept."""

import functools
import hashlib
import re
from collections.abc import Callable, Hashable, Iterator, Sequence

import jax
import numpy as np

from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei.estimators._custom import Call, UserFunction
from jaxei.estimators._method import DEFAULT_RATE, Method
from jaxei.processes import Process
from jaxei.processes._base import simulate
from jaxei.processes._observed import underlying
from jaxei.study import _step
from jaxei.study._chunks import Point
from jaxei.study._describe import digest, is_built_in


def fingerprint(points: Sequence[Point], dtype: np.dtype) -> str | None:
    """A digest of the traced programs; None if all is built in.

    Compiled programs are remembered by a function's identity, so stale ones are dropped here.
    """
    with jax.enable_x64(dtype.itemsize == 8):
        found = {key: _traced(*call) for key, call in dict(_calls(points, dtype)).items()}
    for key, program in found.items():
        seen = _programs_seen(key)
        if seen != [program]:
            if seen:
                _step.compiled_draw.cache_clear()
                _step.compiled_estimate.cache_clear()
            seen[:] = [program]
    return digest(list(found.values())) if found else None


@functools.lru_cache(maxsize=4096)
def _programs_seen(key: Hashable) -> list[str]:
    return []


def _calls(points: Sequence[Point], dtype: np.dtype) -> Iterator[tuple[Hashable, Call]]:
    """Each piece of users' code, under a key that the points of a sweep share."""
    for point in points:
        process, n = underlying(point.process), point.n
        if not is_built_in(process):
            draw = functools.partial(_draw, n, dtype)
            yield (jax.tree.structure(process), n, dtype), (draw, (process,))
        for task in point.tasks:
            for column in task.columns:
                method, k = column.method, column.fixed_k(task.k)
                if isinstance(method, UserFunction):
                    yield (method, k, n, dtype), method.example(n, dtype, k)
                elif not is_built_in(method):
                    estimate = functools.partial(_estimate, method.at_length(n), k)
                    paths, chosen_k = jax.ShapeDtypeStruct((n, 1), dtype), np.int32([[2]])
                    yield (method, k, n, dtype), (estimate, (paths, chosen_k))


def _draw(n: int, dtype: np.dtype, process: Process) -> object:
    return simulate(process, jax.random.key(0), jax.numpy.arange(1), n, dtype)


def _estimate(method: Method, k: int | None, paths: jax.Array, chosen_k: jax.Array) -> object:
    rate = jax.numpy.full((1, 1), DEFAULT_RATE, paths.dtype)
    return method(Tail.at_rate(Series.of(paths, complete=True), rate, DEFAULT_RATE), k or chosen_k)


def _traced(function: Callable[..., object], arguments: tuple[object, ...]) -> str:
    program = jax.make_jaxpr(function)(*arguments)
    total = hashlib.sha256(re.sub(r"0x[0-9a-f]+", "", str(program)).encode())
    for constant in _constants(program):
        if isinstance(constant, jax.Array) and jax.dtypes.issubdtype(
            constant.dtype, jax.dtypes.prng_key
        ):
            constant = jax.random.key_data(constant)
        total.update(np.asarray(constant).tobytes())
    return total.hexdigest()


def _constants(part: object) -> Iterator[object]:
    """The numbers of a program and of those inside it, which its text leaves out or rounds."""
    # Slow to import, and built-in studies do without.
    from jax.extend.core import ClosedJaxpr, Jaxpr

    if isinstance(part, tuple | list):
        for entry in part:
            yield from _constants(entry)
    elif isinstance(part, ClosedJaxpr | Jaxpr):
        yield from getattr(part, "consts", ())
        for equation in part.eqns:
            yield from (atom.val for atom in equation.invars if hasattr(atom, "val"))
            yield from _constants(list(equation.params.values()))
