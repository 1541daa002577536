"""Koenker and Bassett's quantile regression: the curve that a given share of the values exceeds.

A basis has a row for each term. Its rows are uncorrelated, with a mean square of 1, and they span
the constants.
"""

import numpy as np

_NEWTON_STEPS, _HALVINGS, _MOST_ITERATIONS = 12, 8, 80
# The duality gap per value at which the interior point method stops, for values of order 1.
_GAP = 1e-11
# The exact fit begins with so many values near the rough curve, and so many more for each term.
_NEAR, _NEAR_PER_TERM = 150, 30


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

    Only the side of the curve on which a value lies matters. So the values far above a rough fit
    are merged into one, as are those far below it. That is exact if none of them changes sides.
    """
    start = rough(basis, y, share)
    residual = y - start @ basis
    distance, sides = np.abs(residual), np.stack([residual > 0, residual < 0])
    width = _NEAR + _NEAR_PER_TERM * len(basis) + int(min(share, 1 - share) * len(y) / 10)
    near = np.zeros(len(y), bool)
    while width < len(y) / 2:
        near |= distance <= np.partition(distance, width)[width]
        merged = (sides & ~near).astype(float)
        move = _interior_point(
            np.hstack([basis.compress(near, 1), basis @ merged.T]),
            np.append(residual[near], merged @ residual),
            share,
        )
        crossed = ~near & ((residual - move @ basis) * residual < 0)
        if not crossed.any():
            return start + move
        if crossed.sum() < width:
            near |= crossed
        width *= 2
    return start + _interior_point(basis, residual, share)


def _interior_point(basis: np.ndarray, y: np.ndarray, share: float) -> np.ndarray:
    """The primal-dual method, with Mehrotra's predictor and corrector.

    The dual gives each value a weight in [0, 1], which ends at 1 above the curve and 0 below it.
    """
    weight, coefficients = np.full(len(y), share), np.zeros(len(basis))
    rest, ridge = 1 - weight, 1e-12 * np.eye(len(basis))
    above, below = np.maximum(y, 0) + 0.1, np.maximum(-y, 0) + 0.1
    for _ in range(_MOST_ITERATIONS):
        gap = (weight @ below + rest @ above) / (2 * len(y))
        if gap < _GAP:
            break
        lower, upper = below / weight, above / rest
        ease = 1 / (lower + upper)
        eased = basis * ease
        normal = eased @ basis.T + ridge
        # The first pass aims at no gap at all. How far it gets sets the aim of the second.
        to_below, to_above = -below, -above
        for is_predictor in (True, False):
            pull = to_below - to_above
            move = np.linalg.solve(normal, eased @ pull)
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
    return coefficients


def _step_within(first: np.ndarray, second: np.ndarray) -> float:
    """The longest step, up to 1, along these relative changes that keeps everything positive."""
    return 0.999 / max(0.999, -first.min(), -second.min())
