"""Süveges' iterated weighted least squares."""

import dataclasses
from typing import NamedTuple

from jaxei._core.arithmetic import Lag, whole
from jaxei._core.events import Events
from jaxei._core.tail import Tail
from jaxei._core.tally import AS_OBSERVED, Tally
from jaxei._kernels import Array, namespace, pick, repeat_while, row_numbers, sort
from jaxei.estimators._intervals import less_surplus, surplus_from_breaks
from jaxei.estimators._method import Method, Named

_NOT_CONVERGED = "The iteration did not settle, so the estimate depends on max_fits."


class Iteration(NamedTuple):
    theta: Array
    n_points: Array
    n_fits: Array
    converged: Array


def iterate(times: Array, events: Events, max_fits: int) -> Iteration:
    """Fit a line to the largest scaled gaps against exponential quantiles, until m settles.

    The times are in descending order.
    """
    xp = namespace(times)
    i, total, gap = events.floats(row_numbers(len(times), times) + 1, events.total, times - 1)
    variance = xp.cumsum(xp.where(i <= total, 1 / i**2, 0)[::-1], 0)[::-1]
    w = xp.where(i < total, 1 / variance, 0)
    xi, y = -xp.log(i / total), total / events.steps * gap
    running = [xp.cumsum(term, 0) for term in (w, w * xi, w * xi**2, w * y, w * xi * y)]

    def refit(state: Iteration) -> Iteration:
        m = state.n_points
        sw, sx, sxx, sy, sxy = (pick(sums, m - 1) for sums in running)
        slope = (sxy - sx * sy / sw) / (sxx - sx**2 / sw)
        theta = xp.minimum(1, xp.exp((sy - slope * sx) / sw / slope))
        theta = xp.where((m >= 2) & (pick(times, m - 1) < times[0]), theta, xp.nan)
        points = xp.where(xp.isnan(theta), m, whole(xp.floor(theta * (total - 1))))
        return Iteration(theta, points, state.n_fits + ~state.converged, points == m)

    def unfinished(state: Iteration) -> Array:
        return xp.any(~state.converged & (state.n_fits < max_fits))

    zero = whole(xp.zeros_like(times[0]))
    first = Iteration(zero * total, zero + whole(events.total) - 1, zero, zero > 0)
    return repeat_while(unfinished, refit, first, like=times)


@dataclasses.dataclass(frozen=True)
class Iwls(Method):
    name = "iwls"
    needs_values = False

    max_fits: int = 99

    def _fit(self, tail: Tail) -> Iteration:
        events = tail.events.joined
        return tail.remember(self, lambda: iterate(sort(events.times)[::-1], events, self.max_fits))

    def estimate(self, tail: Tail, k: Lag, tally: Tally) -> Array:
        if tally is AS_OBSERVED:
            return less_surplus(self._fit(tail).theta, surplus_from_breaks(tail.events))
        events = tail.events.joined

        def refit(times: Array) -> Array:
            return iterate(times, events, self.max_fits).theta

        return tally.of_sorted(refit, events.times, events.follows, events.position)

    def details(self, tail: Tail, k: Lag, theta: Array) -> Named:
        return {"n_fits": self._fit(tail).n_fits, "converged": self._fit(tail).converged}

    def cautions(self, tail: Tail, k: Lag, theta: Array) -> Named:
        return {_NOT_CONVERGED: ~self._fit(self.treat(tail, k)).converged}
