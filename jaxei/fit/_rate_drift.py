"""Whether the rate of exceedances follows the covariates, which would pass for a change in θ."""

import numpy as np

from jaxei._core.grouped_slopes import wald_statistic
from jaxei._kernels import Array
from jaxei._results.warnings import NonStationaryWarning, warn

_MOST_SERIES, _GROUPS = 32, 40


def warn_of_drift(x: Array, columns: np.ndarray, quantile: float | None) -> None:
    """For up to 32 series, which are copied to the host. Without a quantile, the threshold is 0."""
    rows = x.reshape(-1, x.shape[-1])
    sample = np.asarray(rows[:: -(-len(rows) // _MOST_SERIES)], float)
    drifting = sum(_drifts(row, columns, quantile) for row in sample)
    if drifting > len(sample) // 10:
        text = (
            "The rate of exceedances changes with the covariates{}, which passes for a change in "
            "θ. Pass a {threshold} that follows them, such as the threshold_curve of "
            "jaxei.trend_test(x, covariate=...), or the {rate} at each step."
        )
        scope = f" (in {drifting} of {len(sample)} series checked)" * (len(rows) > 1)
        warn(NonStationaryWarning(text, scope, threshold=..., rate=...))


def _drifts(row: np.ndarray, columns: np.ndarray, quantile: float | None) -> bool:
    known = ~np.isnan(row)
    values, size = row[known], columns.shape[1]
    if len(values) < _GROUPS:
        return False
    high = values > (0 if quantile is None else np.quantile(values, quantile, method="lower"))
    group = np.arange(len(values)) * _GROUPS // len(values)
    statistic, _ = wald_statistic(high, columns[known] / columns.std(0), group)
    # About the 1% point of the F distribution, for any number of covariates.
    return bool(statistic > 1 + 4.5 / np.sqrt(size) + 2 / size)
