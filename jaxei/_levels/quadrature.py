"""A few weighted points that stand for the covariates at all steps, in a sum over time."""

import numpy as np

# The cells along each covariate, by the number of covariates.
_CELLS = {1: 16, 2: 8, 3: 5}


def nodes(covariates: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of shape (series, covariates, nodes), and their weights.

    `covariates` has shape (steps, covariates) and `weights` (series, steps). The covariates' range
    is cut into cells. Two points on each principal axis of a cell keep its mean and covariance.
    """
    size = covariates.shape[1]
    cells, low, width = _CELLS.get(size, 3), covariates.min(0), np.ptp(covariates, axis=0)
    place = ((covariates - low) / np.where(width > 0, width, 1) * cells).clip(0, cells - 1)
    cell = np.unique(np.floor(place) @ float(cells) ** np.arange(size), return_inverse=True)[1]

    def sums(term: np.ndarray | float) -> np.ndarray:
        return np.array([np.bincount(cell, row * term) for row in weights])

    total = sums(1.0)
    divisor = np.where(total > 0, total, 1)
    mean = np.stack([sums(column) / divisor for column in covariates.T], -1)
    products = [sums(one * other) / divisor for one in covariates.T for other in covariates.T]
    second = np.stack(products, -1).reshape(*mean.shape, size)
    variance, axes = np.linalg.eigh(second - mean[..., None] * mean[..., None, :])
    reach = axes * np.sqrt(size * variance.clip(0))[..., None, :]
    points = mean[..., None] + np.concatenate([reach, -reach], -1)
    points = points.swapaxes(1, 2).reshape(len(weights), size, -1)
    return points, np.repeat(total / (2 * size), 2 * size, 1)
