"""On an accelerator each step of a loop is a launch. These tests count them in its branch."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import ClosedJaxpr, Jaxpr

import jaxei
from jaxei import processes, smooth
from jaxei.processes._base import simulate
from jaxei.smooth._sums import expected_moments
from jaxei.study import _step

MILLION, KEY = 10**6, jax.random.key(0)
RECURSIONS = [
    processes.MaxAR(0.98),
    processes.GaussianAR(0.95),
    processes.CauchyAR(-0.6),
    processes.UniformAR(2),
    processes.GARCH(0.25, 0.7),
    processes.PositiveUniformAR(3),
    processes.StochasticRecurrence(-0.5, 1.0),
    processes.MM1Queue(0.95),
    processes.ParetoARMA(ar=[1.2, -0.9, 0.69], ma=[0.5], alpha=3.0, positive=0.5, burn_in=3000),
]
each_recursion = pytest.mark.parametrize("process", RECURSIONS, ids=lambda p: type(p).__name__)


def steps(part):
    """The trips of all loops, nested ones multiplied. A loop of unknown length counts as 64."""
    if isinstance(part, tuple | list):
        return sum(map(steps, part))
    if not isinstance(part, ClosedJaxpr | Jaxpr):
        return 0
    total = 0
    for equation in part.eqns:
        name, given = equation.primitive.name, equation.params
        if name == "cond" and "branches_platforms" in given:
            total += steps(given["branches"][given["branches_platforms"].index(None)])
        elif name == "scan":
            unroll = given["unroll"] or given["length"]
            total += -(-given["length"] // max(unroll, 1)) + given["length"] * steps(given["jaxpr"])
        elif name == "while":
            total += 64 * (1 + steps(given["body_jaxpr"]))
        else:
            total += steps(list(given.values()))
    return total


def steps_of(function, *arguments):
    return steps(jax.make_jaxpr(function)(*arguments))


def test_the_count_sees_a_plain_recursion():
    def nested(x):
        inner = jax.jit(lambda row: jax.lax.scan(lambda a, b: (a + b, a), 0.0, row)[0])
        return jax.lax.map(inner, x)

    assert steps_of(nested, jnp.zeros((7, 100))) == 7 + 700


@each_recursion
def test_a_million_values_take_few_steps(process):
    assert 0 < steps_of(lambda key: process.sample(key, MILLION, 8), KEY) <= 5000


def test_other_recursions_are_unrolled():
    process = processes.LogisticMarkov(0.5)
    assert steps_of(lambda key: process.sample(key, MILLION, 8), KEY) <= MILLION / 16 + 1


@pytest.mark.parametrize("name", smooth.__all__)
def test_a_gradient_takes_few_steps(name):
    options = {"k": 3} if "cycles" in name else {}
    gradient = jax.grad(lambda x: getattr(smooth, name)(x, **options).sum())
    assert steps_of(gradient, jax.ShapeDtypeStruct((8, MILLION), "f4")) <= 5000


@pytest.mark.parametrize("method", ["runs", "cycles_ml"])
def test_a_bootstrap_takes_steps_by_its_memory_not_by_its_replicates(method):
    (point,) = jaxei.study.Study(RECURSIONS[0], method, k=3, interval="auto")._points

    def chunk_steps(width):
        shape = _step.Shape(1000, np.dtype("f4"), width, width, tuple(jax.devices()[:1]))
        paths, shares = jax.ShapeDtypeStruct((1000, width), "f4"), np.float32([0.05])
        return steps_of(
            lambda x: _step.estimate(shape, point.tasks[0], x, shares, point.key, 0), paths
        )

    # However wide the chunk, a step takes at least one resample of all its replicates.
    assert chunk_steps(64) <= 60
    assert chunk_steps(8192) <= chunk_steps(2**16) <= 600


def in_both_branches(take_branch, function, *arguments):
    for branch in ("cpu", "other"):
        take_branch(branch)
        yield jax.jit(lambda *given: function(*given))(*arguments)


@each_recursion
def test_both_branches_simulate_the_same_series(take_branch, x64, process):
    def draw(key):
        return simulate(process, key, jnp.arange(3), 9000, np.dtype("f8"))

    np.testing.assert_allclose(*in_both_branches(take_branch, draw, KEY), rtol=1e-9, atol=1e-11)


def test_both_branches_give_the_same_gradient_and_interval(take_branch, x64, clustered):
    gradient = jax.grad(lambda p: expected_moments(p).theta.sum())
    p = (clustered / (clustered + 10))[:, None] ** 4
    np.testing.assert_allclose(*in_both_branches(take_branch, gradient, p), rtol=1e-8, atol=1e-14)

    (point,) = jaxei.study.Study(
        RECURSIONS[0], ["runs", "blocks"], k=2, n=500, interval="auto", dtype="float64"
    )._points
    shape = _step.Shape(500, np.dtype("f8"), 3, 3, tuple(jax.devices()[:1]))

    def chunk(paths):
        return _step.estimate(shape, point.tasks[0], paths, np.array([0.05]), point.key, 0)

    on_cpu, on_other = in_both_branches(take_branch, chunk, clustered.reshape(3, 500).T)
    assert np.isfinite(on_cpu).all()
    np.testing.assert_allclose(on_cpu, on_other, rtol=1e-10)
