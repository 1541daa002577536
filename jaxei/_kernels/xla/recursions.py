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
Operation = Callable[[Array, Array], Array]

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


def _by_block(array: Array) -> Array:
    """Shape (steps of a block, blocks, lanes), padded with zeros."""
    padded = lanes.window(array, 0, len(array) + -len(array) % _BLOCK, 0)
    return padded.reshape(-1, _BLOCK, *array.shape[1:]).swapaxes(0, 1)


def _end_to_end(blocks: Array, n: int) -> Array:
    return blocks.swapaxes(0, 1).reshape(-1, *blocks.shape[2:])[:n]


def _earlier(array: Array, steps: int) -> Array:
    return lanes.window(array, -steps, len(array), 0)


def _on_any_platform(
    plain: Callable[..., Array], in_blocks: Callable[..., Array], factors: Array, terms: Array
) -> Array:
    other = plain if len(terms) <= _SHORT else in_blocks
    return by_platform(factors, terms, cpu=as_one_kernel(plain), other=other)


def _step_by_step(join: Operation, times: Operation, factors: Array, terms: Array) -> Array:
    start = varying_like(jnp.zeros_like(terms[0]), factors)
    if factors.ndim == 0:
        return _scan(lambda last, term: join(times(factors, last), term), start, terms, 1)
    return _scan(lambda last, new: join(times(new[0], last), new[1]), start, (factors, terms), 1)


def _in_blocks(join: Operation, times: Operation, factors: Array, terms: Array) -> Array:
    """All blocks run at once from 0; their ends are the same recursion, a block to a step."""
    if len(terms) <= 2 * _BLOCK:
        return _step_by_step(join, times, factors, terms)
    factors = _by_block(jnp.broadcast_to(factors, terms.shape))
    own = _step_by_step(join, times, factors, _by_block(terms))
    weights = (jnp.cumsum if times is jnp.add else jnp.cumprod)(factors, 0)
    ends = _in_blocks(join, times, weights[-1], own[-1])
    return _end_to_end(join(times(weights, _earlier(ends, 1)), own), len(terms))


def linear(
    factors: ArrayLike, terms: Array, join: Operation = jnp.add, times: Operation = jnp.multiply
) -> Array:
    """X_t = join(times(factors[t], X_{t-1}), terms[t]) from 0. A maximum needs terms of at least 0.

    `times` is a product or a sum. `factors` is one number, or has the shape of `terms`.
    """
    plain, in_blocks = (functools.partial(way, join, times) for way in (_step_by_step, _in_blocks))
    return _on_any_platform(plain, in_blocks, jnp.asarray(factors, terms.dtype), terms)


def _regress(weights: Array, past: list[Array], terms: Array) -> tuple[list[Array], Array]:
    """The last values, the latest first, and all the values."""
    by_lag = list(weights)

    def step(past: list[Array], term: Array) -> tuple[list[Array], Array]:
        value = term + sum(weight * old for weight, old in zip(by_lag, past, strict=True))
        return [value, *past[:-1]], value

    return lax.scan(step, varying_like(past, weights, terms), terms)


def _regress_from_zero(weights: Array, terms: Array) -> tuple[list[Array], Array]:
    return _regress(weights, [jnp.zeros_like(terms[0])] * len(weights), terms)


def _regress_in_blocks(weights: Array, terms: Array) -> Array:
    """All blocks run at once from 0; the state that each inherits is summed up by doubling."""
    last, own = _regress_from_zero(weights, _by_block(terms))
    unit_states = jnp.eye(len(weights), dtype=terms.dtype)
    carried, response = _regress(
        weights, list(unit_states), jnp.zeros((_BLOCK, len(weights)), terms.dtype)
    )
    ends, transition = jnp.stack(last, -1), jnp.stack(carried, -1)
    for doubling in range((len(ends) - 1).bit_length()):
        ends += lanes.matmul(_earlier(ends, 2**doubling), transition)
        transition = lanes.matmul(transition, transition)
    inherited = jnp.moveaxis(lanes.matmul(_earlier(ends, 1), response.T), -1, 0)
    return _end_to_end(own + inherited, len(terms))


def autoregression(weights: ArrayLike, terms: Array) -> Array:
    """X_t = Σ weights[i] X_{t-1-i} + terms[t], from 0."""
    weights = jnp.asarray(weights, terms.dtype)
    if not len(weights):
        return terms
    return _on_any_platform(
        lambda *given: _regress_from_zero(*given)[1], _regress_in_blocks, weights, terms
    )
