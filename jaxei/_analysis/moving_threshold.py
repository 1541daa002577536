"""A threshold that follows a cycle's or a trend's own quantile, by quantile regression."""

import functools
from collections.abc import Callable

import numpy as np

from jaxei import _progress
from jaxei._data.follow import FollowTerm
from jaxei._data.mapping import whole_in_time
from jaxei._data.record import Record
from jaxei._kernels import Array

_MOST_ITERATIONS = 80
# Combinations of the curves that are nearly 0 at all observed times cannot be fitted, and are left
# out. In a record of summers, that is the shape of the winter.
_LEAST_SINGULAR_VALUE = 1e-3

Share = float | Callable[[np.ndarray], "float | Array"]
"""The share of values beyond the threshold, or a function of how many values a series has."""


def excess(record: Record, share: Share) -> Record:
    """The record less the threshold that this share of its values lies beyond, at every phase."""
    array = record.source.array
    fit = functools.partial(
        _thresholds,
        follow=record.follow,
        moments=record.axis.moments_of_rows(),
        used=record.axis.steps_of_rows() >= 0,
        share=share,
        sign=record.sign,
    )
    if record.is_lazy:
        return record.less(whole_in_time(array).map_blocks(fit, dtype=float))
    with _progress.bar("Fitting the threshold"):
        return record.less(fit(np.asarray(array)))


def _thresholds(
    block: np.ndarray,
    follow: tuple[FollowTerm, ...],
    moments: np.ndarray,
    used: np.ndarray,
    share: Share,
    sign: int,
) -> np.ndarray:
    """A series that covers only part of the record gets the threshold that it would get alone."""

    @functools.lru_cache(maxsize=1)
    def design(first: float, last: float, exceedances: float) -> np.ndarray:
        shapes = [term.curves(moments.clip(first, last), exceedances) for term in follow]
        return np.hstack([np.ones((len(moments), 1)), *shapes])

    rows = sign * block.reshape(-1, block.shape[-1]).astype(float)
    curves = np.zeros_like(rows)
    for i in _progress.over(range(len(rows))):
        known = np.isfinite(rows[i]) & used
        values = rows[i, known]
        if len(values) and values.min() < values.max():
            own = float(share(np.asarray(float(len(values))))) if callable(share) else share
            shapes = design(moments[known].min(), moments[known].max(), own * len(values))
            curves[i] = _quantile_curve(shapes, known, values, own)
    return sign * curves.reshape(block.shape)


def _quantile_curve(
    design: np.ndarray, known: np.ndarray, values: np.ndarray, share: float
) -> np.ndarray:
    strength, directions = np.linalg.eigh(design[known].T @ design[known])
    kept = strength > strength[-1] * _LEAST_SINGULAR_VALUE**2
    basis = design @ (directions[:, kept] / np.sqrt(strength[kept]))
    low, centre, high = np.quantile(values, [(1 - share) / 2, 1 - share, 1 - share / 8])
    scale = high - low or np.ptp(values)
    # Only the side of the curve on which a value lies matters, so outliers can be clipped.
    scaled = np.clip((values - centre) / scale, -1e3, 1e3)
    curve = centre + scale * (basis @ _quantile_regression(basis[known], scaled, share))
    # Raised a little, so that neither values on the curve nor a dry season's zeros exceed it.
    return np.maximum(curve + 1e-6 * scale, values.min())


def _quantile_regression(basis: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """Koenker and Bassett's fit, by a primal-dual interior point method.

    The dual gives each value a weight in [0, 1], which ends at 1 above the curve and 0 below it.
    """
    weight, coefficients = np.full(len(y), share), np.zeros(basis.shape[1])
    above, below = np.maximum(y, 0) + 0.1, np.maximum(-y, 0) + 0.1
    for _ in range(_MOST_ITERATIONS):
        rest = 1 - weight
        gap = (weight @ below + rest @ above) / (2 * len(y))
        if gap < 1e-9 / len(y):
            break
        aim = 0.1 * gap
        ease = 1 / (below / weight + above / rest)
        pull = above - below + aim / weight - aim / rest
        normal = basis.T @ (basis * ease[:, None])
        move = np.linalg.solve(normal, basis.T @ (ease * pull))
        d_weight = ease * (pull - basis @ move)
        d_below = (aim - below * d_weight) / weight - below
        d_above = (aim + above * d_weight) / rest - above
        weight = weight + _step_within((weight, d_weight), (rest, -d_weight)) * d_weight
        step = _step_within((below, d_below), (above, d_above))
        coefficients += step * move
        below, above = below + step * d_below, above + step * d_above
    return coefficients


def _step_within(*pairs: tuple[np.ndarray, np.ndarray]) -> float:
    """The longest step, up to 1, that keeps each array positive."""
    return 0.99 / max(0.99, *(float((-change / array).max()) for array, change in pairs))
