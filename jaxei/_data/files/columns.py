"""Choosing a table's value and time columns, and making the series."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from jaxei import _warn
from jaxei._data.files import cells, dates
from jaxei._data.files.cells import Style
from jaxei._data.files.layout import column_kind

_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|ann[ée]e",
    "month": "month|mon|mo|mm|monat|mois",
    "day": "day|dy|dd|tag|jour",
    "hour": "hour|hr|hh|stunde",
    "minute": "minute",
}
_DATE_NAME = re.compile(r"(?i)(.*[ _])?(date|datum|datetime|fecha|yyyymm(dd)?(hh)?)")
_TIME_NAME = re.compile(
    rf"(?i)(t|ts|time|timestamp.*|step|epoch|{'|'.join(_PARTS.values())})( ?[(\[].*)?"
)


_TIME_LIKE = re.compile(r"(?i)date|datum|time|^(year|doy|y+m+d*)$")


def locate(names: list[str], wanted: str | int, option: str) -> int:
    text = " ".join(str(wanted).split())
    for fold in (str, str.casefold):
        matches = [i for i, name in enumerate(names) if fold(name) == fold(text)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ValueError(
                f"Several columns are named {text!r}; give {option}= a number instead."
            )
    if text.isdigit() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ValueError(f"There is no column {text!r}; set {option}= to one of {_listed(names)}.")


def choose(names: list[str], wanted: str | int | None, candidates: list[int]) -> int:
    if wanted is not None:
        return locate(names, wanted, "column")
    if not candidates:
        raise ValueError("No column holds values; check the file, or pick one with column=.")
    if len(candidates) > 1:
        listed = _listed([names[i] for i in candidates])
        raise ValueError(f"Several columns hold numbers ({listed}); pick one with column=.")
    return candidates[0]


def _listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12]) + (", ..." if len(names) > 12 else "")


def _numbers(column: pd.Series, style: Style) -> np.ndarray:
    if column.dtype.kind in "fiub":
        return column.to_numpy(np.float32 if column.dtype == np.float32 else float, na_value=np.nan)
    return cells.to_numbers(column.astype("str"), style)


def to_series(table: pd.DataFrame, wanted: Any, time_column: Any, style: Style) -> pd.Series:
    names = [str(name) for name in table.columns]
    if table.empty:
        raise ValueError("The file is empty; give one that holds a series.")
    blank = (table == "").all(axis=1)
    rows = table[~blank]
    kinds = [column_kind(column, style) for _, column in rows.items()]
    numeric = [i for i, kind in enumerate(kinds) if kind in ("number", "mixed")]
    asked = None if wanted is None else locate(names, wanted, "column")
    others = [
        i
        for i in numeric
        if i != asked and (asked is not None or len(numeric) > 1 or "date" in kinds)
    ]

    time, used = None, _time_columns(rows, kinds, others, style)
    untimed = isinstance(time_column, str) and time_column.lower() == "none"
    if time_column is not None and not untimed:
        explicit = locate(names, time_column, "time_column")
        used = used if explicit in used else [explicit]
    left = [i for i in numeric if i not in used]
    if wanted is None and len(left) > 1:
        left = [i for i in left if not _is_label(rows.iloc[:, i], style)]
    chosen = choose(names, wanted, left)
    unread = [n for i, n in enumerate(names) if i != chosen and _TIME_LIKE.search(n)]
    if unread and not used and not untimed:
        _warn.warn(
            f"Column {unread[0]!r} was not understood as times, so the rows are taken as "
            'consecutive steps; set time_column= to it, or to "none".'
        )
    if used and not untimed:
        time = _times(rows, used, kinds, style)
    elif blank.any() and not _is_double_spaced(blank.to_numpy()):
        # Without times, an empty row may be an empty cell, and closing it up would shift time.
        _warn.warn(
            f"{blank.sum()} empty rows count as missing steps, the first at line {blank.idxmax()}."
        )
        rows = table
    return pd.Series(_numbers(rows.iloc[:, chosen], style), time, name=names[chosen])


def _is_double_spaced(blank: np.ndarray) -> bool:
    return len(blank) > 6 and bool(blank[::-1][1::2].all())


def _try_numbers(column: pd.Series, style: Style) -> np.ndarray:
    with contextlib.suppress(ValueError):
        return _numbers(column, style)
    return np.full(len(column), np.nan)


def _is_label(column: pd.Series, style: Style) -> bool:
    """A row counter or a constant, such as a station's number."""
    steps = np.diff(_try_numbers(column, style))
    return bool((steps == 0).all() or (steps == 1).all())


def _time_columns(
    rows: pd.DataFrame, kinds: list[str], numeric: list[int], style: Style
) -> list[int]:
    names = [str(name) for name in rows.columns]
    if "date" in kinds:
        dated = [i for i, kind in enumerate(kinds) if kind == "date"]
        # Of several, the one that varies most; another may be the day of the export.
        date = max(dated, key=lambda i: rows.iloc[:1000, i].nunique())
        clock = [i for i, kind in enumerate(kinds) if kind == "clock"]
        hour = [i for i in numeric if re.fullmatch(_PARTS["hour"], names[i], re.IGNORECASE)]
        return [date, *(clock + hour)[:1]]
    parts: list[int] = []
    for pattern in _PARTS.values():
        found = [i for i in numeric if re.fullmatch(pattern, names[i], re.IGNORECASE)]
        if not found:
            break
        parts += found[:1]
    # Without a day beside it, "mm" is rainfall.
    if len(parts) > 2 or (len(parts) == 2 and names[parts[1]].lower() != "mm"):
        return parts
    for i in numeric:
        named = _DATE_NAME.fullmatch(names[i]) or _TIME_NAME.fullmatch(names[i])
        if named or names[i] == "1":
            steps = np.diff(_try_numbers(rows.iloc[:, i], style))
            ordered = len(steps) > 2 and ((steps > 0).all() or (steps < 0).all())
            # "t" and "mm" are as often temperature and rain.
            if ordered or (
                named and len(names[i]) > 2 and rows.iloc[:, i].nunique() > len(rows) / 2
            ):
                return [i]
    return []


def _times(rows: pd.DataFrame, used: list[int], kinds: list[str], style: Style) -> pd.Index:
    first = rows.iloc[:, used[0]]
    if first.dtype.kind == "M":
        index = pd.DatetimeIndex(first)
    elif kinds[used[0]] != "number":
        text = first.astype("str")
        if kinds[used[-1]] == "clock" and len(used) > 1:
            day = text.str.replace(r" 00:00:00$", "", regex=True)
            text, used = (
                (day + " " + rows.iloc[:, used[1]].astype("str")).rename(first.name),
                used[:1],
            )
        index = dates.from_text(text, style)
    elif len(used) > 1:
        parts = {p: _numbers(rows.iloc[:, i], style) for p, i in zip(_PARTS, used, strict=False)}
        assembled = pd.to_datetime(pd.DataFrame({"day": 1} | parts, rows.index), errors="coerce")
        if assembled.hasnans:
            raise ValueError(
                f"Line {assembled.isna().idxmax()} has no valid date; mend it, "
                'or ignore the times with time_column="none".'
            )
        return pd.DatetimeIndex(assembled, name="time")
    else:
        numbers = _numbers(first, style)
        found = dates.from_numbers(numbers, bool(_DATE_NAME.fullmatch(str(first.name))))
        return pd.Index(numbers if found is None else found, name="time")
    if len(used) > 1:
        index = index + pd.to_timedelta(_numbers(rows.iloc[:, used[1]], style), "h")
    return index.rename("time")
