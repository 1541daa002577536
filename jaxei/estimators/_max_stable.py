"""Extremal coefficients from the ranks of sliding windows, and the estimator that is their step."""

from jaxei._core.arithmetic import Lag, ratio
from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._core.tally import Tally
from jaxei._kernels import Array, count, namespace, repeat, shift, sum_of_whole
from jaxei.estimators._method import Method


def coefficient_from_shortfall(shortfall: Array) -> Array:
    """The extremal coefficient μ/(1 - μ), from 1 - μ; μ is the mean of a window's largest F."""
    return 1 / shortfall - 1


def window_coefficient(series: Series, width: Lag, tally: Tally, times: Array) -> Array:
    """The extremal coefficient of `width` consecutive values. `times` are those of the rows."""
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
    whole = top < void
    unbroken = series.complete and series.starts is None
    windows = len(top) - width + 1 if unbroken else count(whole)
    from_top = xp.where(whole, series.observed + 1 - top, 0)
    shortfall = sum_of_whole(from_top, series.dtype) / (series.observed + 1)
    shortfall = shortfall * tally.growth(lambda: from_top, times)
    shortfall += tally.rank_drift(series, top, lambda: -whole.astype(series.dtype), times)
    return coefficient_from_shortfall(
        ratio(shortfall, windows * tally.growth(lambda: whole, times))
    )


class MaxStable(Method):
    name = "max_stable"
    takes = "k"
    uses_threshold = False
    uses_ranks = True

    def treat(self, tail: Tail, k: Lag) -> Tail:
        """Windows with a missing value are skipped, which is right for any hole."""
        return tail

    def estimate(self, tail: Tail, k: Lag, tally: Tally) -> Array:
        series = tail.series
        longer, shorter = (window_coefficient(series, w, tally, series.time) for w in (k, k - 1))
        return longer - shorter
