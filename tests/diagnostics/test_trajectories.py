import math

import jax
import numpy as np
import plain
import pytest

import jaxei
from jaxei.diagnostics import local_dependence


def by_definition(x, k, tau, s):
    m = len(x)
    r = m // math.floor(math.log(m) ** s)
    if r <= k or tau >= m:
        return math.nan, math.nan
    high = plain.exceeds(x, plain.quantile(x, 1 - plain.Fraction(tau, m)))
    quiet = [j for j in range(m - r + 1) if high[j] and not any(high[j + 1 : j + k])]
    return plain.divide(sum(any(high[j + k : j + r]) for j in quiet), sum(high)), len(quiet)


@pytest.mark.parametrize("cycles_k", [None, 3])
def test_p_and_d_equal_their_definitions(clustered, cycles_k):
    batch = np.stack([clustered[:600], clustered[600:1200].round()])
    ks, taus, exponents, prefixes = (1, 2, 4), (10, 45), (1.5, 2.4), (40, 41, 170, 300)
    found = local_dependence(batch, ks, tau=taus, s=exponents, prefixes=prefixes, cycles_k=cycles_k)
    for b, i, j, e, m in np.ndindex(found.p.shape):
        x = plain.cycle_maxima(batch[b], cycles_k or 2)[: prefixes[m]]
        wanted = by_definition(x, ks[i], taus[j], exponents[e])
        np.testing.assert_allclose([found.p[b, i, j, e, m], found.d[b, i, j, e, m]], wanted)
    assert 0 < np.isnan(found.p).mean() < 0.5


def test_a_window_too_short_for_an_event_is_undefined_not_zero(clustered):
    found = local_dependence(clustered, (2, 3), tau=50, s=3, prefixes=[1000])
    assert found.window.item() == 3
    assert np.isnan(found.p).ravel().tolist() == [False, True]


def test_one_compilation_serves_all_prefixes(compilations):
    x = jaxei.processes.IID().sample(jax.random.key(0), 777)
    local_dependence(x, prefixes=range(100, 700, 10))
    local_dependence(x, prefixes=range(105, 705, 10))
    assert compilations.count("jit(_trajectories)") == 1
