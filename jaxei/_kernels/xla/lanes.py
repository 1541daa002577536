"""Indexing and batching for arrays whose first axis is time."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike


def by_platform(*arrays: Array, cpu: Callable[..., Array], other: Callable[..., Array]) -> Array:
    return lax.platform_dependent(*arrays, cpu=cpu, default=other)


def lanewise(kernel: Callable[[Array], Array], array: Array) -> Array:
    """Apply a kernel on (rows, lanes) arrays; `vmap` then adds lanes, not a leading axis."""
    flat = jax.custom_batching.custom_vmap(kernel)

    @flat.def_vmap
    def _(size: int, batched: Sequence[bool], stacked: Array) -> tuple[Array, bool]:
        return jnp.moveaxis(lanewise(kernel, jnp.moveaxis(stacked, 0, -1)), -1, 0), True

    result = flat(array.reshape(len(array), -1))
    return result.reshape(len(result), *array.shape[1:])


def row_numbers(count: int, like: Array) -> Array:
    return lax.broadcasted_iota(jnp.int32, (count,) + (1,) * (like.ndim - 1), 0)


def take(table: Array, rows: Array) -> Array:
    table = jnp.asarray(table)
    rows = lax.clamp(jnp.int32(0), rows.astype(jnp.int32), jnp.int32(len(table) - 1))
    if table.size >= 2**31:
        return jnp.take_along_axis(table, rows, axis=0)
    width = math.prod(table.shape[1:])
    flat = rows * width + lax.iota(jnp.int32, width).reshape(table.shape[1:])
    return table.reshape(-1).at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def rows_from(array: Array, first: int | Array, size: int) -> Array:
    return lax.dynamic_slice_in_dim(array, first, size)


def window(array: Array, first: int, size: int, fill: ArrayLike) -> Array:
    """Rows `first` to `first + size`, with `fill` for those outside the array.

    `lax.pad` would do, but XLA does not vectorise a loop that holds one.
    """
    if 0 <= first <= len(array) - size:
        return lax.slice_in_dim(array, first, first + size)
    rows = lax.iota(jnp.int32, size) + first
    nearest = lax.clamp(np.int32(0), rows, np.int32(len(array) - 1))
    inside = lax.broadcast_in_dim(rows == nearest, (size, *array.shape[1:]), (0,))
    moved = array.at[nearest].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return lax.select(inside, moved, lax.full_like(moved, fill))


def grouped(mask: Array) -> Array:
    """Shape (groups, up to 32, lanes); a size that divides the length spares the padding."""
    size = next((size for size in range(32, 19, -1) if len(mask) % size == 0), 32)
    return window(mask, 0, len(mask) + -len(mask) % size, False).reshape(-1, size, *mask.shape[1:])


def count(mask: Array) -> Array:
    if not 32 < len(mask) < 2**24:
        return mask.sum(0, dtype=jnp.int32)
    # XLA fuses a sum with the comparison behind it only up to 32 rows. The outer sum is in
    # floats, exact at this size, because two fused integer sums are not vectorised.
    partial = grouped(mask).sum(1, dtype=jnp.int32)
    return partial.astype(jnp.float32).sum(0).astype(jnp.int32)


def running_max(array: Array) -> Array:
    return lax.cummax(array)


def _targets(rows: Array, values: Array) -> tuple[tuple[Array, ...], Array]:
    rows, values = jnp.broadcast_arrays(rows, values)
    return (rows, *jnp.indices(values.shape, jnp.int32, sparse=True)[1:]), values


def scatter_max(rows: Array, values: Array, size: int, fill: ArrayLike) -> Array:
    targets, values = _targets(rows, values)
    empty = jnp.full((size, *values.shape[1:]), fill, values.dtype)
    return empty.at[targets].max(values, mode="drop")


def scatter_add(rows: Array, values: Array, size: int) -> Array:
    targets, values = _targets(rows, values)
    return jnp.zeros((size, *values.shape[1:]), values.dtype).at[targets].add(values, mode="drop")


def sum_of_rows(table: Array, rows: Array, used: Array) -> Array:
    return jnp.tensordot(used.astype(table.dtype), table[rows], 1, precision="highest")


def room(counts: Array, bound: int) -> int:
    return bound


def settled(numbers: Array) -> Array:
    return numbers
