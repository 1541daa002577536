"""One pass over a record: peaks, their fit and their return levels, for every series."""

import enum
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxei._analysis import backend, findings
from jaxei._analysis.threshold import Extent, ThresholdSpec
from jaxei._data.record import Record
from jaxei._levels import pareto_fit, peaks, profile
from jaxei._levels.exposure import exposure as observed_time
from jaxei._levels.run_length import automatic_run_length
from jaxei._quality import flaws

# Leaving out this share of the exceedances as out of season makes a record lopsided.
_MANY_LEFT_OUT = 0.05


class Failure(enum.IntEnum):
    NONE = 0
    ALL_MISSING = enum.auto()
    CONSTANT = enum.auto()
    INFINITE = enum.auto()
    TOO_FEW = enum.auto()
    NO_MAXIMUM = enum.auto()
    TOO_COMMON = enum.auto()
    LONGER_STEP = enum.auto()


FAILURES = {
    Failure.NONE: "",
    Failure.ALL_MISSING: findings.REASONS[findings.Reason.ALL_MISSING],
    Failure.CONSTANT: findings.REASONS[findings.Reason.CONSTANT],
    Failure.INFINITE: "A peak is infinite; make such values missing.",
    Failure.TOO_FEW: f"A tail needs at least {pareto_fit.FEWEST_PEAKS} cluster peaks; choose a "
    "less extreme threshold or a shorter run length, or use a longer record.",
    Failure.NO_MAXIMUM: pareto_fit.NO_MAXIMUM.format("peaks"),
    Failure.TOO_COMMON: "So short a return period has its level short of the threshold; ask for "
    "more years, or choose a less extreme threshold.",
    Failure.LONGER_STEP: flaws.LONGER_STEP,
}


class PeaksSettings(NamedTuple):
    cut: ThresholdSpec
    """The empty one leaves the threshold to the data."""
    run_length: int | None
    missing: str
    steps_per_year: float | None
    periods: tuple[float, ...] = ()
    confidence: float = 0.95


class PeaksFit(NamedTuple):
    """One value for each series, with the tail upwards."""

    threshold: np.ndarray
    run_length: np.ndarray
    n_peaks: np.ndarray
    n_exceedances: np.ndarray
    n_observed: np.ndarray
    observed_years: np.ndarray
    season: np.ndarray
    shape: np.ndarray
    scale: np.ndarray
    fit_p_value: np.ndarray
    drift: np.ndarray
    """How late in the record the peaks fall on average, in standard errors."""
    is_lopsided: np.ndarray
    filled_share: np.ndarray
    """Of the exceedances: those that stand in for short holes."""
    surplus_at_top: np.ndarray
    failure: np.ndarray


ROW = np.dtype([(name, float) for name in (*profile.Band._fields, *PeaksFit._fields)])


def of_record(record: Record, settings: PeaksSettings) -> Iterator[tuple[PeaksFit, np.ndarray]]:
    """For each chunk of series, its survey and its peaks."""
    first = 0
    for chunk in backend.chunks(record, with_jax=False):
        with np.errstate(all="ignore"):
            found = _of_chunk(record, chunk, first, settings)
        yield found
        first += len(chunk.rows)


def _of_chunk(
    record: Record, chunk: backend.Chunk, first: int, settings: PeaksSettings
) -> tuple[PeaksFit, np.ndarray]:
    lanes, is_automatic = len(chunk.rows), settings.cut == ThresholdSpec()
    exposure = observed_time(record, settings.steps_per_year, first, first + lanes)
    left_out = np.empty((lanes, 0))
    if exposure.out_of_season is not None:
        strays = record.axis.place(exposure.out_of_season) == 1
        left_out = np.where(strays, chunk.rows, np.nan)
        chunk = chunk._replace(rows=np.where(strays, np.nan, chunk.rows))
    series = chunk.series()
    extent = Extent.of(series)
    findings.warn_of_sentinels(chunk, extent, record)
    coarser = flaws.check_holes(chunk, extent.observed, record, "bridge")
    run_length = (
        automatic_run_length(chunk, series, record.axis)
        if settings.run_length is None
        else np.full(lanes, settings.run_length)
    )
    cut = ThresholdSpec(share=peaks.WIDEST_SHARE) if is_automatic else settings.cut
    tail = cut.tail(series)
    _, found = cut.measure(tail)
    highs = peaks.Highs.of(tail, run_length, settings.missing)
    threshold = np.broadcast_to(np.ravel(found.threshold), lanes)
    if is_automatic:
        threshold = peaks.automatic_threshold(highs, threshold, exposure.years)
    elif found.ties_matter.any():
        record.warn(findings.TIES)

    flaws.check_stuck(chunk, threshold, record)
    clusters = highs.above(threshold).peaks()
    excess, number = clusters.value - threshold, clusters.number
    fit = pareto_fit.maximise(pareto_fit.Sample.of(excess))
    low, high, observed = (np.broadcast_to(np.ravel(part), lanes) for part in extent)
    seen = clusters.n_exceedances if series.complete else np.sum(chunk.rows > threshold[:, None], 1)
    lost = np.sum(left_out > threshold[:, None], 1)
    failures = {
        Failure.ALL_MISSING: observed == 0,
        Failure.LONGER_STEP: coarser,
        Failure.CONSTANT: low == high,
        Failure.INFINITE: high == np.inf,
        Failure.TOO_FEW: number < pareto_fit.FEWEST_PEAKS,
        Failure.NO_MAXIMUM: np.isnan(fit.shape),
    }
    survey = PeaksFit(
        threshold=np.where(observed > 0, threshold, np.nan),
        run_length=run_length,
        n_peaks=number,
        n_exceedances=clusters.n_exceedances,
        n_observed=observed,
        observed_years=exposure.years,
        season=exposure.season,
        shape=fit.shape,
        scale=fit.scale,
        fit_p_value=pareto_fit.goodness(excess, fit),
        drift=np.nansum(clusters.moment - 0.5, 0) * np.sqrt(12 / number),
        is_lopsided=exposure.is_lopsided | (lost > np.maximum(2, _MANY_LEFT_OUT * seen)),
        filled_share=1 - seen / clusters.n_exceedances,
        surplus_at_top=clusters.surplus_at_top,
        failure=np.select([*failures.values()], [*failures], Failure.NONE),
    )
    return survey, clusters.value


def rows_of(survey: PeaksFit, values: np.ndarray, settings: PeaksSettings) -> np.ndarray:
    """A `ROW` for each series and return period."""
    chances = 1 / np.array(settings.periods)[:, None]
    with np.errstate(all="ignore"):
        rarities = profile.rarity(survey.n_peaks / survey.observed_years, chances)
        sample = pareto_fit.Sample.of(values - survey.threshold)
        bend = np.log1p(survey.shape / survey.scale * sample.largest)
        fit = pareto_fit.ParetoFit(survey.shape, survey.scale, bend)
        band = profile.band(sample, fit, rarities, settings.confidence)
    rows = np.empty(rarities.shape, ROW)
    for name, column in survey._asdict().items():
        rows[name] = column
    rows["failure"][(rarities < 0) & (survey.failure == Failure.NONE)] = Failure.TOO_COMMON
    for name, excess in band._asdict().items():
        rows[name] = np.where(rows["failure"] == Failure.NONE, survey.threshold + excess, np.nan)
    return rows.T
