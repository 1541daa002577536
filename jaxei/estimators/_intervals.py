"""Ferro and Segers' intervals estimator, and the run length that it implies."""

from typing import NamedTuple

from jaxei._core.arithmetic import Lag, ratio, total, whole
from jaxei._core.events import Events
from jaxei._core.tail import Tail
from jaxei._core.tally import Tally
from jaxei._kernels import Array, count, namespace, pick, row_numbers, running_max, sort
from jaxei.estimators import _breaks
from jaxei.estimators._method import Additive, Named
from jaxei.estimators._spread import Spread

_ONE_CLUSTER = (
    "The exceedances form one tight cluster, for which the intervals estimator "
    "gives 1 although they are clustered."
)


class Moments(NamedTuple):
    n_times: Array
    n_long_times: Array
    """Times above 2."""
    excess: Array
    """Σ(T - 1)."""
    falling: Array
    """Σ(T - 1)(T - 2)."""

    @classmethod
    def terms(cls, events: Events) -> "Moments":
        follows, long, excess = events.floats(
            events.follows, events.times > 2, events.times - events.follows
        )
        return cls(follows, long, excess, excess * (excess - 1))

    @property
    def uncorrected(self) -> Array:
        """2 (ΣT)² / ((N - 1) ΣT²)."""
        squares = self.falling + 3 * self.excess + self.n_times
        return ratio(2 * (self.excess + self.n_times) ** 2, self.n_times * squares)

    @property
    def theta(self) -> Array:
        xp = namespace(self.excess)
        corrected = ratio(2 * self.excess**2, self.n_times * self.falling)
        theta = xp.where(self.n_long_times > 0.5, corrected, self.uncorrected)
        return xp.where(theta > 1, 1, theta)


def automatic_run_length(events: Events) -> Array:
    """The run length that leaves about θN clusters."""
    xp = namespace(events.position)
    theta = total(Moments.terms(events.joined)).theta
    n_times = count(events.follows)
    clusters = whole(xp.floor(theta * events.total.astype(theta.dtype))) + 1
    # Each segment after the first already accounts for one separation.
    rank = xp.clip(clusters - (events.total - n_times - 1), 1, n_times)
    run_length = pick(sort(events.times), len(events.position) - rank)
    return xp.where(theta < 1, run_length, 0)


def less_cut_clusters(theta: Array, events: Events) -> Array:
    """For a method that joins the segments, and has no run length of its own."""
    if events.skipped is None:
        return theta
    run_length = automatic_run_length(events)
    return _breaks.less_cut_clusters(
        theta, events, run_length, _breaks.cutting(events.skipped, run_length)
    )


class Intervals(Additive[Moments]):
    name = "intervals"
    needs_steps = False
    intervals = ("normal_log", "normal", "bootstrap", "block_bootstrap")

    def events(self, tail: Tail) -> Events:
        return tail.events.joined

    def terms(self, events: Events, k: Lag) -> Moments:
        return Moments.terms(events)

    def formula(self, sums: Moments, k: Lag) -> Array:
        return sums.theta

    def estimate(self, tail: Tail, k: Lag, tally: Tally) -> Array:
        return less_cut_clusters(super().estimate(tail, k, tally), tail.events)

    def cluster_run_length(self, events: Events, k: Lag) -> Lag:
        return automatic_run_length(events)

    def theory(self, tail: Tail, k: Lag, theta: Array, kind: str, level: float) -> Spread:
        """θ is C/N over Greenwood's statistic of the C times between clusters.

        For exponential times, that statistic has relative variance (C - 1)/((C + 2)(C + 3)). The
        cluster sizes add their squared coefficient of variation over C. A bootstrap misses the
        first part, which comes from long times that the sample lacks.
        """
        xp, events = namespace(theta), self.events(tail)
        opens = events.opens_cluster(automatic_run_length(events))
        rank = row_numbers(len(opens), opens)
        in_cluster = (rank - running_max(rank * opens)) * events.valid
        clusters, n, before = events.floats(count(opens), events.total, in_cluster)
        variation = (2 * before.sum(0) + n) * clusters / n**2 - 1
        variance = (clusters - 1) / ((clusters + 2) * (clusters + 3)) + variation / clusters
        relative_se = xp.where(clusters > 2, xp.sqrt(variance), xp.nan)
        if kind == "normal":
            return Spread.normal(theta, theta * relative_se, level)
        return Spread.normal_log(theta, theta * relative_se, relative_se, level)

    def cautions(self, tail: Tail, k: Lag, theta: Array) -> Named:
        return {_ONE_CLUSTER: self.sums(self.treat(tail, k), k).n_long_times == 0}
