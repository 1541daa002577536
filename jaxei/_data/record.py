"""Users' data on regular steps, with their segments and tail, and a way to map over series."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from jaxei import _checks, _warn
from jaxei._data import containers, timeaxis
from jaxei._data.codes import without_codes
from jaxei._data.containers import Input
from jaxei._data.events import EventTimes
from jaxei._data.timeaxis import TimeAxis

# Series are handled in chunks of at most this many, and this many values.
_CHUNK_SERIES = 256
_CHUNK_VALUES = 2**22


@dataclasses.dataclass
class Record:
    source: Input
    axis: TimeAxis
    starts: np.ndarray | None
    """The steps at which the second and later segments begin."""
    sign: int
    """-1 for the lower tail, which is analysed as the upper tail of -x."""
    only_events: bool = False
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.source.array.shape[:-1]

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.source.array, np.ndarray)

    @property
    def is_single(self) -> bool:
        return not self.batch

    def require_single(self, what: str) -> None:
        if not self.is_single:
            raise ValueError(f"{what} takes one series, not {math.prod(self.batch)}; select one.")

    def warn(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            _warn.warn(message)

    def share(self, quantile: Any) -> float:
        """The share of values in the tail. For the lower tail, 0.05 and 0.95 both mean 5%."""
        _checks.probability("quantile", quantile)
        if np.ndim(quantile):
            raise ValueError("quantile must be one number; use jaxei.scan to run over several.")
        quantile = float(str(quantile))
        if quantile < 0.5 and self.sign > 0:
            self.warn(f'Most values exceed the quantile {quantile}; for minima, pass tail="lower".')
        return min(quantile, 1 - quantile) if self.sign < 0 else 1 - quantile

    def against(self, threshold: Any, name: str = "threshold") -> tuple["Record", float]:
        """Data and one level that stand for a threshold, which may differ by time and series."""
        array = self.source.array
        if np.ndim(threshold) == 0:
            threshold = np.asarray(threshold)[()]
            _checks.within(name, threshold, -np.inf, np.inf, "[]")
            # A float32 0.1 is not above a threshold of 0.1.
            narrow = array.dtype.kind == "f" and abs(threshold) < np.finfo(array.dtype).max
            return self, self.sign * float(array.dtype.type(threshold) if narrow else threshold)
        kind = array.dtype if array.dtype.kind == "f" else float
        excess = array - self.spread(threshold, name).astype(kind)
        return dataclasses.replace(self, source=dataclasses.replace(self.source, array=excess)), 0.0

    def spread(self, threshold: Any, name: str) -> Any:
        """A threshold that varies, as an array that broadcasts against the input's."""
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

    def without_first_step(self, values: np.ndarray, name: str) -> "Record":
        """Data that hold `values` at the second and later steps, such as differences."""
        axis = self.axis
        slots = axis.steps_of_rows()
        kept = slots[slots > 0] - 1
        labels = None if axis.labels is None else axis.labels[slots > 0]
        return dataclasses.replace(
            self,
            source=Input(values[kept], name=name),
            axis=dataclasses.replace(axis, length=axis.length - 1, labels=labels, slots=kept),
            starts=None if self.starts is None else self.starts - 1,
        )

    def chunks(self, array: Any = None) -> Iterator[np.ndarray]:
        """The series as float64 rows on regular steps, with the tail of interest upwards."""
        array = self.source.array if array is None else array
        flat = array.reshape(-1, array.shape[-1])
        size = 4 ** int(math.log(max(1, min(_CHUNK_SERIES, _CHUNK_VALUES // self.axis.length)), 4))
        for first in range(0, len(flat), size):
            rows = self.axis.place(np.asarray(flat[first : first + size]))
            yield rows if self.sign > 0 else -rows

    def map(self, function: Callable[[Iterable[np.ndarray]], np.ndarray], outputs: int) -> Any:
        """Apply a function from chunks to (series, outputs); lazily, if the data are."""

        def on_block(block: np.ndarray) -> np.ndarray:
            return function(self.chunks(block)).reshape(*block.shape[:-1], outputs)

        array = self.source.array
        if not self.is_lazy:
            return on_block(array)
        if len(array.chunks[-1]) > 1:
            array = array.rechunk(dict.fromkeys(range(array.ndim - 1), "auto") | {-1: -1})
        chunks = (*array.chunks[:-1], (outputs,))
        return array.map_blocks(on_block, chunks=chunks, meta=np.empty((0,) * array.ndim))

    def unpack(self, values: Any, whole: bool = False) -> Any:
        """One value per series: a plain number for one series, else with the input's labels."""
        if self.is_single:
            return int(values) if whole else float(values)
        return self.source.wrap(values.astype(int) if whole else values)

    def unpack_text(self, codes: Any, texts: list[str]) -> Any:
        look_up = functools.partial(_look_up, np.array(texts, object))
        if self.is_lazy:
            return self.source.wrap(
                codes.map_blocks(look_up, meta=np.empty((0,) * codes.ndim, object))
            )
        return texts[int(codes)] if self.is_single else self.source.wrap(look_up(codes))


def _look_up(texts: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return texts[codes.astype(int)]


DATA_OPTIONS = ("tail", "dim", "time", "segments", "missing_values")


def prepare(
    x: Any,
    tail: str = "upper",
    dim: str | None = None,
    time: Any = None,
    segments: Any = None,
    missing_values: Any = (),
) -> Record:
    if isinstance(x, Record):
        return dataclasses.replace(x, notes=list(x.notes))
    _checks.one_of("tail", tail, ("upper", "lower"))
    if isinstance(x, EventTimes):
        return Record(Input(x.indicator), x.axis, _starts(segments, x.axis), 1, only_events=True)
    if isinstance(segments, str) and segments in ("rows", "columns"):
        if segments == "columns" and hasattr(x, "columns"):
            x, time = np.concatenate([*prepare(x, time=time).chunks()]).T, None
        x, segments = _joined(x, segments)
    time_column, time = (
        (time, None) if isinstance(time, str) and hasattr(x, "columns") else (None, time)
    )
    source = containers.take_apart(x, dim, time_column)
    if np.ndim(segments):
        segments = np.ravel(source.align(segments, "segments"))
    if source.array.size == 0:
        raise ValueError("The series is empty; give it at least a few dozen values.")
    if source.array.ndim == 1:
        source.array = np.asarray(source.array)
    codes = np.atleast_1d(np.asarray(missing_values, float))
    if codes.size:
        blank = functools.partial(without_codes, codes=codes)
        array = source.array if source.array.dtype.kind == "f" else source.array.astype(float)
        source.array = blank(array) if isinstance(array, np.ndarray) else array.map_blocks(blank)

    rows = source.array.shape[-1]
    times = source.times if time is None else None
    if np.ndim(time) == 1:
        times = timeaxis.as_index(time)
    if time is not None and time is not False and (times is None or len(times) != rows):
        raise ValueError(f"time must hold {rows} dates or numbers, one for each value.")
    axis = TimeAxis(rows) if times is None else timeaxis.from_index(times)
    data = Record(source, axis, _starts(segments, axis), 1 if tail == "upper" else -1)
    data.notes += axis.notes
    for warning in source.warnings if time is None else ():
        data.warn(warning)
    # Segments of a fixed length count absent steps too, so they excuse none.
    if axis.mostly_absent(data.starts if np.ndim(segments) or isinstance(segments, str) else None):
        data.warn(
            'Most time steps are absent and count as missing. For seasons, pass missing="split" '
            "or a label for each season in segments; for event times, use jaxei.events."
        )
    return data


def _joined(x: Any, how: str) -> tuple[np.ndarray, np.ndarray]:
    """Independent stretches of one series, laid end to end."""
    table: Any = x if how == "rows" and isinstance(x, list | tuple) else np.asanyarray(x)
    pieces = [
        containers.numbers(piece, "Each segment") for piece in (table if how == "rows" else table.T)
    ]
    if any(piece.ndim != 1 for piece in pieces):
        raise ValueError(f'segments="{how}" needs a table, with one segment in each of its {how}.')
    return np.concatenate(pieces), np.repeat(np.arange(len(pieces)), [*map(len, pieces)])


def _starts(segments: Any, axis: TimeAxis) -> np.ndarray | None:
    if segments is None:
        return None
    if isinstance(segments, str):
        _checks.one_of("segments", segments, ("year", "rows", "columns"))
        if not hasattr(axis.labels, "year"):
            raise ValueError('segments="year" needs data with dates.')
        segments = axis.labels.year
    if np.ndim(segments) == 0:
        size = _checks.whole_number("segments", segments, 1)
        return np.arange(size, axis.length, size)
    steps = np.sort(axis.steps_of_rows())
    if np.shape(segments) != steps.shape:
        raise ValueError(f"segments needs one label for each of the {len(steps)} values.")
    labels = np.asarray(segments)[axis.rows_at(steps)]
    return steps[1:][labels[1:] != labels[:-1]]
