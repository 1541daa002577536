"""The generalised Pareto distribution of excesses over a threshold, smooth through ξ = 0."""

from jaxei._kernels import Array, namespace

Parameter = float | Array

# Below this, a short series is exact in float32, and its gradient does not cancel.
_SMALL = 1e-2


def _log1p_ratio(z: Array) -> Array:
    """log(1 + z) / z."""
    xp = namespace(z)
    small = xp.abs(z) < _SMALL
    near, far = xp.where(small, z, 0), xp.where(small, 1, z)
    series = 0 * near
    for power in range(8, 0, -1):
        series = 1 / power - near * series
    return xp.where(small, series, xp.log1p(far) / far)


def hazard(excess: Array, shape: Parameter, scale: Parameter) -> Array:
    """-log P(Y > excess), which is infinite from the upper end point on."""
    xp, reduced = namespace(excess, shape, scale), excess / scale
    outside = shape * reduced <= -1
    return xp.where(outside, xp.inf, reduced * _log1p_ratio(xp.where(outside, 0, shape * reduced)))


def excess_at(hazard: Array, shape: Parameter, scale: Parameter) -> Array:
    """The excess that is passed with probability exp(-hazard)."""
    xp, z = namespace(hazard, shape, scale), shape * hazard
    return scale * hazard * xp.where(z == 0, 1, xp.expm1(z) / xp.where(z == 0, 1, z))


def log_likelihood(excess: Array, shape: Parameter, scale: Parameter) -> Array:
    """Summed over the first axis, leaving out NaN; -inf if an excess is outside the support."""
    xp = namespace(excess, shape, scale)
    used = ~xp.isnan(excess)
    known = xp.where(used, excess, 0)
    possible = (known >= 0) & (shape * known > -scale) & (scale > 0)
    spread = xp.where(scale > 0, scale, 1)
    terms = -xp.log(spread) - (1 + shape) * hazard(xp.where(possible, known, 0), shape, spread)
    return xp.where(used, xp.where(possible, terms, -xp.inf), 0).sum(0)
