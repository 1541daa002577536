import jax
import numpy as np
import pandas as pd
import pytest

import jaxei
from jaxei.diagnostics import cluster_sizes
from jaxei.diagnostics._cluster_sizes import probabilities

GEOMETRIC = 0.5 ** np.arange(1, 6)


def shares(x, b, max_size, starts=None):
    """p(j) + p(j + 1) + ..., over all pairs of blocks."""
    starts = range(len(x) - b + 1) if starts is None else starts
    above = [
        (x[j : j + b] > x[i : i + b].max()).sum() for i in starts for j in starts if abs(i - j) >= b
    ]
    return np.array([np.mean(np.array(above) >= j) for j in range(1, max_size + 2)])


def plain(*arguments):
    p, found = -np.diff(shares(*arguments)), []
    for j in range(len(p)):
        found.append(4 * p[j] - 2 * sum(found[j - 1 - i] * p[i] for i in range(j)))
    return np.array(found)


def test_the_recursion_on_three_disjoint_blocks():
    x = np.array([1, 9, 8, 2, 3, 7, 4, 5, 6])
    np.testing.assert_allclose(probabilities(shares(x, 3, 2, [0, 3, 6])), [2 / 3, 10 / 9])


@pytest.mark.parametrize("b", [2, 5, 6, 8])
def test_against_all_pairs(clustered, b):
    x = clustered[:70]
    found = cluster_sizes(x, 4, block_size=b, correct_bias=False)
    np.testing.assert_allclose(found, plain(x, b, 4), atol=1e-12)
    corrected = 2 * plain(x, 2 * b, 4) - plain(x, b, 4)
    np.testing.assert_allclose(cluster_sizes(x, 4, block_size=b), corrected, atol=1e-12)


def test_blocks_with_a_break_are_left_out(clustered):
    x, labels = clustered[:80].copy(), np.arange(80) >= 50
    x[[20, 21, 33]] = np.nan
    whole = [i for i in range(75) if np.isfinite(x[i : i + 6]).all() and not 44 < i < 50]
    found = cluster_sizes(x, 3, block_size=6, correct_bias=False, missing="split", segments=labels)
    np.testing.assert_allclose(found, plain(x, 6, 3, whole), atol=1e-12)


def test_under_jit_and_vmap(clustered):
    x = clustered[:900].reshape(3, -1).astype("f4")
    x[1, ::17], x[2] = np.nan, 1
    settings = {"block_size": 6, "correct_bias": False, "missing": "below"}
    found = jax.jit(jax.vmap(lambda row: cluster_sizes(row, 2, **settings)))(x)
    np.testing.assert_allclose(found, cluster_sizes(x.astype(float), 2, **settings), atol=2e-5)
    assert np.isnan(found[2]).all()
    assert np.isfinite(found[:2]).all()


def test_the_intervals_cover_and_are_not_idly_wide():
    shocks = 1 / np.random.default_rng(0).standard_exponential((30, 20_002))
    paths = np.max([2 * shocks[:, 2:], shocks[:, 1:-1], 3 * shocks[:, :-2]], 0)
    truth, tables = np.array([1, 1, 1, 0, 0]) / 3, [*map(jaxei.cluster_sizes, paths)]
    assert np.mean([(t["lower"] <= truth) & (truth <= t["upper"]) for t in tables]) >= 0.88
    raw, se = (np.array([t.attrs[name] for t in tables]) for name in ("raw", "se"))
    np.testing.assert_allclose(se.mean(0), raw.std(0), rtol=0.35)
    np.testing.assert_allclose(raw.mean(0), truth, atol=0.025)
    assert all(t["probability"].min() >= 0 and t["probability"].sum() < 1 + 1e-12 for t in tables)


def test_dates_holes_rounding_and_the_lower_tail(max_ar):
    x = np.log(max_ar(40_000, 0.5))
    kept = np.random.default_rng(1).random(len(x)) > 0.05
    kept[[0, -1]] = True
    dated = pd.Series(-x, pd.date_range("2000", periods=len(x), freq="h"))[kept]
    table = jaxei.cluster_sizes(dated, tail="lower", block_size="32h")
    pd.testing.assert_frame_equal(table, jaxei.cluster_sizes(np.where(kept, x, np.nan)))
    for found in (table, jaxei.cluster_sizes(np.round(x * 2))):
        np.testing.assert_allclose(found["probability"], GEOMETRIC, atol=0.06)


def test_long_clusters_get_long_blocks_and_the_advice_works(max_ar):
    x = max_ar(30_000, 0.97)
    with pytest.warns(jaxei.EstimationWarning, match="cut them") as caught:
        jaxei.cluster_sizes(x, block_size=8)
    table = jaxei.cluster_sizes(x, **caught[0].message.cure)
    assert table.attrs["block_size"] == jaxei.cluster_sizes(x).attrs["block_size"] >= 128
    np.testing.assert_allclose(table["probability"], 0.03 * 0.97 ** np.arange(5), atol=0.02)


def test_heavy_ties_are_warned_of(clustered):
    with pytest.warns(jaxei.EstimationWarning, match="same maximum"):
        jaxei.cluster_sizes(clustered > 10)


def test_a_table_of_clusters_is_counted():
    clusters = jaxei.decluster([0, 7, 9, 0, 0, 8, 0], threshold=5, run_length=1)
    assert jaxei.cluster_sizes(clusters=clusters)["share"].tolist() == [0.5, 0.5]
    assert jaxei.cluster_sizes(clusters, 3)["clusters"].tolist() == [1, 1, 0]
    assert jaxei.cluster_sizes(clusters, 1)["share"].tolist() == [0.5]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: jaxei.cluster_sizes(x[:20]), "32 values or more"),
        (lambda x: jaxei.cluster_sizes(x, block_size=500), "pass block_size=16"),
        (lambda x: jaxei.cluster_sizes(x, 0), "max_size"),
        (lambda x: jaxei.cluster_sizes(x * 0), "constant"),
        (lambda x: jaxei.cluster_sizes(x.reshape(2, -1)), "one series"),
        (lambda x: jaxei.cluster_sizes(jaxei.events([1, 5, 6, 40])), "decluster"),
        (lambda x: cluster_sizes(x[:100]), "too long for 100"),
    ],
)
def test_bad_input_is_named(clustered, call, message):
    with pytest.raises(ValueError, match=message):
        call(clustered)
