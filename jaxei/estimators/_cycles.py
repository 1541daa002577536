"""The paper's indirect estimators: θ = θ_Z N^Z / N^X, for the cycles Z."""

import abc
import dataclasses
import math
import weakref
from functools import cached_property
from typing import Literal

from jaxei._core.arithmetic import Lag, ratio, whole
from jaxei._core.series import Series, capacity_for, count_slack, order_statistics_above
from jaxei._core.tail import Tail
from jaxei._core.tally import AS_OBSERVED, Tally
from jaxei._kernels import Array, count, count_of_rank_at_most, lowest, namespace, pick, shift, take
from jaxei.estimators._gaps import Suveges
from jaxei.estimators._intervals import Intervals
from jaxei.estimators._max_stable import window_coefficient
from jaxei.estimators._method import Additive, Method
from jaxei.estimators._runs import Upcrossings


@dataclasses.dataclass(eq=False)
class Cycles:
    """The cycles of a tail. θ_Z is estimated at their own quantile unless `shared`."""

    parent: Tail
    series: Series
    shared: bool

    @property
    def times(self) -> Array:
        """Where each cycle begins in the parent."""
        assert self.series.origin is not None
        return self.series.origin

    def descending(self, rank: Array) -> Array:
        """The key with `rank` keys above it."""
        return pick(self.series.ascending, len(self.series.keys) - 1 - rank)

    @cached_property
    def n_exceeding(self) -> Array:
        return count(self.series.keys > self.parent.level).astype(self.series.dtype)

    def scale(self, tally: Tally) -> Array:
        """N^Z / N^X."""
        events = self.parent.events
        n_z = tally.growth(lambda: self.series.keys > self.parent.level, self.times)
        n_x = tally.growth(lambda: events.valid, events.position)
        return ratio(self.n_exceeding * n_z, events.floats(events.total)[0] * n_x)

    @cached_property
    def tail(self) -> Tail:
        parent, rows = self.parent, len(self.series.keys)
        if self.shared:
            share, level = self.n_exceeding / self.series.observed, parent.level
            capacity = min(rows, parent.capacity)
        else:
            share = parent.share
            level = self.descending(order_statistics_above(self.series.observed, share))
            capacity = capacity_for(rows, parent.max_share)
        return Tail(self.series, lambda: level, share, parent.max_share, capacity)

    def theta_ff(self, tally: Tally) -> Array:
        def compute() -> Array:
            return window_coefficient(self.series, 2, tally, self.times) - 1

        return self.series.remember("ff", compute) if tally is AS_OBSERVED else compute()


class OnCycles(Method):
    takes = "k"
    cycle_threshold = "own"

    @abc.abstractmethod
    def from_cycles(self, cycles: Cycles, k: Lag, tally: Tally) -> Array: ...

    def maxima(self, series: Series, k: Lag) -> Series:
        return series.remember("cycles", lambda: series.cycles(k - 1), k)

    def estimate(self, tail: Tail, k: Lag, tally: Tally) -> Array:
        z, shared = self.maxima(tail.series, k), self.cycle_threshold == "shared"
        # A strong reference both ways would keep each chunk's arrays alive until a collection.
        cycles = tail.remember((id(z), shared), lambda: Cycles(weakref.proxy(tail), z, shared))
        return self.from_cycles(cycles, k, tally)


@dataclasses.dataclass(frozen=True)
class _WithThreshold(OnCycles):
    cycle_threshold: Literal["own", "shared"] = "own"


class Indirect(_WithThreshold):
    """Another method's formula, on the exceedances of the cycles."""

    inner: Additive

    def from_cycles(self, cycles: Cycles, k: Lag, tally: Tally) -> Array:
        events = self.inner.events(cycles.tail)
        sums = tally.sums(self.inner.terms(events, 1), take(cycles.times, events.position))
        return cycles.scale(tally) * self.inner.formula(sums, 1)


class CyclesUpcrossings(Indirect):
    name = "cycles_upcrossings"
    inner = Upcrossings()


class CyclesIntervals(Indirect):
    name = "cycles_intervals"
    inner = Intervals()


class CyclesLikelihood(Indirect):
    name = "cycles_ml"
    inner = Suveges()


class CyclesTdc(_WithThreshold):
    name = "cycles_tdc"

    def from_cycles(self, cycles: Cycles, k: Lag, tally: Tally) -> Array:
        """θ_Z = 1 - λ, with Schmidt and Stadtmüller's estimate of the tail dependence λ."""
        z, share = cycles.series, cycles.tail.share
        xp, floor = namespace(z.keys), lowest(z.keys)
        size = (z.observed - 1).astype(z.dtype)
        rank = whole(xp.floor(size * share + count_slack(size, share)))

        def level_without(left_out: Array) -> Array:
            if cycles.shared:
                return cycles.parent.level
            return cycles.descending(rank + (left_out >= cycles.descending(rank)))

        following = shift(z.keys, -1, floor)
        if z.starts is not None:
            following = xp.where(shift(z.starts, -1, False), floor, following)
        pairs = size if z.complete else count(z.present & (following > floor))
        first = z.keys > level_without(pick(z.keys, z.length - 1))
        both = first & (following > level_without(z.keys[0]))
        joint = count(both).astype(z.dtype) * tally.growth(lambda: both, cycles.times)
        expected = pairs * share * tally.growth(lambda: first, cycles.times)
        return cycles.scale(tally) * (1 - ratio(joint, expected))


class CyclesFF(OnCycles):
    name = "cycles_ff"
    uses_ranks = True

    def from_cycles(self, cycles: Cycles, k: Lag, tally: Tally) -> Array:
        return cycles.scale(tally) * cycles.theta_ff(tally)


class CyclesFFStar(OnCycles):
    name = "cycles_ff_star"
    uses_threshold = False
    uses_ranks = True

    def from_cycles(self, cycles: Cycles, k: Lag, tally: Tally) -> Array:
        """θ_FF × -log F_Z(1) / (k - 1). On the Fréchet scale, 1 is the rank (n + 1)/e."""
        x, z = cycles.parent.series, cycles.series
        xp = namespace(z.keys)
        rank = whole(xp.floor((x.observed + 1).astype(x.dtype) / math.e))
        at_most_one = count_of_rank_at_most(z.ascending, x.keys, rank + x.absent) - z.absent

        def change_in_share(series: Series, times: Array) -> Array:
            def low() -> Array:
                one = pick(z.ascending, z.absent + at_most_one - 1)
                return series.present & (series.keys <= one)

            change = tally.growth(low, times) / tally.growth(lambda: series.present, times)
            return xp.log(xp.asarray(change, z.dtype))

        # In a resample, 1 moves with the share of x below it.
        coefficient = xp.log(ratio(z.observed.astype(z.dtype), at_most_one))
        coefficient = coefficient - change_in_share(z, cycles.times)
        coefficient = coefficient / (1 - change_in_share(x, x.time))
        return cycles.theta_ff(tally) * coefficient / (k - 1)
