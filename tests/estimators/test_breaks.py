"""Missing values and segments, in the pure functions and through `estimate`."""

import itertools
import warnings

import numpy as np
import plain
import pytest

import jaxei
from jaxei import estimators

N, U = 240, 0.8
SEGMENTS = np.arange(N) // 70


@pytest.fixture(scope="module")
def holed():
    rng = np.random.default_rng(1)
    x = np.maximum(rng.random((6, N)), np.roll(rng.random((6, N)), 1, 1) ** 4)
    return np.where(rng.random(x.shape) < 0.04, np.nan, x)


def pieces(x, split, labels=SEGMENTS):
    groups = itertools.groupby(
        zip(x, labels, strict=True), lambda p: (p[1], split and np.isnan(p[0]))
    )
    return [[value for value, _ in group] for (_, gap), group in groups if not gap]


@pytest.mark.parametrize("missing", ["below", "split"])
def test_sums_add_across_segments(library, holed, missing):
    settings = {"threshold": U, "missing": missing, "segments": SEGMENTS}
    runs, kgaps = (
        estimators.runs(library(holed), k=3, **settings),
        estimators.kgaps(library(holed), k=3, **settings),
    )
    for i, x in enumerate(holed):
        highs = [plain.exceeds(piece, U) for piece in pieces(x, missing == "split")]
        clusters = sum(plain.runs(high, 2) * sum(high) for high in highs if any(high))
        assert runs[i] == pytest.approx(clusters / sum(map(sum, highs)))
        assert kgaps[i] == pytest.approx(plain.kgaps(highs, 2, True))


@pytest.mark.parametrize("missing", ["below", "split"])
def test_cycles_restart_with_each_segment(library, holed, missing):
    settings = {"k": 4, "threshold": U, "missing": missing, "segments": SEGMENTS}
    holed = np.where(np.isnan(holed) & np.isin(np.arange(N), [0, N - 1]), 0, holed)
    wanted = []
    for x in holed:
        highs = [plain.exceeds(piece, U) for piece in pieces(x, missing == "split")]
        cycles = [[any(high[t : t + 3]) for t in range(0, len(high), 3)] for high in highs]
        cycles[-1] = cycles[-1][: len(highs[-1]) // 3]
        joined = [value for z in cycles for value in (*z, False)]
        wanted.append(plain.crossings(joined) / sum(map(sum, highs)))
    np.testing.assert_allclose(estimators.cycles(library(holed), **settings), wanted)
    indirect = estimators.cycles_upcrossings(library(holed), cycle_threshold="shared", **settings)
    np.testing.assert_allclose(indirect, wanted)


@pytest.mark.parametrize("missing", ["below", "split"])
def test_segments_without_an_exceedance_count_in_the_blends_hazard(library, clustered, missing):
    x = np.where(np.random.default_rng(0).random(1500) < 0.02, np.nan, clustered)
    labels = np.arange(1500) // 30
    highs = [plain.exceeds(piece, 20) for piece in pieces(x, missing == "split", labels)]
    assert sum(not any(high) for high in highs) > 10
    settings = {"k": 2, "threshold": 20, "missing": missing, "segments": labels}
    wanted = plain.blend_of_segments(highs, 2)
    assert estimators.blend(library(x), **settings) == pytest.approx(wanted)
    assert jaxei.estimate(x, **settings).theta == pytest.approx(wanted)


def test_a_missing_value_never_closes_up_time():
    assert estimators.runs([0, 9, np.nan, 9, 0], threshold=1) == 1
    assert estimators.runs([0, 9, np.nan, 9, 0], threshold=1, run_length=2) == 0.5


def test_rank_windows_skip_missing_values_and_breaks(library, holed):
    x = holed[0]
    f = np.array([np.sum(x <= value) for value in x]) / (np.isfinite(x).sum() + 1)
    mean = np.mean(
        [max(f[t : t + 2]) for t in range(N - 1) if min(f[t : t + 2]) > 0 and t % 70 != 69]
    )
    found = estimators.max_stable(library(x), k=2, segments=SEGMENTS)
    assert found == pytest.approx(mean / (1 - mean) - 1)


def test_a_users_function_gives_nan_only_for_a_series_with_holes(holed):
    x = np.stack([holed[0], np.nan_to_num(holed[0])])
    fit = jaxei.estimate(x, lambda x: 0.5 + 0 * x[0], interval=None)
    assert np.isnan(fit.theta).tolist() == [True, False]
    assert "unbroken" in fit.reason[0]


@pytest.mark.parametrize("missing", ["below", "split"])
def test_both_doors_agree(holed, missing):
    methods = ["blend", "intervals", "dgaps", "blocks", "cycles_tdc", "cycles_ff_star"]
    settings = {"missing": missing, "segments": SEGMENTS}
    with warnings.catch_warnings(action="ignore"):
        table = jaxei.compare(
            holed, methods, k=3, quantile=0.9, block_size=5, interval=None, **settings
        )
    for name in methods:
        own = {"intervals": {}, "blocks": {"block_size": 5}}.get(name, {"k": 3})
        own |= {} if name == "cycles_ff_star" else {"quantile": 0.9}
        pure = getattr(estimators, name)(holed, **own, **settings)
        np.testing.assert_allclose(table.loc[name, "raw"], pure, rtol=1e-10, err_msg=name)


def bridged(x, k):
    """The segments that are left when short holes are filled and long ones cut out."""
    seen = x[~np.isnan(x)]
    high = plain.exceeds(seen, plain.quantile(seen, 0.9))
    longest = max(3, k - 1, -(-sum(high) // (plain.crossings([False, *high]))))
    x, t = list(x), 0
    for missing, run in itertools.groupby(np.isnan(x)):
        size = len(list(run))
        inside = t > 0 and t + size < len(x) and SEGMENTS[t - 1] == SEGMENTS[t + size]
        if missing and inside and size <= longest:
            x[t : t + size] = [min(x[t - 1], x[t + size])] * size
        t += size
    return [plain.exceeds(piece, U) for piece in pieces(np.array(x), split=True)]


@pytest.mark.parametrize("k", [2, 7])
def test_bridging_fills_short_holes_and_cuts_out_long_ones(library, holed, k):
    x = holed.copy()
    x[:, 20:25], x[:, 100:130], x[1, :2], x[2, -3:] = np.nan, np.nan, np.nan, np.nan
    settings = {"k": k, "threshold": U, "missing": "bridge", "segments": SEGMENTS}
    blend, kgaps = (
        estimators.blend(library(x), **settings),
        estimators.kgaps(library(x), **settings),
    )
    for i, row in enumerate(x):
        segments = bridged(row, k)
        assert blend[i] == pytest.approx(plain.blend_of_segments(segments, k))
        joined = list(itertools.chain(*segments))
        assert kgaps[i] == pytest.approx(plain.kgaps([joined], k - 1, True))
