"""Columns of text or numbers as dates."""

import contextlib
import datetime
import warnings

import numpy as np
import pandas as pd

from jaxei._data.files.cells import Style

_DAY_AND_MONTH = r"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(\b.*)$"
_SHORT_YEAR = r"(?i)^(\d\d?[- /]?[a-z]{3,9}[- /]?|[a-z]{3,9}[- /])(\d\d)((?: \d\d?:.*)?)$"


def from_text(column: pd.Series, style: Style) -> pd.DatetimeIndex:
    text = column.str.lstrip("'")
    if not text.str.match(r"\d{4}").all():
        text = _year_first(text, style)
    # ISO 8601 allows 24:00 for the end of a day.
    midnight = text.str.contains(r"[ T]24:00(?::00)?$")
    text = text.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True) if midnight.any() else text
    for spelling in ("ISO8601", None, "mixed"):
        with warnings.catch_warnings(action="ignore"):
            dates = _parse(text, spelling)
        if not dates.hasnans:
            return pd.DatetimeIndex(dates + pd.to_timedelta(midnight.astype(int), "D"))
    line = dates.isna().idxmax()
    raise ValueError(
        f"Line {line} has {column[line][:40]!r} in column {column.name!r}, which is not a date; "
        'mend it, or ignore the times with time_column="none".'
    )


def _parse(text: pd.Series, spelling: str | None) -> pd.Series:
    with contextlib.suppress(ValueError):
        return pd.to_datetime(text, format=spelling, errors="coerce")
    # The offset from UTC changes, as with summer time.
    return pd.to_datetime(text, format=spelling, errors="coerce", utc=True)


def _year_first(text: pd.Series, style: Style) -> pd.Series:
    named = text.str.extract(_SHORT_YEAR).dropna()
    if len(named):
        text = text.mask(text.index.isin(named.index), named[0] + _full_years(named[1]) + named[2])
    parts = text.str.extract(_DAY_AND_MONTH).dropna()
    if not len(parts):
        return text
    first, second = parts[0].astype(int), parts[1].astype(int)
    order = style.date_order
    if order == "ymd":
        parts[[0, 2]], order = parts[[2, 0]], "dmy"
    elif (
        order is None and parts[2].astype(int).max() <= 31 and parts[2].nunique() > first.nunique()
    ):
        raise ValueError(
            f"Dates such as {text[parts.index[-1]]!r} may begin with the year; "
            'say so with date_order="ymd", or else give "dmy" or "mdy".'
        )
    if order is None:
        if (first.max() > 12) == (second.max() > 12):
            raise ValueError(
                f"Dates such as {text[parts.index[-1]]!r} do not show whether the day or the month "
                'comes first; say which with date_order="dmy" or date_order="mdy".'
            )
        order = "dmy" if first.max() > 12 else "mdy"
    day, month = (parts[0], parts[1]) if order == "dmy" else (parts[1], parts[0])
    iso = _full_years(parts[2]) + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
    return text.mask(text.index.isin(parts.index), iso + parts[3].str.lstrip(","))


def _full_years(years: pd.Series) -> pd.Series:
    """Two-digit years run on across a century, and end no later than ten years from now."""
    if (years.str.len() == 4).all():
        return years
    running = np.unwrap(years.astype(int) % 100, period=100).astype(int)
    century = (datetime.date.today().year + 10 - running.max()) // 100 * 100
    return years.where(years.str.len() == 4, (running + century).astype(str))


def from_numbers(numbers: np.ndarray, named_date: bool) -> pd.Index | None:
    """20200131 and the like, spreadsheet serial days, or Unix time; None if they are no dates."""
    low, high = numbers.min(), numbers.max()
    digits = len(f"{high:.0f}")
    if low >= 10 ** (digits - 1) and not (numbers % 1).any() and (digits >= 8 or named_date):
        spelling = "%Y%m%d%H%M%S"[: digits - 2]
        if digits in (6, 8, 10, 12, 14):
            dates = pd.to_datetime(
                numbers.astype(np.int64).astype(str), format=spelling, errors="coerce"
            )
            if not dates.hasnans and dates.year.min() >= 1000 and dates.year.max() < 2400:
                return dates
    if named_date and low > 3000 and high < 80_000:
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30").round("s")
    for unit, per_second in (("s", 1), ("ms", 1000)):
        if low > 1e8 * per_second and high < 1e10 * per_second:
            return pd.to_datetime(numbers, unit=unit)
    return None
