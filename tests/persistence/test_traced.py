"""Under jit, vmap and grad, on several devices, and lowered for a GPU."""

import functools
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxei
from jaxei import dynamics


@pytest.mark.core
def test_vmap_over_trajectories_in_uneven_blocks(wandering):
    batch = np.stack([wandering] * 3).astype(np.float32)
    batch[1, 300], batch[2, 5, 0] = batch[1, 20], np.nan
    options = {"quantile": 0.9, "method": "runs", "run_length": 3, "window": 2}
    found = jax.jit(jax.vmap(functools.partial(dynamics.persistence, memory=2**21, **options)))(
        batch
    )
    with pytest.warns(UserWarning, match="2 of 400"):
        wanted = [jaxei.persistence(x, **options) for x in batch[:2]]
    assert found.theta.dtype == np.float32
    assert_allclose(found.theta[:2], [each.theta for each in wanted], rtol=1e-6)
    assert_allclose(found.dimension[:2], [each.dimension for each in wanted], rtol=1e-4)
    assert np.isnan([found.theta[2], found.dimension[2]]).all()


def test_the_gradient_of_the_dimension(wandering, x64):
    x = wandering @ np.random.default_rng(1).normal(size=(3, 10))
    weights, step = np.linspace(1, 2, 10), 1e-7 * np.arange(10)

    def mean_dimension(weights, function=dynamics.persistence):
        return function(x, 0.9, weights=weights, reference=x[:20]).dimension.mean()

    up, down = (mean_dimension(weights + move, jaxei.persistence) for move in (step, -step))
    assert_allclose(jax.grad(mean_dimension)(weights) @ step, (up - down) / 2, rtol=1e-5)


def test_mistakes_known_at_trace_time(wandering):
    with pytest.raises(ValueError, match="make them static"):
        jax.jit(dynamics.persistence)(wandering, 0.9)
    with pytest.raises(ValueError, match="along its first axis"):
        dynamics.persistence(wandering, reference=wandering[0])
    with pytest.raises(TypeError, match=r"use jaxei\.dynamics"):
        jax.jit(jaxei.persistence)(wandering)


@pytest.mark.core
def test_it_lowers_for_cuda_with_full_precision_products():
    states = jax.ShapeDtypeStruct((2000, 100), np.float32)
    exported = jax.export.export(jax.jit(dynamics.persistence), platforms=["cuda"])(states)
    module = exported.mlir_module()
    products = [line for line in module.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
    assert "callback" not in module


SHARDED = """
import jax, numpy as np, jaxei
from jaxei._persistence import blocks

compiled, spread = blocks.sharded, []

def watched(mesh, plan):
    def run(*arguments):
        if not spread:
            jax.export.export(compiled(mesh, plan), platforms=["cuda"])(*arguments)
        found = compiled(mesh, plan)(*arguments)
        spread.append({shard.index[0].start for shard in found.local.theta.addressable_shards})
        return found
    return run

blocks.sharded = watched
x = np.random.default_rng(0).normal(size=(401, 12))
found = jaxei.persistence(x, 0.9, backend="jax", memory=2**21)
wanted = jaxei.persistence(x, 0.9)
np.testing.assert_allclose([found.theta, found.dimension], [wanted.theta, wanted.dimension], 1e-10)
assert len(spread) > 1 and all(len(parts) == 3 for parts in spread)
"""


def test_the_references_are_shared_among_the_devices():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", SHARDED], check=True, env=environment)
