"""From a user's keywords to the settings of a survey, and the survey of one series."""

import math

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._core import holes
from jaxei._data.aliases import Container, Duration
from jaxei._data.record import Record
from jaxei._levels import fit_checks, peaks_fit
from jaxei._levels.peaks_fit import PeaksFit, PeaksSettings
from jaxei._quality import flaws


def on_host(record: Record) -> Record:
    """Peaks are few, so they are fitted on the host wherever the data are."""
    return record.holding(np.asarray(record.source.array)) if record.on_device else record


def checked(
    record: Record,
    quantile: float | None,
    threshold: Container,
    run_length: Duration | None,
    missing: str,
    steps_per_year: float | None,
) -> PeaksSettings:
    _checks.one_of("missing", missing, holes.TREATMENTS)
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
    flaws.check_peaks(record)
    cut = ThresholdSpec.of(record, quantile, threshold)[1]
    if _checks.is_automatic(run_length):
        if record.axis.uneven:
            raise ValueError(
                f"{record.axis.uneven.fault}, so the data cannot choose a run length; pass the "
                'time that parts two events, such as run_length="48h".'
            )
        return PeaksSettings(cut, None, missing, steps_per_year)
    steps = record.axis.whole_steps("run_length", run_length, 0)
    return PeaksSettings(cut, min(steps, record.axis.span), missing, steps_per_year)


def survey_of_one(record: Record, settings: PeaksSettings) -> tuple[PeaksFit, np.ndarray]:
    """With its peaks as a column. It raises if there is no fit, and warns if it is doubtful."""
    with _progress.bar("Fitting the tail"):
        ((found, values),) = peaks_fit.of_record(record, settings)
    if found.failure.item():
        raise ValueError(fit_checks.refusal(found))
    fit_checks.warn(record, found, settings.periods)
    return found, values
