"""Where a chunk of series is analysed: by NumPy at once, or by JAX once it is compiled."""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from jaxei import _progress
from jaxei._core.series import Series
from jaxei._data.record import Record
from jaxei._kernels import Array, namespace

Result = TypeVar("Result")

# From this many values, an accelerator repays compiling and copying.
_WORTH_MOVING = 2**26
# NumPy's chunks stay in the cache; JAX's are as large as its scratch memory allows.
_CHUNK_VALUES = {False: 2**20, True: 2**23}
_CHUNK_SERIES = {False: 512, True: 2**13}


class Chunk(NamedTuple):
    rows: Array
    """Float64 with shape (series, time), and the tail of interest upwards."""
    starts: Array | None
    """Whether each step begins a segment."""
    ticks: Array | None = None
    """The time of each step, if they are irregular."""

    def series(self) -> Series:
        series = Series.of(self.rows.T, self.starts)
        series.clock = None if self.ticks is None else self.ticks[:, None, None]
        return series

    def most_above(self, level: float) -> float:
        """A bound on the share of values above a level, coarse so that it seldom changes."""
        if isinstance(self.rows, np.ndarray):
            return 1.0
        observed = (~namespace(self.rows).isnan(self.rows)).sum(1).clip(1)
        share = float(((self.rows > level).sum(1) / observed).max())
        return 2.0 ** math.ceil(math.log2(max(share, 1 / 64)))


def uses_jax(record: Record, needed: bool = False) -> bool:
    """`needed` says that a user's function, which only JAX can run, takes part."""
    if needed and record.backend == "numpy":
        raise ValueError('Your own estimator runs in JAX; leave out backend="numpy".')
    if record.backend != "auto":
        return record.backend == "jax"
    if needed or record.on_device:
        return True
    return not record.is_single and worth_moving(record.source.array.size)


def worth_moving(values: int) -> bool:
    jax = sys.modules.get("jax")
    return values >= _WORTH_MOVING and jax is not None and jax.default_backend() != "cpu"


@contextlib.contextmanager
def in_float64(with_jax: bool) -> Iterator[None]:
    """The setting in which chunks are made and analysed. NaN is an answer here, not an event."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        if with_jax:
            import jax

            stack.enter_context(jax.enable_x64())
        yield


def chunks(record: Record, with_jax: bool) -> Iterator[Chunk]:
    n, xp = record.axis.length, sys.modules["jax"].numpy if with_jax else np
    starts, ticks = None, record.axis.uneven and record.axis.uneven.ticks
    if record.starts is not None and len(record.starts):
        starts = np.zeros(n, bool)
        starts[record.starts] = True
    size = max(1, min(_CHUNK_SERIES[with_jax], _CHUNK_VALUES[with_jax] // n))
    for first in _progress.over(range(0, math.prod(record.batch), size)):
        yield Chunk(xp.asarray(record.rows(first, first + size)), starts, ticks)


def run(function: Callable[..., Result], chunk: Chunk, traced: object, *static: object) -> Result:
    """`function(chunk, traced, *static)`, with its arrays on the host."""
    if isinstance(chunk.rows, np.ndarray):
        return function(chunk, traced, *static)
    jax = sys.modules["jax"]
    return jax.device_get(_compiled(function, len(static))(chunk, traced, *static))


@functools.lru_cache(maxsize=16)
def _compiled(function: Callable[..., Result], static: int) -> Callable[..., Result]:
    return sys.modules["jax"].jit(function, static_argnums=range(2, 2 + static))
