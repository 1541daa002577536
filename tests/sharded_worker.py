"""Run by test_accelerators.py with two devices. It prints the name of each check that passes."""

import re

import jax
import numpy as np

from jaxei import estimators, processes, smooth

MESH = jax.make_mesh((2,), ("batch",))
SPLIT = jax.P("batch")
X = np.asarray(processes.MaxAR(0.5).sample(jax.random.key(0), 200, 8))
KEYS = jax.random.split(jax.random.key(0), 2)


def estimate(x):
    return estimators.runs(x), estimators.cycles_ff(x, k=3), smooth.intervals(x)


def simulate(key):
    models = processes.GARCH(0.2, 0.7), processes.MovingMaxima([0.5, 0.5])
    return [model.sample(key, 50) for model in models]


def check(name, function, plain, argument):
    placed = jax.device_put(argument, jax.NamedSharding(MESH, SPLIT))
    program = jax.jit(function).lower(placed).compile()
    # GARCH's devices do exchange one flag: whether any burn-in is still going.
    assert not re.findall("all-gather|all-to-all|f32.* all-reduce", program.as_text()), name
    for found, wanted in zip(program(placed), plain, strict=True):
        assert not found.sharding.is_fully_replicated, name
        np.testing.assert_allclose(found, wanted, rtol=1e-4, err_msg=name)
    print(name)


def manual(function):
    return jax.shard_map(function, mesh=MESH, in_specs=SPLIT, out_specs=SPLIT)


estimates, paths = estimate(X), jax.vmap(simulate)(KEYS)
check("estimators", estimate, estimates, X)
check("estimators in shard_map", manual(estimate), estimates, X)
check("simulators", jax.vmap(simulate), paths, KEYS)
check("simulators in shard_map", manual(jax.vmap(simulate)), paths, KEYS)
