"""Finding the delimiter, and splitting the sampled lines into cells."""

import collections
import csv
import re

import pandas as pd

from jaxei._files.cells import kind_of
from jaxei._results.messages import Message

MAX_COLUMNS = 100_000
# No text holds this, so with it as the delimiter each line is one cell.
NO_DELIMITER = "\x1f"
OPEN_QUOTE = "A quotation mark in the file is never closed; close or remove it."
_DELIMITERS = ("\t", ";", "|", ",", "whitespace")
_SPELLINGS = {"\\t": "\t", "tab": "\t", " ": "whitespace"}


def choose(given: str | None, lines: list[str], decimal: str | None) -> str:
    if given is None:
        return _find_delimiter(lines, decimal)
    delimiter = _SPELLINGS.get(given, given)
    if len(delimiter) != 1 and delimiter != "whitespace":
        raise ValueError(f'delimiter must be one character or "whitespace", not {delimiter!r}.')
    return delimiter


def split(lines: dict[int, str], delimiter: str) -> pd.DataFrame:
    """Cells by the number of their row's first line. None stands for a field that a row lacks."""
    numbers = list(lines)
    # The empty line at the end stays a row of its own, unless a quotation mark swallows it.
    texts = [_retab(line) if delimiter == "whitespace" else line for line in (*lines.values(), "")]
    mark = "\t" if delimiter == "whitespace" else delimiter
    reader = csv.reader((text + "\n" for text in texts), delimiter=mark, skipinitialspace=True)
    rows, start = {}, 0
    try:
        for row in reader:
            if start < len(numbers):
                if reader.line_num > len(numbers):
                    raise ValueError(OPEN_QUOTE)
                rows[numbers[start]] = [cell.strip() for cell in row] or [""]
            start = reader.line_num
    except csv.Error:
        text = "A cell is far too long; close its quotation mark, or set {delimiter}."
        raise ValueError(Message(text, delimiter=...)) from None
    width = max(map(len, rows.values()))
    if width > MAX_COLUMNS:
        raise ValueError(
            f"A row is beyond the limit of {MAX_COLUMNS:,} columns; write one row for each time."
        )
    if width * len(rows) > 50 * sum(map(len, texts)) + 10**6:
        raise ValueError("One line has far more fields than the rest; mend or remove it.")
    padded = [row + [None] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(padded, list(rows), dtype=object)


def _retab(line: str) -> str:
    return "\t".join(re.findall(r'"[^"]*"|[^ \t]+', line))


def fields(line: str, delimiter: str) -> list[str]:
    if delimiter == "whitespace":
        line, delimiter = _retab(line), "\t"
    row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip() for field in row]


def _is_one_value(line: str) -> bool:
    """A date that is followed by a time or a number is taken for two fields, not one value."""
    kind = kind_of(line.strip())
    return kind != "text" and (kind != "date" or not re.search(r":|^\s*[\d/.-]+[ ,]+\d", line))


def _has_spaced_numbers(line: str) -> bool:
    """Whether spaces divide fields as well as tabs do, as in 2020 01 31."""
    cells = fields(line, "\t")
    return any(re.fullmatch(r"[\d.-]+( +[\d.-]+)+", c) and kind_of(c) == "text" for c in cells)


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The first candidate that gives most lines the same number of fields, and more than one."""
    body = [line for line in lines if re.search(r"\d", line)] or lines
    body = body[len(body) // 4 :: len(body) // 400 + 1]
    whole = all(map(_is_one_value, body[:-3] or body))
    for delimiter in _DELIMITERS:
        widths = collections.Counter(len(fields(line, delimiter)) for line in body)
        if sum(count for width, count in widths.items() if width > 1) <= len(body) / 2:
            continue
        if delimiter == "\t" and all(map(_has_spaced_numbers, body[:-3] or body)):
            continue
        if not whole or delimiter not in (",", "whitespace"):
            return delimiter
        # Each line is also a single value, such as 1,5 or 1 234. A header can tell.
        names = [line for line in lines[:50] if kind_of(line.strip()) == "text"]
        width = widths.most_common(1)[0][0]
        if delimiter == "whitespace" and any(kind_of(line.strip()) == "date" for line in body):
            break
        if len(widths) > 1 or (delimiter == "," and decimal == ","):
            break
        if names:
            return delimiter if len(fields(names[-1], delimiter)) == width else NO_DELIMITER
        if delimiter == "," and decimal is None:
            text = (
                "A line such as {!r} may be one number or two columns; "
                "say which with {decimal} or {delimiter}."
            )
            raise ValueError(Message(text, body[0].strip(), decimal=",", delimiter=","))
        return delimiter
    return NO_DELIMITER
