"""Independent stretches of one series."""

import numpy as np

from jaxei import _checks
from jaxei._data import containers
from jaxei._data.aliases import Container
from jaxei._data.timeaxis import TimeAxis


def joined(x: Container, how: str) -> tuple[np.ndarray, np.ndarray]:
    """Independent stretches of one series, laid end to end."""
    table: Container = x if how == "rows" and isinstance(x, list | tuple) else np.asanyarray(x)
    pieces = [
        containers.numbers(piece, "Each segment") for piece in (table if how == "rows" else table.T)
    ]
    if any(piece.ndim != 1 for piece in pieces):
        raise ValueError(f'segments="{how}" needs a table, with one segment in each of its {how}.')
    return np.concatenate(pieces), np.repeat(np.arange(len(pieces)), [*map(len, pieces)])


def starts_of(segments: Container, axis: TimeAxis) -> np.ndarray | None:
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
