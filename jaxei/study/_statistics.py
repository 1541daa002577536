"""From one design point's estimates to bias, rmse and coverage, with Monte Carlo errors.

`values` has the axes statistic (θ, or θ, se, lower, upper) and replicate, and then any others.
"""

import numpy as np

# Sums are taken in float64 over fixed blocks, so they do not depend on how the study was run.
_BLOCK = 2**14


def summarise(values: np.ndarray, theta: float | np.ndarray) -> dict[str, np.ndarray]:
    sums = np.zeros((7, *values.shape[2:]))
    for start in range(0, values.shape[1], _BLOCK):
        block = values[:, start : start + _BLOCK].astype(float)
        defined = np.isfinite(block[0])
        error = np.where(defined, block[0] - theta, 0)
        squared = error * error
        terms = [defined, error, squared, squared * squared]
        if len(block) > 1:
            width = block[3] - block[2]
            covers = (block[2] <= theta) & (theta <= block[3])
            terms += [covers, np.isfinite(width), np.nan_to_num(width)]
        sums[: len(terms)] += [term.sum(0) for term in terms]

    count = sums[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        bias, mse, fourth, coverage = sums[1:5] / count
        mse_se = np.sqrt(np.maximum(fourth - mse**2, 0) / (count - 1))
        summary = {
            "theta": np.full(count.shape, theta),
            "bias": bias,
            "bias_se": np.sqrt(np.maximum(mse - bias**2, 0) / (count - 1)),
            "rmse": np.sqrt(mse),
            "rmse_se": np.where(mse == 0, 0, mse_se / (2 * np.sqrt(mse))),
            "undefined": values.shape[1] - count.astype(int),
            "replicates": np.full(count.shape, values.shape[1]),
        }
        if len(values) > 1:
            coverage_se = np.sqrt(coverage * (1 - coverage) / count)
            summary |= {
                "coverage": coverage,
                "coverage_se": coverage_se,
                "width": sums[6] / sums[5],
            }
    return summary


def against_baseline(
    estimates: np.ndarray, baseline: int, theta: float | np.ndarray
) -> dict[str, np.ndarray]:
    """Each method's mean squared error less one's. The axes are replicate, k, method, quantile."""
    sums = np.zeros((3, *estimates.shape[1:]))
    for start in range(0, len(estimates), _BLOCK):
        squared = (estimates[start : start + _BLOCK].astype(float) - theta) ** 2
        with np.errstate(invalid="ignore"):
            gaps = squared - squared[:, :, baseline, None]
        both = np.isfinite(gaps)
        gaps = np.where(both, gaps, 0)
        sums += [both.sum(0), gaps.sum(0), (gaps * gaps).sum(0)]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, square = sums[1:] / sums[0]
        se = np.sqrt(np.maximum(square - mean**2, 0) / (sums[0] - 1))
    # Two forms of one formula differ by rounding, and can do so in the same direction every time.
    margin = np.maximum(2 * se, np.finfo(estimates.dtype).eps)
    verdict = np.select([mean < -margin, mean > margin], ["better", "worse"], "unclear")
    verdict = verdict.astype(object)
    verdict[:, baseline] = "baseline"
    return {"mse_difference": mean, "mse_difference_se": se, "verdict": verdict}


def paired_differences(
    first: np.ndarray, second: np.ndarray, theta: float | np.ndarray
) -> dict[str, np.ndarray]:
    """Each statistic of `first` less that of `second`, for two methods on the same series.

    The error is from the difference of each replicate's influence on the two statistics. That
    also holds where the methods are undefined on different replicates.
    """
    count, found = first.shape[1], {}
    with np.errstate(divide="ignore", invalid="ignore"):
        ours, theirs = _influences(first, theta), _influences(second, theta)
        for name, (value, influence) in ours.items():
            other, other_influence = theirs[name]
            variance = ((influence - other_influence) ** 2).sum(0) * count / np.float64(count - 1)
            found[name] = value - other
            found[f"{name}_se"] = np.where(np.isnan(found[name]), np.nan, np.sqrt(variance))
    return found


def _influences(
    values: np.ndarray, theta: float | np.ndarray
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each statistic, and what each replicate adds to its error, to first order."""

    def mean(terms: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value = np.where(used, terms, 0).sum(0) / used.sum(0)
        return value, np.where(used, terms - value, 0) / used.sum(0)

    values = values.astype(float)
    error, defined = values[0] - theta, np.isfinite(values[0])
    mse, on_mse = mean(error**2, defined)
    on_rmse = np.where(mse == 0, 0, on_mse / (2 * np.sqrt(mse)))
    found = {"bias": mean(error, defined), "rmse": (np.sqrt(mse), on_rmse)}
    if len(values) > 1:
        lower, upper = values[2:]
        found["coverage"] = mean((lower <= theta) & (theta <= upper), defined)
        found["width"] = mean(upper - lower, np.isfinite(upper - lower))
    return found
