"""Order statistics and ranks, on integer keys that sort as the data do."""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxei._kernels.xla import lanes, native
from jaxei._kernels.xla.lanes import lanewise, row_numbers, take, window
from jaxei._kernels.xla.loops import by_platform, varying_like

# With fewer lanes than this, a comparison sort beats the network.
_FEWEST_LANES = 24
# The network is twenty times slower on narrower rows, which LLVM does not vectorise.
_TILE = 64
# The network passes over its data dozens of times, so it works on tiles that stay in cache.
_TILE_BYTES = 1 << 18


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


def from_keys(keys: Array) -> Array:
    size = lax.bitcast_convert_type(jnp.abs(keys), jnp.dtype(f"float{8 * keys.dtype.itemsize}"))
    return jnp.where(keys == lowest(keys), jnp.nan, jnp.where(keys < 0, -size, size))


def native_sort(keys: Array) -> Array:
    return lax.sort(keys, dimension=0, is_stable=False)


def network_sort(keys: Array) -> Array:
    """A bitonic network in which row i meets row i xor mask, and the lower row keeps the less."""
    n = len(keys)
    masks = []
    for level in range(1, (n - 1).bit_length() + 1):
        masks += [2**level - 1] + [2**j for j in reversed(range(level - 1))]
    masks += [0] * (2 - len(masks) % 2)
    row = lax.iota(jnp.uint32, n)

    def exchange(rows: Array, mask: Array) -> Array:
        partner = jnp.where(row ^ mask < n, row ^ mask, row)
        other = rows.at[partner].get(mode="promise_in_bounds")
        return jnp.where((row < partner)[:, None], lax.min(rows, other), lax.max(rows, other))

    # Two buffers take turns. With one, XLA copies it at each stage or fuses stages at ten times
    # the cost. A loop compiles far faster than the unrolled network.
    def two_stages(buffers: tuple[Array, Array], pair: Array) -> tuple[tuple[Array, Array], None]:
        spare = exchange(buffers[0], pair[0])
        return (exchange(spare, pair[1]), spare), None

    return lax.scan(two_stages, (keys, keys), jnp.array(masks, np.uint32).reshape(-1, 2))[0][1]


def _cpu_sort(keys: Array) -> Array:
    n, width = keys.shape
    if width < _FEWEST_LANES:
        return native_sort(keys)
    if width < _TILE:
        return network_sort(jnp.pad(keys, [(0, 0), (0, _TILE - width)]))[:, :width]
    tile = _TILE * max(1, _TILE_BYTES // (_TILE * n * keys.dtype.itemsize))
    if width < 2 * tile:
        return network_sort(keys)

    def sort_tile(index: Array, rows: Array) -> Array:
        # The last tile is moved back to fit; sorting some lanes twice does no harm.
        part = lax.dynamic_slice_in_dim(rows, index * tile, tile, 1)
        return lax.dynamic_update_slice_in_dim(rows, network_sort(part), index * tile, 1)

    return lax.fori_loop(0, -(-width // tile), sort_tile, keys)


def sort(keys: Array) -> Array:
    if native.takes(keys):
        return native.order(keys, len(keys)).largest
    return lanewise(lambda flat: by_platform(flat, cpu=_cpu_sort, other=native_sort), keys)


def largest(keys: Array, count: int) -> Array:
    """The `count` largest keys of each lane, in descending order."""
    if native.takes(keys):
        return native.order(keys, count, timed=True).largest[::-1]
    group = math.isqrt(len(keys) // count)
    if group < 3:
        return sort(keys)[: -count - 1 : -1]

    def by_groups(flat: Array) -> Array:
        # Only the `count` groups with the largest maxima can hold an answer: two small sorts.
        groups = -(-len(flat) // group)
        padded = window(flat, 0, groups * group, lowest(flat))
        maxima = padded.reshape(group, groups, -1).max(0)
        floor = _cpu_sort(maxima)[-count]
        chosen, _ = positions(maxima > floor, count)
        rows = chosen + groups * lax.iota(jnp.int32, group)[:, None, None]
        members = take(padded, rows.reshape(group * count, -1)).reshape(rows.shape)
        members = jnp.where(chosen < groups, jnp.maximum(members, floor), floor)
        return _cpu_sort(members.reshape(group * count, -1))[: -count - 1 : -1]

    def top_k(flat: Array) -> Array:
        return lax.top_k(flat.T, count)[0].T

    return lanewise(lambda flat: by_platform(flat, cpu=by_groups, other=top_k), keys)


def select(keys: Array, above: Array, bound: int) -> Array:
    top = largest(keys, min(bound + 1, len(keys)))
    return take(top, above.reshape((1,) * (keys.ndim - above.ndim) + above.shape))[0]


def _bisect(holds: Callable[[Array], Array], found: Array, halvings: int, n: int) -> Array:
    """Add to `found` the entries from there on for which `holds(row)`, under 2^halvings of them."""

    def halve(found: Array, step: Array) -> tuple[Array, None]:
        further = jnp.minimum(found + step, n)
        return jnp.where(holds(further - 1), further, found), None

    steps = 2 ** np.arange(halvings, dtype=np.int32)[::-1]
    return lax.scan(halve, found, jnp.asarray(steps))[0] if halvings else found


def count_at_most(ascending: Array, queries: Array) -> Array:
    # Comparing with up to 32 pivots at once is cheaper than the five look-ups it replaces.
    halvings = ((len(ascending) - 1) // 32).bit_length()
    pivots = ascending[2**halvings - 1 :: 2**halvings]
    pivots = jnp.expand_dims(pivots, range(1, 2 + queries.ndim - ascending.ndim))
    found = (pivots <= queries).sum(0, dtype=jnp.int32) << halvings
    return _bisect(lambda row: take(ascending, row) <= queries, found, halvings, len(ascending))


def ranked_sort(keys: Array) -> tuple[Array, Callable[[], Array]]:
    if native.takes(keys):
        found = native.order(keys, len(keys), timed=True, ranked=True)
        return found.largest, lambda: found.ranks
    ascending = sort(keys)
    return ascending, lambda: count_at_most(ascending, keys)


def count_of_rank_at_most(ascending: Array, reference: Array, rank: Array) -> Array:
    def low_enough(row: Array) -> Array:
        return lanes.count(reference <= take(ascending, row[None])) <= rank

    none = varying_like(jnp.zeros(ascending.shape[1:], jnp.int32), ascending, reference, rank)
    return _bisect(low_enough, none, len(ascending).bit_length(), len(ascending))


def positions(mask: Array, capacity: int) -> tuple[Array, Array]:
    """The mask is packed into words. The j-th true row is then a binary search over the words'
    running counts, and another within one word.
    """
    n = len(mask)
    bits = lanes.grouped(mask).astype(jnp.uint32)
    word_size = bits.shape[1]
    words = (bits << row_numbers(word_size, mask).astype(jnp.uint32)).sum(1, dtype=jnp.uint32)
    running = lanes.running_count(lax.population_count(words))

    wanted = row_numbers(capacity, mask)
    index = count_at_most(running, wanted)
    word = take(words, index)
    later = take(running, index) - wanted  # set bits of the word from the wanted one upwards
    bit = jnp.zeros_like(word)
    for step in (16, 8, 4, 2, 1):
        remaining = lax.population_count(word >> (bit + step)).astype(jnp.int32)
        bit = jnp.where(remaining >= later, bit + step, bit)
    found = index * word_size + bit.astype(jnp.int32)
    return jnp.where(wanted < running[-1], found, n), running[-1]


def positions_above(keys: Array, level: Array, bound: int, ranked: bool) -> tuple[Array, Array]:
    if not native.takes(keys) or bound >= len(keys) // 4:
        return positions(keys > level, bound)
    # This call has been made for `ranked_sort` or for `select`, and XLA runs it once.
    found = native.order(keys, len(keys) if ranked else bound + 1, timed=True, ranked=ranked)
    top = native.Ordered(*(table[-bound - 1 :] for table in found))
    above = top.largest > level
    return sort(jnp.where(above, top.times, len(keys)))[:bound], lanes.count(above)
