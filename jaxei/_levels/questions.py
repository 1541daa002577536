"""What is asked of a fit: which periods, risks or values."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxei import _checks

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
