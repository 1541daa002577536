"""What a year is in a record, and how many of them were observed."""

from typing import NamedTuple

import numpy as np

from jaxei import _checks
from jaxei._data.record import Record
from jaxei._data.timeaxis import TimeAxis
from jaxei._results.messages import Message

# A record must span this many years before unseen dates are taken to be out of season.
_FEWEST_FOR_SEASONS = 1.5
# A date is out of season if it was observed at most this share as often as the best-observed ones.
_OUT_OF_SEASON = 0.25
_PARTS_OF_A_YEAR = 365
# A date in season is thinly observed below the first share. If over the second share of the dates
# are thin, in a record of at least so many years, the record is lopsided.
_THIN, _MANY_THIN, _FEWEST_FOR_LOPSIDED = 0.6, 0.15, 8
# It is also lopsided if this share of its values is out of season.
_MANY_STRAYS = 0.1


class Exposure(NamedTuple):
    """One value for each series."""

    years: np.ndarray
    season: np.ndarray
    """The share of the calendar year that the record covers."""
    is_lopsided: np.ndarray
    out_of_season: np.ndarray | None = None
    """For each series and row, whether it has a value on a date that the years leave out."""


def require_a_year(axis: TimeAxis, steps_per_year: float | None) -> None:
    if steps_per_year is None and axis.seconds is None:
        text = (
            "The data have no dates, so the length of a year is unknown; give them dates, or pass "
            "{steps_per_year}, such as 365.25 for daily values."
        )
        raise ValueError(Message(text, steps_per_year=...))
    if steps_per_year is None:
        return
    _checks.within("steps_per_year", steps_per_year, 0, np.inf)
    if axis.uneven and axis.seconds:
        raise ValueError("Irregular dates have no steps; leave out steps_per_year.")


def part_of_year(axis: TimeAxis, parts: int) -> np.ndarray:
    """For each row."""
    return np.rint(axis.moments_of_rows() / axis.year * parts).astype(int) % parts


def observed_time(record: Record, steps_per_year: float | None) -> Exposure:
    """The observed years of each series.

    A year is what the record covers of the calendar: one winter, or the trading days. Its count
    is the mean, over those dates, of the years in which each was observed.
    """
    axis = record.axis
    known = ~np.isnan(record.series) & (axis.steps_of_rows() >= 0)
    observed, moments = np.count_nonzero(known, axis=1), axis.moments_of_rows()

    def all_year(years: np.ndarray) -> Exposure:
        return Exposure(years, np.ones(len(known)), np.zeros(len(known), bool))

    if axis.uneven:
        # Irregular times do not show their outages. Each row stands for the mean time between two.
        span = axis.as_given(float(axis.span)) * axis.length / (axis.length - 1)
        season = _season_of_segments(axis, record.starts)
        years = observed / axis.length * span / (steps_per_year or axis.year) / season
        return all_year(years)._replace(season=np.full(len(known), season))
    if steps_per_year is not None or axis.seconds is None:
        return all_year(observed / (steps_per_year or np.nan))
    spanned = (np.ptp(moments) + axis.seconds) / axis.year
    if axis.is_trading:
        return all_year(observed / _trading_days_a_year(axis))
    parts = min(_PARTS_OF_A_YEAR, round(axis.year / axis.seconds))
    plain = all_year(observed * axis.seconds / axis.year)
    if spanned < _FEWEST_FOR_SEASONS or parts < 2 or (observed == axis.span).all():
        return plain

    part = part_of_year(axis, parts)
    steps = np.array([np.bincount(part[row], minlength=parts) for row in known])
    seen = steps * (parts * axis.seconds / axis.year)
    in_season, most = _in_season(seen)
    size = in_season.sum(1).clip(1)
    thin = (in_season & (seen < _THIN * most)).sum(1) / size
    lopsided = (thin > _MANY_THIN) & (most[:, 0] >= _FEWEST_FOR_LOPSIDED)
    strays = known & ~in_season[:, part] if not in_season.all() else None
    if strays is not None:
        lopsided |= strays.sum(1) > _MANY_STRAYS * observed
    return Exposure((seen * in_season).sum(1) / size, size / parts, lopsided, strays)


def _in_season(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the years in which each series saw each date: the dates that count, and the most."""
    most = np.quantile(seen, 0.98, axis=1, keepdims=True)
    in_season = seen > _OUT_OF_SEASON * most
    # Gaps in a few dates are chance; a season leaves out whole weeks.
    seasonal = (in_season.mean(1) < 0.95) & (most[:, 0] >= _FEWEST_FOR_SEASONS)
    return in_season | ~seasonal[:, None], most


def _season_of_segments(axis: TimeAxis, starts: np.ndarray | None) -> float:
    """For irregular dates, the share of the calendar that their segments cover."""
    if starts is None or axis.seconds is None:
        return 1.0
    moments = np.sort(axis.moments_of_rows())
    first, last = moments[np.append(0, starts)], moments[np.append(starts - 1, -1)]
    days = np.arange(first[0], last[-1], axis.year / _PARTS_OF_A_YEAR)
    covered = np.flatnonzero(days <= last[first.searchsorted(days, "right") - 1])
    seen = np.bincount(covered % _PARTS_OF_A_YEAR, minlength=_PARTS_OF_A_YEAR)
    return float(_in_season(seen[None])[0].mean())


def _trading_days_a_year(axis: TimeAxis) -> float:
    """From the rows that follow each other without an outage."""
    used = axis.steps_of_rows() >= 0
    gaps = np.diff(np.sort(axis.moments_of_rows()[used]))
    adjoining = (np.diff(np.sort(axis.steps_of_rows()[used])) == 1) & (gaps < axis.year / 24)
    return float(axis.year / gaps[adjoining].mean())
