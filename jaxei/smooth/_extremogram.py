"""The expected share of exceedances that have another h steps later."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxei._core.arithmetic import ratio
from jaxei._kernels import Array
from jaxei.smooth._sums import unless_negligible

# So many lags are written out, and share their passes over the series. More go round a loop.
_AT_ONCE = 32


def shares(p: Array, known: Array, steps_left: Array, lags: int) -> Array:
    """With a row for each lag from 1. A pair counts if its later step is `known`."""
    n, turns = len(p), -(-lags // _AT_ONCE)
    size = -(-lags // turns)
    padding = [(0, turns * size)] + [(0, 0)] * (p.ndim - 1)
    padded = [jnp.pad(later.astype(p.dtype), padding) for later in (p, known)]

    def from_lag(first: int | Array) -> Array:
        later_p, later_known = (lax.dynamic_slice_in_dim(a, first, n + size - 1) for a in padded)
        found = []
        for more in range(size):
            earlier = jnp.where(steps_left > first + more, p, 0)
            both, pairs = ((earlier * a[more : more + n]).sum(0) for a in (later_p, later_known))
            found.append(ratio(both, unless_negligible(pairs)))
        return jnp.stack(found)

    # The gradient would otherwise keep a copy of the series for each lag.
    if turns == 1:
        return jax.checkpoint(from_lag, prevent_cse=False, static_argnums=0)(1)
    found = lax.map(jax.checkpoint(from_lag, prevent_cse=False), 1 + size * jnp.arange(turns))
    return found.reshape(-1, *p.shape[1:])[:lags]
