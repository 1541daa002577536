"""`decluster`: the clusters themselves."""

from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import backend, findings
from jaxei._analysis.backend import Chunk
from jaxei._analysis.threshold import Cut, Exceedances, Extent
from jaxei._core import holes
from jaxei._core.arithmetic import running_count
from jaxei._data.aliases import Container, Duration
from jaxei._data.containers import is_xarray
from jaxei._data.preparing import DataOptions, prepare
from jaxei._data.record import Record
from jaxei._kernels import Array, count, namespace, shift, take
from jaxei.estimators._intervals import automatic_run_length

if TYPE_CHECKING:
    import pandas as pd

_CUT_APART = 'Short holes cut {} clusters in two; pass missing="bridge" to keep them whole.'
# So many cut clusters, and such a share of all, are worth a warning.
_MANY_CUT, _SHARE_CUT = 5, 0.05


def decluster(
    x: Container,
    *,
    quantile: float | None = None,
    threshold: Container = None,
    run_length: Duration | None = "auto",
    k: int | None = None,
    lower_threshold: Container = None,
    lower_run_length: Duration = 1,
    missing: str = "below",
    **data_options: Unpack[DataOptions],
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
        missing: Missing steps count as quiet, `"below"`; `"bridge"` carries a cluster across a
            short hole, and `"split"` ends it at any hole.
        **data_options: `tail`, `time`, `segments` and the other options for data of `estimate`.

    >>> import jaxei
    >>> jaxei.decluster([0, 7, 9, 0, 0, 8, 0], threshold=5, run_length=1)
       first  last  size  peak  peak_position
    0      1     2     2   9.0              2
    1      5     5     1   8.0              5
    """
    import pandas as pd

    record = prepare(x, **data_options)
    _checks.one_of("missing", missing, holes.TREATMENTS)
    if lower_threshold is not None or k is not None:
        record.axis.require_steps()
    calm = (
        1 if lower_threshold is None else record.axis.in_steps("lower_run_length", lower_run_length)
    )
    rule = _Rule(
        _run_length(record, run_length, k, missing),
        _checks.whole_number("lower_run_length", calm, 1),
        missing,
    )
    excess, cut = Cut.of(record, quantile, threshold)
    no_floor = -record.sign * np.inf
    depth, floor = record.against(
        no_floor if lower_threshold is None else lower_threshold, "lower_threshold"
    )

    found: list[dict[str, np.ndarray]] = []
    with_jax = backend.uses_jax(record)
    with backend.in_float64(with_jax), _progress.bar("Declustering"):
        chunks = (backend.chunks(each, with_jax) for each in (excess, record, depth))
        for chunk, values, depths in zip(*chunks, strict=True):
            low = None if lower_threshold is None else (depths.rows <= floor).T[:, None]
            traced = values.rows.T[:, None], low
            extent, tail, marks = backend.run(_mark, chunk, traced, cut.for_chunk(chunk), rule)
            findings.warn_of_sentinels(chunk, extent, record)
            if record.is_single:
                findings.require_exceedances(extent, tail, record)
            if (
                np.ndim(lower_threshold) == np.ndim(threshold) == 0
                and (floor > tail.threshold).any()
            ):
                raise ValueError("lower_threshold is beyond the threshold; make it less extreme.")
            if tail.ties_matter.any():
                record.warn(findings.TIES)
            if (marks.cut >= np.maximum(_MANY_CUT, _SHARE_CUT * count(marks.opens))).any():
                record.warn(_CUT_APART.format(marks.cut.sum()))
            found += [_summarise(record, marks, lane) for lane in range(len(chunk.rows))]

    table = pd.DataFrame(
        {name: np.concatenate([part[name] for part in found]) for name in found[0]}
    )
    if record.axis.labels is not None:
        for name, rows in {"first": "first", "last": "last", "peak": "peak_position"}.items():
            table[f"{name}_time"] = record.axis.labels[table[rows].to_numpy()]
    if record.only_events:
        table = table.drop(columns=["peak", "peak_position", "peak_time"])
    if record.is_single:
        level = record.sign * tail.threshold.item() if cut.is_constant else np.nan
        table.attrs |= {
            "threshold": level,
            "run_length": record.axis.as_given(marks.run_length.item()),
            "missing": missing,
        }
        return table
    sizes = [len(part["size"]) for part in found]
    if 0 in sizes:
        record.warn(f"{sizes.count(0)} of {len(sizes)} series have no exceedance, and so no rows.")
    table.insert(0, "series", _series_labels(record).repeat(sizes))
    return table


def _run_length(
    record: Record, run_length: Duration | None, k: int | None, missing: str
) -> int | None:
    automatic = run_length is None or (isinstance(run_length, str) and run_length == "auto")
    if k is not None and not automatic:
        raise ValueError("Give k or run_length, not both; run_length = k - 1.")
    if k is None and automatic:
        findings.warn_of_absence(record, missing)
        return None
    steps = (
        record.axis.in_steps("run_length", run_length)
        if k is None
        else _checks.whole_number("k", k, 1) - 1
    )
    lag = _checks.whole_number("run_length", steps, 0)
    if lag >= record.axis.span:
        given, n = record.axis.as_given(lag), record.axis.length
        raise ValueError(f"A run length of {given} is too long for {n} values; lower it.")
    return lag


class _Rule(NamedTuple):
    run_length: int | None
    lower_run_length: int
    missing: str


class _Marks(NamedTuple):
    """One row for each exceedance, and for the padding after them."""

    step: Array
    value: Array
    """NaN for the padding and for filled holes."""
    opens: Array
    run_length: Array
    cut: Array
    """For each series, how many more clusters there are than if its holes were bridged."""


def _mark(
    chunk: Chunk, traced: tuple[Array, Array | None], cut: Cut, rule: _Rule
) -> tuple[Extent, Exceedances, _Marks]:
    values, low = traced
    observed = cut.tail(chunk.series())
    xp, k = namespace(values), (rule.run_length or 0) + 1
    tail = observed.under(rule.missing, k)
    events, origin = tail.events, tail.series.origin
    lag = automatic_run_length(events) if rule.run_length is None else xp.asarray(rule.run_length)
    step = events.position if origin is None else take(origin, events.position)
    opens = events.opens_cluster(lag)
    surplus = xp.zeros_like(events.total)
    if rule.missing == "below" and rule.run_length != 0:
        bridged = observed.under("bridge", k).events
        surplus = count(opens) - count(bridged.opens_cluster(lag))
    if low is not None:
        opens |= events.valid & _calm_before(low & ~observed.exceeds, step, rule.lower_run_length)
    value = xp.where(events.valid & take(observed.series.present, step), take(values, step), np.nan)
    extent = Extent.of(observed.series)
    found = Exceedances.of(observed, extent, cut.level is None)
    return extent, found, _Marks(step, value, opens, lag, surplus)


def _calm_before(low: Array, step: Array, length: int) -> Array:
    """Whether `length` low values in a row lie between each exceedance and the one before."""
    running = running_count(low)
    calms = take(running_count(running - shift(running, length, 0) == length), step)
    return calms > shift(calms, 1, 0)


def _summarise(record: Record, marks: _Marks, lane: int) -> dict[str, np.ndarray]:
    real = ~np.isnan(marks.value[:, 0, lane])
    cluster = np.cumsum(marks.opens[:, 0, lane])[real]
    steps, values = (
        np.asarray(marks.step[real, 0, lane], int),
        np.asarray(marks.value[real, 0, lane]),
    )
    first = np.flatnonzero(np.diff(cluster, prepend=0))
    size = np.diff(first, append=len(steps))
    # Sorted by cluster and then downwards, each cluster's earliest peak comes first.
    peak = np.lexsort((-values, cluster))[first]
    return {
        "first": record.axis.rows_at(steps[first]),
        "last": record.axis.rows_at(steps[first + size - 1]),
        "size": size,
        "peak": record.sign * values[peak],
        "peak_position": record.axis.rows_at(steps[peak]),
    }


def _series_labels(record: Record) -> "pd.Index":
    import pandas as pd

    labelled = record.source.wrap(np.zeros(record.batch))
    if is_xarray(labelled):
        labelled = labelled.to_series()
    if isinstance(labelled, pd.Series):
        return labelled.index.to_flat_index()
    axes = [range(size) for size in record.batch]
    return pd.MultiIndex.from_product(axes).to_flat_index() if len(axes) > 1 else pd.Index(axes[0])


def cluster_sizes(clusters: "pd.DataFrame") -> "pd.DataFrame":
    """How many clusters have each size, and their share. The mean size is 1/θ.

    Args:
        clusters: The table that `decluster` returns.

    >>> import jaxei
    >>> clusters = jaxei.decluster([0, 7, 9, 0, 0, 8, 0], threshold=5, run_length=1)
    >>> jaxei.cluster_sizes(clusters)["clusters"].to_dict()
    {1: 1, 2: 1}
    """
    import pandas as pd

    if not isinstance(clusters, pd.DataFrame) or "size" not in clusters:
        raise TypeError("cluster_sizes takes the table that jaxei.decluster returns.")
    counts = np.bincount(clusters["size"])[1:]
    index = pd.RangeIndex(1, len(counts) + 1, name="size")
    return pd.DataFrame({"clusters": counts, "share": counts / counts.sum()}, index)
