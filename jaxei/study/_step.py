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
from jaxei._kernels.xla import compiler, native, noise, platform
from jaxei.diagnostics._choice import Bands, automatic_k, choice_tail, lag_tests
from jaxei.processes import Process
from jaxei.processes._base import simulate
from jaxei.processes._observed import underlying
from jaxei.study._describe import is_built_in
from jaxei.study._design import Column
from jaxei.study._layout import Layout

_AXIS = "replicates"
_WHOLE, _SPLIT = PartitionSpec(), PartitionSpec(None, _AXIS)


class Task(NamedTuple):
    """What is estimated."""

    columns: tuple[Column, ...]
    k: int | str
    n_quantiles: int
    max_rate: float
    interval_spec: _uncertainty.IntervalSpec
    complete: bool
    """Whether the process is observed at every step; a NaN is then a fault."""
    max_k: int | None = None
    k_is_traced: bool = False
    """Whether one program serves several k, of which `k` is the least."""


def _indices(layout: Layout, first: Array) -> Array:
    device = lax.axis_index(_AXIS) if len(layout.devices) > 1 else 0
    return first + device * layout.width + jnp.arange(layout.width, dtype=jnp.int32)


def _key(data: Array) -> Array:
    return jax.random.wrap_key_data(data, impl="threefry2x32")


def draw(layout: Layout, process: Process, key: Array, first: Array) -> Array:
    return simulate(process, _key(key), _indices(layout, first), layout.n, layout.dtype)


def _estimate_tile(
    task: Task, paths: Array, rates: Array, keys: Key, traced_k: Array | None
) -> Array:
    n, series = len(paths), Series.of(paths, complete=task.complete)
    if task.k_is_traced:
        series.shortest_cycle = int(task.k) - 1
    shared = Tail.at_rate(series, rates[:, None], task.max_rate)
    chosen = functools.cache(lambda: lag_tests(choice_tail(series), Bands.of(n, task.max_k)).tests)
    results = []
    for column in task.columns:
        method = column.method.at_length(n)
        k = column.fixed_k(task.k) or automatic_k(chosen(), series, method.least_k)
        if traced_k is not None and method.takes and column.k is None and column.run_length is None:
            k = traced_k
        tail = method.default_tail(series) if column.own_threshold else shared
        outcome = _uncertainty.with_interval(method, tail, k, task.interval_spec, keys)
        no_interval = (jnp.full((), jnp.nan, paths.dtype),) * 3 if task.interval_spec.kind else ()
        statistics = outcome.theta, *(outcome.interval or no_interval)
        lanes = task.n_quantiles, paths.shape[1]
        results.append(jnp.stack([jnp.broadcast_to(values, lanes) for values in statistics]))
    faulty = (series.keys.min(0) if task.complete else series.keys.max(0)) == lowest(series.keys)
    return jnp.where(faulty, jnp.nan, jnp.stack(results, 1))


def estimate(
    layout: Layout,
    task: Task,
    paths: Array,
    rates: Array,
    key: Array,
    first: Array,
    k: Array | None = None,
) -> Array:
    """Shape (θ or θ, se, lower, upper; replicates; methods; quantiles)."""

    def tile(start: Array) -> Array:
        indices = lax.dynamic_slice_in_dim(_indices(layout, first), start, layout.tile)
        keys = noise.words_of(noise.child_keys(_key(~key), indices))
        part = lax.dynamic_slice_in_dim(paths, start, layout.tile, 1)
        return _estimate_tile(task, part, rates, keys, k if task.k_is_traced else None)

    tiles = lax.map(tile, jnp.arange(0, layout.width, layout.tile))
    return tiles.transpose(1, 0, 4, 2, 3).reshape(tiles.shape[1], layout.width, *tiles.shape[2:4])


class Program(NamedTuple):
    run: Compiled
    bytes_needed: int
    """On each device, by the compiler's own analysis; 0 if it has none."""


def _compile(
    function: Callable[..., Array], layout: Layout, arguments: tuple[object, ...], estimates: bool
) -> Program:
    """Compile for the devices. Axis 1 of the result, and of the paths, is replicates."""
    specs = (_SPLIT if estimates else _WHOLE, *[_WHOLE] * (len(arguments) - 1))
    mesh = Mesh(np.array(layout.devices), (_AXIS,))
    if len(layout.devices) > 1:
        function = jax.shard_map(
            function, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False
        )

    def study(*given: object) -> Array:
        return function(*given)

    # Estimates are gathered, since one host writes them all. Paths stay where they are.
    gathered = estimates and jax.process_count() > 1
    program = jax.jit(
        study,
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs),
        out_shardings=NamedSharding(mesh, _WHOLE if gathered else _SPLIT),
    )
    with jax.enable_x64(layout.dtype.itemsize == 8):
        lowered = program.lower(*arguments)
        compiled = lowered.compile(compiler.options(layout.devices[0].platform, estimates))
    return Program(compiled, compiler.bytes_needed(compiled))


_INTEGER = jax.ShapeDtypeStruct((), np.int32)
_KEY = jax.ShapeDtypeStruct((2,), np.uint32)


@functools.lru_cache(maxsize=128)
def compiled_draw(
    layout: Layout, structure: PyTreeDef, leaves: tuple[jax.ShapeDtypeStruct, ...]
) -> Program:
    process = structure.unflatten(leaves)
    # A `jit` in a user's own code would remember the assumption after the study.
    is_ours = is_built_in(process) and is_built_in(underlying(process))
    with platform.assuming(layout.platform if is_ours else None):
        arguments = process, _KEY, _INTEGER
        return _compile(functools.partial(draw, layout), layout, arguments, estimates=False)


@functools.lru_cache(maxsize=128)
def compiled_estimate(layout: Layout, task: Task) -> Program:
    paths = jax.ShapeDtypeStruct((layout.n, layout.replicates), layout.dtype)
    rates = jax.ShapeDtypeStruct((task.n_quantiles,), layout.dtype)
    arguments = paths, rates, _KEY, _INTEGER, _INTEGER
    with platform.assuming(layout.platform), native.using(layout.kernel):
        function = functools.partial(estimate, layout, task)
        return _compile(function, layout, arguments, estimates=True)
