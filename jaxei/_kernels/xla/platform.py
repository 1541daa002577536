"""Choosing between a kernel's version for CPUs and its version for accelerators.

A CPU wants short loops that stay in its cache and that LLVM can vectorise. An accelerator pays for
each kernel that it launches, and a turn of a loop launches several, so it wants few, wide kernels.
Both versions give the same result, up to rounding.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import TypeVar

from jax import lax

Result = TypeVar("Result")

_assumed: contextvars.ContextVar[str | None] = contextvars.ContextVar("platform", default=None)


def by_platform(
    *arrays: object, cpu: Callable[..., Result], accelerator: Callable[..., Result]
) -> Result:
    """Both versions are traced, and the compiler keeps one, unless a platform is assumed."""
    if assumed() is None:
        return lax.platform_dependent(*arrays, cpu=cpu, default=accelerator)
    return cpu(*arrays) if assumed() == "cpu" else accelerator(*arrays)


def assumed() -> str | None:
    return _assumed.get()


@contextlib.contextmanager
def assuming(platform: str | None) -> Iterator[None]:
    """Trace only this platform's versions, which is quicker. They still run on any device.

    `jax.jit` does not know of the assumption, and reuses what it traced under another.
    """
    token = _assumed.set(platform)
    try:
        yield
    finally:
        _assumed.reset(token)
