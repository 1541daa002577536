"""A table of any format: a sample that shows what its columns are, and its rows in pieces."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd


class WantedColumns(NamedTuple):
    """The columns to read, by position."""

    text: Sequence[int]
    numbers: Sequence[int]
    """These may come as numbers, if all their cells in a piece are plain."""
    dates: Sequence[int] = ()
    """These are in ISO 8601 without a zone, and may likewise come as dates."""
    decimal: str = "."
    missing: Sequence[str] = ()
    """Words that may come as NaN among the numbers."""


class Piece(NamedTuple):
    cells: pd.DataFrame
    """Rows by line number and columns by position, without the empty rows."""
    empty_lines: np.ndarray = np.empty(0, int)


@dataclasses.dataclass(frozen=True)
class Table:
    names: list[str]
    sample: pd.DataFrame
    """Like the cells of a piece, with every column. Of a small table it holds every row."""
    pieces: Callable[[WantedColumns], Iterable[Piece]]
    preamble: Sequence[str] = ()
    """The titles and comments above the data."""


def numbered(width: int) -> list[str]:
    return [str(number) for number in range(1, width + 1)]


def by_position(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(range(frame.shape[1]), axis=1)
