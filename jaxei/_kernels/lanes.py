"""Indexing and batching for arrays whose first axis is time."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Terms = TypeVar("Terms")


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
    """0, 1, ... down the first axis, shaped to broadcast against `like`."""
    return lax.broadcasted_iota(jnp.int32, (count,) + (1,) * (like.ndim - 1), 0)


def take(table: Array, rows: Array) -> Array:
    """`table[rows[i, lane], lane]`, with rows clipped to the table; lanes broadcast."""
    rows = lax.clamp(jnp.int32(0), rows.astype(jnp.int32), jnp.int32(len(table) - 1))
    if table.size >= 2**31:
        return jnp.take_along_axis(table, rows, axis=0)
    width = math.prod(table.shape[1:])
    flat = rows * width + lax.iota(jnp.int32, width).reshape(table.shape[1:])
    return table.reshape(-1).at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pick(table: Array, row: Any) -> Array:
    """One row per lane."""
    row = jnp.asarray(row)
    return take(table, row.reshape((1,) * (table.ndim - row.ndim) + row.shape))[0]


def window(array: Array, first: int, size: int, fill: Any) -> Array:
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


def shift(array: Array, steps: int, fill: Any) -> Array:
    """Move rows later by `steps` (earlier if negative)."""
    return window(array, -steps, len(array), fill)


def grouped(mask: Array) -> Array:
    """Shape (groups, up to 32, lanes); a size that divides the length spares the padding."""
    size = next((size for size in range(32, 19, -1) if len(mask) % size == 0), 32)
    return window(mask, 0, len(mask) + -len(mask) % size, False).reshape(-1, size, *mask.shape[1:])


def count(mask: Array) -> Array:
    """How many rows are true."""
    if not 32 < len(mask) < 2**24:
        return mask.sum(0, dtype=jnp.int32)
    # XLA fuses a sum with the comparison behind it only up to 32 rows. The outer sum is in
    # floats, exact at this size, because two fused integer sums are not vectorised.
    partial = grouped(mask).sum(1, dtype=jnp.int32)
    return partial.astype(jnp.float32).sum(0).astype(jnp.int32)


def total(terms: Terms) -> Terms:
    """Sum each array of a pytree over time."""
    return jax.tree.map(lambda term: term.sum(0, dtype=term.dtype), terms)


def scatter_max(rows: Array, values: Array, size: int, fill: Any) -> Array:
    """For each row number below `size`, the largest of the values sent there."""
    rows, values = jnp.broadcast_arrays(rows, values)
    lanes = jnp.indices(values.shape, jnp.int32, sparse=True)[1:]
    empty = jnp.full((size, *values.shape[1:]), fill, values.dtype)
    return empty.at[(rows, *lanes)].max(values, mode="drop")


def sliding_max(array: Array, width: int, fill: Any) -> Array:
    """The maximum of the `width` rows that start at each row, by doubling."""
    spans = [min(2**j, width - 2**j) for j in range((width - 1).bit_length())]
    return functools.reduce(lambda top, by: jnp.maximum(top, shift(top, -by, fill)), spans, array)
