"""Users' data on regular steps, with their segments and tail, and a way to map over series."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxei import _checks
from jaxei._data import calendar, regular_grid
from jaxei._data.aliases import Container
from jaxei._data.containers import Input, is_xarray
from jaxei._data.follow import FollowTerm
from jaxei._data.timeaxis import TimeAxis
from jaxei._kernels import Array
from jaxei._results.warnings import JaxeiWarning, warn

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass
class Record:
    source: Input
    axis: TimeAxis
    starts: np.ndarray | None
    """The steps at which the second and later segments begin."""
    sign: int
    """-1 for the lower tail, which is analysed as the upper tail of -x."""
    only_events: bool = False
    backend: str = "auto"
    follow: tuple[FollowTerm, ...] = ()
    """What the threshold is to follow."""
    subtracted: Container = None
    """A threshold that varies, if the values are excesses over it."""
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.source.array.shape[:-1]

    @property
    def tail(self) -> str:
        return "upper" if self.sign > 0 else "lower"

    @property
    def is_lazy(self) -> bool:
        return hasattr(self.source.array, "dask")

    @property
    def on_device(self) -> bool:
        return not (isinstance(self.source.array, np.ndarray) or self.is_lazy)

    @property
    def is_single(self) -> bool:
        return not self.batch

    def labelled_zeros(self) -> Container:
        """One for each series, with the input's labels."""
        return self.source.wrap(np.zeros(self.batch))

    def series_labels(self) -> "pd.Index":
        """A flat index with an entry for each series: its labels, or else its place."""
        import pandas as pd

        labelled = self.labelled_zeros()
        if is_xarray(labelled):
            labelled = labelled.to_series()
        if isinstance(labelled, pd.Series):
            return labelled.index.to_flat_index()
        if len(self.batch) == 1:
            return pd.RangeIndex(*self.batch)
        return pd.MultiIndex.from_product(map(range, self.batch)).to_flat_index()

    def holding(self, array: Container) -> "Record":
        return dataclasses.replace(self, source=dataclasses.replace(self.source, array=array))

    def require_single(self, what: str) -> None:
        if not self.is_single:
            raise ValueError(f"{what} takes one series, not {math.prod(self.batch)}; select one.")

    def warn(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            warn(JaxeiWarning(message))

    def share(self, quantile: float) -> float:
        """The share of values in the tail. For the lower tail, 0.05 and 0.95 both mean 5%."""
        _checks.probability("quantile", quantile)
        if np.ndim(quantile):
            raise ValueError("quantile must be one number; use jaxei.scan to run over several.")
        quantile = float(str(quantile))
        if quantile < 0.5 and self.sign > 0:
            self.warn(f'Most values exceed the quantile {quantile}; for minima, pass tail="lower".')
        return min(quantile, 1 - quantile) if self.sign < 0 else 1 - quantile

    def against(self, threshold: Container, name: str = "threshold") -> tuple["Record", float]:
        """Data and one level that stand for a threshold, which may differ by time and series."""
        array = self.source.array
        if np.ndim(threshold) == 0:
            threshold = np.asarray(threshold)[()]
            _checks.within(name, threshold, -np.inf, np.inf, "[]")
            # A float32 0.1 is not above a threshold of 0.1.
            narrow = array.dtype.kind == "f" and abs(threshold) < np.finfo(array.dtype).max
            return self, self.sign * float(array.dtype.type(threshold) if narrow else threshold)
        kind = array.dtype if array.dtype.kind == "f" else float
        return self.less(self.spread(threshold, name).astype(kind)), 0.0

    def less(self, threshold: Container) -> "Record":
        return dataclasses.replace(
            self.holding(self.source.array - threshold), subtracted=threshold
        )

    def spread(self, threshold: Container, name: str) -> Container:
        """A threshold that varies, as an array that broadcasts against the input's."""
        dates = self.axis.labels
        dated = self.axis.seconds and dates.dtype.kind != "m" and not self._is_by_series(threshold)
        if dated and (matched := calendar.spread_over(threshold, dates)):
            threshold = matched[0]
            self.notes.append(f"The values of {name} were matched to the calendar by {matched[1]}.")
        array, offset = self.source.array, self.source.align(threshold, name)
        if offset.shape == self.batch:
            return offset[..., None]
        if self.is_single and offset.ndim == 1 and 0 < len(offset) < len(array):
            self.warn(f"The {len(offset)} values of {name} are repeated along the series.")
            return offset[self.axis.steps_of_rows() % len(offset)]
        sizes = zip(offset.shape[::-1], array.shape[::-1], strict=False)
        if offset.ndim > array.ndim or any(size not in (1, full) for size, full in sizes):
            raise ValueError(f"{name} needs one value for each time step or for each series.")
        return offset

    def _is_by_series(self, values: Container) -> bool:
        """Twelve values are one for each month, unless there are twelve series to match them."""
        if not hasattr(values, "loc"):
            return np.shape(values) == self.batch
        series = getattr(self.labelled_zeros(), "index", None)
        is_listed = series is not None and np.ndim(values) == 1 and hasattr(values, "index")
        return is_listed and bool(series.isin(values.index).all())  # type: ignore[union-attr]

    def log_returns(self) -> "Record":
        """Of one series of prices. A return needs the step before it, so gaps stay gaps."""
        prices = np.asarray(self.source.array, float)
        if (prices <= 0).any():
            raise ValueError(
                f"Log returns need positive prices, but one is {np.nanmin(prices):g}; drop "
                "--log-returns, or declare it with missing_values=."
            )
        if np.isfinite(prices).sum() < 2:
            raise ValueError("Log returns need at least two prices.")
        self.axis.require_steps()
        axis = regular_grid.without_holidays(self.axis, np.isnan(prices))
        slots = np.maximum(axis.steps_of_rows() - 1, -1)
        returns = np.append(np.diff(np.log(axis.place(prices))), np.nan)[slots]
        return dataclasses.replace(
            self,
            source=Input(returns, name=f"log return of {self.source.name}"),
            axis=dataclasses.replace(axis, length=axis.length - 1, slots=slots),
            starts=None if self.starts is None else self.starts[self.starts < axis.length] - 1,
        )

    def whole_in_time(self) -> Container:
        """Lazy data, with each series in one chunk."""
        array = self.source.array
        if len(array.chunks[-1]) == 1:
            return array
        return array.rechunk(dict.fromkeys(range(array.ndim - 1), "auto") | {-1: -1})

    def rows(self, first: int = 0, stop: int | None = None) -> Array:
        """Some of the series as float64 on regular steps, with the tail of interest upwards."""
        array, axis = self.source.array, self.axis
        rows = array.reshape(-1, array.shape[-1])[first:stop]
        if not self.on_device:
            rows = axis.place(np.asarray(rows))
        elif axis.slots is None:
            rows = rows.astype(float)
        else:
            empty = rows.__array_namespace__().full((len(rows), axis.length), np.nan, float)
            rows = empty.at[:, axis.slots[axis.slots >= 0]].set(rows[:, axis.slots >= 0])
        return rows if self.sign > 0 else -rows

    def map(
        self, function: Callable[["Record"], np.ndarray], fields: np.dtype, columns: int
    ) -> Container:
        """Apply a function that gives a table (series, columns); lazily, if the data are."""
        if not self.is_lazy:
            return function(self).reshape(*self.batch, columns)
        array = self.whole_in_time()
        # Each task carries a copy of the record, so that copy holds neither data nor labels.
        axis = dataclasses.replace(self.axis, labels=None)
        bare = dataclasses.replace(self, source=Input(np.empty(0)), axis=axis, subtracted=None)
        return array.map_blocks(
            functools.partial(_on_block, function, bare),
            chunks=(*array.chunks[:-1], (columns,)),
            meta=np.empty((0,) * array.ndim, fields),
        )

    def column(self, table: Container, field: str, index: int) -> Container:
        """One value per series, from a table that `map` made."""
        if not self.is_lazy:
            return _column(table, field, index)
        # dask's own indexing by field loses tasks when it fuses them.
        meta = np.empty((0,) * len(self.batch))
        return table.map_blocks(_column, field, index, drop_axis=table.ndim - 1, meta=meta)

    def unpack(self, values: Container, whole: bool = False) -> Container:
        """One value per series: a plain number for one series, else with the input's labels."""
        if self.is_single:
            return int(values) if whole else float(values)
        return self.source.wrap(values.astype(int) if whole else values)

    def unpack_text(self, codes: Container, texts: list[str]) -> Container:
        look_up = functools.partial(_look_up, np.array(texts, object))
        if self.is_lazy:
            return self.source.wrap(
                codes.map_blocks(look_up, meta=np.empty((0,) * codes.ndim, object))
            )
        return texts[int(codes)] if self.is_single else self.source.wrap(look_up(codes))


def _column(table: np.ndarray, field: str, index: int) -> np.ndarray:
    return table[field][..., index]


def _look_up(texts: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return texts[codes.astype(int)]


def _on_block(
    function: Callable[[Record], np.ndarray], record: Record, block: np.ndarray
) -> np.ndarray:
    table = function(record.holding(block))
    return table.reshape(*block.shape[:-1], table.shape[-1])
