"""An optional sorting kernel for CPUs, called through XLA's foreign function interface.

XLA's own network passes over memory at each stage; this one keeps three stages in registers, and
finds ranks without a search. Only a study's built-in methods use it, since a foreign call can be
neither exported nor sharded. `library.py` says how it is built.
"""

import contextlib
import contextvars
import ctypes
import functools
import os
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxei._kernels.xla.lanes import lanewise
from jaxei._kernels.xla.native import library

_in_use: contextvars.ContextVar[str | None] = contextvars.ContextVar("kernel", default=None)


class Ordered(NamedTuple):
    """What was not asked for has no rows."""

    largest: Array
    """The largest keys, in ascending order."""
    times: Array
    """The row of each of those."""
    ranks: Array
    """For every key, how many of its lane are at most as large."""


@functools.cache
def _registered(variant: str) -> str | None:
    name = library.path(variant).stem
    try:
        handler = ctypes.CDLL(str(library.path(variant))).jaxei_order
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), platform="cpu")
    except (OSError, RuntimeError):
        return None
    return name


def target() -> str | None:
    """The kernel's name in XLA; None if it is not built, is switched off or cannot run here."""
    if os.environ.get(library.SWITCH) == "0":
        return None
    return next(filter(None, map(_registered, library.runnable())), None)


@contextlib.contextmanager
def using(kernel: str | None) -> Iterator[None]:
    """Trace with a `target`. The program must run on CPUs, each with its own series."""
    token = _in_use.set(kernel)
    try:
        yield
    finally:
        _in_use.reset(token)


def takes(keys: Array) -> bool:
    return _in_use.get() is not None and keys.dtype in (np.int32, np.int64) and keys.size > 0


def order(keys: Array, count: int, timed: bool = False, ranked: bool = False) -> Ordered:
    """The `count` largest keys of each lane. `ranked` needs all of them, and `timed`."""
    n, kernel = len(keys), _in_use.get()
    assert kernel is not None
    # A table for the best so far and one for the next block, or one for all; then the padding, and
    # room to align. A row is up to 64 bytes each of keys, times and ranks.
    size = max(8, 1 << (count - 1).bit_length())
    rows = (2 * size if size < n else n + 8) + 2

    def call(flat: Array) -> Ordered:
        results = (
            jax.ShapeDtypeStruct((count, flat.shape[1]), flat.dtype),
            jax.ShapeDtypeStruct((count * timed, flat.shape[1]), np.int32),
            jax.ShapeDtypeStruct((n * ranked, flat.shape[1]), np.int32),
            jax.ShapeDtypeStruct((rows, 64 * (1 + timed + ranked)), np.uint8),
        )
        return Ordered(*jax.ffi.ffi_call(kernel, results, vmap_method="sequential")(flat)[:3])

    return lanewise(call, keys)
