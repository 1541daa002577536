"""Going through the references in blocks, within a memory budget, on NumPy or on all devices."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxei import _progress
from jaxei._analysis import backend
from jaxei._core.arithmetic import each
from jaxei._kernels import Array
from jaxei._kernels.neighbours import products_in_blocks
from jaxei.dynamics._local import BlockResult, Local, SearchPlan, local_indices
from jaxei.dynamics._space import Space
from jaxei.dynamics._visits import Lanes, Timeline

if TYPE_CHECKING:
    import jax

# The product runs at full speed from about this many rows. A power of two would make the rows of
# a tile share a few cache lines when it is transposed.
_PRODUCT_ROWS = 720
# The host works on this many neighbours at a time, which fit in the processor's cache.
_CACHED_NEIGHBOURS = 2**15
_FEWEST_LANES = 24


def run(
    spaces: Sequence[Space],
    line: Timeline,
    lanes: Lanes,
    plan: SearchPlan,
    memory: int,
    with_jax: bool,
) -> BlockResult:
    cost = plan.scratch_per_reference(spaces, with_jax)
    if memory < cost:
        raise ValueError(f"One state needs {cost:,} bytes of scratch memory; raise memory to that.")
    blocks = _on_devices if with_jax else _on_host
    with backend.in_float64(with_jax), _progress.bar("Finding neighbours"):
        found, warnings = zip(*blocks(spaces, line, lanes, plan, memory, cost), strict=True)

    def joined(parts: Sequence[Array]) -> np.ndarray:
        return np.concatenate(parts)[: len(lanes.reference)]

    return BlockResult(
        Local(*map(joined, zip(*found, strict=True))),
        {text: joined([block[text] for block in warnings]) for text in warnings[0]},
    )


def _on_host(
    spaces: Sequence[Space], line: Timeline, lanes: Lanes, plan: SearchPlan, memory: int, cost: int
) -> Iterator[BlockResult]:
    variables = sum(space.states.values.shape[1] for space in spaces)
    part = max(_FEWEST_LANES, _CACHED_NEIGHBOURS // plan.depth)
    size = min(memory // cost, max(part, min(variables, _PRODUCT_ROWS)))
    spare = (memory - size * cost) // len(spaces)
    sources = [
        products_in_blocks(np.asarray(s.targets.values), np.asarray(s.states.values), size, spare)
        for s in spaces
    ]
    for first in _progress.over(range(0, len(lanes.reference), size)):
        products = [next(source) for source in sources]
        for begin in range(0, len(products[0]), part):
            rows = [block[begin : begin + part] for block in products]
            own = slice(first + begin, first + begin + len(rows[0]))
            yield local_indices(spaces, line, Lanes(*(values[own] for values in lanes)), plan, rows)


def _on_devices(
    spaces: Sequence[Space], line: Timeline, lanes: Lanes, plan: SearchPlan, memory: int, cost: int
) -> Iterator[BlockResult]:
    """Every device holds all states, and takes its share of each block of references."""
    import jax

    devices, wanted = jax.local_devices(), len(lanes.reference)
    rounds = -(-wanted // (len(devices) * (memory // cost)))
    size = len(devices) * -(-wanted // (rounds * len(devices)))
    mesh = jax.sharding.Mesh(np.array(devices), ("references",))
    shared = jax.device_put((list(spaces), line), jax.NamedSharding(mesh, jax.P()))
    for first in _progress.over(range(0, wanted, size)):
        # The last block is filled up with the last reference, so one program serves all.
        index = np.arange(first, first + size).clip(max=wanted - 1)
        block = each(functools.partial(np.take, indices=index), lanes)
        yield jax.device_get(sharded(mesh, plan)(*shared, block))


@functools.lru_cache(maxsize=16)
def sharded(mesh: "jax.sharding.Mesh", plan: SearchPlan) -> Callable[..., BlockResult]:
    import jax

    whole, split = jax.P(), jax.P("references")
    on_block = functools.partial(local_indices, plan=plan)
    specs = whole, whole, split
    return jax.jit(
        jax.shard_map(on_block, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
    )
