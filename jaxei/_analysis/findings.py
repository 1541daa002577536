"""Why a series has no estimate, and what to be wary of when it has one."""

import enum

import numpy as np

from jaxei._analysis.backend import Chunk, in_float64
from jaxei._analysis.threshold import Extent, TailSummary, ThresholdSpec
from jaxei._core.tail import Tail
from jaxei._data.codes import may_be_codes, sentinel_note
from jaxei._data.record import Record
from jaxei._kernels import Array, namespace
from jaxei._quality.flaws import LONGER_STEP


class Reason(enum.IntEnum):
    NONE = 0
    ALL_MISSING = enum.auto()
    CONSTANT = enum.auto()
    NO_EXCEEDANCE = enum.auto()
    BROKEN = enum.auto()
    NEEDS_VALUES = enum.auto()
    NEEDS_STEPS = enum.auto()
    TOO_SHORT = enum.auto()
    TOO_FEW = enum.auto()
    UNDEFINED = enum.auto()
    LONGER_STEP = enum.auto()


REASONS = {
    Reason.NONE: "",
    Reason.ALL_MISSING: "Every value is missing; check the column and the codes for missing "
    "values.",
    Reason.CONSTANT: "The series is constant, so it has no extremes; check that it is the right "
    "one.",
    Reason.NO_EXCEEDANCE: "No value lies beyond the threshold; choose a less extreme one.",
    Reason.BROKEN: "This method needs one unbroken series; for missing values or segments use a "
    "built-in one.",
    Reason.NEEDS_VALUES: "This method needs the values, not only event times; use a gap method, "
    "such as intervals.",
    Reason.NEEDS_STEPS: "The times are irregular; use runs with a run length that is a duration, "
    "use intervals, or resample to a regular step.",
    Reason.TOO_SHORT: "The series is too short for this method, k, run length or block size; lower "
    "that, or use blend.",
    Reason.TOO_FEW: "The exceedances are too few for this method; choose a less extreme threshold.",
    Reason.UNDEFINED: "This method is undefined on these data; try another method, threshold, k "
    "or block size.",
    Reason.LONGER_STEP: LONGER_STEP,
}

CAPPED = "The raw estimate is outside [0, 1] and was capped; `raw` has it as it was."
TIES = (
    "Many values equal the threshold. They are not exceedances, so the result depends on "
    "which side of them it falls; consider a threshold between two recorded values."
)
NO_K_FITS = (
    "No k fits these data: clusters outlast the longest lag that was tested, so θ may be too high; "
    "see jaxei.choose_k."
)
FEW_FOR_K = "The data are too few to choose k reliably; give k if you know it."
NO_INTERVAL = "There is no interval: the data hold too few clusters or blocks for one."
MOSTLY_FILLED = (
    "Over a third of the steps are short holes, too many to bridge reliably; "
    "resample the series to a longer step, keeping each step's maximum."
)
MOSTLY_ABSENT = (
    'Most time steps are absent and count as quiet. For seasons, pass missing="bridge"; '
    "for event times, use jaxei.events."
)
MOSTLY_BEYOND = (
    "Most values lie beyond the threshold, so they are no extremes; check its sign, and the tail."
)
OF_THE_DATA = (MOSTLY_BEYOND, TIES, NO_K_FITS, FEW_FOR_K, MOSTLY_FILLED)
"""Cautions that are the same whatever the method."""


def first_reason(*candidates: tuple[bool | Array, Reason]) -> Array:
    """For each series, the first reason that applies."""
    xp = namespace(*(applies for applies, _ in candidates))
    found = xp.asarray(Reason.NONE.value)
    for applies, reason in reversed(candidates):
        found = xp.where(applies, reason.value, found)
    return found


def data_reasons(
    extent: Extent, exceedances: TailSummary | None, steps: int, only_events: bool
) -> list[tuple[bool | Array, Reason]]:
    """What rules out any estimate."""
    constant = (extent.low == extent.high) & (not only_events)
    if exceedances is None:
        return [(extent.observed == 0, Reason.ALL_MISSING), (constant, Reason.CONSTANT)]
    # A record that holds nothing but its peaks may well have equal ones.
    only_peaks = (exceedances.number > 0) & (extent.observed < steps)
    return [
        (extent.observed == 0, Reason.ALL_MISSING),
        (constant & ~only_peaks, Reason.CONSTANT),
        (exceedances.number == 0, Reason.NO_EXCEEDANCE),
    ]


def sentence(reason: int, threshold: float, extent: Extent, record: Record) -> str:
    """The reason for one series, with its numbers."""
    if reason != Reason.NO_EXCEEDANCE:
        return REASONS[Reason(reason)]
    threshold, extreme = record.sign * threshold + 0.0, record.sign * extent.high.item() + 0.0
    side, end, cure = (
        ("above", "largest", "lower") if record.sign > 0 else ("below", "least", "raise")
    )
    if threshold == extreme:
        cure = f"the values stop there, so give a threshold and {cure}"
    return (
        f"No value is {side} the threshold {threshold:.6g} (the {end} is {extreme:.6g}); {cure} it."
    )


def require_exceedances(extent: Extent, exceedances: TailSummary, record: Record) -> None:
    """For one series."""
    reasons = data_reasons(extent, exceedances, record.axis.length, record.only_events)
    reason = first_reason(*reasons).item()
    if reason:
        raise ValueError(sentence(reason, exceedances.threshold.item(), extent, record))


def checked_tail(
    record: Record, cut: ThresholdSpec
) -> tuple[np.ndarray, Tail, Extent, TailSummary]:
    """One series on the host, without its segments. It raises if nothing exceeds."""
    with in_float64(record.on_device):
        chunk = Chunk(np.asarray(record.rows()), None)
        tail = cut.tail(chunk.series())
        extent, found = cut.measure(tail)
    warn_of_sentinels(chunk, extent, record)
    require_exceedances(extent, found, record)
    return np.asarray(chunk.rows[0]), tail, extent, found


def warn_of_sentinels(chunk: Chunk, extent: Extent, record: Record) -> None:
    if record.on_device:
        return
    low, high = np.ravel(extent.low), np.ravel(extent.high)
    large = np.flatnonzero(np.maximum(high, -low) >= 99)
    for i in large[may_be_codes(low[large]) | may_be_codes(high[large])] if len(large) else ():
        row, ends = np.asarray(chunk.rows[i]), sorted([record.sign * low[i], record.sign * high[i]])
        note = sentinel_note(row if record.sign > 0 else -row, *ends)
        if note:
            record.warn(note)


def warn_of_absence(record: Record, missing: str | None) -> None:
    if missing == "below" and 2 * record.axis.absent > record.axis.length:
        record.warn(MOSTLY_ABSENT)
