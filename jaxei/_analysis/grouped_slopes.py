"""A test for slopes that allows for dependence, by taking long stretches to be independent."""

import numpy as np


def wald_statistic(y: np.ndarray, covariates: np.ndarray, group: np.ndarray) -> tuple[float, int]:
    """For the least-squares slopes of one series, with a sandwich variance over the groups.

    `covariates` has a row for each y, and `group` counts from 0. Without slopes the statistic is
    about F-distributed. The second number is the degrees of freedom of its denominator.
    """
    size, groups = covariates.shape[1], int(group.max()) + 1
    centred, y = covariates - covariates.mean(0), y - y.mean()
    score = y @ centred
    residual = y - centred @ np.linalg.lstsq(centred.T @ centred, score)[0]
    sums = np.array([np.bincount(group, residual * column) for column in centred.T])
    # A group with much of a covariate's variance draws the line to itself, which hides its noise.
    spread = np.square(centred)
    leverage = np.bincount(group, spread @ (1 / spread.sum(0).clip(1e-300)))
    sums = sums / np.sqrt(1 - (1 / groups + leverage).clip(0, 0.9))
    variance, freedom = sums @ sums.T, groups - size - 1
    if freedom < 1 or np.linalg.matrix_rank(variance) < size:
        return np.nan, freedom
    return score @ np.linalg.solve(variance, score) / size, freedom
