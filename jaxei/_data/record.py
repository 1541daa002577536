"""Users' data on regular steps, with their segments and tail, and a way to map over series."""

import dataclasses
import functools
import math
import sys
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from jaxei import _checks, _warn
from jaxei._data import containers, timeaxis
from jaxei._data import segments as segmenting
from jaxei._data.aliases import Container
from jaxei._data.codes import without_codes
from jaxei._data.containers import Input
from jaxei._data.events import EventTimes
from jaxei._data.timeaxis import TimeAxis
from jaxei._kernels import Array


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

    def holding(self, array: Container) -> "Record":
        return dataclasses.replace(self, source=dataclasses.replace(self.source, array=array))

    def require_single(self, what: str) -> None:
        if not self.is_single:
            raise ValueError(f"{what} takes one series, not {math.prod(self.batch)}; select one.")

    def warn(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
            _warn.warn(message)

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
        excess = array - self.spread(threshold, name).astype(kind)
        return self.holding(excess), 0.0

    def spread(self, threshold: Container, name: str) -> Container:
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
            rows = empty.at[:, axis.slots].set(rows)
        return rows if self.sign > 0 else -rows

    def map(
        self, function: Callable[["Record"], np.ndarray], fields: np.dtype, columns: int
    ) -> Container:
        """Apply a function that gives a table (series, columns); lazily, if the data are."""
        array = self.source.array
        if not self.is_lazy:
            return function(self).reshape(*self.batch, columns)
        if len(array.chunks[-1]) > 1:
            array = array.rechunk(dict.fromkeys(range(array.ndim - 1), "auto") | {-1: -1})
        # Each task carries a copy of the record, so that copy holds neither data nor labels.
        axis = dataclasses.replace(self.axis, labels=None)
        bare = dataclasses.replace(self, source=Input(np.empty(0)), axis=axis)
        return array.map_blocks(
            functools.partial(_on_block, function, bare),
            chunks=(*array.chunks[:-1], (columns,)),
            meta=np.empty((0,) * array.ndim, fields),
        )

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


def _look_up(texts: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return texts[codes.astype(int)]


def _on_block(
    function: Callable[[Record], np.ndarray], record: Record, block: np.ndarray
) -> np.ndarray:
    table = function(record.holding(block))
    return table.reshape(*block.shape[:-1], table.shape[-1])


class DataOptions(TypedDict, total=False):
    tail: str
    dim: str | None
    time: Container
    segments: Container
    missing_values: Container
    backend: str


def take_data_options(settings: dict[str, Container]) -> DataOptions:
    """Remove from a function's keywords those that describe the data."""
    names = [name for name in DataOptions.__annotations__ if name in settings]
    return DataOptions(**{name: settings.pop(name) for name in names})  # type: ignore[typeddict-item]


def _stays_on_device(x: Container, backend: str) -> bool:
    jax = sys.modules.get("jax")
    if not (jax and isinstance(x, jax.Array)) or backend == "numpy" or _checks.is_traced(x):
        return False
    accelerated = any(device.platform != "cpu" for device in x.devices())
    return x.ndim > 0 and x.dtype.kind != "c" and (accelerated or backend == "jax")


def _blanked(array: Container, codes: np.ndarray) -> Container:
    array = array if array.dtype.kind == "f" else array.astype(float)
    if hasattr(array, "dask"):
        return array.map_blocks(functools.partial(without_codes, codes=codes))
    if isinstance(array, np.ndarray):
        return without_codes(array, codes)
    xp = array.__array_namespace__()
    return xp.where(xp.isin(array, codes.astype(array.dtype)), np.nan, array)


def prepare(
    x: Container,
    tail: str = "upper",
    dim: str | None = None,
    time: Container = None,
    segments: Container = None,
    missing_values: Container = (),
    backend: str = "auto",
) -> Record:
    if isinstance(x, Record):
        return dataclasses.replace(x, notes=list(x.notes))
    _checks.one_of("tail", tail, ("upper", "lower"))
    _checks.one_of("backend", backend, ("auto", "numpy", "jax"))
    if isinstance(x, EventTimes):
        starts = segmenting.starts_of(segments, x.axis)
        return Record(Input(x.indicator), x.axis, starts, 1, only_events=True, backend=backend)
    if isinstance(segments, str) and segments in ("rows", "columns"):
        if segments == "columns" and hasattr(x, "columns"):
            x, time = prepare(x, time=time).rows().T, None
        x, segments = segmenting.joined(x, segments)
    time_column, time = (
        (time, None) if isinstance(time, str) and hasattr(x, "columns") else (None, time)
    )
    on_device = dim is None and _stays_on_device(x, backend)
    source = Input(x) if on_device else containers.take_apart(x, dim, time_column)
    if np.ndim(segments):
        segments = np.ravel(source.align(segments, "segments"))
    if source.array.size == 0:
        raise ValueError("The series is empty; give it at least a few dozen values.")
    if source.array.ndim == 1 and not on_device:
        source.array = np.asarray(source.array)
    codes = np.atleast_1d(np.asarray(missing_values, float))
    if codes.size:
        source.array = _blanked(source.array, codes)

    rows = source.array.shape[-1]
    times = source.times if time is None else None
    if np.ndim(time) == 1:
        times = timeaxis.as_index(time)
    if time is not None and time is not False and (times is None or len(times) != rows):
        raise ValueError(f"time must hold {rows} dates or numbers, one for each value.")
    axis = TimeAxis(rows) if times is None else timeaxis.from_index(times)
    starts = segmenting.starts_of(segments, axis)
    record = Record(source, axis, starts, 1 if tail == "upper" else -1, backend=backend)
    record.notes += axis.notes
    for warning in source.warnings if time is None else ():
        record.warn(warning)
    return record
