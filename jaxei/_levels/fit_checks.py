"""What to be wary of in a return level, and the account of how it was found."""

import datetime

import numpy as np

from jaxei._analysis.threshold import ThresholdSpec
from jaxei._data.record import Record
from jaxei._data.timeaxis import TimeAxis
from jaxei._levels.peaks_fit import FAILURES, Failure, PeaksFit, PeaksSettings
from jaxei._quality import flaws

# With these, about one sound record in a hundred is flagged.
_POOR_FIT, _DRIFT = 0.01, 3.3
_FEW_PEAKS = 30
# A return period of more than so many times the record is far beyond it.
_REACH = 4
# With more of the exceedances in short holes, the rate of peaks is off by its standard error.
_MANY_FILLED = 0.15
_MANY_AT_TOP = 4

POOR_FIT = (
    "The generalised Pareto distribution fits the peaks poorly; look at jaxei.plots.quantiles, "
    "and try a more extreme threshold."
)
FEW_PEAKS = (
    f"There are under {_FEW_PEAKS} peaks, too few for the interval to be trusted; choose a less "
    "extreme threshold or a shorter run length, or use a longer record."
)
FAR_BEYOND = (
    f"A return period is over {_REACH} times the observed record, so its level rests on the "
    "model more than on the data; quote its interval, or ask for fewer years."
)
DRIFT = (
    "The peaks crowd towards one end of the record, but a return level assumes no trend; "
    "remove the trend, or use only the years that resemble the present."
)
LOPSIDED = (
    "Some seasons were observed in far fewer years than others, which distorts the rate of "
    "peaks; keep only the seasons, or the years, that were observed throughout."
)
HOLED = (
    "Short holes lie inside the clusters. They shorten the observed time but hide few peaks, so "
    "the levels are too high; resample to a longer step, keeping each step's extreme."
)
SATURATED = (
    "Several peaks equal the most extreme one, as at the limit of a gauge. If the true values went "
    "further, the levels fall short; trust none near or beyond that limit."
)


def warn(record: Record, survey: PeaksFit, periods: tuple[float, ...] = ()) -> None:
    fitted = survey.failure == Failure.NONE
    cautions = {
        POOR_FIT: survey.fit_p_value < _POOR_FIT,
        FEW_PEAKS: survey.n_peaks < _FEW_PEAKS,
        FAR_BEYOND: max(periods, default=0) > _REACH * survey.observed_years,
        DRIFT: abs(survey.drift) > _DRIFT,
        LOPSIDED: survey.is_lopsided > 0,
        HOLED: survey.filled_share > _MANY_FILLED,
        SATURATED: survey.surplus_at_top >= _MANY_AT_TOP,
    }
    flaws.check_outage(record)
    for caution, applies in cautions.items():
        if flagged := np.count_nonzero(applies & fitted):
            record.warn(
                caution + ("" if record.is_single else f" ({flagged} of {len(fitted)} series)")
            )


def refusal(survey: PeaksFit) -> str:
    """Why one series has no fit, with its numbers."""
    reason = FAILURES[Failure(survey.failure.item())]
    if survey.failure.item() == Failure.TOO_FEW:
        return reason.replace(";", f", and there are {survey.n_peaks.item()};")
    return reason


def spelled(axis: TimeAxis, run_length: int) -> str:
    """A run length for people: in steps, and as a duration if there are dates."""
    steps = f"{axis.as_given(run_length):g}"
    if axis.seconds is None or axis.is_trading:
        return steps
    duration = str(datetime.timedelta(seconds=round(run_length * axis.seconds)))
    duration = duration.removesuffix(", 0:00:00").replace(":00:00", " h")
    return duration if axis.uneven else f"{steps} ({duration})"


def account(record: Record, survey: PeaksFit, settings: PeaksSettings) -> list[str]:
    """For one series: what was used, and what the data chose."""
    one = PeaksFit(*(part.item() for part in survey))
    side, chosen = "above" if record.sign > 0 else "below", ", chosen from the data"
    span = "" if np.isnan(one.observed_years) else f" in {one.observed_years:.1f} observed years"
    lines = [
        f"threshold: {record.sign * one.threshold:.6g}{chosen * (settings.cut == ThresholdSpec())}",
        f"run length: {spelled(record.axis, survey.run_length.item())}"
        + chosen * (settings.run_length is None),
        f"{one.n_peaks} cluster peaks {side} the threshold{span}",
    ]
    if one.season < 1:
        season = f"The record covers {one.season:.0%} of the calendar, so a year is one such season"
        rest = "" if record.axis.uneven else "; any values outside it are left out"
        lines.append(f"{season}{rest}.")
    if record.axis.uneven:
        span = "the whole span" if record.starts is None else "all of each segment"
        lines.append(f"Irregular times show no outages, so {span} counts as observed.")
    return lines
