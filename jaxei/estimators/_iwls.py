"""Süveges' iterated weighted least squares."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxei._kernels import order
from jaxei._kernels.lanes import pick, row_numbers
from jaxei.estimators._events import Events


class Iteration(NamedTuple):
    theta: Array
    n_points: Array
    n_fits: Array
    converged: Array


def iterate(events: Events, max_fits: int) -> Iteration:
    """Fit a line to the largest scaled gaps against exponential quantiles, until m settles."""
    times = order.sort(events.times)[::-1]
    rank = row_numbers(len(times), times) + 1
    i, total, gap = events.floats(rank, events.total, times - 1)
    variance = lax.cumsum(jnp.where(i <= total, 1 / i**2, 0), reverse=True)
    w = jnp.where(i < total, 1 / variance, 0)
    xi, y = -jnp.log(i / total), total / events.steps * gap
    running = [jnp.cumsum(term, 0) for term in (w, w * xi, w * xi**2, w * y, w * xi * y)]

    def refit(state: Iteration) -> Iteration:
        m = state.n_points
        sw, sx, sxx, sy, sxy = (pick(sums, m - 1) for sums in running)
        slope = (sxy - sx * sy / sw) / (sxx - sx**2 / sw)
        theta = jnp.minimum(1, jnp.exp((sy - slope * sx) / sw / slope))
        theta = jnp.where((m >= 2) & (pick(times, m - 1) < times[0]), theta, jnp.nan)
        points = jnp.where(jnp.isnan(theta), m, jnp.floor(theta * (total - 1)).astype(m.dtype))
        return Iteration(theta, points, state.n_fits + ~state.converged, points == m)

    def unfinished(state: Iteration) -> Array:
        return (~state.converged & (state.n_fits < max_fits)).any()

    zero = jnp.zeros_like(events.total)
    return lax.while_loop(unfinished, refit, Iteration(0 * total, events.total - 1, zero, zero > 0))
