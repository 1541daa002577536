"""The kernels for JAX. Their contracts are in the parent package's `__init__`."""

import jax.numpy as xp
from jax.scipy.special import erfc

from jaxei._kernels.xla.lanes import (
    count,
    room,
    row_numbers,
    rows_from,
    running_max,
    scatter_add,
    scatter_max,
    settled,
    sum_of_rows,
    take,
    window,
)
from jaxei._kernels.xla.loops import each_lane, in_batches, repeat, repeat_while
from jaxei._kernels.xla.noise import binomial_tail, uniform_pair
from jaxei._kernels.xla.order import (
    count_at_most,
    count_of_rank_at_most,
    from_keys,
    highest,
    just_below,
    lowest,
    positions,
    ranks,
    select,
    sort,
    to_keys,
)

__all__ = [
    "binomial_tail",
    "count",
    "count_at_most",
    "count_of_rank_at_most",
    "each_lane",
    "erfc",
    "from_keys",
    "highest",
    "in_batches",
    "just_below",
    "lowest",
    "positions",
    "ranks",
    "repeat",
    "repeat_while",
    "room",
    "row_numbers",
    "rows_from",
    "running_max",
    "scatter_add",
    "scatter_max",
    "select",
    "settled",
    "sort",
    "sum_of_rows",
    "take",
    "to_keys",
    "uniform_pair",
    "window",
    "xp",
]
