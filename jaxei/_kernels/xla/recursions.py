"""Recursions in time. On an accelerator each step of a loop costs a launch, so they take few."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxei._kernels.xla import lanes
from jaxei._kernels.xla.loops import as_one_kernel, by_platform, varying_like

Inputs = TypeVar("Inputs")
Join = Callable[[Array, Array], Array]

_BLOCK, _UNROLL = 64, 16
# Up to this length the launches are too few to be worth tracing a second version.
_SHORT = 1024


def _scan(
    step: Callable[[Array, Inputs], Array], first: Array, inputs: Inputs, unroll: int
) -> Array:
    start = varying_like(first, inputs)
    return lax.scan(lambda last, new: (step(last, new),) * 2, start, inputs, unroll=unroll)[1]


def recurse(
    step: Callable[[Array, Inputs], Array], first: ArrayLike, inputs: Inputs, simple: bool = False
) -> Array:
    """X_t = step(X_{t-1}, inputs[t]), from X_{-1} = first.

    A `simple` step is elementwise arithmetic, which lets a CPU run the loop as one kernel.
    """
    some = jax.tree.leaves(inputs)[0]
    start = jnp.full_like(some[0], first)
    plain = functools.partial(_scan, step, unroll=1)
    unrolled = functools.partial(_scan, step, unroll=_UNROLL)
    return by_platform(start, inputs, cpu=as_one_kernel(plain) if simple else plain, other=unrolled)


def _step_by_step(join: Join, factors: Array, terms: Array) -> Array:
    start = varying_like(jnp.zeros_like(terms[0]), factors)
    if factors.ndim == 0:
        return _scan(lambda last, term: join(factors * last, term), start, terms, 1)
    return _scan(lambda last, new: join(new[0] * last, new[1]), start, (factors, terms), 1)


def _in_blocks(join: Join, factors: Array, terms: Array) -> Array:
    """All blocks run at once from 0; their ends are the same recursion, a block to a step."""
    n = len(terms)
    if n <= 2 * _BLOCK:
        return _step_by_step(join, factors, terms)

    def by_block(array: Array) -> Array:
        padded = lanes.window(jnp.broadcast_to(array, terms.shape), 0, n + -n % _BLOCK, 0)
        return padded.reshape(-1, _BLOCK, *terms.shape[1:]).swapaxes(0, 1)

    own, weights = (
        _step_by_step(join, by_block(factors), by_block(terms)),
        jnp.cumprod(by_block(factors), 0),
    )
    ends = _in_blocks(join, weights[-1], own[-1])
    whole = join(weights * lanes.window(ends, -1, len(ends), 0), own)
    return whole.swapaxes(0, 1).reshape(-1, *terms.shape[1:])[:n]


def linear(factors: ArrayLike, terms: Array, join: Join = jnp.add) -> Array:
    """X_t = join(factors[t] X_{t-1}, terms[t]) from 0, for a sum or a maximum of positive numbers.

    `factors` is one number, or has the shape of `terms`.
    """
    plain = functools.partial(_step_by_step, join)
    blocks = plain if len(terms) <= _SHORT else functools.partial(_in_blocks, join)
    factors = jnp.asarray(factors, terms.dtype)
    return by_platform(factors, terms, cpu=as_one_kernel(plain), other=blocks)
