"""What is asked of a fit: which periods, risks or values, and at which values of the covariates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxei import _checks
from jaxei._data.aliases import Container
from jaxei._data.containers import is_xarray
from jaxei._data.covariates import TIME, Covariate, daily_between, decimal_years
from jaxei._data.timeaxis import YEAR_IN_DAYS, TimeAxis, as_index
from jaxei._levels import quadrature

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Question(NamedTuple):
    """Each entry of `labels` has either a count or a value."""

    labels: pd.Index
    counts: np.ndarray | None = None
    """The peaks that are expected above the level that is sought."""
    values: np.ndarray | None = None
    """Those whose return period is sought."""
    mean_recurrence: bool = False

    @classmethod
    def of_periods(cls, years: "ArrayLike", mean_recurrence: bool) -> "Question":
        periods = _distinct(years)
        if periods is None or not ((periods > 0) & (periods < 1e15)).all():
            raise ValueError(
                "years must be one positive number or a list of them, such as [10, 100], not "
                f"{years!r}."
            )
        # No level is passed in a year with probability 1 or more, so these can only be mean times.
        is_mean = mean_recurrence | (periods <= 1)
        counts = np.where(is_mean, 1 / periods, -np.log1p(np.where(is_mean, 0, -1 / periods)))
        index = pd.Index(periods if (periods % 1).any() else periods.astype(int), name="years")
        return cls(index, counts, mean_recurrence=mean_recurrence)

    @classmethod
    def of_risks(cls, risk: "ArrayLike") -> "Question":
        _checks.probability("risk", risk)
        index = pd.Index(np.ravel(risk), name="risk").unique()
        return cls(index, -np.log1p(-index.to_numpy(float)))

    @classmethod
    def of_values(cls, values: "ArrayLike", mean_recurrence: bool) -> "Question":
        found = _distinct(values)
        if found is None or not np.isfinite(found).all():
            raise ValueError(f"values must be one finite number or a list of them, not {values!r}.")
        return cls(pd.Index(found, name="value"), values=found, mean_recurrence=mean_recurrence)

    @property
    def periods(self) -> np.ndarray:
        """The return periods that were asked for, if any were."""
        return self.labels.to_numpy(float) if self.labels.name == "years" else np.empty(0)

    def period_of(self, yearly_count: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (yearly_count if self.mean_recurrence else -np.expm1(-yearly_count))


def _distinct(numbers: "ArrayLike") -> np.ndarray | None:
    """In their own order; None if they are not a list of numbers."""
    array = np.atleast_1d(numbers)
    is_list = array.ndim == 1 and array.size and array.dtype.kind in "fiu"
    return pd.unique(array.astype(float)) if is_list else None


class Scenarios(NamedTuple):
    """The values of the covariates that a question is about."""

    covariates: np.ndarray
    """With shape (scenarios, points, covariates). Only a path has more than one point."""
    years: np.ndarray
    """The time that each point stands for."""
    labels: pd.Index | None
    """None if one scenario was given by itself."""
    first: np.ndarray
    """The covariates of the first scenario, or at the start of the path."""
    description: str

    @classmethod
    def at(cls, at: Container, found: list[Covariate], axis: TimeAxis) -> "Scenarios":
        if at is None:
            table = np.column_stack([each.values for each in found])
            known = (axis.steps_of_rows() >= 0) & ~np.isnan(table).any(1)
            last = table[np.where(known, axis.steps_of_rows(), -1).argmax()]
            text = f"at the end of the record, where {spelled(found, last)}"
            return cls(last[None, None], np.ones((1, 1)), None, last, text)
        entries, is_list = _entries(at, found, "at")
        table = _numbers(entries, found, "at")
        labels = [
            row[0] if all(entry is row[0] for entry in row) else spelled(found, values)
            for row, values in zip(entries, table, strict=True)
        ]
        index = pd.Index(labels, name="at") if is_list else None
        if index is not None and index.has_duplicates:
            raise ValueError("at names a value twice; give each once.")
        text = "at " + "; ".join(spelled(found, row) for row in table)
        return cls(table[:, None], np.ones((len(table), 1)), index, table[0], text)

    @classmethod
    def along(cls, path: Container, found: list[Covariate]) -> "Scenarios":
        path, step = path.to_series() if is_xarray(path) and path.ndim == 1 else path, 1.0
        entries = _entries(path, found, "path")[0]
        first, last = entries[0][0], entries[-1][0]
        is_dates = isinstance(first, str | np.datetime64 | pd.Period) or hasattr(first, "year")
        if all(each.is_calendar for each in found) or (is_dates and np.ndim(path) == 1):
            days, step = daily_between(first, last, "path"), 1 / YEAR_IN_DAYS
            table = np.column_stack([each.on(days, "path") for each in found])
        elif len(entries) == 2 and [each.name for each in found] == [TIME]:
            raise ValueError(
                "The data have no dates, so path cannot be a first and a last one; give the time "
                "in each year of the life."
            )
        else:
            table = _numbers(entries, found, "path")
            own = getattr(path, "index", None)
            stamps = as_index(own) if isinstance(own, pd.Index) and len(own) > 1 else None
            if stamps is not None and stamps.dtype.kind != "m":
                step = np.ptp(decimal_years(stamps)) / (len(stamps) - 1)
        points, years = quadrature.nodes(table, np.full((1, len(table)), step))
        text = (
            f"over {years.sum():.3g} years, from {spelled(found, table[0])} to "
            f"{spelled(found, table[-1])}"
        )
        return cls(points.mT, years, None, table[0], text)


def spelled(found: list[Covariate], values: np.ndarray) -> str:
    return ", ".join(f"{each.name} = {v:.6g}" for each, v in zip(found, values, strict=True))


def _entries(given: Container, found: list[Covariate], argument: str) -> tuple[list[list], bool]:
    """A row for each scenario or year, with an entry for each covariate; and whether it is a list.

    One date stands for all of the covariates.
    """
    names = [each.name for each in found]
    if isinstance(given, pd.Series) and set(given.index) == set(names):
        given = given.to_dict()
    if isinstance(given, Mapping | pd.DataFrame):
        if {str(name) for name in given} != set(names):
            raise ValueError(f"{argument} must name each covariate: {', '.join(names)}.")
        by_name = {str(name): np.asarray(column, object) for name, column in given.items()}
        table = np.stack(np.broadcast_arrays(*map(by_name.__getitem__, names)), -1)
    else:
        dates = getattr(given, "dtype", np.dtype(float)).kind == "M"
        table = np.asarray(np.asarray(given).astype("M8[s]") if dates else given, object)
        are_numbers = all(isinstance(entry, int | float | np.number) for entry in table.flat)
        if table.ndim < 2 and (len(found) == 1 or not are_numbers):
            table = table[..., None].repeat(len(found), -1)
    if not table.size or table.ndim not in (1, 2) or table.shape[-1] != len(found):
        raise ValueError(f"{argument} needs a value for each covariate: {', '.join(names)}.")
    return np.atleast_2d(table).tolist(), table.ndim == 2


def _numbers(entries: list[list], found: list[Covariate], argument: str) -> np.ndarray:
    return np.array(
        [
            [each.value_of(entry, argument) for each, entry in zip(found, row, strict=True)]
            for row in entries
        ]
    )
