"""Running on users' own meshes. Series are independent, so each device works on its own alone."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import Array
from jax.sharding import AbstractMesh, AxisType, NamedSharding, PartitionSpec

Result = TypeVar("Result")


def mesh_of(arrays: object) -> AbstractMesh | None:
    """The mesh that any of the arrays is spread over, unless `shard_map` has taken it apart."""
    for leaf in jax.tree.leaves(arrays):
        mesh = jax.typeof(leaf).sharding.mesh
        if mesh.size > 1 and not mesh.manual_axes:
            return mesh
    return None


def _batch_axes(mesh: AbstractMesh, x: Array) -> tuple[object, ...]:
    if AxisType.Explicit in mesh.axis_types:
        return (*jax.typeof(x).sharding.spec, *[None] * x.ndim)[: x.ndim - 1]
    # An automatic sharding is not known while tracing; it is as a rule along the first axis.
    first = next((i for i, size in enumerate(x.shape[:-1]) if size % mesh.size == 0), None)
    return tuple(mesh.axis_names if i == first else None for i in range(x.ndim - 1))


def on_each_device(
    function: Callable[..., Result], in_time: tuple, by_series: object, shared: object
) -> Result:
    """`function(in_time, by_series, shared)`, whose result starts with the batch axes.

    The arrays `in_time` have time last, and the first of them has the batch. Those `by_series`
    broadcast against the batch. Under `vmap` there may be no batch, and JAX adds the mapped axis.
    """
    mesh = mesh_of((in_time, by_series, shared))
    if mesh is None:
        return function(in_time, by_series, shared)
    batch = in_time[0].shape[:-1] if in_time else ()
    axes = _batch_axes(mesh, in_time[0]) if in_time else ()
    arguments, is_explicit = (in_time, by_series, shared), AxisType.Explicit in mesh.axis_types
    if not any(axes):
        # Only `vmap` may know of a sharded axis, and `shard_map` cannot take that one apart.
        whole = NamedSharding(mesh, PartitionSpec())
        run = jax.sharding.auto_axes(function, out_sharding=whole) if is_explicit else function
        return run(*arguments)

    def along(shape: tuple[int, ...]) -> list[object]:
        own = [*zip(axes[::-1], batch[::-1], shape[::-1], strict=False)]
        split = [axis if size == full else None for axis, full, size in own]
        return [None] * (len(shape) - len(own)) + split[::-1]

    specs = (
        jax.tree.map(lambda x: PartitionSpec(*along(x.shape[:-1]), None), in_time),
        jax.tree.map(lambda x: PartitionSpec(*along(x.shape)), by_series),
        jax.tree.map(lambda x: PartitionSpec(), shared),
    )
    if set(mesh.axis_types) == {AxisType.Explicit}:
        placed = jax.tree.map(lambda spec: NamedSharding(mesh, spec), specs)
        arguments = jax.sharding.reshard(arguments, placed)
    shapes = (x.shape for x in jax.tree.leaves(by_series))
    result = PartitionSpec(*along(jax.numpy.broadcast_shapes(batch, *shapes)))
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=result)(*arguments)
