"""The options of a fit to cluster peaks, once they are checked."""

import math
from typing import NamedTuple

import numpy as np

from jaxei import _checks
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._core import holes
from jaxei._data.aliases import Container, Duration
from jaxei._data.record import Record
from jaxei._results.messages import Message


class PeaksSettings(NamedTuple):
    threshold: ThresholdSpec
    """By default the data choose it."""
    run_length: int | None
    """None if the data choose it."""
    missing: str
    steps_per_year: float | None

    @classmethod
    def of(
        cls,
        record: Record,
        quantile: float | None,
        threshold: Container,
        run_length: Duration | None,
        missing: str,
        steps_per_year: float | None,
    ) -> "PeaksSettings":
        _checks.one_of("missing", missing, holes.TREATMENTS)
        _require_one_threshold_for_values(record, threshold)
        axis, spec = record.axis, ThresholdSpec.of(record, quantile, threshold)[1]
        if not _checks.is_automatic(run_length):
            steps = min(axis.whole_steps("run_length", run_length, 0), axis.span)
            return cls(spec, steps, missing, steps_per_year)
        if axis.uneven:
            text = (
                "{}, so the data cannot choose a run length; pass the time that parts two events, "
                "such as {run_length}."
            )
            raise ValueError(Message(text, axis.uneven.cause, run_length="48h"))
        return cls(spec, None, missing, steps_per_year)


def _require_one_threshold_for_values(record: Record, threshold: Container) -> None:
    if record.only_events:
        raise ValueError("Event times have no sizes, and so no return level; pass the values.")
    if record.axis.seconds and record.axis.seconds > record.axis.year / 2:
        raise ValueError(
            "The data have one value a year. jaxei fits peaks over a threshold, not annual maxima; "
            "pass the record that they were taken from."
        )
    if np.ndim(threshold) and np.size(threshold) == math.prod(record.batch):
        raise ValueError(
            "The threshold must be one number; for each series to have its own, give a quantile, "
            "or leave it to the data."
        )
    if record.follow or np.ndim(threshold):
        raise ValueError(
            "A return level needs one constant threshold, not one that varies or follows a cycle; "
            "leave that out, since the peaks of all seasons together give the level of a year."
        )
