"""θ(q, r) = P(X₁, ..., X_r ≤ u | X₀ > u) for the q quantile u: exact, or simulated."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from jaxei import _kernels

Transition = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""P(U₁ ≤ v | U₀ = u) as a function of u and v, for a Markov chain with uniform margins."""

_CELLS, _CONVERGED = 512, 5e-5
# The cells reach this far from the median and the threshold, on the logit scale.
_REACH = 16


class FiniteLevelIndex(float):
    """A plain number that also has `se`, its Monte Carlo standard error: 0 unless simulated."""

    se: float

    def __new__(cls, theta: float, se: float = 0.0) -> Self:
        number = super().__new__(cls, theta)
        number.se = float(se)
        return number

    def __repr__(self) -> str:
        return f"{self:.4f} (se {self.se:.2g})" if self.se else super().__repr__()


def of_max_stable(quantile: float, coefficient: float, next_coefficient: float) -> float:
    """From the extremal coefficients of r and of r + 1 consecutive values."""
    fall = -math.expm1((next_coefficient - coefficient) * math.log(quantile))
    return quantile**coefficient * fall / (1 - quantile)


def of_markov_chain(transition: Transition, quantile: float, run_length: int) -> float | None:
    """By the midpoint rule, extrapolated to cells of no width. None if the cells are too wide."""
    with np.errstate(over="ignore"):
        coarse, fine = (
            _on_cells(transition, quantile, run_length, c) for c in (_CELLS, 2 * _CELLS)
        )
    if not abs(fine - coarse) < _CONVERGED:
        return None
    return min(max(fine + (fine - coarse) / 3, 0), 1)


def _on_cells(transition: Transition, quantile: float, run_length: int, cells: int) -> float:
    # Edges and midpoints alternate, and crowd towards the threshold from both sides.
    logit, spacing = math.log(quantile / (1 - quantile)), np.linspace(0, 1, 2 * cells + 1) ** 2
    below = 1 / (1 + np.exp((_REACH + max(logit, 0)) * spacing[::-1] - logit))
    above = 1 / (1 + np.exp(-logit - _REACH * spacing)).clip(1 + 1e-15)

    def moves(origins: np.ndarray) -> np.ndarray:
        return np.diff(transition(origins[1::2, None], below[None, 2::2]), prepend=0)

    within, stays_below = moves(below), np.ones(cells)
    for _ in range(run_length - 1):
        stays_below = within @ stays_below
    return float(np.average(moves(above) @ stays_below, weights=np.diff(above[::2])))


def normal_cdf(z: np.ndarray) -> np.ndarray:
    return np.asarray(_kernels.erfc(-z / math.sqrt(2))) / 2


def of_paths(paths: np.ndarray, quantile: float, run_length: int) -> FiniteLevelIndex:
    """From independent paths in rows. The jackknife allows for the threshold being estimated."""
    if not np.isfinite(paths).all():
        raise ValueError("The process gave values that are not finite; check its parameters.")
    values = paths[:, :-run_length]
    following = _kernels.sliding_max(paths.T[1:], run_length, -np.inf).T[:, : values.shape[1]]
    # Only these can exceed the threshold of a sample that lacks one path.
    high = values >= np.quantile(values, max(0, 1 - 1.5 * (1 - quantile)))
    order = np.argsort(-values[high])
    group = np.nonzero(high)[0][order]
    size, values, following = values.size, values[high][order], following[high][order]

    def theta(kept: np.ndarray, share: float) -> float:
        descending = values[kept]
        level = descending[min(round((1 - quantile) * size * share), len(descending) - 1)]
        if descending[0] <= level:
            raise ValueError(
                f"No simulated value exceeds the quantile {quantile}; lower it, or raise steps."
            )
        return float((following[kept][descending > level] <= level).mean())

    others = len(paths) - 1
    without = [theta(group != left_out, others / (others + 1)) for left_out in range(others + 1)]
    exceedances = (1 - quantile) * size
    # If no cluster was seen, the jackknife would claim that there is no error.
    se = max(float(np.std(without)) * math.sqrt(others), 1 / exceedances)
    return FiniteLevelIndex(theta(group >= 0, 1), se)
