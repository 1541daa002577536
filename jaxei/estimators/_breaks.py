"""Allowing for the clusters that outages and the ends of seasons cut in two."""

from jaxei._core.arithmetic import Lag
from jaxei._core.events import Events
from jaxei._kernels import Array, count, namespace

# Fewer outages than this hardly matter, and θ stays a ratio that can be checked by hand.
_MANY_OUTAGES = 10


def cutting(skipped: Array, run_length: Lag) -> Array:
    """How many breaks can cut a cluster. The two sides of a short hole still belong together."""
    return count((skipped == 0) | (skipped > run_length))


def less_cut_clusters(
    theta: Array, events: Events, run_length: Lag, breaks: Array, weight: float = 1.0
) -> Array:
    """A time T within a cluster is cut by a break at any of its T steps, which adds a cluster."""
    xp = namespace(theta)
    inner, breaks, n = events.floats(
        events.times * (events.times <= run_length), breaks, events.total
    )
    # The times that were seen are those that no break cut.
    cut = xp.minimum(inner * breaks / events.steps.clip(1), 0.5)
    surplus = weight * (cut / (1 - cut)).sum(0) / n.clip(1)
    # Where segments are shorter than clusters that is a guess, so at most half of θ goes.
    return theta - xp.minimum(surplus, xp.abs(theta) / 2)


def less_cut_by_outages(
    theta: Array, events: Events, run_length: Lag, weight: float = 1.0
) -> Array:
    """For a bridged series. Segments that the user gave separate clusters by definition."""
    if events.skipped is None:
        return theta
    outages = count(events.skipped > 0)
    return less_cut_clusters(
        theta, events, run_length, outages * (outages >= _MANY_OUTAGES), weight
    )
