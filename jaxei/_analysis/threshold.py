"""A user's quantile or threshold, and what there is to say of the tail that it makes."""

from typing import NamedTuple

import numpy as np

from jaxei import _checks
from jaxei._analysis import moving_threshold
from jaxei._analysis.backend import Chunk
from jaxei._core.series import Series, order_statistics_above
from jaxei._core.tail import Tail
from jaxei._data.aliases import Container
from jaxei._data.record import Record
from jaxei._kernels import Array, count, from_keys, highest, namespace, take, to_keys
from jaxei.estimators._method import DEFAULT_SHARE, Method


def _holds_booleans(array: Container) -> bool:
    """Booleans with missing values among them have become floats."""
    if array.dtype == bool or not isinstance(array, np.ndarray):
        return array.dtype == bool
    first = array.flat[0]
    if first not in (0, 1) and first == first:
        return False
    return bool(((array == 0) | (array == 1) | (array != array)).all() and (array == 1).any())


class ThresholdSpec(NamedTuple):
    """Where the tail begins: at a share of the values, at a level, or where the method says."""

    share: float | None = None
    level: float | None = None
    is_constant: bool = True
    """Whether a level means something in the data's units."""
    max_share: float = 1.0
    """With a level, a bound on the share above it."""

    @classmethod
    def of(
        cls,
        record: Record,
        quantile: float | None,
        threshold: Container,
        method: Method | None = None,
    ) -> tuple[Record, "ThresholdSpec"]:
        """Also gives the record to analyse, from which a threshold that varies is subtracted."""
        if quantile is not None and threshold is not None:
            raise ValueError(_checks.QUANTILE_OR_THRESHOLD)
        if record.only_events:
            if quantile is not None or threshold is not None:
                raise ValueError("Event times are the exceedances; give no quantile or threshold.")
            return record, cls(level=0.5, is_constant=False)
        if record.follow:
            if threshold is not None:
                raise ValueError(
                    "With follow the threshold is fitted; give a quantile, not a threshold."
                )
            steps = np.asarray(float(record.axis.length - record.axis.absent))
            default = method.default_share(steps) if method else DEFAULT_SHARE
            share = float(default) if quantile is None else record.share(quantile)
            note = f"The threshold follows {', '.join(cycle.name for cycle in record.follow)}."
            record.notes[:] = dict.fromkeys([*record.notes, note])
            return moving_threshold.excess(record, share), cls(level=0.0, is_constant=False)
        if threshold is None and quantile is None and _holds_booleans(record.source.array):
            threshold = 0.5
        if threshold is None:
            return record, cls(share=None if quantile is None else record.share(quantile))
        excess, level = record.against(threshold)
        return excess, cls(level=level, is_constant=np.ndim(threshold) == 0)

    def for_chunk(self, chunk: Chunk) -> "ThresholdSpec":
        return self if self.level is None else self._replace(max_share=chunk.most_above(self.level))

    def tail(self, series: Series, method: Method | None = None) -> Tail:
        xp = namespace(series.keys)
        if self.level is not None:
            level = to_keys(xp.full((1, 1), self.level, series.dtype))
            return Tail.at_level(series, level, self.max_share)
        if self.share is None and method is not None:
            return method.default_tail(series)
        share = self.share or DEFAULT_SHARE
        return Tail.at_share(series, xp.full((1, 1), share, series.dtype), share)

    def measure(self, tail: Tail) -> tuple["Extent", "TailSummary"]:
        """Once for each tail, whatever the methods that share it."""
        extent, interpolate = Extent.of(tail.series), self.level is None
        return extent, tail.remember("found", lambda: TailSummary.of(tail, extent, interpolate))

    def factor(self, record: Record) -> float:
        """What turns a threshold into the data's own; NaN if no one number does."""
        return record.sign if self.is_constant else np.nan


class Extent(NamedTuple):
    """One value for each series."""

    low: Array
    high: Array
    observed: Array

    @classmethod
    def of(cls, series: Series) -> "Extent":
        def compute() -> Extent:
            xp, keys = namespace(series.keys), series.keys
            low = keys if series.complete else xp.where(series.present, keys, highest(keys))
            return cls(from_keys(low.min(0)), from_keys(keys.max(0)), series.observed)

        return series.remember("extent", compute)


class TailSummary(NamedTuple):
    """One value for each series."""

    threshold: Array
    share: Array
    number: Array
    tied: Array
    """How many more there would be if ties at the threshold were broken."""

    @classmethod
    def of(cls, tail: Tail, extent: Extent, interpolate: bool) -> "TailSummary":
        series, events, level = tail.series, tail.events, from_keys(tail.level)
        xp = namespace(level)
        if not interpolate:
            ties = count(series.keys == tail.level)
            return cls(level, tail.share, events.total, ties * ((ties > 1) & (level > extent.low)))
        above = order_statistics_above(series.observed, tail.share)
        beyond = xp.where(events.valid, take(series.keys, events.position), highest(series.keys))
        following = xp.where(events.total < above, level, from_keys(beyond.min(0)))
        fraction = xp.maximum(above - (series.observed - 1) * tail.share, 0)
        between = level + fraction * (following - level)
        # The reported threshold must give the same exceedances, whatever the rounding.
        threshold = xp.where(between < following, between, level)
        return cls(
            threshold, tail.share, events.total, (above - events.total) * (level < extent.high)
        )

    @property
    def ties_matter(self) -> Array:
        return (self.tied > 1) & (self.tied > self.number / 10)
