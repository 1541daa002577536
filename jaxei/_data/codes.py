"""The codes that files use for "missing"."""

import numpy as np

_NINES = {10**whole - 10.0**-part for whole in range(2, 10) for part in range(4)}
_CODES = {*_NINES, 8888, 32767, 32768, 65535, 1e20, 1e30, 1e35, 9.96921e36, 3.402823e38}
_SENTINELS = {f"{code:.6e}" for code in _CODES}


def sentinel_note(values: np.ndarray, low: float, high: float) -> str | None:
    """A warning if the least or greatest value is a usual code and lies far from the rest."""
    codes = [value for value in (low, high) if f"{abs(value):.6e}" in _SENTINELS]
    rest = values[np.isfinite(values) & ~np.isin(values, codes)] if codes else values[:0]
    for code in codes if len(rest) else ():
        if max(rest.min() - code, code - rest.max()) > np.ptp(rest) / 4:
            return (
                f"{code:.7g} looks like a code for missing values but is being used as data; "
                f"if it is one, declare it with missing_values=[{code:.7g}]."
            )
    return None


def without_codes(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """NaN for the declared codes, also as float32 stores them."""
    declared = np.isin(values, [*codes, *codes.astype(np.float32)])
    return np.where(declared, np.nan, values) if declared.any() else values
