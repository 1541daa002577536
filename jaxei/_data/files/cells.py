"""What a cell holds, and columns of text as numbers."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nil", "missing"}
    | {"nd", "n.d.", "k.a.", "m", "\\n", "?", ".", "..", "...", "-", "--", "---", "–", "—", "*"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"}
)
_SPACES = "[ \u00a0\u202f\u2009'’]"
_CURRENCY = "[$€£¥]"
_MARK = rf"(?:{_SPACES}|[.,])"
_DIGITS = rf"(?:\d{{1,3}}(?:{_MARK}\d\d\d?)*{_MARK}\d\d\d|\d+)(?:[.,]\d*)?|[.,]\d+"
_NUMBER = re.compile(
    rf"(?i)['(]?[-+−–]?\s?{_CURRENCY}?\s?[-−]?(?:(?:{_DIGITS})(?:[ed][-+]?\d+)?|inf|infinity)"
    rf"\s?(?:%|{_CURRENCY})?[-)]?"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?i)'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/]\d\d?(?:[-/]\d\d?)?|\d{4}\.\d\d?\.\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)"
    rf"|\d\d?/\d{{4}}|\d{{8}}(?=[T ]\d\d:?\d)|\d{{4}}[- ]{_MONTH}(?:[- ]\d\d?)?"
    rf"|(?:\d\d?(?:st|nd|rd|th|\.)?[- /]?)?{_MONTH}[- /]?(?:\d\d?(?:st|nd|rd|th)?,? )?\d{{2,4}})"
    r"(?:,?[T _]\s?\d\d?(?::\d\d|\d{3,4}).*|T\d\d)?"
)
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?:\s?[ap]m)?")
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Style(NamedTuple):
    """What is known of how a file writes its values."""

    decimal: str | None
    date_order: str | None
    missing: frozenset[str]
    comma_likely: bool = False
    """Files with semicolons mostly have decimal commas, so 1.234 is in doubt there."""


def kind_of(cell: str, missing: frozenset[str] = frozenset()) -> str:
    """ "missing", "date", "clock", "number" or "text"."""
    if cell.lower() in MISSING or cell.lower() in missing:
        return "missing"
    if len(cell) < 80:
        for kind, pattern in (("date", _DATE), ("clock", _CLOCK), ("number", _NUMBER)):
            if pattern.fullmatch(cell):
                return kind
    return "text"


def is_missing(column: pd.Series, style: Style) -> pd.Series:
    return column.isna() | column.str.lower().isin(MISSING | style.missing)


def to_numbers(column: pd.Series, style: Style) -> np.ndarray:
    """A column of text, indexed by line, as float64."""
    present = ~is_missing(column, style)
    text = column[present]
    values = np.full(len(column), np.nan)
    if style.decimal != "," and not style.comma_likely and text.str.fullmatch(_PLAIN).all():
        values[present] = text.to_numpy(object).astype(float)
        return values

    percent = text.str.endswith("%")
    bare = (
        text.str.replace(f"^'|{_CURRENCY}|%$", "", regex=True)
        .str.strip()
        .str.replace(rf"(\d){_SPACES}(\d\d\d)", r"\1\2", regex=True)
        .str.replace(rf"(\d){_SPACES}(\d\d\d)", r"\1\2", regex=True)
        .str.replace("[−–]", "-", regex=True)
        .str.replace(r"^\((.*)\)$", r"-\1", regex=True)
        .str.replace(r"^([^-]*)-$", r"-\1", regex=True)
        .str.replace(r"^([-+])\s+", r"\1", regex=True)
        .str.lower()
        .str.replace(r"(\d)d", r"\1e", regex=True)
    )
    scientific = bare.str.contains(r"\de")
    decimal = style.decimal or _decimal_sign(bare[~scientific], style)
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d\d\d?)*{group}\d\d\d|\d+)"
    grouped = rf"[-+]?(?:{whole}(?:{point}\d*)?|{point}\d+|inf|infinity)"
    with_exponent = bare.str.replace(",", ".", regex=False)
    valid = bare.str.fullmatch(grouped) | (scientific & with_exponent.str.fullmatch(_PLAIN))
    if not valid.all():
        line = valid.idxmin()
        raise ValueError(
            f"Line {line} has {text[line][:40]!r} in column {column.name!r}, which is not a number "
            "like the others; mend it, or declare it with missing_values=."
        )
    plain = bare.str.replace(group, "", regex=True).str.replace(",", ".", regex=False)
    numbers = with_exponent.where(scientific, plain)
    values[present] = (
        numbers.where(~percent | scientific, numbers + "e-2").to_numpy(object).astype(float)
    )
    return values


def _decimal_sign(bare: pd.Series, style: Style) -> str:
    def votes(sign: str, other: str) -> int:
        # A sign is decimal if it cannot be grouping thousands, or if the other one plainly is.
        as_thousands = bare.str.fullmatch(
            rf"[-+]?[1-9]\d{{0,2}}(?:[{sign}]\d\d\d?)*[{sign}]\d\d\d(?:[{other}]\d*)?"
        )
        decimal = bare.str.contains(sign, regex=False) & ~as_thousands
        return int((decimal | (bare.str.count(f"[{other}]") > 1)).sum())

    points, commas = votes(".", ","), votes(",", ".")
    if points or commas:
        return "." if points >= commas else ","
    doubtful = bare[bare.str.contains("[.,]" if style.comma_likely else ",")]
    if len(doubtful):
        raise ValueError(
            f"Line {doubtful.index[0]} has {doubtful.iloc[0]!r}, whose mark may be a decimal sign "
            'or group thousands; give the decimal sign with decimal="." or decimal=",".'
        )
    return "."
