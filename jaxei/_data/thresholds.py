"""A user's quantile or threshold, matched to a record's tail, series and times."""

import numpy as np

from jaxei import _checks
from jaxei._data import calendar
from jaxei._data.aliases import Container
from jaxei._data.record import Record
from jaxei._results.warnings import InputWarning


def tail_rate(record: Record, quantile: float) -> float:
    """The share of values in the tail. For the lower tail, 0.05 and 0.95 both mean 5%."""
    _checks.probability("quantile", quantile)
    if np.ndim(quantile):
        raise ValueError("quantile must be one number; use jaxei.scan to run over several.")
    quantile = float(str(quantile))
    if quantile < 0.5 and record.sign > 0:
        text = "Most values exceed the quantile {}; for minima, pass {tail}."
        record.warn(InputWarning(text, quantile, tail="lower"))
    return min(quantile, 1 - quantile) if record.sign < 0 else 1 - quantile


def as_one_level(record: Record, threshold: Container, name: str) -> tuple[Record, float]:
    """A record, and one level for its `rows`. A threshold that varies is subtracted, leaving 0."""
    dtype = record.source.array.dtype
    if np.ndim(threshold):
        varying = _aligned(record, threshold, name)
        return record.less(varying.astype(dtype if dtype.kind == "f" else float)), 0.0
    threshold = np.asarray(threshold)[()]
    _checks.within(name, threshold, -np.inf, np.inf, "[]")
    # It is rounded as the data were, or a float32 0.1 would exceed a threshold of 0.1.
    fits = dtype.kind == "f" and abs(threshold) < np.finfo(dtype).max
    return record, record.sign * float(dtype.type(threshold) if fits else threshold)


def _aligned(record: Record, threshold: Container, name: str) -> Container:
    """As an array that broadcasts against the record's."""
    dates = record.axis.labels
    dated = record.axis.seconds and dates.dtype.kind != "m" and not _is_by_series(record, threshold)
    if dated and (matched := calendar.spread_over(threshold, dates)):
        threshold, field = matched
        record.note(f"The values of {name} were matched to the calendar by {field}.")
    array, offset = record.source.array, record.source.align(threshold, name)
    if offset.shape == record.batch:
        return offset[..., None]
    if record.is_single and offset.ndim == 1 and 0 < len(offset) < len(array):
        text = f"The {len(offset)} values of {name} are repeated along the series."
        record.warn(InputWarning(text))
        return offset[record.axis.steps_of_rows() % len(offset)]
    sizes = zip(offset.shape[::-1], array.shape[::-1], strict=False)
    if offset.ndim > array.ndim or any(size not in (1, full) for size, full in sizes):
        raise ValueError(f"{name} needs one value for each time step or for each series.")
    return offset


def _is_by_series(record: Record, values: Container) -> bool:
    """Whether there is a value for each series. Twelve could otherwise pass for the months."""
    if not hasattr(values, "loc"):
        return np.shape(values) == record.batch
    series = getattr(record.labelled_zeros(), "index", None)
    if series is None or np.ndim(values) != 1 or not hasattr(values, "index"):
        return False
    return bool(series.isin(values.index).all())
