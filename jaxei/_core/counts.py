"""Counts of clusters and of upcrossings, with one term for each exceedance."""

from typing import NamedTuple

from jaxei._core.arithmetic import Lag
from jaxei._core.exceedance_times import ExceedanceTimes
from jaxei._kernels import Array, namespace, quotient, shift


class Counts(NamedTuple):
    n_clusters: Array
    n_exceedances: Array


def run_terms(events: ExceedanceTimes, run_length: Lag) -> Counts:
    """Clusters that `run_length` quiet steps separate."""
    return Counts(*events.floats(events.opens_cluster(run_length), events.valid))


def upcrossing_terms(events: ExceedanceTimes, size: Lag = 1) -> Counts:
    """Upcrossings by the maxima of blocks of `size` steps; 1 is the series itself."""
    rows = len(events.series.keys)
    cycle = quotient(events.positions - events.start, size, rows)
    in_full_cycle = (events.start + (cycle + 1) * size <= events.end) | (
        events.end < events.series.length
    )
    # A cluster at the very beginning has no upcrossing; one that begins a later segment has.
    after_quiet = namespace(cycle).where(
        events.follows, cycle - shift(cycle, 1, 0) > 1, (cycle > 0) | (events.start > 0)
    )
    return Counts(*events.floats(events.valid & in_full_cycle & after_quiet, events.valid))
