"""The nearest states, for JAX. The contract is in the parent package's `neighbours`.

Products only choose the candidates. All of these are then measured by differences, so gradients
never pass through the large matrix.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxei import _kernels
from jaxei._kernels.distances import Nearest, Pairing, doubtful_below, reference_norms
from jaxei._kernels.xla.platform import by_platform

# Up to this many variables, differences cost no more than products.
_FEW_VARIABLES = 8
# Further candidates, since rounding may have swapped those at the edge.
_SPARE = 2


def products(references: _kernels.Array, states: _kernels.Array) -> Array:
    # A GPU's default would keep only 10 bits of each float32.
    return jnp.matmul(references, states.T, precision="highest")


def nearest(
    pairings: Sequence[Pairing], count: int, first: _kernels.Array, stop: _kernels.Array
) -> Nearest:
    def excluded(rows: Array) -> Array:
        return (rows >= first) & (rows < stop)

    n = pairings[0].products.shape[1]
    barred = excluded(jnp.arange(n)[:, None]).T
    rows = _candidates(lax.stop_gradient(pairings), barred, min(count + _SPARE, n))
    rows = jnp.sort(rows.T, axis=0)
    squared = sum(pairing.weigh(_measured(pairing, rows).T).T for pairing in pairings)
    return Nearest(rows, jnp.where(excluded(rows), jnp.inf, squared))


def _candidates(pairings: Sequence[Pairing], barred: Array, count: int) -> Array:
    def least(squared: _kernels.Array | int) -> tuple[Array, Array]:
        # Float32 is fine enough to rank by, and XLA would sort whole rows of float64.
        negated, rows = lax.top_k(jnp.where(barred, -jnp.inf, -squared).astype("float32"), count)
        return -negated, rows

    def by_differences() -> Array:
        return least(sum(pairing.weigh(_all_differences(pairing)) for pairing in pairings))[1]

    if sum(pairing.states.values.shape[1] for pairing in pairings) <= _FEW_VARIABLES:
        return by_differences()
    norms = reference_norms(pairings)
    parts = (pairing.weigh(pairing.states.norms - 2 * pairing.products) for pairing in pairings)
    found, rows = least(sum(parts) + norms[:, None])
    unsure = (found[:, count - _SPARE - 1] < doubtful_below(norms)).any()
    # Seldom: only where nearly all neighbours of some reference all but coincide with it.
    # A loop of one turn or none: under vmap, `cond` would always run both branches.
    return lax.while_loop(
        lambda state: state[0], lambda _: (jnp.array(False), by_differences()), (unsure, rows)
    )[1]


def _all_differences(pairing: Pairing) -> Array:
    """No array with all three axes is stored."""

    def add(total: Array, columns: tuple[Array, Array]) -> tuple[Array, None]:
        return total + (columns[0][:, None] - columns[1]) ** 2, None

    def by_variable(references: Array, states: Array) -> Array:
        nothing = jnp.zeros_like(pairing.products)
        return lax.scan(add, nothing, (references.T, states.T), unroll=_FEW_VARIABLES)[0]

    def in_one_sum(references: Array, states: Array) -> Array:
        # An accelerator's compiler fuses the differences into the sum.
        return ((references[:, None] - states) ** 2).sum(-1)

    points = jnp.asarray(pairing.references.values), jnp.asarray(pairing.states.values)
    return by_platform(*points, cpu=by_variable, accelerator=in_one_sum)


def _measured(pairing: Pairing, rows: Array) -> Array:
    states = jnp.asarray(pairing.states.values)

    def squared(row_of_each: Array) -> Array:
        return ((states[row_of_each] - pairing.references.values) ** 2).sum(-1)

    # A batch is no larger than the products.
    return lax.map(squared, rows, batch_size=min(len(rows), max(1, len(states) // states.shape[1])))
