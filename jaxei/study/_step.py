"""One chunk of a study on the devices: simulate, then estimate.

The two halves are compiled apart, so that all processes share the estimators' program. Parameters,
quantiles and the replicate numbers are arguments, so sweeping them compiles nothing.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from jaxei import _uncertainty
from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels import Key, lowest
from jaxei._kernels.xla import compiler, native, noise
from jaxei.diagnostics._choice import Bands, automatic_k, choice_tail, lag_tests
from jaxei.processes import Process
from jaxei.processes._base import simulate
from jaxei.processes._observed import underlying
from jaxei.study import _shelf
from jaxei.study._describe import is_built_in
from jaxei.study._design import Column

_AXIS = "replicates"
_WHOLE, _SPLIT = PartitionSpec(), PartitionSpec(None, _AXIS)


class Shape(NamedTuple):
    """How a chunk is laid out."""

    n: int
    dtype: np.dtype
    width: int
    """Replicates on each device."""
    tile: int
    """Replicates estimated at a time; it divides `width`."""
    devices: tuple[jax.Device, ...]
    kernel: str | None = None
    """The native kernel that sorts, if any."""

    @property
    def replicates(self) -> int:
        return self.width * len(self.devices)


class Task(NamedTuple):
    """What is estimated."""

    columns: tuple[Column, ...]
    k: int | str
    n_quantiles: int
    max_share: float
    request: _uncertainty.Request
    complete: bool
    """Whether the process is observed at every step; a NaN is then a fault."""
    max_k: int | None = None
    k_is_traced: bool = False
    """Whether one program serves several k, of which `k` is the least."""


def _indices(shape: Shape, first: Array) -> Array:
    device = lax.axis_index(_AXIS) if len(shape.devices) > 1 else 0
    return first + device * shape.width + jnp.arange(shape.width, dtype=jnp.int32)


def _key(data: Array) -> Array:
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def draw(shape: Shape, process: Process, key: Array, first: Array) -> Array:
    return simulate(process, _key(key), _indices(shape, first), shape.n, shape.dtype)


def _estimate_tile(
    task: Task, paths: Array, shares: Array, keys: Key, traced_k: Array | None
) -> Array:
    n, series = len(paths), Series.of(paths, complete=task.complete)
    if task.k_is_traced:
        series.shortest_cycle = int(task.k) - 1
    shared = Tail.at_share(series, shares[:, None], task.max_share)
    chosen = functools.cache(lambda: lag_tests(choice_tail(series), Bands.of(n, task.max_k)).tests)
    results = []
    for column in task.columns:
        method = column.method.at_length(n)
        k = column.fixed_k(task.k) or automatic_k(chosen(), series, method.least_k)
        if traced_k is not None and method.takes and column.k is None and column.run_length is None:
            k = traced_k
        tail = method.default_tail(series) if column.own_threshold else shared
        outcome = _uncertainty.assess(method, tail, k, task.request, keys)
        statistics = outcome.theta, *(outcome.spread or ())
        lanes = task.n_quantiles, paths.shape[1]
        results.append(jnp.stack([jnp.broadcast_to(values, lanes) for values in statistics]))
    faulty = (series.keys.min(0) if task.complete else series.keys.max(0)) == lowest(series.keys)
    return jnp.where(faulty, jnp.nan, jnp.stack(results, 1))


def estimate(
    shape: Shape,
    task: Task,
    paths: Array,
    shares: Array,
    key: Array,
    first: Array,
    k: Array | None = None,
) -> Array:
    """Shape (θ or θ, se, lower, upper; replicates; methods; quantiles)."""

    def tile(start: Array) -> Array:
        indices = lax.dynamic_slice_in_dim(_indices(shape, first), start, shape.tile)
        keys = noise.words_of(noise.child_keys(_key(~key), indices))
        part = lax.dynamic_slice_in_dim(paths, start, shape.tile, 1)
        return _estimate_tile(task, part, shares, keys, k if task.k_is_traced else None)

    tiles = lax.map(tile, jnp.arange(0, shape.width, shape.tile))
    return tiles.transpose(1, 0, 4, 2, 3).reshape(tiles.shape[1], shape.width, *tiles.shape[2:4])


def _compile(
    function: Callable[..., Array],
    shape: Shape,
    arguments: tuple[object, ...],
    split: int | None,
    name: str = "study",
) -> Compiled:
    """Compile for the devices. Axis 1 of the result, and of argument `split`, is replicates."""
    specs = tuple(_SPLIT if i == split else _WHOLE for i in range(len(arguments)))
    mesh = Mesh(np.array(shape.devices), (_AXIS,))
    if len(shape.devices) > 1:
        function = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False
        )

    def named(*given: object) -> Array:
        return function(*given)

    named.__name__ = name
    # Estimates are gathered, since one host writes them all. Paths stay where they are.
    gathered = split is not None and jax.process_count() > 1
    program = jax.jit(
        named,
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs),
        out_shardings=NamedSharding(mesh, _WHOLE if gathered else _SPLIT),
    )
    estimates = split is not None
    with native.using(shape.kernel if estimates else None):
        lowered = program.lower(*arguments)
    return lowered.compile(compiler.options(shape.devices[0].platform, integer_work=estimates))


_KEY_AND_FIRST = jax.ShapeDtypeStruct((2,), np.uint32), jax.ShapeDtypeStruct((), np.int32)


@functools.lru_cache(maxsize=128)
def compiled_draw(
    shape: Shape, structure: PyTreeDef, leaves: tuple[jax.ShapeDtypeStruct, ...]
) -> Callable[..., Array]:
    process = structure.unflatten(leaves)
    arguments = (process, *_KEY_AND_FIRST)
    make = functools.partial(_compile, functools.partial(draw, shape), shape, arguments, None)
    if not (is_built_in(process) and is_built_in(underlying(process))):
        return make()
    identity = repr((shape._replace(devices=()), structure, leaves))
    return _shelf.kept(make, identity, arguments, shape.devices)


@functools.lru_cache(maxsize=128)
def compiled_estimate(shape: Shape, task: Task) -> Callable[..., Array]:
    paths = jax.ShapeDtypeStruct((shape.n, shape.replicates), shape.dtype)
    shares = jax.ShapeDtypeStruct((task.n_quantiles,), shape.dtype)
    arguments = (paths, shares, *_KEY_AND_FIRST, jax.ShapeDtypeStruct((), np.int32))
    make = functools.partial(
        _compile, functools.partial(estimate, shape, task), shape, arguments, 0
    )
    if any(column.method.needs_jax or not is_built_in(column.method) for column in task.columns):
        return make()
    return _shelf.kept(make, (shape._replace(devices=()), task), arguments, shape.devices)
