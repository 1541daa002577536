"""P-values without SciPy, which takes longer to import than a fit takes to run."""

import math

import numpy as np


def chi_squared(statistic: np.ndarray, freedom: int = 1) -> np.ndarray:
    half = np.clip(statistic, 0, 1e4) / 2
    tail = np.vectorize(math.erfc, [float])(np.sqrt(half)) if freedom % 2 else 0 * half
    for power in np.arange(freedom % 2 / 2, freedom / 2):
        tail = tail + np.exp(-half) * half**power / math.gamma(power + 1)
    return tail


def student(t_squared: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Both tails, by Wallace's normal approximation."""
    factor = (8 * freedom + 1) / (8 * freedom + 3)
    return chi_squared(factor**2 * freedom * np.log1p(t_squared / freedom))


def binomial(found: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Both tails, by the likelihood ratio with a correction for continuity."""
    expected = trials * chance
    near = found - (found - expected).clip(-0.5, 0.5)
    hits, misses = (
        near * np.log(near / expected),
        (trials - near) * np.log((trials - near) / (trials - expected)),
    )
    return chi_squared(2 * (hits + misses))


def rejected(p_values: np.ndarray, size: float) -> np.ndarray:
    """Benjamini and Hochberg's choice: a sound grid is flagged no more often than one series."""
    ascending = np.sort(p_values[~np.isnan(p_values)])
    passing = ascending[ascending <= size * np.arange(1, len(ascending) + 1) / len(ascending)]
    return p_values <= passing.max(initial=-1)
