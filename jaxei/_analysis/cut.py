"""Thresholds and exceedance times for a chunk of series, found with NumPy.

For one series this beats any sort that JAX has. The arrays that go on to JAX are
padded to a few sizes, so that series of many lengths share a few compiled programs.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxei.estimators._events import Events
from jaxei.estimators._series import order_statistics_above


def padded_size(size: int, least: int) -> int:
    """Powers of four while padding is cheap, then powers of two."""
    while least < size:
        least *= 4 if least < 2**14 else 2
    return least


def _select(row: np.ndarray, above: int, observed: int) -> tuple[float, float, np.ndarray]:
    """The value with `above` others over it, the next one up, and where it is exceeded."""
    # A sample gives a level a little too low, which spares a selection among the rest.
    stride = 61 if len(row) > 2**16 else 17
    sample = row[::stride]
    known = len(sample) if observed == len(row) else np.count_nonzero(~np.isnan(sample))
    place = known - int(above / stride + 3 * (above / stride) ** 0.5) - 3
    near = (row >= (np.partition(sample, place)[place] if place >= 0 else -np.inf)).nonzero()[0]
    if len(near) <= above:
        near = (row >= -np.inf).nonzero()[0]
    if not len(near):
        return np.nan, np.nan, near
    values = row[near]
    ordered = np.partition(values, -1 - above)
    level = ordered[-1 - above]
    return level, ordered[-above:].min() if above else np.inf, near[values > level]


@dataclasses.dataclass
class Chunk:
    rows: np.ndarray
    starts: np.ndarray | None

    def __post_init__(self) -> None:
        self.low, self.high = self.rows.min(1), self.rows.max(1)
        self.observed = np.full(len(self.rows), self.rows.shape[1])
        for i in np.flatnonzero(np.isnan(self.high)):
            row = self.rows[i]
            self.low[i], self.high[i] = np.fmin.reduce(row), np.fmax.reduce(row)
            self.observed[i] -= np.count_nonzero(np.isnan(row))
        self.lanes = padded_size(len(self.rows), 1)

    def by_lane(self, values: Any, dtype: Any) -> np.ndarray:
        """One value per series, with the last repeated for the spare lanes."""
        lanes = np.empty(self.lanes, dtype)
        lanes[: len(self.rows)] = values
        lanes[len(self.rows) :] = lanes[len(self.rows) - 1]
        return lanes

    def at_share(self, share: Callable[[np.ndarray], Any]) -> "Cut":
        """At the type 7 quantile 1 - share(number of observed values)."""
        observed = np.maximum(self.observed, 1)
        shares = np.broadcast_to(np.asarray(share(observed), float), observed.shape)
        above = order_statistics_above(observed, shares, np)
        levels, nexts = np.empty((2, len(self.rows)))
        positions = []
        for i, (row, count) in enumerate(zip(self.rows, above.tolist(), strict=True)):
            levels[i], nexts[i], found = _select(row, count, self.observed[i])
            positions.append(found)
        with np.errstate(invalid="ignore", over="ignore"):
            between = levels + np.maximum(above - (observed - 1) * shares, 0) * (nexts - levels)
        # The reported threshold must give the same exceedances, whatever the rounding.
        thresholds = np.where(between < nexts, between, levels)
        cut = Cut(self, levels, thresholds, shares, positions)
        cut.tied = np.where(levels < self.high, above - cut.counts, 0)
        return cut

    def at_level(self, level: Any) -> "Cut":
        levels = np.full(len(self.rows), level)
        positions = [(row > u).nonzero()[0] for row, u in zip(self.rows, levels, strict=True)]
        cut = Cut(self, levels, levels, np.zeros(len(levels)), positions)
        cut.shares = cut.counts / np.maximum(self.observed, 1)
        ties = np.count_nonzero(self.rows == levels[:, None], axis=1)
        cut.tied = np.where((ties > 1) & (levels > self.low), ties, 0)
        return cut

    def bounds(self, index: int, positions: np.ndarray, split: bool) -> tuple[Any, Any]:
        """The start and end of the segment that holds each position."""
        n = self.rows.shape[1]
        edges = [] if self.starts is None else [self.starts]
        if split and self.observed[index] < n:
            missing = np.flatnonzero(np.isnan(self.rows[index]))
            edges += [missing, missing + 1]
        if not edges:
            return 0, n
        ordered = np.sort(np.concatenate([[0, n], *edges]))
        following = np.searchsorted(ordered, positions, side="right")
        return ordered[following - 1], ordered[following]


@dataclasses.dataclass
class Cut:
    chunk: Chunk
    levels: np.ndarray
    thresholds: np.ndarray
    shares: np.ndarray
    positions: list[np.ndarray]

    def __post_init__(self) -> None:
        self.counts = np.array([len(found) for found in self.positions])
        # How many more exceedances there would be if ties at the threshold were broken.
        self.tied = np.zeros_like(self.counts)

    def events(self, missing: str | None) -> Events:
        chunk, n = self.chunk, self.chunk.rows.shape[1]
        position = np.full((padded_size(int(self.counts.max()), 64), chunk.lanes), n, np.int32)
        for i, found in enumerate(self.positions):
            position[: len(found), i] = found
        # One series always has a table of bounds, so that gaps in some stations compile nothing.
        bounds: Any = np.array([0, n], np.int32)
        if chunk.lanes == 1 or chunk.starts is not None or chunk.observed.min() < n:
            bounds = np.full((2, *position.shape), n, np.int32)
            for i, found in enumerate(self.positions):
                edges = chunk.bounds(i, found, missing == "split")
                bounds[0, : len(found), i], bounds[1, : len(found), i] = edges
        total = np.zeros(chunk.lanes, np.int32)
        total[: len(self.counts)] = self.counts
        steps = chunk.by_lane(chunk.observed if missing == "split" else n, float)
        parts: Any = position, total, *bounds, np.int32(n), steps, self._empty_segments(missing)
        return Events(*parts)

    def _empty_segments(self, missing: str | None) -> np.ndarray:
        chunk, split = self.chunk, missing == "split"
        if chunk.starts is None and not (split and chunk.observed.min() < chunk.rows.shape[1]):
            return np.zeros((64, chunk.lanes), np.int32)
        found = []
        for i, (row, positions) in enumerate(zip(chunk.rows, self.positions, strict=True)):
            steps = np.flatnonzero(~np.isnan(row)) if split else np.arange(len(row))
            start, end, _ = np.broadcast_arrays(*chunk.bounds(i, steps, split), steps)
            empty = np.searchsorted(positions, start) == np.searchsorted(positions, end)
            found.append((end - start)[empty & (steps == start)])
        table = np.zeros((padded_size(max(map(len, found)), 64), chunk.lanes), np.int32)
        for i, lengths in enumerate(found):
            table[: len(lengths), i] = lengths
        return table
