"""Flaws of a record that no treatment can mend, and that the user must hear of."""

import numpy as np

from jaxei._analysis.backend import Chunk
from jaxei._data.record import Record
from jaxei._data.regular_grid import STRETCH, lasting_gap
from jaxei._kernels import Array

LONGER_STEP = (
    "The values of this series are further apart than those of the others; analyse it by itself."
)
_SCATTERED = (
    "Many steps are missing, and the values lie scattered between them. If those steps are zeros, "
    "such as dry days, fill them in, as with x.asfreq('D').fillna(0)."
)
_THINNED = (
    "Values between the record's longest steps are left out, so peaks come out too low; use only "
    "the part that has the shorter step, or resample to the longer one, keeping the extremes."
)
_OUTAGE = (
    "The irregular times have a long gap, which counts as observed and quiet; if it is an outage, "
    "drop any rows in it, and pass segments= with another label on each side of it."
)
_STUCK = (
    "The extreme value {:.6g} repeats for {} steps in a row, as from a stuck sensor; if it is one, "
    "make those steps missing."
)
_WANDERS = (
    "The series wanders, as prices do, so its exceedances are one or two high spells and θ means "
    "little; analyse its differences or log returns."
)
# Only a θ below this is looked into. The squared steps of a random walk sum to under so many times
# its variance; those of a stationary series grow with its length.
_LONG_CLUSTERS, _WALK = 0.12, 50
_MOST_SERIES = 32
# A value with holes on both sides is rare in a record of seasons, outages or office hours. With
# over `_MOSTLY` of the steps observed, it is bridging that warns.
_MANY_ISOLATED, _MOSTLY = 0.1, 0.45
# Amounts crowd at their least value, which is above 0. So this share absent is enough to ask.
_CROWDED, _MANY_ABSENT = 0.18, 0.25
# Chance seldom leaves a gap of so many mean gaps; and one under this share of the time is harmless.
_LONG_GAP, _SHARE_IN_GAP = 15, 0.02
# A run of equal values is suspect if it is this long, and this share of the exceedances.
_STUCK_STEPS, _STUCK_SHARE = 20, 0.1


def check_holes(chunk: Chunk, observed: Array, record: Record, missing: str) -> np.ndarray:
    """Warn of holes that are none. Returns which series have a longer step than the record."""
    axis, coarser = record.axis, np.zeros(len(chunk.rows), bool)
    if record.on_device or axis.uneven or axis.is_literal or np.min(observed) == axis.length:
        return coarser
    known = ~np.isnan(np.asarray(chunk.rows))
    isolated = np.count_nonzero(known[:, 1:-1] & ~(known[:, :-2] | known[:, 2:]), axis=1)
    for lane in () if record.is_single else np.flatnonzero(isolated >= STRETCH):
        coarser[lane] = lasting_gap(np.diff(np.flatnonzero(known[lane])), 1) is not None
    if coarser.any():
        record.warn(
            "Some series have values at a longer step than the others, which would pass for "
            "holes; analyse those apart from the rest."
        )
    number = np.ravel(observed)
    scattered = (number < _MOSTLY * axis.length) & (
        isolated >= np.maximum(STRETCH, _MANY_ISOLATED * number)
    )
    if axis.absent > _MANY_ABSENT * axis.length and not scattered.any():
        scattered[0] = _lacks_its_zeros(np.asarray(chunk.rows[0]), known[0])
    if missing != "below" and (scattered & ~coarser).any():
        record.warn(_SCATTERED)
    return coarser


def _lacks_its_zeros(row: np.ndarray, known: np.ndarray) -> bool:
    """Whether it looks like the wet days alone: positive amounts, in many short spells."""
    spells = np.count_nonzero(known[1:] & ~known[:-1])
    if spells < max(STRETCH, _MANY_ISOLATED * known.sum()):
        return False
    least, low, median = np.quantile(row[known], [0, 0.1, 0.5])
    return bool(least > 0 and low - least < _CROWDED * (median - least))


def check_outage(record: Record, chunk: Chunk | None = None) -> None:
    """Irregular times cannot show an outage. With a chunk, its missing values make gaps too."""
    if not record.axis.uneven or record.only_events or record.on_device:
        return
    ticks = record.axis.uneven.ticks
    known = np.ones((1, len(ticks)), bool)
    if chunk is not None:
        known = ~np.isnan(np.asarray(chunk.rows[:_MOST_SERIES]))
    for observed in known:
        gaps = np.diff(ticks[observed])
        if len(gaps) and gaps.max() > max(_LONG_GAP * gaps.mean(), _SHARE_IN_GAP * gaps.sum()):
            record.warn(_OUTAGE)
            return


def check_peaks(record: Record) -> None:
    if record.axis.is_thinned:
        record.warn(_THINNED)


def check_stuck(chunk: Chunk, thresholds: np.ndarray, record: Record) -> None:
    if record.on_device or record.only_events:
        return
    for lane in range(0, len(chunk.rows), -(-len(chunk.rows) // _MOST_SERIES)):
        row = np.asarray(chunk.rows[lane])
        probes = row[:: _STUCK_STEPS // 2]  # any such run holds two of these
        if not ((probes[1:] == probes[:-1]) & (probes[1:] > thresholds[lane])).any():
            continue
        steps = np.flatnonzero(row > thresholds[lane])
        values = row[steps]
        ends = np.flatnonzero((values[1:] != values[:-1]) | (np.diff(steps) > 1))
        runs = np.diff(ends, prepend=-1, append=len(steps) - 1)
        # Booleans and other coarse data repeat by nature.
        if runs.max() >= max(_STUCK_STEPS, _STUCK_SHARE * len(steps)) and len(set(values)) > 5:
            value = values[runs[: runs.argmax()].sum()]
            record.warn(_STUCK.format(record.sign * value, runs.max()))
            return


def check_wandering(chunk: Chunk, thetas: np.ndarray, record: Record) -> None:
    if record.on_device or record.only_events:
        return
    for lane in np.flatnonzero(thetas < _LONG_CLUSTERS)[:_MOST_SERIES]:
        row = np.asarray(chunk.rows[lane])
        values = row[np.isfinite(row)]
        steps = np.diff(values)
        # A walk turns often, unlike a smooth cycle or a series of plateaus.
        turns = np.count_nonzero(steps[1:] * steps[:-1] < 0)
        if turns > max(STRETCH, len(steps) / 10) and np.square(steps).sum() < _WALK * values.var():
            record.warn(_WANDERS)
            return
