"""Order statistics and ranks, on integer keys that sort as the data do.

On an accelerator one sort of a series serves all that is asked of it: the functions here repeat the
same call, and XLA runs it once. The versions for CPUs are in `order_cpu`.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels.xla import lanes, native, order_cpu
from jaxei._kernels.xla.lanes import lanewise, take
from jaxei._kernels.xla.platform import by_platform


def lowest(keys: Array) -> Array:
    return jnp.asarray(jnp.iinfo(keys.dtype).min, keys.dtype)


def highest(keys: Array) -> Array:
    return jnp.asarray(jnp.iinfo(keys.dtype).max, keys.dtype)


def just_below(keys: Array) -> Array:
    return keys - 1


def to_keys(values: Array) -> Array:
    """Signed integers in the order of 32- or 64-bit floats."""
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return values
    values = lax.stop_gradient(values)
    bits = lax.bitcast_convert_type(values, jnp.dtype(f"int{8 * values.dtype.itemsize}"))
    keys = jnp.where(bits < 0, -(bits & jnp.iinfo(bits.dtype).max), bits)
    return jnp.where(jnp.isnan(values), lowest(bits), keys)


def computed_once(values: Array) -> Array:
    return lax.optimization_barrier(values)


def from_keys(keys: Array) -> Array:
    size = lax.bitcast_convert_type(jnp.abs(keys), jnp.dtype(f"float{8 * keys.dtype.itemsize}"))
    return jnp.where(keys == lowest(keys), jnp.nan, jnp.where(keys < 0, -size, size))


def _sort_with_rows(keys: Array) -> tuple[Array, ...]:
    """The keys in ascending order, and the row of each. XLA drops the rows if none is used."""
    rows = lax.broadcasted_iota(jnp.int32, keys.shape, 0)
    return lax.sort((keys, rows), dimension=0, is_stable=False, num_keys=1)


def sort(keys: Array) -> Array:
    if native.takes(keys):
        return native.order(keys, len(keys)).largest
    return by_platform(
        keys,
        cpu=lambda keys: lanewise(order_cpu.sort, keys),
        accelerator=lambda keys: _sort_with_rows(keys)[0],
    )


def largest(keys: Array, count: int) -> Array:
    """The `count` largest keys of each lane, in descending order."""
    if native.takes(keys):
        return native.order(keys, count, timed=True).largest[::-1]
    return by_platform(
        keys,
        cpu=lambda keys: lanewise(lambda flat: order_cpu.largest(flat, count), keys),
        accelerator=lambda keys: _sort_with_rows(keys)[0][-count:][::-1],
    )


def select(keys: Array, above: Array, bound: int) -> Array:
    top = largest(keys, min(bound + 1, len(keys)))
    return take(top, above.reshape((1,) * (keys.ndim - above.ndim) + above.shape))[0]


def count_at_most(ascending: Array, queries: Array) -> Array:
    def search(ascending: Array, queries: Array) -> Array:
        # Written out, the halvings fuse into one kernel.
        n, found = len(ascending), jnp.zeros(queries.shape, jnp.int32)
        for halving in reversed(range(n.bit_length())):
            further = jnp.minimum(found + 2**halving, n)
            found = jnp.where(take(ascending, further - 1) <= queries, further, found)
        return found

    return by_platform(ascending, queries, cpu=order_cpu.count_at_most, accelerator=search)


def ranked_sort(keys: Array) -> tuple[Array, Callable[[], Array]]:
    if native.takes(keys):
        found = native.order(keys, len(keys), timed=True, ranked=True)
        return found.largest, lambda: found.ranks
    ascending = sort(keys)
    return ascending, lambda: count_at_most(ascending, keys)


def count_of_rank_at_most(ascending: Array, reference: Array, rank: Array) -> Array:
    def by_sorting(ascending: Array, reference: Array, rank: Array) -> Array:
        n = len(reference)
        first_beyond = select(reference, n - 1 - rank, n)
        return jnp.where(rank < n, lanes.count(ascending < first_beyond), len(ascending))

    return by_platform(
        ascending, reference, rank, cpu=order_cpu.count_of_rank_at_most, accelerator=by_sorting
    )


def positions_above(keys: Array, level: Array, bound: int, ranked: bool) -> tuple[Array, Array]:
    n = len(keys)

    def among_largest(ascending: Array, rows: Array, level: Array) -> tuple[Array, Array]:
        above = ascending[-bound - 1 :] > level
        return sort(jnp.where(above, rows[-bound - 1 :], n))[:bound], lanes.count(above)

    def by_sorting(keys: Array, level: Array) -> tuple[Array, Array]:
        if bound < n // 4:
            ascending, rows = _sort_with_rows(keys)
            return among_largest(ascending, rows, level)
        above = keys > level
        return sort(jnp.where(above, lanes.row_numbers(n, above), n))[:bound], lanes.count(above)

    def by_searching(keys: Array, level: Array) -> tuple[Array, Array]:
        return order_cpu.positions(keys > level, bound)

    if native.takes(keys) and bound < n // 4:
        # This call has been made for `ranked_sort` or for `select`, and XLA runs it once.
        found = native.order(keys, n if ranked else bound + 1, timed=True, ranked=ranked)
        return among_largest(found.largest, found.times, level)
    return by_platform(keys, level, cpu=by_searching, accelerator=by_sorting)
