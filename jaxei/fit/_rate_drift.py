"""Whether the rate of exceedances follows the covariates, which would pass for a change in θ."""

import numpy as np

from jaxei._kernels import Array
from jaxei._results.warnings import NonStationaryWarning, warn

_MOST_SERIES, _STRETCHES = 32, 40
# A drift of a fixed quantile shows more clearly among the many values beyond this one.
_WIDER_TAIL = 0.9


def warn_of_drift(x: Array, columns: np.ndarray, quantile: float | None) -> None:
    """For up to 32 series, which are copied to the host. Without a quantile, the threshold is 0."""
    rows = x.reshape(-1, x.shape[-1])
    sample = np.asarray(rows[:: -(-len(rows) // _MOST_SERIES)], float)
    drifting = sum(_drifts(row, columns, quantile) for row in sample)
    if drifting > len(sample) // 4:
        text = (
            "The rate of exceedances changes with the covariates{}, which passes for a change in "
            "θ. Pass a {threshold} that follows them, such as the threshold_curve of "
            "jaxei.trend_test(x, covariate=...), or the {rate} at each step."
        )
        scope = f" (in {drifting} of {len(sample)} series checked)" * (len(rows) > 1)
        warn(NonStationaryWarning(text, scope, threshold=..., rate=...))


def _drifts(row: np.ndarray, columns: np.ndarray, quantile: float | None) -> bool:
    known = ~np.isnan(row)
    values = row[known]
    if len(values) < _STRETCHES:
        return False
    scaled = (columns[known] - columns[known].mean(0)) / columns.std(0)
    shares = [] if quantile is None else [quantile, min(quantile, _WIDER_TAIL)]
    levels = np.quantile(values, shares, method="lower") if shares else [0]
    return any(_has_slope(values > level, scaled) for level in levels)


def _has_slope(high: np.ndarray, scaled: np.ndarray) -> bool:
    surplus, size = high - high.mean(), scaled.shape[1]
    fitted = scaled @ np.linalg.lstsq(scaled, surplus)[0]
    # Clusters inflate the variance, so it is measured on the sums over long stretches.
    sums = np.bincount(np.arange(len(high)) * _STRETCHES // len(high), surplus - fitted)
    variance = sums @ sums / len(high) * _STRETCHES / (_STRETCHES - 2)
    # This is about the 2.5% point of the F statistic, for any number of covariates.
    return bool(fitted @ fitted / size > variance * (1 + 4 / np.sqrt(size) + 0.45 / size))
