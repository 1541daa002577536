"""Summaries of bootstrap draws, which lie along the first axis. NaN draws are left out."""

from jaxei._core.arithmetic import ratio, to_int32
from jaxei._kernels import Array, from_keys, namespace, pick, sort, to_keys


def mean_and_sd(draws: Array) -> tuple[Array, Array]:
    xp = namespace(draws)
    defined = ~xp.isnan(draws)
    size = defined.sum(0).astype(draws.dtype)
    mean = ratio(xp.where(defined, draws, 0).sum(0), size)
    return mean, xp.sqrt(ratio(xp.where(defined, (draws - mean) ** 2, 0).sum(0), size - 1))


def percentiles(draws: Array, *shares: float) -> list[Array]:
    """Type 7 quantiles."""
    xp = namespace(draws)
    ascending, undefined = from_keys(sort(to_keys(draws))), xp.isnan(draws).sum(0)
    found = []
    for share in shares:
        place = undefined + share * (len(draws) - 1 - undefined).astype(draws.dtype)
        low, high = (pick(ascending, to_int32(edge(place))) for edge in (xp.floor, xp.ceil))
        found.append(low + place % 1 * (high - low))
    return found
