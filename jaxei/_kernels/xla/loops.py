"""Loops that JAX can trace."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

State = TypeVar("State")
Result = TypeVar("Result")

# A batch holds about this many values.
_BATCH = 2**15
# A loop this short is written out, so that its steps fuse.
_UNROLLED = 3


def repeat(times: int | Array, step: Callable[[Array, State], State], state: State) -> State:
    if isinstance(times, int):
        return lax.fori_loop(0, times, step, state, unroll=times <= _UNROLLED)
    return lax.fori_loop(jnp.zeros_like(times), times, step, state)


repeat_while = lax.while_loop


def each_lane(function: Callable[..., Result], arrays: Sequence[Array], together: bool) -> Result:
    if together:
        return jax.vmap(function, -1, -1)(*arrays)
    by_lane = [jnp.moveaxis(array, -1, 0) for array in arrays]
    found = lax.map(lambda lane: function(*lane), by_lane)
    return jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), found)


def in_batches(function: Callable[[Array], Array], total: int, cost: int) -> Array:
    # The last batch runs past the total; a shorter one would be compiled a second time.
    batches = min(total, -(-total * cost // _BATCH))
    numbers = jnp.arange(-(-total // batches) * batches, dtype=jnp.int32).reshape(batches, -1)
    found = lax.map(function, numbers)
    return found.reshape(-1, *found.shape[2:])[:total]
