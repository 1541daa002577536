"""The ranks of the maxima of sliding windows."""

from jaxei._core.arithmetic import Lag, ratio
from jaxei._core.resampling import Resampling
from jaxei._core.series import Series
from jaxei._kernels import Array, count, namespace, repeat, shift, sum_of_integers


def window_shortfall(series: Series, width: Lag, resampling: Resampling, times: Array) -> Array:
    """1 - μ, where μ is the mean of the largest F in `width` consecutive values.

    F is rank/(n + 1). The shortfall keeps the digits that μ loses near 1. `times` are the rows'.
    """
    xp = namespace(series.keys)
    # A window is void if it holds a missing value or a break; both get a rank beyond all others.
    void = len(series.keys) + 1
    ranks = series.ranks if series.complete else xp.where(series.present, series.ranks, void)
    inner = ranks if series.starts is None else xp.where(series.starts, void, ranks)

    def widen(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        later = shift(state[1], -1, void)
        return xp.maximum(state[0], xp.where(step + 1 < width, later, 0)), later

    widest = width if isinstance(width, int) else width.max()
    top, _ = repeat(widest - 1, widen, (ranks, inner), like=ranks)
    is_full = top < void
    unbroken = series.complete and series.starts is None
    windows = len(top) - width + 1 if unbroken else count(is_full)
    from_top = xp.where(is_full, series.observed + 1 - top, 0)
    shortfall = sum_of_integers(from_top, series.dtype) / (series.observed + 1)
    shortfall = shortfall * resampling.count_ratio(lambda: from_top, times)
    shortfall += resampling.rank_drift(series, top, lambda: -is_full.astype(series.dtype), times)
    return ratio(shortfall, windows * resampling.count_ratio(lambda: is_full, times))
