"""Which of the rows above the data names the columns, and which column each name belongs to."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxei._files import dates
from jaxei._files.cells import kind_of

_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|y+[-/.]?m+.*|d+[-/.]m+.*|\d+[nsd]|units?|utc"
    r"|-|%|°.|deg ?.|[cmk]?m(/[sh]|3/s)?"
)
_TIME = re.compile(
    r"(?i)dat[aeou]|time|tid|zeit|fecha|hora|heure|when|period|stamp|yy|^(t|ts|dt|ds|day|dag|tag)$"
)
_ROW_LABEL = re.compile(r"(?i)(.*[ _])?(id|i|n|no|nr|index|row|obs|name|step|year|month|hour|doy)")


def numbers_as_names(row: list[str]) -> bool:
    """Successive years, or pandas' own ",0,1"."""
    if row[0] == "" and row[1:] == [str(i) for i in range(len(row) - 1)]:
        return len(row) > 1
    years = row[1:] if len(row) > 3 else []
    return (
        bool(years)
        and all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in years)
        and int(years[-1]) - int(years[0]) == len(years) - 1
    )


def choose(
    above: dict[int, list[str]],
    comments: dict[int, list[str]],
    body: pd.DataFrame,
    typed: list[int],
    wanted: str | int | None,
) -> list[str]:
    """The row of names, from the rows and comments above the data; empty if there is none."""

    def cell(row: list[str], i: int) -> str:
        return row[i] if i < len(row) else ""

    used = np.flatnonzero((body != "").any())
    rows = {n: row for n, row in above.items() if not _is_rule(row)}
    remarks = [n for n, row in comments.items() if not _is_rule(row)]
    # Only the last three comments can be the header, unless one names the wanted column: an
    # earlier sentence may by chance have as many words as there are columns.
    fitting = {
        n: comments[n]
        for n in remarks
        if used[-1] < len(comments[n]) <= body.shape[1]
        and (n in remarks[-3:] or _names([comments[n]], wanted))
    }
    # A comment is the header only if the row before it has too few fields for one, or if it names
    # the wanted column.
    is_legend = all(len(row) <= used[-1] for row in [*rows.values()][-1:]) or (
        _names(fitting.values(), wanted) and not _names(rows.values(), wanted)
    )
    in_comment = fitting and is_legend and max(fitting) > max(rows, default=0)
    candidates = list((fitting if in_comment else rows).values())
    for row in reversed(candidates):
        if _names([row], wanted) and any(kind_of(name) != "number" for name in row if name):
            return row
    while len(candidates) > 1:
        last, before = candidates[-1], candidates[-2]
        is_units = any(not cell(last, i) or _UNIT.fullmatch(last[i]) for i in typed)
        if not (is_units and all(cell(before, i) for i in typed)):
            break
        candidates.pop()
    if not candidates:
        return []
    last = candidates[-1]
    is_title = len(typed) > 1 and not any(last[1:])
    names_one_column = len(last) == 1 == used[-1] and (" " not in last[0] or last[0] == wanted)
    return [] if is_title and not (names_one_column and _lacks_first_name(last, body)) else last


def _names(rows: Iterable[list[str]], column: str | int | None) -> bool:
    return any(str(column).strip().lower() in map(str.lower, row) for row in rows)


def _is_rule(row: list[str]) -> bool:
    return all(re.fullmatch(r"[-=_+:]*", cell) for cell in row)


def aligned(header: list[str], body: pd.DataFrame) -> list[str]:
    """The names by position. A header that is one short may lack any but its last name."""
    width = np.flatnonzero((body != "").any())[-1] + 1
    if not header or len(header) != width - 1 or (body[width - 1] == "").mean() > 0.5:
        return header
    # With spaces as delimiters, "2020-01-31 12:00" makes two fields under one name.
    for i, name in enumerate(header):
        split = kind_of(body[i].iloc[0]) == "date" and kind_of(body[i + 1].iloc[0]) == "clock"
        if split and _TIME.search(name) and not any(map(_TIME.search, header[i + 1 : i + 2])):
            return [*header[: i + 1], "", *header[i + 1 :]]
    return ["", *header] if _lacks_first_name(header, body) else header


def _lacks_first_name(header: list[str], body: pd.DataFrame) -> bool:
    """Whether the first column holds the rows' labels, which R and others leave unnamed."""
    for i, name in enumerate(header):
        if _TIME.search(name) and (_is_dated(body[i]) or _is_dated(body[i + 1])):
            return not _is_dated(body[i])
    first = body[0]
    if _is_dated(first):
        return not _ROW_LABEL.fullmatch(header[0])
    if not first.is_unique:
        return False
    is_text = all(kind_of(cell) == "text" for cell in first)
    is_count = bool(first.str.fullmatch(r"\d+").all()) and len(first) > 2
    if not (is_text or is_count):
        return False
    # A first name such as "id" belongs to the first column, unless that column counts from 1
    # and the second rises too. Then the first is R's row number, and the second is the id.
    if _ROW_LABEL.fullmatch(header[0]) or _TIME.search(header[0]):
        second = pd.to_numeric(body[1], errors="coerce")
        return first.iloc[0] == "1" and second.is_monotonic_increasing
    return True


def _is_dated(column: pd.Series) -> bool:
    ends = column.iloc[[0, len(column) // 2, -1]]
    if all(kind_of(cell) == "date" for cell in ends):
        return True
    return dates.are_compact(pd.to_numeric(ends, errors="coerce").to_numpy(float), least_digits=6)
