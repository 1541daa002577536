"""`return_levels`: the level that is passed once in so many years."""

import functools
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import labels
from jaxei._data.aliases import Container, Duration
from jaxei._data.prepare import DataOptions, prepare
from jaxei._data.record import Record
from jaxei._levels import fit_checks, peaks_fit, settings
from jaxei._levels.exposure import require_a_year
from jaxei._levels.peaks_fit import FAILURES, Failure, PeaksFit, PeaksSettings

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def return_levels(
    x: Container,
    years: "ArrayLike" = (10, 50, 100),
    *,
    quantile: float | None = None,
    threshold: float | None = None,
    run_length: Duration | None = "auto",
    steps_per_year: float | None = None,
    level: float = 0.95,
    missing: str = "bridge",
    **data_options: Unpack[DataOptions],
) -> Container:
    """The levels that a year passes with probability 1/years, with profile-likelihood intervals.

    A generalised Pareto distribution is fitted to the peaks of the clusters, and their rate is
    counted in observed time.

    One series gives a DataFrame by `years` with `level`, `lower` and `upper`. It prints what was
    chosen, and its `attrs` have `threshold`, `run_length`, `n_peaks`, `observed_years`, `shape`,
    `scale`, `fit_p_value` and the `peaks`. Several series give a row for each series and period,
    with those as columns; an xarray grid gives a dataset, lazy if the grid is. A series without
    a fit raises a `ValueError`, or in a batch is NaN with a `reason`.

    Args:
        x: Anything that `estimate` takes, except event times.
        years: One return period or several, each above 1.
        quantile: Of all values, for the threshold. By default the threshold leaves four peaks a
            year, and rises while a test rejects the fit.
        threshold: One number, instead.
        run_length: This many steps without an exceedance end a cluster. It may be a duration.
            By default it is `choose_k`'s k - 1, and at least 1.
        steps_per_year: For data without dates. For a record of one season, the steps in it.
        level: The confidence level of the intervals.
        missing: Whether a hole ends a cluster, as for `decluster`. It is never observed time.
        **data_options: `tail`, `time`, `by` and the other options for data of `estimate`.

    >>> import jaxei
    >>> losses = -jaxei.datasets.dax_returns()
    >>> levels = jaxei.return_levels(losses, years=[2, 10], steps_per_year=250)
    >>> levels["level"].round(3).tolist()
    [0.035, 0.075]
    """
    from jaxei._levels import tables

    units = labels.units_of(x)
    x, data_options["by"] = labels.by_season(x, data_options.get("by"))
    record = settings.on_host(prepare(x, **data_options))
    _checks.within("level", level, 0, 1)
    plan = settings.checked(record, quantile, threshold, run_length, missing, steps_per_year)
    plan = plan._replace(periods=checked_periods(years), confidence=level)
    require_a_year(record.axis, steps_per_year)
    if not record.is_single:
        rows = record.map(functools.partial(_rows, plan=plan), peaks_fit.ROW, len(plan.periods))
        rule = labels.threshold_rule(quantile, threshold, "chosen from the data")
        return tables.of_many(record, plan, rows, rule, units)

    found, peaks = settings.survey_of_one(record, plan)
    (rows,) = peaks_fit.rows_of(found, peaks, plan)
    if rows["failure"].any():
        shortest = -1 / np.expm1(-(found.n_peaks / found.observed_years).item())
        raise ValueError(f"{FAILURES[Failure.TOO_COMMON]} This one allows {shortest:.3g} and more.")
    return tables.of_one(record, plan, found, peaks, rows)


def checked_periods(years: "ArrayLike") -> tuple[float, ...]:
    periods = np.atleast_1d(years)
    is_list = periods.ndim == 1 and periods.size and periods.dtype.kind in "fiu"
    if not (is_list and ((periods > 1) & (periods < 1e15)).all()):
        raise ValueError(
            f"years must be one number above 1 or a list of them, such as [10, 100], not {years!r}."
        )
    return tuple(dict.fromkeys(periods.astype(float).tolist()))


def _rows(record: Record, plan: PeaksSettings) -> np.ndarray:
    surveys, rows = [], []
    with _progress.bar("Fitting return levels"):
        for found, peaks in peaks_fit.of_record(record, plan):
            surveys.append(found)
            rows.append(peaks_fit.rows_of(found, peaks, plan))
    whole = PeaksFit(*map(np.concatenate, zip(*surveys, strict=True)))
    fit_checks.warn(record, whole, plan.periods)
    return np.concatenate(rows)
