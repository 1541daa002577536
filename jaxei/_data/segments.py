"""Independent stretches of one series."""

import dataclasses

import numpy as np

from jaxei import _checks
from jaxei._data import calendar, containers
from jaxei._data.aliases import Container
from jaxei._data.timeaxis import TimeAxis
from jaxei._results.messages import Message

TABLES = ("rows", "columns")


def joined(x: Container, how: str) -> tuple[np.ndarray, np.ndarray]:
    """Independent stretches of one series, laid end to end."""
    table: Container = x if how == "rows" and isinstance(x, list | tuple) else np.asanyarray(x)
    pieces = [
        containers.numbers(piece, "Each segment") for piece in (table if how == "rows" else table.T)
    ]
    if any(piece.ndim != 1 for piece in pieces):
        text = "{segments} needs a table, with one segment in each of its {}."
        raise ValueError(Message(text, how, segments=how))
    return np.concatenate(pieces), np.repeat(np.arange(len(pieces)), [*map(len, pieces)])


def _years(segments: str, axis: TimeAxis) -> np.ndarray:
    """The year of each row, for "year" or, if it starts in another month, such as "year-oct"."""
    choices = ["year", *(f"year-{month}" for month in calendar.MONTHS)]
    _checks.one_of(
        "segments", segments.lower(), choices if segments in TABLES else [*choices, *TABLES]
    )
    if axis.seconds is None or axis.labels.dtype.kind == "m":
        raise ValueError(Message("{segments} needs data with dates.", segments=segments))
    first_month = max(1, choices.index(segments.lower()))
    year, month = (calendar.field(axis.labels, name) for name in ("year", "month"))
    return year - (month < first_month)


def _changes(labels: np.ndarray) -> np.ndarray:
    """Where a label differs from the one before. Missing labels are all alike."""
    if labels.dtype == object:
        import pandas as pd

        labels = pd.factorize(labels)[0]
    known = labels == labels
    return (labels[1:] != labels[:-1]) & (known[1:] | known[:-1])


def divided(axis: TimeAxis, segments: Container) -> tuple[TimeAxis, np.ndarray | None]:
    """The axis without the time between segments, and the steps at which the later ones begin."""
    if segments is None:
        return axis, None
    if isinstance(segments, str):
        segments = _years(segments, axis)
    if np.ndim(segments) == 0:
        size = _checks.whole_number("segments", segments, 1)
        return axis, np.arange(size, axis.length, size)
    slots = axis.steps_of_rows()
    if np.shape(segments) != slots.shape:
        raise ValueError(f"segments needs one label for each of the {len(slots)} values.")
    steps = np.sort(slots[slots >= 0])
    rows = axis.rows_at(steps)
    opens = np.append(False, _changes(np.asarray(segments)[rows]))

    def closed_up(times: np.ndarray) -> np.ndarray:
        return times - np.cumsum((np.diff(times, prepend=0) - 1) * opens).astype(times.dtype)

    if axis.uneven:
        axis = dataclasses.replace(
            axis, uneven=axis.uneven._replace(ticks=closed_up(axis.uneven.ticks))
        )
    elif axis.slots is not None:
        slots, length = slots.copy(), axis.length - steps[-1]
        slots[rows] = steps = closed_up(steps)
        axis = dataclasses.replace(axis, slots=slots, length=int(length + steps[-1]))
    return axis, steps[opens]
