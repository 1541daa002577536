"""Delimited text as a table. Its layout is found in a sample; pandas then parses it in pieces."""

import contextlib
import dataclasses
import io
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd

from jaxei._data.files import delimiters, layout, matrices, text
from jaxei._data.files.cells import MISSING, Style, kind_of
from jaxei._data.files.table import Piece, Request, Table, by_position

# A spreadsheet's errors, such as #N/A, are missing values and not comments.
_COMMENT = r'[ \t]*"?(?:#(?!N/?A|NV|[A-Z/0]+[!?])|%|//|!)'
_MISSING = {spell(word) for word in MISSING for spell in (str, str.upper, str.title)} | {"NaN"}
# Before 3.1, pandas gets the last digit of a float right only if it is asked to.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}


def read_table(
    file: IO[bytes], packing: str, style: Style, hints: layout.Hints
) -> tuple[Table, Style]:
    content, lines = text.survey(file, packing, hints.encoding)
    given = hints.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines.get(1, ""), re.IGNORECASE):
        given, lines[1] = given or declared[1], "#"
    comments = {n: line.lstrip("#%/! ") for n, line in lines.items() if re.match(_COMMENT, line)}
    lines = {number: line for number, line in lines.items() if number not in comments}
    filled = [line for line in lines.values() if line.strip()]
    if not filled:
        raise ValueError(layout.EMPTY)
    matrices.refuse_packed_months(filled)

    delimiter = delimiters.choose(given, filled, style.decimal)
    style = style._replace(comma_likely=delimiter == ";")
    cells = delimiters.split(lines, delimiter)
    remarks = {number: delimiters.fields(line, delimiter) for number, line in comments.items()}
    found = layout.find(cells, remarks, hints, style)
    if style.comma_likely:
        numbers = (cell for cell in found.sample.to_numpy().ravel() if "," in cell)
        style = style._replace(commas_seen=any(kind_of(cell) == "number" for cell in numbers))
    usual = int(np.ceil((found.sample != "").sum(axis=1).median()))
    parser = _Parser(
        content, delimiter, found, cells.shape[1] + 1, usual if delimiter == "whitespace" else 0
    )
    preamble = [line for n, line in sorted((lines | comments).items()) if n < found.first]
    return Table(found.names, by_position(found.sample), parser.pieces, preamble), style


@dataclasses.dataclass(frozen=True)
class _Parser:
    content: text.Text
    delimiter: str
    found: layout.Layout
    width: int
    """One more than the fields of any sampled row, so that a stray delimiter shows."""
    least_fields: int
    """Between spaces a blank field leaves no trace, so rows must have this many."""

    def pieces(self, request: Request) -> Iterator[Piece]:
        columns = self.found.sample.columns
        wanted = sorted({*request.text, *request.numbers})
        read = {columns[i] for i in wanted}
        numbers = {columns[i] for i in request.numbers if i not in request.text}
        types = dict.fromkeys(read, "object")
        if self.found.spare is not None:
            types[self.found.spare] = "category"
        if self.least_fields > 2:
            types.setdefault(self.least_fields - 1, "S1")

        for block, lines, empty in self._rows():
            cells = None
            with contextlib.suppress(ValueError):
                cells = self._parse(block, types | dict.fromkeys(numbers, "float"), request.decimal)
            if cells is None:
                cells = self._parse(block, types, ".")
            # A quoted field may span lines; the rest of this piece is then numbered a little low.
            cells.index = lines[: len(cells)]
            self._check_fields(cells, block)
            chosen = {i: _stripped(cells[columns[i]]) for i in wanted}
            yield Piece(pd.DataFrame(chosen, cells.index, copy=False), empty)

    def _rows(self) -> Iterator[tuple[str, pd.Index, np.ndarray]]:
        """Blocks of nothing but data, the numbers of their lines, and those of the empty lines."""
        # Most lines are let through at their first character.
        unusual = re.compile(rf"\n(?=[^\d+-])(?:{self._empty}(?=\n)|{self._skipped})")
        start = 1
        for block in self.content.blocks():
            lines = pd.RangeIndex(start, start + block.count("\n"))
            start = lines.stop
            if lines[-1] < self.found.first or lines[0] > self.found.last:
                continue
            if lines[0] < self.found.first:
                skipped = self.found.first - lines[0]
                block, lines = block.split("\n", skipped)[-1], lines[skipped:]
            if lines[-1] > self.found.last:
                skipped = lines[-1] - self.found.last
                block, lines = block.rsplit("\n", skipped + 1)[0] + "\n", lines[:-skipped]
            if unusual.search("\n" + block):
                yield self._sifted(block, lines)
            else:
                yield block, lines, np.empty(0, int)

    @property
    def _empty(self) -> str:
        mark = "" if self.delimiter == "whitespace" else re.escape(self.delimiter)
        return rf'[ \t\xa0"{mark}]*'

    @property
    def _skipped(self) -> str:
        """A comment, or the header once more, as in files that were joined."""
        names = [re.escape(name) for name in self.found.header if name]
        header = self._empty.join(["", *names, ""]) + r"(?=\n|$)"
        return f"{_COMMENT}|{header}" if names else _COMMENT

    def _sifted(self, block: str, lines: pd.Index) -> tuple[str, pd.Index, np.ndarray]:
        rows = np.array(block.split("\n")[:-1], object)
        is_empty, is_skipped = re.compile(self._empty).fullmatch, re.compile(self._skipped).match
        empty = np.array([is_empty(row) is not None for row in rows])
        kept = ~empty & np.array([is_skipped(row) is None for row in rows])
        return "\n".join([*rows[kept], ""]), lines[kept], lines[empty].to_numpy()

    def _parse(self, block: str, types: dict[int, str], decimal: str) -> pd.DataFrame:
        spaced = self.delimiter == "whitespace"
        # A full first row tells pandas the width, whatever the rows of this block have.
        names = (" " if spaced else self.delimiter).join(["x"] * self.width)
        missing = _MISSING - {""} if spaced else _MISSING
        content = f"{names}\n{block}"
        mark = self.delimiter
        if not spaced and not mark.isascii():
            mark = delimiters.NO_DELIMITER
            content = content.replace(self.delimiter, mark)
        try:
            return pd.read_csv(
                io.BytesIO(content.encode()),
                sep=r"\s+" if spaced else mark,
                header=0,
                names=range(self.width),
                index_col=False,
                usecols=list(types),
                dtype=types,
                decimal=decimal,
                keep_default_na=False,
                na_values={i: missing for i, kind in types.items() if kind == "float"},
                skip_blank_lines=False,
                skipinitialspace=not spaced,
                low_memory=False,
                **_EXACT,
            )
        except pd.errors.ParserError:
            raise ValueError(delimiters.OPEN_QUOTE) from None

    def _check_fields(self, cells: pd.DataFrame, block: str) -> None:
        """In a row with too many or too few fields, values stand in the wrong columns."""
        if self.found.spare is not None:
            layout.check_spare(cells[self.found.spare], self.found.ends_in_numbers)
        if self.least_fields > 2 and cells[self.least_fields - 1].dtype.kind != "f":
            absent = np.flatnonzero(
                ~cells[self.least_fields - 1].to_numpy().astype(object).astype(bool)
            )
            rows = block.split("\n") if len(absent) else []
            for row in absent:
                if 1 < len(delimiters.fields(rows[row], "whitespace")) < self.least_fields:
                    raise ValueError(
                        f"Line {cells.index[row]} has fewer fields than most, so its columns "
                        "cannot be told apart; write NA for what is blank."
                    )


def _stripped(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "f":
        return column
    return pd.Series([*map(str.strip, column.to_numpy(object))], column.index, object)
