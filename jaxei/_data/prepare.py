"""From what a user hands over to a `Record`."""

import functools
from collections.abc import Hashable, Mapping
from typing import TypedDict

import numpy as np

from jaxei import _checks
from jaxei._data import containers, regular_grid, timeaxis
from jaxei._data import segments as segmenting
from jaxei._data.aliases import Container
from jaxei._data.arrays import Input, is_instance
from jaxei._data.codes import without_codes
from jaxei._data.events import EventTimes
from jaxei._data.follow import Follow, follow_terms
from jaxei._data.record import Record
from jaxei._data.timeaxis import TimeAxis
from jaxei._kernels import namespace
from jaxei._results.messages import Message
from jaxei._results.warnings import InputWarning

# Many series with fewer steps than the first get a warning; than the second, an error.
_FEW_STEPS, _TOO_FEW_STEPS = 30, 5
_TRANSPOSED = (
    "Time is an array's last axis, so this one is taken as {} series of {} steps each; if its "
    "columns are the series, pass its transpose, x.T, and if not, {time}."
)
_NEWEST_FIRST = (
    "The rows run newest first, and are analysed backwards in time; reverse them, or leave out "
    "time=False."
)


class DataOptions(TypedDict, total=False):
    tail: str
    dim: str | None
    time: Container
    segments: Container
    missing_values: Container
    where: Mapping[str, object] | None
    by: Hashable | None
    valid_range: bool
    follow: Follow | None
    backend: str


def take_data_options(settings: dict[str, Container]) -> DataOptions:
    """Remove from a function's keywords those that describe the data."""
    names = [name for name in DataOptions.__annotations__ if name in settings]
    return DataOptions(**{name: settings.pop(name) for name in names})  # type: ignore[typeddict-item]


def _stays_on_device(x: Container, backend: str) -> bool:
    if not is_instance(x, "jax", "Array") or backend == "numpy" or _checks.is_traced(x):
        return False
    accelerated = any(device.platform != "cpu" for device in x.devices())
    return x.ndim > 0 and x.dtype.kind != "c" and (accelerated or backend == "jax")


def _blanked(array: Container, codes: np.ndarray) -> Container:
    array = array if array.dtype.kind == "f" else array.astype(float)
    if hasattr(array, "dask"):
        return array.map_blocks(functools.partial(without_codes, codes=codes))
    if isinstance(array, np.ndarray):
        return without_codes(array, codes)
    xp = namespace(array)
    return xp.where(xp.isin(array, codes.astype(array.dtype)), np.nan, array)


def _blank_rows(array: Container) -> np.ndarray | None:
    """The rows in which no series has a value, if there are any. Lazy data are not looked at."""
    if hasattr(array, "dask") or array.dtype.kind != "f":
        return None
    xp, series = namespace(array), array.reshape(-1, array.shape[-1])
    # A few series are enough to rule it out.
    some = xp.isnan(series[:: len(series) // 3 + 1])
    if not some.any() or not some.all(0).any():
        return None
    return np.asarray(xp.isnan(series).all(0))


def _axis(source: Input, time: Container) -> TimeAxis:
    rows = source.array.shape[-1]
    if time is False:
        return TimeAxis(rows, is_literal=True)
    times = (
        source.times if time is None else timeaxis.as_index(time) if np.ndim(time) == 1 else None
    )
    if time is not None and (times is None or len(times) != rows):
        raise ValueError(f"time must hold {rows} dates or numbers, one for each value.")
    blank = _blank_rows(source.array)
    return (
        regular_grid.of_rows(rows, blank) if times is None else regular_grid.of_index(times, blank)
    )


def prepare(
    x: Container,
    *,
    tail: str = "upper",
    dim: str | None = None,
    time: Container = None,
    segments: Container = None,
    missing_values: Container = (),
    where: Mapping[str, object] | None = None,
    by: Hashable | None = None,
    valid_range: bool = True,
    follow: Follow | None = None,
    backend: str = "auto",
    is_field: bool = False,
    **unknown: object,
) -> Record:
    """A `Record` passes unchanged, so that a command can prepare and check its data once.

    `is_field` says that the series are the cells of a field, which may well outnumber its times.
    """
    for name in unknown:
        listed = ", ".join(DataOptions.__annotations__)
        raise TypeError(f"There is no argument {name!r}; the options for data are {listed}.")
    if isinstance(x, Record):
        return x
    _checks.one_of("tail", tail, ("upper", "lower"))
    _checks.one_of("backend", backend, ("auto", "numpy", "jax"))
    if isinstance(x, EventTimes):
        if follow is not None:
            raise ValueError(
                "Event times have no threshold that could follow anything; drop follow."
            )
        axis, starts = segmenting.divided(x.axis, segments)
        return Record(Input(x.indicator), axis, starts, 1, True, backend, notes=list(axis.notes))

    x = containers.as_pandas(x)
    if isinstance(segments, str) and segments in segmenting.TABLES:
        if segments == "columns" and hasattr(x, "columns"):
            x = prepare(x, time=time, where=where, by=by).rows.T
            time = where = by = None
        x, segments = segmenting.joined(x, segments)
    time_column, time = (
        (time, None) if isinstance(time, str) and hasattr(x, "columns") else (None, time)
    )
    on_device = dim is None and _stays_on_device(x, backend)
    source = (
        Input(x)
        if on_device
        else containers.take_apart(x, dim, time_column, where, by, valid_range)
    )
    if np.ndim(segments):
        segments = np.ravel(source.align(segments, "segments"))
    if source.array.size == 0:
        raise ValueError("The series is empty; give it at least a few dozen values.")
    if source.array.ndim == 1 and not on_device:
        source.array = np.asarray(source.array)
    codes = np.atleast_1d(np.asarray(missing_values, float))
    if codes.size:
        source.array = _blanked(source.array, codes)

    axis, starts = segmenting.divided(_axis(source, time), segments)
    sign, terms = 1 if tail == "upper" else -1, follow_terms(follow, axis)
    record = Record(
        source, axis, starts, sign, backend=backend, follow=terms, notes=list(axis.notes)
    )
    if axis.absent:
        record.note(f"{axis.absent} absent time steps count as missing.")
    if source.index_warning and time is None:
        record.warn(source.index_warning)
    if time is False and source.times is not None and timeaxis.runs_backwards(source.times):
        record.warn(InputWarning(_NEWEST_FIRST, time=None))
    is_bare = not (is_field or containers.is_pandas(x) or hasattr(x, "dims") or time is not None)
    if is_bare and source.array.ndim == 2:
        _check_orientation(record, *source.array.shape)
    for warning in source.warnings:
        record.warn(warning)
    return record


def _check_orientation(record: Record, series: int, steps: int) -> None:
    if steps < _TOO_FEW_STEPS and series > 100:
        raise ValueError(Message(_TRANSPOSED, series, steps, time=False))
    if steps < _FEW_STEPS and series > 10 * steps:
        record.warn(InputWarning(_TRANSPOSED, series, steps, time=False))
