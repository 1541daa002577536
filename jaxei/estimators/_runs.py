"""Estimators that count clusters: terms, sums, formula."""

from typing import NamedTuple

from jaxei._core.arithmetic import Lag, ratio
from jaxei._core.events import Events
from jaxei._kernels import Array, namespace, shift
from jaxei.estimators._method import Additive


class Counts(NamedTuple):
    n_clusters: Array
    n_exceedances: Array

    @property
    def theta(self) -> Array:
        return ratio(self.n_clusters, self.n_exceedances)


def upcrossing_terms(events: Events, size: Lag = 1) -> Counts:
    """Upcrossings by the maxima of blocks of `size` steps; 1 is the series itself."""
    cycle = (events.position - events.start) // size
    whole = (cycle < (events.end - events.start) // size) | (events.end < events.series.length)
    # A cluster at the very beginning has no upcrossing; one that begins a later segment has.
    after_quiet = namespace(cycle).where(
        events.follows, cycle - shift(cycle, 1, 0) > 1, (cycle > 0) | (events.start > 0)
    )
    return Counts(*events.floats(events.valid & whole & after_quiet, events.valid))


class _Counting(Additive[Counts]):
    def formula(self, sums: Counts, k: Lag) -> Array:
        return sums.theta


class Runs(_Counting):
    name = "runs"
    takes = "run_length"
    needs_steps = False

    def terms(self, events: Events, k: Lag) -> Counts:
        return Counts(*events.floats(events.opens_cluster(k - 1), events.valid))


class Upcrossings(_Counting):
    name = "upcrossings"

    def terms(self, events: Events, k: Lag) -> Counts:
        return upcrossing_terms(events)


class CycleUpcrossings(_Counting):
    name = "cycles"
    takes = "k"

    def terms(self, events: Events, k: Lag) -> Counts:
        return upcrossing_terms(events, k - 1)
