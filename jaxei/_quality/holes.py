"""Missing steps that are not what they seem: zeros, a longer step, or an outage."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxei._data.record import Record
from jaxei._data.regular_grid import STRETCH, lasting_gap
from jaxei._data.timeaxis import RESAMPLE
from jaxei._kernels import namespace
from jaxei._quality.sampling import sampled_rows
from jaxei._results.messages import Message
from jaxei._results.warnings import DataQualityWarning

LONGER_STEP = (
    "Some series have values at a longer step than the record, which would pass for holes; "
    "analyse each of those by itself, without the steps that it lacks."
)
_SCATTERED = (
    "Many steps are missing, and the values lie scattered between them. If those steps are zeros, "
    "such as dry days, fill them in, as with x.asfreq('D').fillna(0)."
)
_MOSTLY_ABSENT = Message(
    "Most time steps are absent and count as quiet. For seasons, pass {missing}; for event "
    "times, use jaxei.events.",
    missing="bridge",
)
_THINNED = Message(
    "Values between the record's longest steps are left out, so peaks come out too low; use only "
    "the part that has the shorter step, or {} to the longer one, keeping the extremes.",
    RESAMPLE,
)
_OUTAGE = Message(
    "The irregular times have a long gap, which counts as observed and quiet; if it is an outage, "
    "drop any rows in it, and pass {segments} with another label on each side of it.",
    segments=...,
)
# Seasons, outages and office hours seldom leave a value with a hole on both sides. So a series is
# suspect if the first share of its values is isolated, and under the second of its steps observed.
_MANY_ISOLATED, _FEW_OBSERVED = 0.1, 0.45
# Files of wet days only have no zeros, and many tiny amounts. They are looked for if the first
# share of the steps has no row; the lowest tenth must span under the second of the lower half.
_MANY_ABSENT, _TINY_AMOUNTS = 0.25, 0.18
# A gap is an outage if it is so many times the mean gap, and this share of the whole time.
_LONG_GAP, _SHARE_IN_GAP = 15, 0.02


class HoleCounts(NamedTuple):
    """One number for each series."""

    observed: np.ndarray
    isolated: np.ndarray
    """The values with a hole on both sides."""


def count_holes(record: Record) -> HoleCounts | None:
    """None if there are none, or if the times are irregular or the user said to ignore them."""
    if record.axis.uneven or record.axis.is_literal:
        return None
    absent = namespace(record.rows).isnan(record.rows)
    if not absent.any():
        return None
    isolated = ~absent[:, 1:-1] & absent[:, :-2] & absent[:, 2:]
    return HoleCounts(record.axis.length - np.asarray(absent.sum(1)), np.asarray(isolated.sum(1)))


def have_longer_step(record: Record, counts: HoleCounts) -> np.ndarray:
    """For each series of a batch, whether it is like a weekly station among daily ones."""
    coarser = np.zeros(len(record.rows), bool)
    for i in () if record.is_single else np.flatnonzero(counts.isolated >= STRETCH):
        steps = np.flatnonzero(~np.isnan(np.asarray(record.rows[i])))
        coarser[i] = lasting_gap(np.diff(steps), 1) is not None
    return coarser


def require_one_step(record: Record) -> None:
    """For series that are analysed together."""
    if (
        not record.is_single
        and (counts := count_holes(record))
        and have_longer_step(record, counts).any()
    ):
        raise ValueError("The series have different steps; resample them to the longest.")


def find_missing_zeros(
    record: Record, counts: HoleCounts, among: np.ndarray
) -> Iterator[DataQualityWarning]:
    (observed, isolated), axis = counts, record.axis
    scattered = isolated >= np.maximum(STRETCH, _MANY_ISOLATED * observed)
    scattered &= observed < _FEW_OBSERVED * axis.length
    if axis.absent > _MANY_ABSENT * axis.length and not scattered.any():
        scattered[0] = _is_wet_days_only(np.asarray(record.rows[0]))
    if (scattered & among).any():
        yield DataQualityWarning(_SCATTERED)


def _is_wet_days_only(row: np.ndarray) -> bool:
    """Whether it has only positive amounts, many of them tiny, in many short spells."""
    known = ~np.isnan(row)
    spells = np.count_nonzero(known[1:] & ~known[:-1])
    if spells < max(STRETCH, _MANY_ISOLATED * known.sum()):
        return False
    least, low, median = np.quantile(row[known], [0, 0.1, 0.5])
    return bool(least > 0 and low - least < _TINY_AMOUNTS * (median - least))


def find_mostly_absent(record: Record) -> Iterator[DataQualityWarning]:
    if 2 * record.axis.absent > record.axis.length:
        yield DataQualityWarning(_MOSTLY_ABSENT)


def find_lost_peaks(record: Record) -> Iterator[DataQualityWarning]:
    if record.axis.is_thinned:
        yield DataQualityWarning(_THINNED)


def find_outage(record: Record) -> Iterator[DataQualityWarning]:
    """A long gap between the irregular times at which a series has values."""
    if record.axis.uneven and not record.only_events:
        ticks = record.axis.uneven.ticks
        if any(_has_long_gap(ticks[~np.isnan(row)]) for _, row in sampled_rows(record.rows)):
            yield DataQualityWarning(_OUTAGE)


def find_gap_in_times(record: Record) -> Iterator[DataQualityWarning]:
    """As `find_outage`, for an analysis that leaves out the time of missing values anyway."""
    if record.axis.uneven and _has_long_gap(record.axis.uneven.ticks):
        yield DataQualityWarning(_OUTAGE)


def _has_long_gap(ticks: np.ndarray) -> bool:
    gaps = np.diff(ticks)
    return len(gaps) > 0 and gaps.max() > max(_LONG_GAP * gaps.mean(), _SHARE_IN_GAP * gaps.sum())
