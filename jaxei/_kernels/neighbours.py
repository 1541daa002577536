"""The states nearest to each reference state: the contract, and NumPy's way to meet it.

One matrix product gives all squared distances, as |x|² + |z|² - 2 x·z. That cancels where x is
close to z, so the few distances that it leaves in doubt are measured again, by differences.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxei._kernels import Array, namespace
from jaxei._kernels.distances import Nearest, Pairing, doubtful_below, reference_norms

# Rows that hold about this many values stay in the cache between passes.
_CACHED = 2**18
# The rounding error of a squared distance, in units of the last place of its terms.
_ROUNDING = 32


def nearest(pairings: Sequence[Pairing], count: int, first: Array, stop: Array) -> Nearest:
    """At least the `count` nearest states to each reference. Equal states are at exactly 0.

    The rows from a reference's `first` to before its `stop` are infinitely far from it.
    """
    if namespace(pairings[0].products) is np:
        return _nearest_on_host(pairings, count, np.asarray(first), np.asarray(stop))
    from jaxei._kernels.xla import neighbours

    return neighbours.nearest(pairings, count, first, stop)


def _nearest_on_host(
    pairings: Sequence[Pairing], count: int, first: np.ndarray, stop: np.ndarray
) -> Nearest:
    width, n = pairings[0].products.shape
    norms = np.asarray(reference_norms(pairings))
    rows, squared = np.empty((width, count), np.int32), np.empty((width, count), norms.dtype)
    step = max(1, _CACHED // n)
    for begin in range(0, width, step):
        lanes = slice(begin, begin + step)
        halves = _half_squares(pairings, lanes)
        for lane in np.flatnonzero(stop[lanes] > first[lanes]):
            halves[lane, first[begin + lane] : stop[begin + lane]] = np.inf
        rows[lanes], squared[lanes] = _select(pairings, halves, norms[lanes], begin, count)
    return Nearest(np.ascontiguousarray(rows.T), np.ascontiguousarray(squared.T))


def _half_squares(pairings: Sequence[Pairing], lanes: slice) -> np.ndarray:
    """(|x - z|² - |z|²) / 2, which ranks as the distance does and takes a single pass."""
    first, *rest = (p.weigh(p.states.norms / 2 - p.products[lanes], lanes) for p in pairings)
    return np.asarray(sum(rest, first))


def _select(
    pairings: Sequence[Pairing], halves: np.ndarray, norms: np.ndarray, begin: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and squared distances of the nearest, with a row for each lane from `begin` on."""
    width, n = halves.shape
    edge = 2 * np.partition(halves, count - 1)[:, count - 1] + norms
    slack, doubt = _ROUNDING * np.finfo(edge.dtype).eps * (norms + abs(edge)), doubtful_below(norms)
    flat = np.flatnonzero(halves <= ((edge + slack - norms) / 2)[:, None])
    ends = flat.searchsorted(n * np.arange(width + 1))
    found = np.diff(ends)
    lanes = np.arange(width).repeat(found)
    rows = flat - lanes * n
    squared = 2 * halves.ravel().take(flat) + norms.repeat(found)

    # Next to the edge, rounding would decide who is a neighbour.
    unsure = (squared <= doubt.repeat(found)) | (squared >= (edge - slack).repeat(found))
    again = np.flatnonzero(unsure)
    squared[again] = _by_differences(pairings, rows[again], begin + lanes[again])
    if len(flat) > width * count:
        keep = np.ones(len(flat), bool)
        for lane in np.flatnonzero(found > count):
            order = squared[ends[lane] : ends[lane + 1]].argpartition(count)
            keep[ends[lane] + order[count:]] = False
        rows, squared = rows[keep], squared[keep]
    return rows.reshape(width, count), squared.reshape(width, count)


def _by_differences(pairings: Sequence[Pairing], rows: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    squared = np.zeros(len(rows), pairings[0].products.dtype)
    for pairing in pairings:
        states, references = pairing.states.values, pairing.references.values
        step = max(1, _CACHED // states.shape[1])
        for begin in range(0, len(rows), step):
            pairs = slice(begin, begin + step)
            apart = states.take(rows[pairs], 0) - references.take(lanes[pairs], 0)
            squared[pairs] += pairing.weigh(np.einsum("ij,ij->i", apart, apart), lanes[pairs])
    return squared


def products_in_blocks(
    references: np.ndarray, states: np.ndarray, size: int, spare_bytes: int
) -> Iterator[np.ndarray]:
    """`references @ states.T`, by `size` rows. Each block is overwritten by the next.

    If the references are the states, the product is symmetric. Square tiles right of the diagonal
    are then kept, as far as `spare_bytes` allow, for the later rows that would repeat them.
    """
    n, buffer = len(states), np.empty((min(size, len(references)), len(states)), states.dtype)
    reach = _tiles_ahead(states, size, spare_bytes) * size if references is states else 0
    kept: dict[tuple[int, int], np.ndarray] = {}
    for first in range(0, len(references), size):
        own = references[first : first + size]
        block = buffer[: len(own)]
        if not reach:
            yield np.matmul(own, states.T, out=block)
            continue
        known = max(0, first - reach)
        np.matmul(own, states[:known].T, out=block[:, :known])
        np.matmul(own, states[first:].T, out=block[:, first:])
        for earlier in range(known, first, size):
            block[:, earlier : earlier + size] = kept.pop((earlier, first)).T
        for later in range(first + size, min(first + reach + 1, n), size):
            kept[first, later] = block[:, later : later + size].copy()
        yield block


def _tiles_ahead(states: np.ndarray, size: int, spare_bytes: int) -> int:
    """How many tiles of each block of rows to keep."""
    if states.shape[1] < 128:  # then multiplying again is cheaper than transposing
        return 0
    blocks, room = -(-len(states) // size), spare_bytes // (size**2 * states.itemsize)
    # At most a quarter of all tiles wait at once; or, with w of each block, w (w + 1) / 2.
    return blocks if blocks**2 // 4 <= room else int(((8 * room + 1) ** 0.5 - 1) / 2)
