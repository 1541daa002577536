"""`decluster`: the clusters themselves."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxei import _checks
from jaxei._analysis import findings
from jaxei._analysis.cut import Chunk, Cut
from jaxei._data.containers import is_xarray
from jaxei._data.record import Record, prepare
from jaxei._kernels.host import quick_jit
from jaxei.estimators._counts import automatic_run_length
from jaxei.estimators._events import Events

if TYPE_CHECKING:
    import pandas as pd

_automatic_run_length = quick_jit(automatic_run_length)
_opens_cluster = quick_jit(Events.opens_cluster)


def decluster(
    x: Any,
    *,
    quantile: float | None = None,
    threshold: Any = None,
    run_length: Any = "auto",
    k: int | None = None,
    lower_threshold: Any = None,
    lower_run_length: Any = 1,
    missing: str = "below",
    **data_options: Any,
) -> "pd.DataFrame":
    """Group the exceedances into clusters, with one row for each.

    The columns are `first`, `last`, `size`, `peak` and `peak_position`. Positions count rows of
    the input from 0. Data with times add `first_time`, `last_time` and `peak_time`, and several
    series add `series`. For one series, `attrs` has the threshold and the run length.

    Args:
        x: Anything that `estimate` takes.
        quantile: 0.95 by default.
        threshold: Instead: one number, one for each series, or one for each step.
        run_length: This many steps without an exceedance end a cluster. It may be a duration.
            `"auto"` is Ferro and Segers' rule, which leaves about θN clusters.
        k: Instead of a run length: k - 1 is used.
        lower_threshold: A cluster also ends where the series drops to this.
        lower_run_length: For how many steps in a row it must do so.
        missing: `"below"`, or `"split"` to let a missing value end a cluster.
        **data_options: `tail`, `dim`, `time`, `segments` and `missing_values`, as for `estimate`.

    >>> import jaxei
    >>> jaxei.decluster([0, 7, 9, 0, 0, 8, 0], threshold=5, run_length=1)
       first  last  size  peak  peak_position
    0      1     2     2   9.0              2
    1      5     5     1   8.0              5
    """
    import pandas as pd

    data = prepare(x, **data_options)
    _checks.one_of("missing", missing, ("below", "split"))
    lag = _run_length(data, run_length, k)
    calm = data.axis.in_steps("lower_run_length", lower_run_length)
    calm = _checks.whole_number("lower_run_length", calm, 1)
    excess, find_cut = findings.cutter(data, quantile, threshold)
    depth, floor = data.against(
        -data.sign * np.inf if lower_threshold is None else lower_threshold, "lower_threshold"
    )

    found: list[dict[str, np.ndarray]] = []
    for values, excesses, depths in zip(
        data.chunks(), excess.chunks(), depth.chunks(), strict=True
    ):
        cut = find_cut(Chunk(excesses, data.starts), None)
        findings.warn_of_sentinels(cut.chunk, data)
        if data.is_single:
            findings.require_exceedances(cut, data)
        if np.ndim(lower_threshold) == np.ndim(threshold) == 0 and (floor > cut.thresholds).any():
            raise ValueError("lower_threshold is beyond the threshold; make it less extreme.")
        if findings.ties_matter(cut).any():
            data.warn(findings.CAUTIONS["ties"])
        opens, lags = _openings(cut, missing, lag)
        for i, positions in enumerate(cut.positions):
            starts = opens[: len(positions), i].copy()
            if lower_threshold is not None:
                starts[1:] |= _calm_between(depths[i] <= floor, calm, positions)
            found.append(_summarise(data, values[i], positions, starts))

    table = pd.DataFrame(
        {name: np.concatenate([part[name] for part in found]) for name in found[0]}
    )
    if data.axis.labels is not None:
        for name, rows in {"first": "first", "last": "last", "peak": "peak_position"}.items():
            table[f"{name}_time"] = data.axis.labels[table[rows].to_numpy()]
    if data.only_events:
        table = table.drop(columns=["peak", "peak_position", "peak_time"])
    if data.is_single:
        level = np.nan if np.ndim(threshold) or data.only_events else data.sign * cut.thresholds[0]
        table.attrs |= {"threshold": float(level), "run_length": int(lags[0]), "missing": missing}
        return table
    sizes = [len(part["size"]) for part in found]
    if 0 in sizes:
        data.warn(f"{sizes.count(0)} of {len(sizes)} series have no exceedance, and so no rows.")
    table.insert(0, "series", _series_labels(data).repeat(sizes))
    return table


def _run_length(data: Record, run_length: Any, k: int | None) -> int | None:
    automatic = run_length is None or (isinstance(run_length, str) and run_length == "auto")
    if k is not None and not automatic:
        raise ValueError("Give k or run_length, not both; run_length = k - 1.")
    if k is None and automatic:
        return None
    steps = (
        data.axis.in_steps("run_length", run_length)
        if k is None
        else _checks.whole_number("k", k, 1) - 1
    )
    if _checks.whole_number("run_length", steps, 0) >= data.axis.length:
        raise ValueError(
            f"A run length of {steps} is too long for {data.axis.length} values; lower it."
        )
    return int(steps)


def _openings(cut: Cut, missing: str, lag: int | None) -> tuple[np.ndarray, np.ndarray]:
    events = cut.events(missing)
    with jax.enable_x64():
        lags = _automatic_run_length(events) if lag is None else cut.chunk.by_lane(lag, np.int32)
        return np.asarray(_opens_cluster(events, lags)), np.asarray(lags)


def _calm_between(is_low: np.ndarray, steps: int, positions: np.ndarray) -> np.ndarray:
    """Whether `steps` low values in a row lie between each pair of successive exceedances."""
    is_low[positions] = False
    running = np.concatenate([[0], np.cumsum(is_low)])
    begins = np.flatnonzero(running[steps:] - running[:-steps] == steps)
    return np.diff(np.searchsorted(begins, positions)) > 0


def _summarise(
    data: Record, values: np.ndarray, positions: np.ndarray, opens: np.ndarray
) -> dict[str, np.ndarray]:
    first = np.flatnonzero(opens)
    size = np.diff(first, append=len(positions))
    # Sorted by cluster and then downwards, each cluster's earliest peak comes first.
    peak = positions[np.lexsort((-values[positions], np.cumsum(opens)))[first]]
    return {
        "first": data.axis.rows_at(positions[first]),
        "last": data.axis.rows_at(positions[first + size - 1]),
        "size": size,
        "peak": data.sign * values[peak],
        "peak_position": data.axis.rows_at(peak),
    }


def _series_labels(data: Record) -> Any:
    import pandas as pd

    labelled = data.source.wrap(np.zeros(data.batch))
    if is_xarray(labelled):
        labelled = labelled.to_series()
    if isinstance(labelled, pd.Series):
        return labelled.index.to_flat_index()
    axes = [range(size) for size in data.batch]
    return pd.MultiIndex.from_product(axes).to_flat_index() if len(axes) > 1 else pd.Index(axes[0])


def cluster_sizes(clusters: "pd.DataFrame") -> "pd.DataFrame":
    """How many of `decluster`'s clusters have each size, and their share. The mean size is 1/θ."""
    import pandas as pd

    if not isinstance(clusters, pd.DataFrame) or "size" not in clusters:
        raise TypeError("cluster_sizes takes the table that jaxei.decluster returns.")
    counts = np.bincount(clusters["size"])[1:]
    index = pd.RangeIndex(1, len(counts) + 1, name="size")
    return pd.DataFrame({"clusters": counts, "share": counts / counts.sum()}, index)
