"""From time stamps to regular steps. Absent steps stay as gaps; nothing is closed up silently."""

import contextlib
import dataclasses
import datetime
import re
import warnings
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

MAX_STEPS = 200_000_000
_DAY = 86400.0
_JITTER = 0.1
# After an outage this long, a logger may come back on any phase.
_OUTAGE = 10
# A market closed for more weekdays than this is taken to have missing data, not a holiday.
_HOLIDAY = 5
_WAY_OUT = "or pass time=False to take the rows as consecutive steps"

Setting = TypeVar("Setting")


def check_size(steps: float) -> None:
    if steps > MAX_STEPS:
        raise ValueError(
            f"The series spans {steps:,.0f} steps, beyond the limit of {MAX_STEPS:,}; "
            "check its times, or analyse it in parts."
        )


@dataclasses.dataclass
class TimeAxis:
    length: int
    labels: Any = None
    """The user's index, with one time for each row of the input."""
    slots: np.ndarray | None = None
    """The step of each row, unless the rows are the steps."""
    seconds: float | None = None
    """The duration of a step, if the times are dates."""
    notes: list[str] = dataclasses.field(default_factory=list)

    def place(self, values: np.ndarray) -> np.ndarray:
        """Rows in time order as float64, with NaN for absent steps."""
        if self.slots is None:
            return np.ascontiguousarray(values, float)
        placed = np.full((*values.shape[:-1], self.length), np.nan)
        placed[..., self.slots] = values
        return placed

    def steps_of_rows(self) -> np.ndarray:
        return np.arange(self.length) if self.slots is None else self.slots

    def rows_at(self, steps: np.ndarray) -> np.ndarray:
        if self.slots is None:
            return steps
        ascending = np.argsort(self.slots)
        return ascending[np.searchsorted(self.slots[ascending], steps)]

    def mostly_absent(self, starts: np.ndarray | None) -> bool:
        """Whether most steps are absent, leaving aside those between segments."""
        if self.slots is None:
            return False
        steps = np.sort(self.slots)
        inner = ~np.isin(steps[1:], () if starts is None else starts)
        return bool((np.diff(steps) - 1)[inner].sum() > len(steps))

    def in_steps(self, name: str, value: Setting) -> Setting | int:
        """A duration such as "48h" as the whole number of steps within it; numbers pass."""
        if not isinstance(value, str | np.timedelta64) and not hasattr(value, "total_seconds"):
            return value
        if str(value).isdigit():
            return int(str(value))
        seconds = duration(name, value).total_seconds()
        if self.seconds is None:
            raise ValueError(f"{name}={value!r} needs data with dates; give it in steps instead.")
        steps = int(seconds / self.seconds * (1 + 1e-6))
        if steps < 1:
            step = datetime.timedelta(seconds=self.seconds)
            raise ValueError(f"{name}={value!r} is shorter than one step of the data, {step}.")
        return steps


def duration(name: str, value: object) -> "pd.Timedelta":
    import pandas as pd

    spelled = value
    if isinstance(value, str):
        # pandas has retired the spellings "2d" and "48H". "3M" means months, which vary in length.
        spelled = re.sub(r"(?<![a-z])[dw]\b", lambda unit: unit[0].upper(), value.lower())
    with contextlib.suppress(ValueError):
        if not str(value).endswith("M"):
            return pd.Timedelta(spelled)
    raise ValueError(
        f'{name} must be a number of steps or a fixed duration such as "48h", not {value!r}.'
    )


def as_index(times: Any) -> "pd.Index | None":
    """A pandas index of dates, durations, cftime dates or numbers; None if it is none of those."""
    import pandas as pd

    index = pd.Index(times if isinstance(times, pd.Index | pd.Series) else np.asarray(times))
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "Mm":
        index = pd.Index(
            index.array.__arrow_array__().to_pandas(date_as_object=False), name=index.name
        )
        zone = getattr(times.dtype.pyarrow_dtype, "tz", None)
        return index.tz_localize("UTC").tz_convert(zone) if zone and index.tz is None else index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind in "iuf" and len(index) and 1e7 < index.min() <= index.max() < 2.4e7:
        # Numbers such as 20200131.5 are dates, if all of them can be.
        days = pd.to_datetime(index.astype(int).astype(str), format="%Y%m%d", errors="coerce")
        return index if days.hasnans else days + pd.to_timedelta(index % 1, "D").round("min")
    if index.dtype.kind in "Mmiuf" or (len(index) and hasattr(index[0], "calendar")):
        return index
    try:
        # Of changing offsets from UTC, pandas 2 warns where pandas 3 raises.
        with warnings.catch_warnings(action="error", category=FutureWarning):
            return pd.to_datetime(index, format="ISO8601")
    except (ValueError, TypeError, FutureWarning):
        return None


def elapsed(index: "pd.Index") -> tuple[np.ndarray, bool]:
    """Time since the first row, and whether that is in seconds."""
    if index.dtype.kind in "iuf":
        numbers = index.to_numpy(float, na_value=np.nan)
        return numbers - numbers[0], False
    if index.dtype.kind in "Mm":
        # Differences in nanoseconds overflow after 292 years, so whole seconds are taken apart.
        per_second = np.timedelta64(1, "s") // np.timedelta64(1, index.unit)
        seconds, rest = np.divmod(index.asi8, per_second)
        return (seconds - seconds[0]) + (rest - rest[0]) / per_second, True
    return np.array([(time - index[0]).total_seconds() for time in np.asarray(index)]), True


def from_index(index: "pd.Index") -> TimeAxis:
    if index.hasnans:
        row = int(np.argmax(index.isna()))
        raise ValueError(f"Row {row} has no time; drop it or give it one, {_WAY_OUT}.")
    if len(index) < 2:
        return TimeAxis(len(index), index)
    times, dated = elapsed(index)
    ascending = np.argsort(times, kind="stable")
    gaps = np.diff(times[ascending])
    if not gaps.all():
        twice = index[ascending[np.argmin(gaps)]]
        raise ValueError(
            f"The time {twice} occurs more than once; keep one value for each time, "
            f"such as the maximum, {_WAY_OUT}."
        )
    step = _usual_step(gaps, dated)
    steps = np.rint(gaps / step)
    irregular = (steps < 1) | ((np.abs(gaps / step - steps) > _JITTER) & (steps <= _OUTAGE))
    if irregular.any():
        before, after = index[ascending[np.argmax(irregular) :][:2]]
        raise ValueError(
            f"The times are irregular, as from {before} to {after}; "
            f"resample to a regular step, {_WAY_OUT}."
        )

    axis = TimeAxis(len(index), index, seconds=step if dated else None)
    if index.dtype.kind == "M" and step == _DAY and steps.max() > 1:
        steps = _in_trading_days(index[ascending], steps, axis.notes)
    check_size(steps.sum() + 1)
    axis.length = int(steps.sum()) + 1
    absent, in_order = axis.length - len(index), bool((np.diff(times) > 0).all())
    if absent or not in_order:
        axis.slots = np.empty(len(index), np.int64)
        axis.slots[ascending] = np.concatenate([[0], np.cumsum(steps)])
    if not in_order:
        axis.notes.append("The rows were put in time order.")
    if absent:
        axis.notes.append(f"{absent} absent time steps count as missing.")
    return axis


def _usual_step(gaps: np.ndarray, dated: bool) -> float:
    short = np.quantile(gaps, 0.1, method="lower")
    step = float(gaps[(gaps > 0.7 * short) & (gaps < 1.4 * short)].mean())
    for unit in (_DAY, 3600.0, 60.0, 1.0) if dated else (1.0,):
        if abs(round(step / unit) * unit - step) < 0.01 * step:
            return round(step / unit) * unit
    return step


def _in_trading_days(dates: "pd.DatetimeIndex", steps: np.ndarray, notes: list[str]) -> np.ndarray:
    """If the weekend is (all but) empty, neither it nor a holiday is a gap."""
    share = np.bincount(dates.day_of_week, minlength=7) / len(dates)
    for weekend in ([5, 6], [4, 5]):
        if share[weekend].sum() < 0.02:
            days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
            week = [day not in weekend for day in range(7)]
            closed = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:], weekmask=week)
            notes.append("The dates are trading days: weekends and holidays are not gaps.")
            return np.where(closed > _HOLIDAY, closed + 1, 1)
    return steps
