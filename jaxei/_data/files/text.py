"""From the bytes of a text file to a grid of cells."""

import codecs
import collections
import csv
import io
import re

import numpy as np
import pandas as pd

from jaxei._data.files import cells as kinds

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A spreadsheet's errors, such as #N/A, are missing values and not comments.
_COMMENT = re.compile(r'\s*"?(#(?!N/?A|NV|[A-Z/0]+[!?])|%|//|!)')
_DELIMITERS = ("\t", ";", "|", ",", "whitespace")
# No text holds this, so with it as the delimiter each line is one cell.
_NO_DELIMITER = "\x1f"
_SAMPLE_LINES = 2000


def decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:200]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except (UnicodeError, LookupError):
        if encoding or marked:
            raise ValueError(
                f"The file is not text in {encoding or marked}; give its encoding with encoding=."
            ) from None
        # Digits are the same in every legacy code page, so a wrong guess can only misspell names.
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise ValueError("The file is not text, xlsx, npy, Parquet or NetCDF; save it as one.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_cells(
    text: str, delimiter: str | None, decimal: str | None
) -> tuple[pd.DataFrame, list[list[str]], str]:
    """Cells indexed by line number, the leading comments split alike, and the delimiter."""
    lines = text.rstrip().split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    if declared:
        delimiter, lines[0] = delimiter or declared[1], "#"
    skipped = [i for i, line in enumerate(lines) if not line[:1].isdigit() and _COMMENT.match(line)]
    comments = [lines[i].lstrip("#%/! ") for rank, i in enumerate(skipped) if i == rank]
    numbers = np.delete(np.arange(1, len(lines) + 1), skipped)
    if skipped:
        lines = [lines[number - 1] for number in numbers]
    filled = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    if not filled:
        raise ValueError("The file is empty; give one that holds a series.")

    delimiter = {"\\t": "\t", "tab": "\t", " ": "whitespace"}.get(delimiter or "", delimiter)
    if delimiter is None:
        delimiter = _find_delimiter(filled, decimal)
    elif len(delimiter) != 1 and delimiter != "whitespace":
        raise ValueError(f'delimiter must be one character or "whitespace", not {delimiter!r}.')
    mark = delimiter
    if delimiter == "whitespace":
        lines, mark = [*map(_retab, lines)], "\t"
    width = max(line.count(mark) for line in lines) + 1
    if width * len(lines) > 50 * len(text) + 10**6:
        raise ValueError("One line has far more fields than the rest; mend or remove it.")
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join(lines) + "\n"),
            sep=mark,
            names=range(width),
            dtype="str",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError:
        raise ValueError(
            "A quotation mark in the file is never closed; close or remove it."
        ) from None
    cells.index = numbers[: len(cells)]
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    return cells, [_fields(comment, delimiter) for comment in comments], delimiter


def _retab(line: str) -> str:
    return "\t".join(re.findall(r'"[^"]*"|[^ \t]+', line))


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == "whitespace":
        line, delimiter = _retab(line), "\t"
    row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip() for field in row]


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The first candidate that gives most lines the same number of fields, and more than one."""
    body = [line for line in lines if re.search(r"\d", line)] or lines
    body = body[len(body) // 4 :]
    whole = all(kinds.kind_of(line.strip()) != "text" for line in body[:-3] or body)
    for delimiter in _DELIMITERS:
        widths = collections.Counter(len(_fields(line, delimiter)) for line in body)
        if sum(count for width, count in widths.items() if width > 1) <= len(body) / 2:
            continue
        if not whole or delimiter not in (",", "whitespace"):
            return delimiter
        # Each line is also a single value, such as 1,5 or 1 234. A header can tell.
        names = [line for line in lines[:50] if kinds.kind_of(line.strip()) == "text"]
        width = widths.most_common(1)[0][0]
        if delimiter == "whitespace" and any(
            kinds.kind_of(line.strip()) == "date" for line in body
        ):
            break
        if len(widths) > 1 or (delimiter == "," and decimal == ","):
            break
        if names:
            return delimiter if len(_fields(names[-1], delimiter)) == width else _NO_DELIMITER
        if delimiter == "," and decimal is None:
            raise ValueError(
                f"A line such as {body[0].strip()!r} may be one number or two columns; "
                'say which with decimal="," or delimiter=",".'
            )
        return delimiter
    return _NO_DELIMITER
