"""The codes that files use for "missing"."""

import re
from collections.abc import Iterable

import numpy as np

_NINES = {10**whole - 10.0**-part for whole in range(2, 10) for part in range(4)}
_OF_LOGGERS = {99.9999, 999.9999, 6999, 7999, 8888}
_OF_FORMATS = {32766, 32767, 32768, 65535, 1e20, 1e30, 1e35, 9.96921e36, 3.402823e38}
_CODES = _NINES | _OF_LOGGERS | _OF_FORMATS
_SENTINELS = {f"{code:.6e}" for code in _CODES}
_WITHIN_RANGE = (-9999, -999, 999, 999.9, 9999, 9999.9, 99999)
_NEIGHBOURS, _OFTEN = 20, 5

_NUMBER = r"(?<![\w.:/-])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![\w%/:-]|\.\d)"
_MISSING = (
    r"missing|no[ _-]?data|(?:fill|null)[ _]?value|fehlwert|fehlkennung|manquante?s?|ontbrekende?"
)
_LINK = (
    r"[\s_:=,;'\"(]+|values?|data|code[ds]?|flag(?:ged)?|is|are|as|by|with|indicated|marked|denoted"
)
_DECLARATION = re.compile(rf"(?:{_MISSING})(?:{_LINK})*+(?P<code>{_NUMBER})(?![\s=]*[a-z])")
_LEGEND = re.compile(rf"(?P<code>{_NUMBER})\s*(?:[=:]|means|indicates|denotes)\s*(?:{_MISSING})")


def _is_usual(value: float) -> bool:
    return f"{abs(value):.6e}" in _SENTINELS


def may_be_codes(values: np.ndarray) -> np.ndarray:
    """A quick sieve for many values: it lets every usual code through, and little else."""
    size, codes = np.abs(values)[..., None], np.fromiter(_CODES, float)
    return (np.abs(size - codes) < 2e-6 * codes).any(-1)


def _note(code: float) -> str:
    return (
        f"{code:.7g} looks like a code for missing values but is being used as data; "
        f"if it is one, declare it with missing_values=[{code:.7g}]."
    )


def sentinel_note(values: np.ndarray, low: float, high: float) -> str | None:
    """A warning if the least or greatest value is a usual code and stands apart from the rest."""
    codes = [value for value in (low, high) if _is_usual(value)]
    rest = np.unique(values[np.isfinite(values) & ~np.isin(values, codes)]) if codes else values[:0]
    for code in codes if len(rest) else ():
        nearest = rest[:_NEIGHBOURS] if code == low else rest[::-1][:_NEIGHBOURS]
        # A long tail at the other end says nothing of how values are spaced at this one.
        spacing = min(np.ptp(rest) / 4, np.ptp(nearest))
        if abs(nearest[0] - code) > spacing or code < 0 <= rest[0]:
            return _note(code)
    return None


def any_code_note(values: np.ndarray) -> str | None:
    """As `sentinel_note`, and for a code among real values, which shows by how often it comes."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if note := sentinel_note(values, low, high):
        return note
    if low < 0 and np.count_nonzero(values < 0) == np.count_nonzero(values == low) >= _OFTEN:
        # The one negative value, further from the rest than they are from each other.
        rest = np.unique(values[values >= 0])
        if len(rest) > _NEIGHBOURS and rest[0] - low > 2 * np.median(np.diff(rest[:_NEIGHBOURS])):
            return _note(low)
    for code in _WITHIN_RANGE:
        count = np.count_nonzero(values == code) if low < code < high else 0
        if count >= _OFTEN and count > 0.8 * np.count_nonzero(
            np.abs(values - code) < abs(code) / 20
        ):
            return _note(code)
    return None


def declared_in(lines: Iterable[str], column: str, others: Iterable[str]) -> np.ndarray:
    """The codes that the titles and comments of a file declare for a column."""
    own, foreign = column.lower(), {name.lower() for name in others if not name.isdigit()}
    codes = []
    for line in (line.lower()[:1000] for line in lines):
        if not (keyword := re.search(_MISSING, line)):
            continue
        subjects = set(re.findall(r"\w+", line[: keyword.start()])) - {"data", "value", "a"}
        if subjects & foreign and own not in subjects:
            continue
        numbers = [float(number) for number in re.findall(_NUMBER, line)]
        codes += [number for number in numbers if number < 0 and _is_usual(number)]
        codes += [code for entry in _LEGEND.finditer(line) if (code := float(entry["code"])) < 0]
        if found := _DECLARATION.search(line):
            code = float(found["code"])
            # "Missing values: 12" is a count, and so may 99 be.
            is_plain = re.search(r"value\b|code|flag|indicated|marked|\bas\b", found[0])
            is_count = re.search(r"number|count|total|days|percent", line[: found.start()])
            if code < 0 or (not is_count and (is_plain or (_is_usual(code) and code != 99))):
                codes.append(code)
    return np.array(codes, float)


def without_codes(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """NaN for the declared codes, also as float32 stores them."""
    if not len(codes):
        return values
    declared = np.isin(values, [*codes, *codes.astype(np.float32)])
    return np.where(declared, np.nan, values) if declared.any() else values
