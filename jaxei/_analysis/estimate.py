"""`estimate` and `compare`."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from jaxei._analysis import engine, labels
from jaxei._analysis.findings import Reason
from jaxei._analysis.plan import Job
from jaxei._analysis.result import Estimate
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._data.aliases import Container, Duration
from jaxei._data.containers import is_xarray
from jaxei._data.follow import Follow
from jaxei._data.prepare import DataOptions, prepare
from jaxei._data.record import Record
from jaxei._uncertainty import Request
from jaxei.estimators._method import Method
from jaxei.estimators._table import DEFAULT, METHODS, look_up

if TYPE_CHECKING:
    import pandas as pd

NameOrFunction = str | Callable[..., object]


def estimate(
    x: Container,
    method: NameOrFunction = DEFAULT,
    *,
    k: int | str = "auto",
    run_length: Duration | None = None,
    quantile: float | None = None,
    threshold: Container = None,
    tail: str = "upper",
    missing: str | None = None,
    segments: Container = None,
    dim: str | None = None,
    time: Container = None,
    missing_values: Container = (),
    interval: str | None = "auto",
    level: float = 0.95,
    resamples: int | None = None,
    seed: int = 0,
    follow: Follow | None = None,
    where: Mapping[str, object] | None = None,
    by: Hashable | None = None,
    backend: str = "auto",
    **options: Container,
) -> Estimate:
    """Estimate the extremal index, in float64, with an interval.

    One series without an estimate raises a `ValueError` that gives the cause. In a batch that
    series is NaN, with a `reason`.

    Args:
        x: A list or array with time last, a pandas Series, a pandas, polars or Arrow table with
            a series in each column, an xarray object, or `jaxei.events(times)`.
        method: The name of a function in `jaxei.estimators`, or a function of your own, as
            `jaxei.estimators.register` describes.
        k: The k of D^(k), or `"auto"` for `choose_k`'s. Methods that need none ignore it.
        run_length: k - 1, in steps or as a duration such as `"48h"`.
        quantile: 0.95 by default; for `"blend"`, 1 - 0.7 n^(-1/3).
        threshold: Instead of a quantile: one number, one for each series, or one for each step;
            for dates, also one for each month, day of the year or hour.
        tail: `"lower"` studies minima. The quantiles 0.05 and 0.95 then both mean the lowest 5%.
        missing: `"bridge"` fills short holes and cuts out long ones. `"below"` counts missing
            steps as quiet, and `"split"` cuts the series at each. The default is `"bridge"`, but
            `"split"` for `kgaps` and `dgaps`, as in exdex.
        segments: Independent stretches: a label for each value, a length, `"year"`, a year that
            starts in another month such as `"year-oct"`, or `"rows"` or `"columns"` of a table.
        dim: The time dimension of an xarray object.
        time: Times for the values, in place of the index; False takes rows as consecutive steps.
        missing_values: Codes that stand for a missing value, such as -9999.
        interval: `"auto"`, None, `"bootstrap"`, `"block_bootstrap"`, `"likelihood"`, `"normal"`,
            `"normal_log"` or `"credible"`, as the method allows.
        level: The interval's confidence level.
        resamples: The size of a bootstrap: by default 500 of clusters or 192 of blocks.
        seed: For the bootstrap.
        follow: Let the threshold follow its own quantile through `"year"`, `"day"`, `"week"`,
            `"tide"`, `"trend"`, a period in steps or as a duration, or a list of those.
        where: For a long table, the rows to keep, such as `{"element": "rain"}`.
        by: For a long table, the column that names the stations; each gets its own result.
            For xarray data, `"time.season"`, `"time.month"` or another coordinate along time:
            each group gets its own threshold and result, and the other times count as missing.
        backend: `"numpy"` or `"jax"`. By default JAX is used for data on an accelerator, for
            your own functions, and for very large batches if an accelerator is in use.
        **options: The method's own, such as `block_size` or `censored`.

    >>> import jaxei
    >>> fit = jaxei.estimate(jaxei.datasets.dax_returns(), "cycles", k=5, quantile=0.95)
    >>> round(fit.theta, 3), fit.n_exceedances
    (0.667, 90)
    """
    units = labels.units_of(x)
    x, by = labels.by_season(x, by)
    record = prepare(
        x,
        tail=tail,
        dim=dim,
        time=time,
        segments=segments,
        missing_values=missing_values,
        where=where,
        by=by,
        follow=follow,
        backend=backend,
    )
    result = attempt(
        record,
        method,
        k=k,
        run_length=run_length,
        quantile=quantile,
        threshold=threshold,
        missing=missing,
        interval=interval,
        level=level,
        resamples=resamples,
        seed=seed,
        **options,
    )
    if record.is_single and result.reason:
        raise ValueError(result.reason)
    return labels.described(result, units, quantile, threshold)


def attempt(
    record: Record,
    method: NameOrFunction = DEFAULT,
    *,
    k: int | str = "auto",
    run_length: Duration | None = None,
    quantile: float | None = None,
    threshold: Container = None,
    missing: str | None = None,
    interval: str | None = "auto",
    level: float = 0.95,
    resamples: int | None = None,
    seed: int = 0,
    **options: Container,
) -> Estimate:
    """`estimate`, but one series without an estimate gives NaN and a reason too."""
    if "block_size" in options:
        options["block_size"] = record.axis.in_steps("block_size", options["block_size"])
    chosen = look_up(method).configured(missing, **options)
    if run_length is not None and not chosen.takes:
        record.warn(f"{chosen.name} has no run length, so run_length was not used.")
    job = Job.of(chosen, record, k, run_length)
    request = Request.of(interval, level, resamples, [chosen])
    excess, cut = ThresholdSpec.of(record, quantile, threshold, chosen)
    return engine.run(excess, [job], cut, request, seed)[0]


def compare(
    x: Container,
    methods: NameOrFunction | Sequence[NameOrFunction] | None = None,
    *,
    k: int | str = "auto",
    run_length: Duration | None = None,
    quantile: float | None = None,
    threshold: Container = None,
    block_size: Duration | None = None,
    missing: str | None = None,
    interval: str | None = "auto",
    level: float = 0.95,
    resamples: int | None = None,
    seed: int = 0,
    **data_options: Unpack[DataOptions],
) -> Container:
    """Every method, or those listed, on the same data: a DataFrame with a row for each.

    A method that cannot be used is NaN, with its `reason`. Several series add levels to the index,
    and an xarray grid gives a dataset with an `estimator` dimension.

    Args:
        x: Anything that `estimate` takes.
        methods: Names, or functions of your own; by default all that are known.
        k: The k of D^(k), or `"auto"`, for the methods that need one.
        run_length: Instead of k: k - 1, in steps or as a duration.
        quantile: For all methods; by default each has its own.
        threshold: Instead of a quantile.
        block_size: For the methods that have one.
        missing: As for `estimate`.
        interval: `"auto"`, None, or a kind that all the methods allow.
        level: The intervals' confidence level.
        resamples: The size of each bootstrap.
        seed: For the bootstraps.
        **data_options: `tail`, `time`, `segments` and the other options for data of `estimate`.

    >>> import jaxei
    >>> table = jaxei.compare(jaxei.datasets.dax_returns(), ["runs", "cycles"], k=5)
    >>> table["theta"].round(3).tolist()
    [0.722, 0.667]
    """
    import pandas as pd

    units = labels.units_of(x)
    x, data_options["by"] = labels.by_season(x, data_options.get("by"))
    record = prepare(x, **data_options)
    listed = [methods] if isinstance(methods, str) or callable(methods) else methods
    entries = list(METHODS if listed is None else listed)
    if not entries:
        raise ValueError("methods is empty; give at least one, or leave it out for all.")
    size = record.axis.in_steps("block_size", block_size)

    def configured(method: Method) -> Method:
        has_blocks = size is not None and "block_size" in method.options
        return method.configured(missing, **{"block_size": size} if has_blocks else {})

    jobs = [Job.of(configured(look_up(entry)), record, k, run_length) for entry in entries]
    for job in jobs if methods is None else ():
        if job.method.takes and job.refusal == Reason.TOO_SHORT:
            raise ValueError(job.message)
    request = Request.of(interval, level, resamples, [job.method for job in jobs])
    record, cut = ThresholdSpec.of(record, quantile, threshold)
    results = engine.run(record, jobs, cut, request, seed)
    thresholded = [result for result in results if result.threshold is not None] or results
    if record.is_single and all(result.reason for result in thresholded):
        raise ValueError(thresholded[0].reason)

    names = [job.method.name for job in jobs]
    if is_xarray(results[0].theta):
        import xarray as xr

        methods_axis = xr.DataArray(names, dims="estimator", name="estimator")
        parts = [labels.described(r, units, quantile, threshold).to_xarray() for r in results]
        return xr.concat(parts, methods_axis, combine_attrs="drop_conflicts")
    frames = [r.to_frame().assign(missing=r.missing, interval=r.interval_method) for r in results]
    table = tidy(pd.concat(frames, keys=names, names=["method"]))
    return table.droplevel(1) if record.is_single else table


def tidy(table: "pd.DataFrame") -> "pd.DataFrame":
    """Columns in their usual order, and counts as integers even where a method has none."""
    order = [*Estimate._columns[:-1], "missing", "interval", "reason"]
    table = table[[name for name in order if name in table]]
    counts = [name for name in ("n_exceedances", "k", "run_length") if name in table]
    return table.astype(dict.fromkeys(counts, "Int64"))
