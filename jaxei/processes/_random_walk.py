"""θ of a tail chain that is a random walk S on the log scale, by quadrature.

θ = E (1 - exp max S_j)₊, which Spitzer's identity turns into exp(-Σ E min(1, exp S_j)/j). With
φ(z) = E exp(z L) for one step L, the sum is a single integral:

    log θ = (1/π) ∫₀^∞ log |1 - φ(1/2 + it)| / (1/4 + t²) dt.
"""

import jax
import jax.numpy as jnp
from jax import Array

_NODES, _FREQUENCIES = 2048, 192
# φ has died away at this many times the reciprocal of the steps' spread.
_REACH = 30


@jax.jit
def walk_index(steps: Array, log_density: Array, survival: float | Array = 1.0) -> Array:
    """θ for steps on an even grid of some variable with this log density, up to a constant.

    The walk ends before each step with chance 1 - `survival`.
    """
    tilted = jax.nn.log_softmax(log_density) + steps / 2
    shares = jax.nn.softmax(tilted)
    spread = jnp.sqrt((shares * (steps - (shares * steps).sum()) ** 2).sum())
    # t = sinh(v)/2 suits both scales: that of the weight, and that of φ.
    width = jnp.arcsinh(2 * _REACH / spread) / _FREQUENCIES
    v = width * (jnp.arange(_FREQUENCIES) + 0.5)
    waves = jnp.exp(0.5j * jnp.sinh(v)[:, None] * steps)
    transform = survival * (waves * jnp.exp(tilted)).sum(1)
    return jnp.exp(2 / jnp.pi * width * (jnp.log(jnp.abs(1 - transform)) / jnp.cosh(v)).sum())


def exponential_nodes() -> tuple[Array, Array]:
    """Values of a unit exponential whose logarithms are evenly spaced, and their log density."""
    logs = jnp.linspace(-24.0, 4.0, _NODES)
    return jnp.exp(logs), logs - jnp.exp(logs)


@jax.jit
def gaussian_walk_index(delta: float | Array) -> Array:
    """θ for normal steps with variance δ² and mean -δ²/2."""
    return walk_index(*gaussian_steps(delta))


def gaussian_steps(delta: float | Array) -> tuple[Array, Array]:
    """Those steps on a grid, and their log density."""
    z = jnp.linspace(-10.0, 14.0, _NODES // 4)
    return delta * (z - delta / 2), -(z**2) / 2
