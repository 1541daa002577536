"""`return_levels`: the level that is passed once in so many years."""

import functools
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import backend
from jaxei._analysis.threshold import threshold_attribute
from jaxei._data.aliases import Container, Duration
from jaxei._data.mapping import concatenated, map_series
from jaxei._data.prepare import DataOptions, prepare
from jaxei._data.record import Record
from jaxei._levels import fit_checks, tables
from jaxei._levels.exposure import require_a_year
from jaxei._levels.peaks_fit import Levels, fit_peaks, levels_of
from jaxei._levels.settings import PeaksSettings
from jaxei._results.status import Status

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
            `"auto"` is `choose_k`'s k - 1, and at least 1. That is not `decluster`'s rule.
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
    # Peaks are few, so they are fitted on the host wherever the data are.
    record = prepare(x, **data_options).on_host()
    _checks.within("level", level, 0, 1)
    settings = PeaksSettings.of(record, quantile, threshold, run_length, missing, steps_per_year)
    periods = _checked_periods(years)
    require_a_year(record.axis, steps_per_year)
    if not record.is_single:
        on_block = functools.partial(_of_batch, settings=settings, periods=periods, level=level)
        levels = map_series(record, on_block, Levels, len(periods))
        rule = threshold_attribute(quantile, threshold, "chosen from the data")
        return tables.of_many(record, levels, periods, level, rule)

    fit, peaks = fit_checks.fit_one(record, settings, max(periods))
    levels = levels_of(fit, peaks, periods, level)
    if levels.status.any():
        shortest = -1 / np.expm1(-(fit.n_peaks / fit.observed_years).item())
        raise ValueError(f"{Status.SHORT_PERIOD.reason} This one allows {shortest:.3g} and more.")
    account = fit_checks.account(record, fit, settings)
    return tables.of_one(record, levels, periods, level, peaks[:, 0], account)


def _checked_periods(years: "ArrayLike") -> tuple[float, ...]:
    periods = np.atleast_1d(years)
    is_list = periods.ndim == 1 and periods.size and periods.dtype.kind in "fiu"
    if not (is_list and ((periods > 1) & (periods < 1e15)).all()):
        raise ValueError(
            f"years must be one number above 1 or a list of them, such as [10, 100], not {years!r}."
        )
    return tuple(dict.fromkeys(periods.astype(float).tolist()))


def _of_batch(
    record: Record, settings: PeaksSettings, periods: tuple[float, ...], level: float
) -> Levels:
    fits, levels = [], []
    with _progress.bar("Fitting return levels"):
        for part in backend.parts(record, with_jax=False):
            fit, peaks = fit_peaks(part, settings)
            fits.append(fit)
            levels.append(levels_of(fit, peaks, periods, level))
    fit_checks.warn_of_doubts(record, concatenated(fits), max(periods))
    return concatenated(levels)
