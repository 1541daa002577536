"""From a record to the generalised Pareto fit of its cluster peaks, and to return levels."""

from typing import NamedTuple

import numpy as np

from jaxei._analysis.backend import Chunk
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._data.record import Record
from jaxei._levels import pareto_fit, peaks, profile
from jaxei._levels.exposure import observed_time
from jaxei._levels.run_length import automatic_run_length
from jaxei._levels.settings import PeaksSettings
from jaxei._quality import holes
from jaxei._quality.checks import check_record
from jaxei._quality.stuck import find_stuck_sensor
from jaxei._results.status import FEWEST_PEAKS, Status, first_status

# Leaving out this share of the exceedances as out of season makes a record lopsided.
_MANY_LEFT_OUT = 0.05


class PeaksFit(NamedTuple):
    """One value for each series, with the tail upwards."""

    threshold: np.ndarray
    run_length: np.ndarray
    n_peaks: np.ndarray
    n_exceedances: np.ndarray
    n_observed: np.ndarray
    observed_years: np.ndarray
    season: np.ndarray
    """The share of the calendar year that the record covers."""
    shape: np.ndarray
    scale: np.ndarray
    fit_p_value: np.ndarray
    drift: np.ndarray
    """How late in the record the peaks fall on average, in standard errors."""
    is_lopsided: np.ndarray
    """Whether some seasons were observed far less often than others."""
    filled_share: np.ndarray
    """The share of the exceedances that are bridged holes."""
    surplus_at_top: np.ndarray
    status: np.ndarray


class Levels(NamedTuple):
    """A row for each series. The first four have a column for each return period, the rest one."""

    level: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    status: np.ndarray
    threshold: np.ndarray
    run_length: np.ndarray
    n_peaks: np.ndarray
    observed_years: np.ndarray
    shape: np.ndarray
    scale: np.ndarray
    fit_p_value: np.ndarray


OF_A_SERIES = Levels._fields[4:]


@np.errstate(all="ignore")
def fit_peaks(record: Record, settings: PeaksSettings) -> tuple[PeaksFit, np.ndarray]:
    """For series in memory: their fit, and their peaks in a column each, padded with NaN."""
    coarser = check_record(record, "bridge", uses_gaps=False)
    record.check(holes.find_lost_peaks)
    record.check(holes.find_gap_in_times)
    chunk, lanes = Chunk.of(record, with_jax=False), len(record.rows)
    exposure, left_out = observed_time(record, settings.steps_per_year), np.empty((lanes, 0))
    if exposure.out_of_season is not None:
        strays = record.axis.place(exposure.out_of_season) == 1
        left_out = np.where(strays, chunk.rows, np.nan)
        chunk = chunk._replace(rows=np.where(strays, np.nan, chunk.rows))
    series, is_automatic = chunk.series(), settings.threshold.is_default
    if settings.run_length is None:
        run_length = automatic_run_length(chunk, series, record.axis)
    else:
        run_length = np.full(lanes, settings.run_length)
    spec = ThresholdSpec(rate=peaks.WIDEST_SHARE) if is_automatic else settings.threshold
    tail = spec.tail(series)
    summary, highs = spec.summarise(tail), peaks.Highs.of(tail, run_length, settings.missing)
    least, greatest, observed, threshold = map(chunk.per_series, summary[:4])
    if is_automatic:
        threshold = peaks.automatic_threshold(highs, threshold, exposure.years)
    else:
        summary.warn_of_ties(record)
    record.check(find_stuck_sensor, threshold)

    clusters = highs.above(threshold).peaks()
    excess, number = clusters.value - threshold, clusters.number
    best = pareto_fit.maximise(pareto_fit.Sample.of(excess))
    seen = clusters.n_exceedances if series.complete else np.sum(chunk.rows > threshold[:, None], 1)
    lost = np.sum(left_out > threshold[:, None], 1)
    obstacles = {
        Status.ALL_MISSING: observed == 0,
        Status.LONGER_STEP: coarser,
        Status.CONSTANT: least == greatest,
        Status.INFINITE_PEAK: greatest == np.inf,
        Status.FEW_PEAKS: number < FEWEST_PEAKS,
        Status.NO_MAXIMUM: np.isnan(best.shape),
    }
    fit = PeaksFit(
        threshold=np.where(observed > 0, threshold, np.nan),
        run_length=run_length,
        n_peaks=number,
        n_exceedances=clusters.n_exceedances,
        n_observed=observed,
        observed_years=exposure.years,
        season=exposure.season,
        shape=best.shape,
        scale=best.scale,
        fit_p_value=pareto_fit.goodness(excess, best),
        drift=np.nansum(clusters.moment - 0.5, 0) * np.sqrt(12 / number),
        is_lopsided=exposure.is_lopsided | (lost > np.maximum(2, _MANY_LEFT_OUT * seen)),
        filled_share=1 - seen / clusters.n_exceedances,
        surplus_at_top=clusters.surplus_at_top,
        status=np.asarray(first_status(obstacles)),
    )
    return fit, clusters.value


@np.errstate(all="ignore")
def levels_of(
    fit: PeaksFit, peak_values: np.ndarray, periods: tuple[float, ...], confidence: float
) -> Levels:
    rarities = profile.rarity(fit.n_peaks / fit.observed_years, 1 / np.array(periods)[:, None])
    sample = pareto_fit.Sample.of(peak_values - fit.threshold)
    bend = np.log1p(fit.shape / fit.scale * sample.largest)
    best = pareto_fit.ParetoFit(fit.shape, fit.scale, bend)
    band = profile.band(sample, best, rarities, confidence)
    status = np.where((rarities < 0) & (fit.status == Status.OK), Status.SHORT_PERIOD, fit.status)
    level, lower, upper = (np.where(status, np.nan, fit.threshold + excess).T for excess in band)
    return Levels(level, lower, upper, status.T, *(getattr(fit, n)[:, None] for n in OF_A_SERIES))
