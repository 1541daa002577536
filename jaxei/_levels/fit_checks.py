"""Whether a fit to cluster peaks can be trusted, and the account of how it was made."""

import numpy as np

from jaxei import _progress
from jaxei._data.record import Record
from jaxei._levels.peaks_fit import PeaksFit, fit_peaks
from jaxei._levels.settings import PeaksSettings
from jaxei._results.base import as_notes
from jaxei._results.messages import Message
from jaxei._results.status import REASONS, Status
from jaxei._results.warnings import (
    DataQualityWarning,
    EstimationWarning,
    JaxeiWarning,
    NonStationaryWarning,
)

# A p-value under the first is a poor fit, and a drift of so many standard errors is a trend.
# Together they flag about one sound record in a hundred.
_POOR_FIT, _DRIFT = 0.01, 3.3
_FEW_PEAKS = 30
# A return period of more than so many times the record is far beyond it.
_REACH = 4
# If a larger share of the exceedances are bridged holes, the rate of peaks is biased by more than
# its standard error.
_MANY_FILLED = 0.15
_MANY_AT_TOP = 4


def fit_one(
    record: Record, settings: PeaksSettings, longest_period: float = 0
) -> tuple[PeaksFit, np.ndarray]:
    """`fit_peaks` for one series. It raises if there is no fit, and warns if it is doubtful."""
    with _progress.bar("Fitting the tail"):
        fit, peaks = fit_peaks(record, settings)
    if fit.status.item() == Status.FEW_PEAKS:
        cause, _, cure = Status.FEW_PEAKS.reason.partition(";")
        raise ValueError(f"{cause}, and there are {fit.n_peaks.item()};{cure}")
    if fit.status.item():
        raise ValueError(REASONS[fit.status.item()])
    warn_of_doubts(record, fit, longest_period)
    return fit, peaks


def warn_of_doubts(record: Record, fit: PeaksFit, longest_period: float) -> None:
    def warn_if(applies: np.ndarray, kind: type[JaxeiWarning], text: str) -> None:
        if flagged := np.count_nonzero(applies & (fit.status == Status.OK)):
            scope = "" if record.is_single else f" ({flagged} of {len(applies)} series)"
            record.warn(kind("{}{}", text, scope))

    poor_fit = Message(
        "The generalised Pareto distribution fits the peaks poorly; look at {}, and try a more "
        "extreme threshold.",
        "jaxei.plots.quantiles",
    )
    warn_if(fit.fit_p_value < _POOR_FIT, EstimationWarning, poor_fit)
    warn_if(
        fit.n_peaks < _FEW_PEAKS,
        EstimationWarning,
        f"There are under {_FEW_PEAKS} peaks, too few for the interval to be trusted; choose a "
        "less extreme threshold or a shorter run length, or use a longer record.",
    )
    warn_if(
        longest_period > _REACH * fit.observed_years,
        EstimationWarning,
        f"A return period is over {_REACH} times the observed record, so its level rests on the "
        "model more than on the data; quote its interval, or ask for fewer years.",
    )
    warn_if(
        abs(fit.drift) > _DRIFT,
        NonStationaryWarning,
        "The peaks crowd towards one end of the record, but a return level assumes no trend; "
        "remove the trend, or use only the years that resemble the present.",
    )
    warn_if(
        fit.is_lopsided,
        DataQualityWarning,
        "Some seasons were observed in far fewer years than others, which distorts the rate of "
        "peaks; keep only the seasons, or the years, that were observed throughout.",
    )
    warn_if(
        fit.filled_share > _MANY_FILLED,
        DataQualityWarning,
        "Short holes lie inside the clusters. They shorten the observed time but hide few peaks, "
        "so the levels are too high; resample to a longer step, keeping each step's extreme.",
    )
    warn_if(
        fit.surplus_at_top >= _MANY_AT_TOP,
        DataQualityWarning,
        "Several peaks equal the most extreme one, as at the limit of a gauge. If the true values "
        "went further, the levels fall short; trust none near or beyond that limit.",
    )


def account(record: Record, fit: PeaksFit, settings: PeaksSettings) -> list[str]:
    """For one series: what was used, what the data chose, and the record's notes."""
    one = PeaksFit(*(part.item() for part in fit))
    side, chosen = "above" if record.sign > 0 else "below", ", chosen from the data"
    span = "" if np.isnan(one.observed_years) else f" in {one.observed_years:.1f} observed years"
    lines = [
        f"threshold: {record.sign * one.threshold:.6g}{chosen * settings.threshold.is_default}",
        f"run length: {record.axis.spelled(fit.run_length.item())}"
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
    return [*lines, *as_notes(record.notes)]
