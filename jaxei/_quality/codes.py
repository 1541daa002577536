"""Codes for missing values, such as -9999, that nobody has declared."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxei._data.codes import USUAL_CODES, is_usual_code
from jaxei._data.record import Record
from jaxei._kernels import namespace
from jaxei._results.warnings import DataQualityWarning

if TYPE_CHECKING:
    from jaxei._data.covariates import Covariate

# The codes that are looked for among real values too, and how often one must occur there.
_WITHIN_RANGE, _OFTEN = (-9999, -999, 999, 999.9, 9999, 9999.9, 99999), 5
# A code is compared with the spacing of so many distinct values next to it.
_NEIGHBOURS = 20
_PILE = 30


def find_codes(record: Record) -> Iterator[DataQualityWarning]:
    """A usual code, or -1, as the least or greatest value of a series."""
    rows, xp = record.rows, namespace(record.rows)
    # NumPy's nanmin would warn of a series without values.
    least, most = (np.fmin.reduce, np.fmax.reduce) if xp is np else (xp.nanmin, xp.nanmax)
    ends = np.array([least(rows, 1), most(rows, 1)])
    is_usual = (np.abs(np.abs(ends)[..., None] - USUAL_CODES) < 2e-6 * USUAL_CODES).any((0, 2))
    has_minus_one = ends[0] == -1 if record.sign > 0 else ends[1] == 1
    for i in np.flatnonzero(is_usual | has_minus_one):
        find = outlying_code if is_usual[i] else frequent_code
        if warning := find(record.sign * np.asarray(rows[i])):
            yield warning


def find_codes_in_covariates(
    record: Record, covariates: "list[Covariate]"
) -> Iterator[DataQualityWarning]:
    for each in covariates:
        if each.name != "time" and (code := _outlying(each.values)):
            yield DataQualityWarning(
                "{:.7g} in the covariate {!r} looks like a code for missing values but is being "
                "used as data; if it is one, replace it with NaN, or leave its cells empty.",
                code,
                each.name,
            )


def outlying_code(values: np.ndarray) -> DataQualityWarning | None:
    return _warning(code) if (code := _outlying(values)) else None


def _outlying(values: np.ndarray) -> float | None:
    """The least or greatest value, if it is a usual code and stands apart from the rest."""
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    codes = [value for value in (low, high) if is_usual_code(value)]
    rest = np.unique(values[np.isfinite(values) & ~np.isin(values, codes)]) if codes else values[:0]
    for code in codes if len(rest) else ():
        nearest = rest[:_NEIGHBOURS] if code == low else rest[::-1][:_NEIGHBOURS]
        # The spacing is measured at the code's own end, since the other may have a long tail.
        spacing = min(np.ptp(rest) / 4, np.ptp(nearest))
        if abs(nearest[0] - code) > spacing or code < 0 <= rest[0]:
            return code
    return None


def frequent_code(values: np.ndarray) -> DataQualityWarning | None:
    """A warning of a code that lies close to real values, and shows by how often it occurs."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low < 0 and np.count_nonzero(values < 0) == np.count_nonzero(values == low) >= _OFTEN:
        rest, counts = np.unique(values[values >= 0], return_counts=True)
        if len(rest) > _NEIGHBOURS:
            # The one negative value is further from the rest than they are from each other. Or
            # it is -1, and so many values are -1 or 0 that real ones would go on to -2.
            is_apart = rest[0] - low > 2 * np.median(np.diff(rest[:_NEIGHBOURS]))
            if is_apart or (low == -1 and np.count_nonzero(values == low) + counts[0] >= _PILE):
                return _warning(low)
    for code in _WITHIN_RANGE:
        count = np.count_nonzero(values == code) if low < code < high else 0
        if count >= _OFTEN and count > 0.8 * np.sum(np.abs(values - code) < abs(code) / 20):
            return _warning(code)
    return None


def _warning(code: float) -> DataQualityWarning:
    return DataQualityWarning(
        "{:.7g} looks like a code for missing values but is being used as data; if it is one, "
        "declare it with {missing_values}.",
        float(code),
        missing_values=[json.loads(f"{code:.7g}")],
    )
