"""The semiparametric maxima estimators of Northrop and of Berghaus and Bücher, and the CFG form.

Pairs of results run N2015, BB2018.
"""

import dataclasses
import math
from typing import Literal, NamedTuple, Self

import numpy as np

from jaxei import _kernels
from jaxei._core.arithmetic import Lag, bisect, ratio, to_int32
from jaxei._core.breaks import corrected
from jaxei._core.resampling import AS_OBSERVED, Resampling
from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels import Array, count, namespace, row_numbers, shift, sliding_max, sort, take
from jaxei.estimators._arrays import Values, apply
from jaxei.estimators._glossary import explained
from jaxei.estimators._interval import Interval, z_for
from jaxei.estimators._intervals import cut_clusters
from jaxei.estimators._method import DEFAULT_RATE, Method, Named
from jaxei.estimators._table import built_in

_LARGEST_DEFAULT_BLOCK = 256


def _scores(below: Array, reference: Array, maxima: Array, b: int, own: int = 0) -> Array:
    """-b log F and b(1 - F), where `below` of `reference` values lie at or under a maximum."""
    xp = namespace(below)
    excess = (reference - below) / (reference - own)
    log_f = xp.where(below > own, xp.log1p(-excess), -xp.log(reference - b + maxima))
    return b * xp.stack([-log_f, excess])


def _raw(below: Array, used: Array, reference: Array, b: int, bias: str) -> Array:
    maxima = count(used).astype(below.dtype)
    scores = _scores(below, reference, maxima, b, b if bias == "N" else 0)
    return ratio(maxima, namespace(below).where(used, scores, 0).sum(1))


class _Blocks(NamedTuple):
    """The disjoint blocks of one series."""

    ranks: Array
    """Shape (b, blocks), each in descending order; blocks past the end hold zeros."""
    used: Array
    left_out: Array
    """The ranks of the values in no block, in ascending order."""

    def below(self, maxima: Array) -> Array:
        """R_j: how many of the blocks' values are at most each maximum."""
        return maxima - _kernels.count_at_most(self.left_out, maxima)


def _disjoint(padded: Array, n: Array, b: int, offset: Array) -> _Blocks:
    """`padded` has b spare rows after the ranks."""
    xp, columns = namespace(padded), len(padded) // b - 1
    used = row_numbers(columns, padded) < n // b
    blocks = _kernels.rows_from(padded, offset, columns * b).reshape(columns, b).T
    # Fewer than b values are left out, some at each end.
    spare = row_numbers(b, padded)
    left_out = take(padded, xp.where(spare < offset, spare, spare + n // b * b))
    left_out = xp.where(spare < n % b, left_out, len(padded))
    return _Blocks(sort(blocks)[::-1] * used, used, sort(left_out))


def _rises(padded: Array, n: Array, b: int, dtype: np.dtype) -> Array:
    """log(R + 1) - log R for each count R, which all offsets share. At 0, F has a floor."""
    xp, k = namespace(padded), (n // b).astype(dtype)
    remaining = row_numbers(len(padded), padded).astype(dtype)
    return xp.log1p(xp.where(remaining > 0, 1 / remaining, k / (k * b - b)))


def _variance(blocks: _Blocks, b: int, rises: Array) -> Array:
    """σ² at one offset.

    Leaving out block i lowers R_j by b, less the number of its values above M_j. So its e-th
    largest value raises R_j from R_j - b + e - 1 by one, for every j with M_j below it. Only the
    few values above the least maximum take part.
    """
    xp, used, dtype = namespace(blocks.ranks), blocks.used, rises.dtype
    k = count(used).astype(dtype)
    maxima = sort(xp.where(used, blocks.ranks[0], np.iinfo(np.int32).max))
    depth = _kernels.buffer_rows(count(blocks.ranks.max(1) > maxima[0]), b)
    under = _kernels.count_at_most(maxima, blocks.ranks[:depth].ravel() - 1).reshape(depth, -1)

    rise = take(rises, blocks.below(maxima) - b + row_numbers(depth, under))
    rise_below = shift(xp.cumsum(rise.T, 0), 1, 0)
    # (k - 1) Z̄_(-i), up to a constant that the centring removes.
    log_gain = take(rise_below, under.T).sum(1)
    without = -xp.stack([log_gain * b * (k - 1), under.sum(0).astype(dtype)]) / k

    scores = _scores(blocks.below(blocks.ranks[0]).astype(dtype), k * b, k, b)
    pseudo = xp.where(used, scores - without, 0)
    centred = pseudo - pseudo.sum(1, keepdims=True) / k
    return xp.where(used, centred**2, 0).sum(1) / k


class _Pairs(NamedTuple):
    raw: Array
    sigma2: Array


def _sliding(padded: Array, n: Array, b: int, bias: str, dtype: np.dtype) -> _Pairs:
    xp = namespace(padded)
    below = sliding_max(padded, b, 0).astype(dtype)
    raw = _raw(below, row_numbers(len(padded), padded) <= n - b, n.astype(dtype), b, bias)

    rises = _rises(padded, n, b, dtype)

    def add_offset(offset: Array, so_far: Array) -> Array:
        return so_far + _variance(_disjoint(padded, n, b, offset), b, rises)

    summed = _kernels.repeat(n % b + 1, add_offset, xp.zeros(2, dtype), like=padded)
    sigma2 = summed / (n % b + 1) - (3 - 4 * math.log(2)) / raw**2
    return _Pairs(raw, xp.where(sigma2 > 0, sigma2, xp.nan))


def _ranks(series: Series) -> Array:
    """Missing values that were left in place are the lowest."""
    return series.ranks + to_int32(series.length - series.observed)


class MaximaFit(NamedTuple):
    theta: Array
    """After the bias adjustment, not capped."""
    se: Array
    unadjusted: Array
    sigma2: Array


@built_in
@dataclasses.dataclass(frozen=True)
class SemiparametricMaxima(Method):
    name = "spm"
    uses_threshold = False
    uses_ranks = True

    block_size: int | None = None
    form: Literal["N2015", "BB2018", "BB2018b", "CFG"] = "N2015"
    maxima: Literal["sliding", "disjoint"] = "sliding"
    bias: Literal["BB3", "BB1", "N", "none"] = "BB3"
    own_variance: bool = True
    disjoint: Literal["last", "first"] = "last"

    @property
    def interval_kinds(self) -> tuple[str, ...]:  # type: ignore[override]
        """The variance and the bias adjustments are not known for the CFG form."""
        from_theory = () if self.form == "CFG" else ("normal", "normal_log", "likelihood")
        return (*from_theory, "block_bootstrap")

    def at_length(self, n: int) -> Self:
        """The block size is by default the power of two nearest √n."""
        nearest = min(_LARGEST_DEFAULT_BLOCK, 2 ** round(math.log2(n) / 2))
        return dataclasses.replace(self, block_size=self.block_size or nearest)

    @property
    def _b(self) -> int:
        assert self.block_size is not None
        return self.block_size

    def _pairs(self, series: Series) -> _Pairs:
        xp, b, dtype, lanes = namespace(series.keys), self._b, series.dtype, series.keys.shape[1:]

        def one_series(ranks: Array, n: Array) -> _Pairs:
            rows = max(_kernels.buffer_rows(n, len(ranks)), b)
            padded = xp.pad(ranks[:rows], (0, b + max(0, rows - len(ranks))))
            if self.maxima == "sliding":
                return _sliding(padded, n, b, self.bias, dtype)
            blocks = _disjoint(padded, n, b, n % b * (self.disjoint == "last"))
            below, size = blocks.below(blocks.ranks[0]).astype(dtype), (n - n % b).astype(dtype)
            sigma2 = _variance(blocks, b, _rises(padded, n, b, dtype))
            return _Pairs(_raw(below, blocks.used, size, b, self.bias), sigma2)

        lengths = xp.broadcast_to(xp.asarray(series.length, np.int32), lanes).ravel()
        ranks = _ranks(series).reshape(len(series.keys), -1)
        found = _kernels.each_lane(one_series, ranks, lengths)
        return _Pairs(*(pair.reshape(2, *lanes) for pair in found))

    def _fit(self, series: Series) -> MaximaFit:
        shared = dataclasses.replace(self, form="N2015", own_variance=True)
        raw, sigma2 = series.memoize(shared, lambda: self._pairs(series))
        xp, which = namespace(raw), int(self.form != "N2015")
        theta, own = raw[which], sigma2[which]
        k = xp.asarray(series.length // self._b, series.dtype)
        se = theta**2 * xp.sqrt((own if self.own_variance else sigma2[1]) / k)
        adjustment = theta / k * (self.bias in ("BB1", "BB3")) + (self.form == "BB2018b") / self._b
        if self.bias == "BB3":
            adjustment += xp.where(xp.isnan(se + own), 0, theta**3 * own / k)
        return MaximaFit(xp.where(k >= 2, theta - adjustment, xp.nan), se, theta, own)

    def _unadjusted(self, series: Series, resampling: Resampling) -> Array:
        """From sums over the windows, for the CFG form and for resamples."""
        xp, b, time = namespace(series.keys), self._b, series.time
        used = time <= series.length - b
        if self.maxima == "disjoint":
            used = used & (time % b == series.length % b * (self.disjoint == "last"))
        top = sliding_max(_ranks(series), b, 0).astype(series.dtype)
        f = xp.where(used, top / (series.length + (self.form == "CFG")), 0.5)
        if self.form == "CFG":
            score, slope = xp.log(-b * xp.log(f)), 1 / (f * xp.log(f))
        elif self.form == "N2015":
            score, slope = -b * xp.log(f), -b / f
        else:
            score, slope = b * (1 - f), xp.full_like(f, -b)
        tops = sliding_max(series.ranks, b, 0)
        summed = resampling.sum(score * used, time + b // 2) + resampling.rank_drift(
            series, tops, lambda: slope * used, time
        )
        mean = ratio(summed, count(used) * resampling.count_ratio(lambda: used, time + b // 2))
        theta = xp.exp(-np.euler_gamma - mean) if self.form == "CFG" else ratio(1, mean)
        return xp.where(series.length >= 2 * b, theta, xp.nan)

    def estimate(self, tail: Tail, k: Lag, resampling: Resampling) -> Array:
        series = tail.series
        if resampling is not AS_OBSERVED:
            return self._unadjusted(series, resampling)
        theta = (
            self._unadjusted(series, resampling) if self.form == "CFG" else self._fit(series).theta
        )
        if series.starts is None:
            return theta
        # Blocks run on across segments, so that any block size will do.
        rate = namespace(series.keys).full((1, 1), DEFAULT_RATE, series.dtype)
        events = Tail.at_rate(series, rate, DEFAULT_RATE).events
        return corrected(theta, cut_clusters(events))

    def theory(self, tail: Tail, k: Lag, theta: Array, kind: str, level: float) -> Interval:
        xp, se = namespace(theta), self._fit(tail.series).se
        if kind == "normal":
            return Interval.normal(theta, se, level)
        if kind == "normal_log":
            return Interval.normal_log(theta, se, se / xp.clip(theta, 0, 1), level)

        # The exponential likelihood, rescaled to agree with se: t - 1 - log t = (z se/θ)²/2.
        height, one = (z_for(level) * se / theta) ** 2 / 2, xp.ones_like(theta)
        lower = bisect(lambda t: t - 1 - xp.log(t) < height, 0 * one, one)
        upper = bisect(lambda t: t - 1 - xp.log(t) > height, one, 4 + 2 * height)
        centre = xp.where(xp.isnan(se), xp.nan, theta)
        return Interval(se, centre * lower, centre * upper)

    def details(self, tail: Tail, k: Lag, theta: Array) -> Named:
        if self.form == "CFG":
            return {}
        fit = self._fit(tail.series)
        return {"unadjusted": fit.unadjusted, "sigma2": fit.sigma2}


@explained
def spm(
    x: Values,
    *,
    block_size: int,
    form: str = "N2015",
    maxima: str = "sliding",
    bias: str = "BB3",
    disjoint: str = "last",
    missing: str = "bridge",
    segments: Values | None = None,
) -> Array:
    """Semiparametric maxima: Northrop (2015), or Berghaus and Bücher (2018).

    With F the empirical distribution function at a block maximum, `"N2015"` is 1/mean(-b log F),
    `"BB2018"` is 1/mean(b (1 - F)), and `"BB2018b"` is that minus 1/b. Bücher and Jennessen's
    `"CFG"` is exp(-γ - mean log(-b log F)), with no bias adjustment. Ties count in full.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.spm(x, block_size=20)), 2)
    0.71
    """
    return apply(
        x,
        SemiparametricMaxima,
        missing=missing,
        segments=segments,
        block_size=block_size,
        form=form,
        maxima=maxima,
        bias=bias,
        disjoint=disjoint,
    )
