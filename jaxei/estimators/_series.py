"""A batch of series and its upper tail, with the work that estimators share.

Time is the first axis, so one number per series broadcasts against it. Each statistic is computed
when first asked for, which lets all methods and thresholds of a study share one sort.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxei._kernels import order
from jaxei._kernels.lanes import count, pick, row_numbers, scatter_max, shift, take
from jaxei.estimators._events import Events

T = TypeVar("T")


def count_slack(size: Any, share: Any) -> Any:
    """How far rounding can move `size * share`: 1000 × (1 - 0.95) must count as 50."""
    return size * (4 * np.finfo(share.dtype).eps * share + 4e-16)


def order_statistics_above(observed: Any, share: Any, xp: Any = jnp) -> Any:
    """How many order statistics lie above the type 7 quantile 1 - share; `xp` may be NumPy."""
    size = (observed - 1).astype(share.dtype)
    return xp.ceil(size * share - count_slack(size, share)).astype(np.int32)


def capacity_for(size: int, max_share: float) -> int:
    """The most exceedances that `size` values can have when at most `max_share` exceed."""
    return min(size, int(size * max_share * (1 + 1e-6)) + 1)


class _Remembers:
    def remember(self, name: Hashable, compute: Callable[[], T]) -> T:
        """Like a cached property, for statistics that have arguments."""
        memory = vars(self).setdefault("_memory", {})
        if name not in memory:
            memory[name] = compute()
        return memory[name]


@dataclasses.dataclass(eq=False)
class Series(_Remembers):
    keys: Array
    """Integers in the order of the data; the lowest one marks missing values and padding."""
    dtype: np.dtype
    length: int | Array
    """Time steps in use; the rows after them are padding."""
    starts: Array | None = None
    """Where independent segments begin."""
    complete: bool = False
    """Known at trace time to have no missing value and no padding."""

    @property
    def time(self) -> Array:
        return row_numbers(len(self.keys), self.keys)

    @property
    def present(self) -> Array:
        return self.keys > order.lowest(self.keys)

    @functools.cached_property
    def observed(self) -> Array:
        return jnp.int32(len(self.keys)) if self.complete else count(self.present)

    @property
    def absent(self) -> Array:
        return len(self.keys) - self.observed

    @functools.cached_property
    def ascending(self) -> Array:
        return order.sort(self.keys)

    @functools.cached_property
    def ranks(self) -> Array:
        """The number of observed values at or below each value."""
        return order.count_at_most(self.ascending, self.keys) - self.absent

    @functools.cached_property
    def segment_bounds(self) -> tuple[Array, Array]:
        """For each time, where its segment starts and where the next one does."""
        assert self.starts is not None
        following = shift(jnp.where(self.starts, self.time, len(self.keys)), -1, len(self.keys))
        return (
            lax.cummax(jnp.where(self.starts, self.time, 0)),
            jnp.minimum(lax.cummin(following, reverse=True), self.length),
        )

    def split_at_missing(self) -> "Series":
        edges = ~self.present | shift(~self.present, 1, False)
        return dataclasses.replace(
            self, starts=edges if self.starts is None else edges | self.starts
        )

    def cycles(self, size: int | Array) -> "Series":
        """Maxima of disjoint blocks of `size` steps.

        Blocks restart with each segment. Only the very last block is dropped if it is short.
        """
        if isinstance(size, int) and self.starts is None:
            whole = len(self.keys) // size
            blocks = self.keys[: whole * size].reshape(whole, size, *self.keys.shape[1:])
            maxima, length, starts = blocks.max(1), self.length // size, None
            if self.complete:
                return Series(maxima, self.dtype, length, complete=True)
        else:
            offset = self.time - (0 if self.starts is None else self.segment_bounds[0])
            index = jnp.cumsum(offset % size == 0, 0, dtype=jnp.int32) - 1
            short = (pick(offset, self.length - 1) + 1) % size != 0
            length = pick(index, self.length - 1) + 1 - short
            maxima = scatter_max(index, self.keys, len(index), order.lowest(self.keys))
            starts = None if self.starts is None else scatter_max(index, self.starts, len(index), 0)
        in_use = row_numbers(len(maxima), maxima) < length
        return Series(jnp.where(in_use, maxima, order.lowest(maxima)), self.dtype, length, starts)


@dataclasses.dataclass(eq=False)
class Tail(_Remembers):
    """A series with a threshold. Lanes of the threshold broadcast against those of the series."""

    series: Series
    find_level: Callable[[], Array]
    share: Array
    """1 - quantile; for a given threshold, the share of values above it."""
    max_share: float
    capacity: int
    split: bool = False

    @classmethod
    def at_share(cls, series: Series, share: Array, max_share: float) -> "Tail":
        # A value exceeds the interpolated quantile exactly when it exceeds the order statistic
        # below it. Comparing with that leaves nothing to rounding.
        capacity = capacity_for(len(series.keys), max_share)

        def find_level() -> Array:
            top = order.largest(series.keys, min(capacity + 1, len(series.keys)))
            return pick(top, order_statistics_above(series.observed, share))

        return cls(series, find_level, share, max_share, capacity)

    @classmethod
    def at_level(cls, series: Series, level: Array, max_share: float = 1.0) -> "Tail":
        share = count(series.keys > level).astype(series.dtype) / series.observed
        capacity = capacity_for(len(series.keys), max_share)
        return cls(series, lambda: level, share, max_share, capacity)

    @functools.cached_property
    def level(self) -> Array:
        return self.find_level()

    @property
    def exceeds(self) -> Array:
        return self.series.keys > self.level

    def under(self, missing: str | None) -> "Tail":
        """This tail with missing values treated as "below" or as "split"."""
        if missing != "split" or self.series.complete:
            return self
        changes: dict[str, Any] = {"find_level": lambda: self.level, "split": True}
        return self.remember(
            "split",
            lambda: dataclasses.replace(self, series=self.series.split_at_missing(), **changes),
        )

    @functools.cached_property
    def events(self) -> Events:
        series = self.series
        position, found = order.positions(self.exceeds, self.capacity)
        length = jnp.asarray(series.length, jnp.int32)
        start, end = jnp.int32(0), length
        empty = jnp.zeros_like(position[:1])
        if series.starts is not None:
            start, end = (take(bound, position) for bound in series.segment_bounds)
            first, following = series.segment_bounds
            upcoming = lax.cummin(jnp.where(self.exceeds, series.time, length), reverse=True)
            opens = (series.time == first) & (series.present | (not self.split))
            empty = jnp.where(opens & (upcoming >= following), following - first, 0).clip(0)
        steps = series.observed if self.split else length
        return Events(position, found, start, end, length, steps.astype(series.dtype), empty)
