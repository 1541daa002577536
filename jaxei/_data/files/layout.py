"""Finding the table in a grid of cells: past titles, under its header, short of its footer."""

import collections
import re

import pandas as pd

from jaxei import _warn
from jaxei._data.files.cells import Style, kind_of

_HEAD_ROWS = 500
_FOOTER_ROWS = 10
_SUMMARY = re.compile(r"(?i)(total|sum|mean|average|avg|min(imum)?|max(imum)?|count):?")
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|y+[-/.]?m+.*|d+[-/.]m+.*|\d+[nsd]|units?|utc"
    r"|-|%|°.|deg ?.|[cmk]?m(/[sh]|3/s)?"
)


def numbered(width: int) -> list[str]:
    return [str(number) for number in range(1, width + 1)]


def column_kind(column: pd.Series, style: Style) -> str:
    """What most of the column's later cells hold; "mixed" for text with many numbers in it."""
    if column.dtype.kind in "Mfiub":
        return "date" if column.dtype.kind == "M" else "number"
    filled = column[column.notna() & (column != "")]
    later = filled.iloc[len(filled) // 4 :]
    sample = later.iloc[:: max(1, len(later) // 200)]
    kinds = collections.Counter(kind_of(str(cell), style.missing) for cell in sample)
    del kinds["missing"]
    if kinds["text"] > kinds["number"] > max(2, kinds["text"] / 20):
        return "mixed"
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text")) if kinds else "missing"


def find_table(
    cells: pd.DataFrame,
    comments: list[list[str]],
    header: bool | None,
    wanted: str | int | None,
    style: Style,
) -> pd.DataFrame:
    """The data rows, indexed by line number, with names for the columns."""
    filled = cells != ""
    if not filled.any(axis=None):
        raise ValueError("The file is empty; give one that holds a series.")
    cells = cells.loc[:, filled.any()]
    blank = ~filled.any(axis=1)
    kinds = [column_kind(column, style) for _, column in cells.items()]
    typed = [i for i, kind in enumerate(kinds) if kind in ("number", "date", "clock")]
    typed = typed or [i for i, kind in enumerate(kinds) if kind == "mixed"]
    kinds = ["number" if kind == "mixed" else kind for kind in kinds]

    def is_data(row: list[str]) -> bool:
        found = {i: kind_of(row[i], style.missing) for i in typed}
        # A row with its date, or that opens as data do, is data even if a value is bad; the bad
        # value is then reported.
        if found.get(0) == kinds[0] or any(found[i] == "date" == kinds[i] for i in typed):
            return True
        if _SUMMARY.fullmatch(row[0]) or (kinds[0] == "date" and found[0] == "missing"):
            return False
        fits = all(kind in ("missing", kinds[i]) for i, kind in found.items())
        return fits and any(row[i] for i in typed)

    above: list[list[str]] = []
    rows = cells[~blank]
    for row in rows.iloc[:_HEAD_ROWS].to_numpy().tolist() if typed else ():
        if is_data(row):
            break
        above.append(row)
    if not typed or len(above) == min(len(rows), _HEAD_ROWS):
        raise ValueError("The file has no rows of numbers; check it, or set delimiter=.")
    first_row = rows.iloc[len(above)].tolist()
    if not above and (header or (header is None and _numbers_as_names(first_row))):
        above.append(first_row)
    if len(above) == len(rows):
        raise ValueError("The file has no rows of numbers; check it, or set delimiter=.")

    end = len(rows)
    while end > max(len(above) + 1, len(rows) - _FOOTER_ROWS) and not is_data(
        rows.iloc[end - 1].tolist()
    ):
        end -= 1
    if end < len(rows):
        _warn.warn(f"The text from line {rows.index[end]} on is not data, and was left out.")
    first = rows.index[len(above)]
    if above and len(kinds) == 1:
        # In a lone column, an empty line under the header may be an empty cell.
        first = cells.index[cells.index.get_loc(rows.index[len(above) - 1]) + 1]
    if len(above) > 1 and any(re.search(r"\d\d\b|\d[.,]\d", above[-1][i]) for i in typed):
        _warn.warn(
            f"The lines up to {rows.index[len(above) - 1]} were taken as headings, not data."
        )

    names = None if header is False else _header(above, comments, typed, len(kinds), wanted)
    body = cells.loc[first : rows.index[end - 1]]
    if names:
        body = body[~(body == names).all(axis=1)]
        _check_width(body, names)
    labels = [
        " ".join(name.split()) or n
        for name, n in zip(names or [""] * len(kinds), numbered(len(kinds)), strict=True)
    ]
    return body.set_axis(labels, axis=1)


def _numbers_as_names(row: list[str]) -> bool:
    """Successive years, or pandas' own ",0,1"."""
    if row[0] == "" and row[1:] == [str(i) for i in range(len(row) - 1)]:
        return len(row) > 1
    years = row[1:] if len(row) > 3 else []
    return (
        bool(years)
        and all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in years)
        and int(years[-1]) - int(years[0]) == len(years) - 1
    )


def _header(
    above: list[list[str]],
    comments: list[list[str]],
    typed: list[int],
    width: int,
    wanted: str | int | None,
) -> list[str] | None:
    """Of the rows above the data, the one that names the columns."""
    candidates = above or [row for row in comments if len(row) == width]
    candidates = [row for row in candidates if not all(re.fullmatch(r"[-=_+:]*", c) for c in row)]
    for row in reversed(candidates):
        if str(wanted).strip().lower() in [cell.lower() for cell in row]:
            return row
    while len(candidates) > 1:
        last, before = candidates[-1], candidates[-2]
        is_units = any(not last[i] or _UNIT.fullmatch(last[i]) for i in typed)
        if not (is_units and all(before[i] for i in typed)):
            break
        candidates.pop()
    is_title = bool(candidates) and len(typed) > 1 and not any(candidates[-1][1:])
    return None if is_title or not candidates else candidates[-1]


def check_no_blank_fields(table: pd.DataFrame) -> None:
    """Between spaces a blank field leaves no trace, and the next value takes its place."""
    fields = (table != "").sum(axis=1)
    short = (fields > 1) & (fields < fields.median())
    if short.any():
        raise ValueError(
            f"Line {short.idxmax()} has fewer fields than most, so its columns cannot be told "
            "apart; write NA for what is blank."
        )


def _check_width(body: pd.DataFrame, names: list[str]) -> None:
    """A few rows with more fields than the header have a stray delimiter, and shifted values."""
    last_named = max(i for i, name in enumerate(names) if name)
    extra = (body.iloc[:, last_named + 1 :] != "").any(axis=1)
    if extra.any() and not extra.all():
        raise ValueError(
            f"Line {extra.idxmax()} has more fields than the header; "
            "quote any value that holds the delimiter."
        )
