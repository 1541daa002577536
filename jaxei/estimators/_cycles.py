"""The paper's indirect estimators: θ = θ_Z N^Z / N^X, for the cycles Z."""

import dataclasses
import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels import order
from jaxei._kernels.lanes import count, pick, shift, total
from jaxei.estimators._events import Events, ratio
from jaxei.estimators._series import Series, Tail, capacity_for, count_slack, order_statistics_above


@dataclasses.dataclass(eq=False)
class Cycles:
    """The cycles of a tail. θ_Z is estimated at their own quantile unless `shared`."""

    parent: Tail
    series: Series
    size: int | Array
    shared: bool = False

    @classmethod
    def of(cls, tail: Tail, k: int | Array, cycle_threshold: str = "own") -> "Cycles":
        name = k if isinstance(k, int) else ("traced", id(k))
        series = tail.series.remember(("cycles", name), lambda: (tail.series.cycles(k - 1), k))[0]
        shared = cycle_threshold == "shared"
        return tail.remember((name, shared), lambda: cls(tail, series, k - 1, shared))

    def descending(self, rank: Array) -> Array:
        """The key with `rank` keys above it."""
        return pick(self.series.ascending, len(self.series.keys) - 1 - rank)

    @functools.cached_property
    def n_exceeding(self) -> Array:
        return count(self.series.keys > self.parent.level).astype(self.series.dtype)

    @functools.cached_property
    def scale(self) -> Array:
        """N^Z / N^X."""
        return ratio(self.n_exceeding, self.parent.events.total.astype(self.series.dtype))

    @functools.cached_property
    def tail(self) -> Tail:
        parent, rows = self.parent, len(self.series.keys)
        if self.shared:
            share, level = self.n_exceeding / self.series.observed, parent.level
            capacity = min(rows, parent.capacity)
        else:
            share = parent.share
            level = self.descending(order_statistics_above(self.series.observed, share))
            capacity = capacity_for(rows, parent.max_share)
        return Tail(self.series, lambda: level, share, parent.max_share, capacity, parent.split)


def indirect(cycles: Cycles, estimator: Callable[[Events], Array]) -> Array:
    return cycles.scale * estimator(cycles.tail.events)


def tdc(cycles: Cycles) -> Array:
    """θ_Z = 1 - λ, with Schmidt and Stadtmüller's estimate of the tail dependence λ."""
    z, share = cycles.series, cycles.tail.share
    size = (z.observed - 1).astype(z.dtype)
    rank = jnp.floor(size * share + count_slack(size, share)).astype(jnp.int32)

    def level_without(left_out: Array) -> Array:
        if cycles.shared:
            return cycles.parent.level
        return cycles.descending(rank + (left_out >= cycles.descending(rank)))

    following = shift(z.keys, -1, order.lowest(z.keys))
    if z.starts is not None:
        following = jnp.where(shift(z.starts, -1, False), order.lowest(z.keys), following)
    pairs = size if z.complete else count(z.present & (following > order.lowest(z.keys)))
    last = pick(z.keys, z.length - 1)
    joint = count((z.keys > level_without(last)) & (following > level_without(z.keys[0])))
    return cycles.scale * (1 - ratio(joint, pairs * share))


def coefficient_from_shortfall(shortfall: Array) -> Array:
    """The extremal coefficient μ/(1 - μ), from 1 - μ; μ is the mean of a window's largest F."""
    return 1 / shortfall - 1


def _window_coefficient(series: Series, width: int | Array) -> Array:
    # A window is void if it holds a missing value or a break; both get a rank beyond all others.
    void = len(series.keys) + 1
    ranks = series.ranks if series.complete else jnp.where(series.present, series.ranks, void)
    inner = ranks if series.starts is None else jnp.where(series.starts, void, ranks)

    def widen(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        later = shift(state[1], -1, void)
        return jnp.maximum(state[0], jnp.where(step < width, later, 0)), later

    if isinstance(width, int):
        top, _ = lax.fori_loop(1, width, widen, (ranks, inner), unroll=width <= 4)
    else:
        start = jnp.broadcast_arrays(ranks, inner, width)
        top, _ = lax.fori_loop(1, width.max(), widen, (start[0], start[1]))
    windows = (
        len(top) - width + 1 if series.complete and series.starts is None else count(top < void)
    )
    from_top = jnp.where(top < void, series.observed + 1 - top, 0).astype(series.dtype)
    return coefficient_from_shortfall(ratio(total(from_top), windows) / (series.observed + 1))


def _theta_ff(z: Series) -> Array:
    return z.remember("ff", lambda: _window_coefficient(z, 2) - 1)


def ff(cycles: Cycles) -> Array:
    return cycles.scale * _theta_ff(cycles.series)


def ff_star(cycles: Cycles) -> Array:
    """θ_FF × -log F_Z(1) / (k - 1). On the Fréchet scale, 1 is the rank (n + 1)/e."""
    x, z = cycles.parent.series, cycles.series
    rank = jnp.floor((x.observed + 1).astype(x.dtype) / math.e).astype(jnp.int32)
    at_most_one = order.count_of_rank_at_most(z.ascending, x.keys, rank + x.absent) - z.absent
    coefficient = jnp.log(ratio(z.observed.astype(z.dtype), at_most_one))
    return _theta_ff(z) * coefficient / cycles.size


def max_stable(tail: Tail, k: int | Array) -> Array:
    return _window_coefficient(tail.series, k) - _window_coefficient(tail.series, k - 1)
