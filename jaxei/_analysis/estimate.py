"""`estimate` and `compare`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxei._analysis import engine, findings
from jaxei._analysis.cut import Chunk
from jaxei._analysis.engine import Job
from jaxei._analysis.result import Estimate
from jaxei._data.containers import is_xarray
from jaxei._data.record import Record, prepare
from jaxei._uncertainty import Request
from jaxei.estimators._methods import METHODS, Estimator

DEFAULT_METHOD = "blend"


def estimate(
    x: Any,
    method: str = DEFAULT_METHOD,
    *,
    k: int | str = "auto",
    run_length: Any = None,
    quantile: float | None = None,
    threshold: Any = None,
    tail: str = "upper",
    missing: str | None = None,
    segments: Any = None,
    dim: str | None = None,
    time: Any = None,
    missing_values: Any = (),
    interval: str | None = "auto",
    level: float = 0.95,
    resamples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """Estimate the extremal index, in float64, with an interval.

    One series without an estimate raises a `ValueError` that gives the cause. In a batch that
    series is NaN, with a `reason`.

    Args:
        x: A list or array with time last, a pandas Series, a DataFrame with a series in each
            column, an xarray object, or `jaxei.events(times)`.
        method: The name of a function in `jaxei.estimators`.
        k: The k of D^(k), or `"auto"` for `choose_k`'s. Methods that need none ignore it.
        run_length: k - 1, in steps or as a duration such as `"48h"`.
        quantile: 0.95 by default; for `"blend"`, 1 - 0.7 n^(-1/3).
        threshold: Instead of a quantile: one number, one for each series, or one for each step.
        tail: `"lower"` studies minima. The quantiles 0.05 and 0.95 then both mean the lowest 5%.
        missing: `"below"` or `"split"`; each method has its own default.
        segments: Independent stretches: a label for each value, a length, `"year"`, or `"rows"`
            or `"columns"` of a table.
        dim: The time dimension of an xarray object.
        time: Times for the values, in place of the index; False takes rows as consecutive steps.
        missing_values: Codes that stand for a missing value, such as -9999.
        interval: `"auto"`, None, `"bootstrap"`, `"block_bootstrap"`, `"likelihood"`, `"normal"`
            or `"normal_log"`, as the method allows.
        level: The interval's confidence level.
        resamples: The size of a bootstrap: by default 500 of clusters or 192 of blocks.
        seed: For the bootstrap.
        **options: The method's own, such as `block_size` or `censored`.

    >>> import jaxei
    >>> fit = jaxei.estimate(jaxei.datasets.dax_returns(), "cycles", k=5, quantile=0.95)
    >>> round(fit.theta, 3), fit.n_exceedances
    (0.667, 90)
    """
    data = prepare(x, tail, dim, time, segments, missing_values)
    settings = k, run_length, quantile, threshold, missing, interval, level, resamples, seed
    result = attempt(data, method, *settings, **options)
    if data.is_single and result.reason:
        raise ValueError(result.reason)
    return result


def attempt(
    data: Record,
    method: str = DEFAULT_METHOD,
    k: int | str = "auto",
    run_length: Any = None,
    quantile: float | None = None,
    threshold: Any = None,
    missing: str | None = None,
    interval: str | None = "auto",
    level: float = 0.95,
    resamples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Estimate:
    """`estimate`, but one series without an estimate gives NaN and a reason too."""
    if "block_size" in options:
        options["block_size"] = data.axis.in_steps("block_size", options["block_size"])
    estimator = Estimator.of(DEFAULT_METHOD if method == "default" else method, missing, **options)
    if run_length is not None and not estimator.method.lag:
        data.warn(f"{method} has no run length, so run_length was not used.")
    job = Job.of(estimator, data, k, run_length)
    request = Request.of(interval, level, resamples, [estimator.method])
    return engine.run(data, [job], quantile, threshold, request, seed)[0]


def compare(
    x: Any,
    methods: Sequence[str] | None = None,
    *,
    k: int | str = "auto",
    run_length: Any = None,
    quantile: float | None = None,
    threshold: Any = None,
    block_size: Any = None,
    missing: str | None = None,
    interval: str | None = "auto",
    level: float = 0.95,
    resamples: int | None = None,
    seed: int = 0,
    **data_options: Any,
) -> Any:
    """Every method, or those listed, on the same data: a DataFrame with a row for each.

    A method that cannot be used is NaN, with its `reason`. Several series add levels to the index,
    and an xarray grid gives a dataset with an `estimator` dimension. See `estimate` for arguments.
    """
    import pandas as pd

    data = prepare(x, **data_options)
    names = list(METHODS) if methods is None else [methods] if isinstance(methods, str) else methods
    if not len(names):
        raise ValueError("methods is empty; give at least one, or leave it out for all.")
    block_size = data.axis.in_steps("block_size", block_size)

    def configured(name: str) -> Estimator:
        takes_blocks = block_size is not None and "block_size" in Estimator.of(name).method.defaults
        return Estimator.of(name, missing, **{"block_size": block_size} if takes_blocks else {})

    jobs = [Job.of(configured(name), data, k, run_length) for name in names]
    if methods is None and any(
        job.estimator.method.lag and job.refusal == "too short" for job in jobs
    ):
        raise ValueError(next(job.message for job in jobs if job.refusal == "too short"))
    request = Request.of(interval, level, resamples, [job.estimator.method for job in jobs])
    if data.is_single and threshold is not None:
        excess, find_cut = findings.cutter(data, quantile, threshold)
        findings.require_exceedances(find_cut(Chunk(next(excess.chunks()), None), None), data)
    results = engine.run(data, jobs, quantile, threshold, request, seed)
    thresholded = [result for result in results if result.threshold is not None] or results
    if data.is_single and all(result.reason for result in thresholded):
        raise ValueError(thresholded[0].reason)

    if is_xarray(results[0].theta):
        import xarray as xr

        methods_axis = xr.DataArray(list(names), dims="estimator", name="estimator")
        return xr.concat([result.to_xarray() for result in results], methods_axis)
    frames = [r.to_frame().assign(missing=r.missing, interval=r.interval_method) for r in results]
    table = tidy(pd.concat(frames, keys=names, names=["method"]))
    return table.droplevel(1) if data.is_single else table


def tidy(table: Any) -> Any:
    """Columns in their usual order, and counts as integers even where a method has none."""
    order = [*Estimate._columns[:-1], "missing", "interval", "reason"]
    table = table[[name for name in order if name in table]]
    counts = table.columns.intersection(np.array(["n_exceedances", "k", "run_length"]))
    return table.astype(dict.fromkeys(counts, "Int64"))
