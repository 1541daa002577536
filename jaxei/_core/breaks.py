"""Allowing for the clusters that outages and the ends of seasons cut in two."""

from jaxei._core.arithmetic import Lag
from jaxei._core.exceedance_times import ExceedanceTimes
from jaxei._kernels import Array, count, namespace

# Fewer outages than this hardly matter, and θ stays a ratio that can be checked by hand.
_MANY_OUTAGES = 10


def cutting(skipped: Array, run_length: Lag) -> Array:
    """How many breaks can cut a cluster. The two sides of a short hole still belong together."""
    return count((skipped == 0) | (skipped > run_length))


def outages(skipped: Array) -> Array:
    """How many breaks are holes. The segments that a user gives separate clusters by definition."""
    number = count(skipped > 0)
    return number * (number >= _MANY_OUTAGES)


def cuts_per_gap(gaps: Array, breaks: Array, steps: Array) -> Array:
    """For each gap of this length that was seen within a cluster, how many such a break cut."""
    # A break at any of its steps cuts it, and those that were seen are the ones that none cut.
    chance = namespace(gaps, breaks).minimum(gaps * breaks / steps.clip(1), 0.5)
    return chance / (1 - chance)


def cut_clusters(events: ExceedanceTimes, run_length: Lag, breaks: Array) -> Array:
    """The clusters that were counted twice, for each exceedance: what they add to θ."""
    inner, breaks, n = events.floats(
        events.gaps * (events.gaps <= run_length), breaks, events.count
    )
    return cuts_per_gap(inner, breaks, events.steps).sum(0) / n.clip(1)


def corrected(theta: Array, cut: Array | None) -> Array:
    """Where segments are shorter than clusters `cut` is a guess, so at most half of θ goes."""
    xp = namespace(theta)
    return theta if cut is None else theta - xp.minimum(cut, xp.abs(theta) / 2)
