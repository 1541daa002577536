"""Koenker and Bassett's quantile regression: the curve that a given share of the values exceeds.

A basis has a row for each term. Its rows are uncorrelated, with a mean square of 1, and they span
the constants.
"""

import numpy as np

_NEWTON_STEPS, _HALVINGS = 12, 8
# The iterations for the values near the rough curve, which may allow no solution, and for all.
_FEW, _MANY = 20, 100
# The duality gap per value at which the interior point method stops, for values of order 1.
_GAP = 1e-11
# The exact fit begins with so many values near the rough curve, and so many more for each term.
_NEAR, _NEAR_PER_TERM = 100, 20


def rough(basis: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """The coefficients to well within their standard errors, by Newton's method.

    The loss has no curvature of its own, so that comes from the density of values near the curve.
    """
    terms, length = basis.shape
    beyond = min(share, 1 - share) * length
    width = min(int(max(beyond, 10 * terms)), length - 1)
    rank = min(int((1 - share) * length), length - 1)
    coefficients = basis @ y / length
    residual = y - coefficients @ basis
    offset = np.partition(residual, rank)[rank]
    coefficients, residual = coefficients + offset * basis.mean(1), residual - offset

    def loss(residual: np.ndarray) -> float:
        return np.maximum(residual, 0).sum() - share * residual.sum()

    least = loss(residual)
    for _ in range(_NEWTON_STEPS):
        distance = np.abs(residual)
        reach = np.partition(distance, width)[width]
        near = basis.compress(distance <= reach, 1)
        # The ridge holds back the parts of the curve that have no value near them yet.
        gram = near @ near.T + 0.03 * width * np.eye(terms)
        move = 2 * reach * np.linalg.solve(gram, basis @ ((residual > 0) - share))
        change = move @ basis
        for _ in range(_HALVINGS):
            if (lower := loss(residual - change)) < least:
                break
            move, change = move / 2, change / 2
        else:
            break
        coefficients, residual, least = coefficients + move, residual - change, lower
        # About so many values changed sides.
        if width * np.linalg.norm(move) < 2 * reach * np.sqrt(terms * beyond) / 3:
            break
    return coefficients


def exact(basis: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """The coefficients, by Portnoy and Koenker's method.

    Only the side of the curve on which a value lies matters. So the values far from a rough fit
    are held to their sides, which is exact if none of them then turns out to have crossed.
    """
    start = rough(basis, y, share)
    residual = y - start @ basis
    distance, is_above, total = np.abs(residual), residual > 0, share * basis.sum(1)
    width = _NEAR + _NEAR_PER_TERM * len(basis) + int(min(share, 1 - share) * len(y) / 10)
    near = np.zeros(len(y), bool)
    while width < len(y) / 2:
        near |= distance <= np.partition(distance, width)[width]
        left = total - basis.compress(is_above & ~near, 1).sum(1)
        move, solved = _interior_point(basis.compress(near, 1), residual[near], left, 0.5, _FEW)
        crossed = ~near & ((residual - move @ basis) * residual < 0)
        if solved and not crossed.any():
            return start + move
        if solved and crossed.sum() < width:
            near |= crossed
        # Where the curve runs along a dry season's zeros, thousands of values are equally near.
        width *= 3 if np.mean(y[near] == y.min()) < 0.5 else len(y)
    return start + _interior_point(basis, residual, total, share, _MANY)[0]


def _interior_point(
    basis: np.ndarray, y: np.ndarray, total: np.ndarray, start: float, iterations: int
) -> tuple[np.ndarray, bool]:
    """The primal-dual method, with Mehrotra's predictor and corrector; and whether it converged.

    The dual gives each value a weight in [0, 1], such that `basis @ weight` is `total`. A weight
    goes from `start` to 1 above the curve, and to 0 below it.
    """
    weight, coefficients = np.full(len(y), start), np.zeros(len(basis))
    rest, ridge, margin = 1 - weight, 1e-15 * np.eye(len(basis)), np.abs(y).mean() + 1e-3
    above, below = np.maximum(y, 0) + margin, np.maximum(-y, 0) + margin
    for _ in range(iterations):
        gap = (weight @ below + rest @ above) / (2 * len(y))
        lacking = total - basis @ weight
        if gap < _GAP:
            return coefficients, bool(lacking @ lacking < 1e-10)
        if gap > 1e6:
            break
        lower, upper = below / weight, above / rest
        ease = 1 / (lower + upper)
        eased = basis * ease
        normal = eased @ basis.T
        normal += ridge * normal.trace()
        # The first pass aims at no gap at all. How far it gets sets the aim of the second.
        to_below, to_above = -below, -above
        for is_predictor in (True, False):
            pull = to_below - to_above
            move = np.linalg.solve(normal, eased @ pull - lacking)
            d_weight = ease * (pull - move @ basis)
            d_below, d_above = to_below - lower * d_weight, to_above + upper * d_weight
            change = _step_within(d_weight / weight, -d_weight / rest) * d_weight
            step = _step_within(d_below / below, d_above / above)
            ahead = weight + change, below + step * d_below, rest - change, above + step * d_above
            if is_predictor:
                aim = ((ahead[0] @ ahead[1] + ahead[2] @ ahead[3]) / (2 * len(y))) ** 3 / gap**2
                to_below = (aim - change * d_below) / weight - below
                to_above = (aim + change * d_above) / rest - above
        weight, below, rest, above = ahead
        coefficients += step * move
    return coefficients, False


def _step_within(first: np.ndarray, second: np.ndarray) -> float:
    """The longest step, up to 1, along these relative changes that keeps everything positive."""
    return 0.99 / max(0.99, -first.min(), -second.min())
