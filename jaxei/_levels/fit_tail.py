"""`fit_tail`: a generalised Pareto tail, from all exceedances or from cluster peaks."""

import dataclasses
from typing import Unpack

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import findings
from jaxei._analysis.estimate import estimate
from jaxei._analysis.result import Estimate
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._data.aliases import Container, Duration
from jaxei._data.prepare import DataOptions, prepare
from jaxei._data.record import Record
from jaxei._levels import exposure, fit_checks, pareto_fit, settings
from jaxei._levels.all_exceedances import AllExceedances, Groups, Parameters
from jaxei._levels.result import ClusterPeaks, Pace, TailFit
from jaxei._quality import flaws
from jaxei.estimators._gap_likelihood import Gaps

# Without segments or groups, the series is cut into this many stretches.
_STRETCHES = 30


def fit_tail(
    x: Container,
    *,
    quantile: float | None = None,
    threshold: Container = None,
    theta: float | Estimate | None = None,
    method: str = "exceedances",
    run_length: Duration | None = None,
    groups: Container = None,
    steps_per_year: float | None = None,
    **data_options: Unpack[DataOptions],
) -> TailFit:
    """Fit a generalised Pareto tail by maximum likelihood, for the maximum of any number of steps.

    For a design level, prefer `return_levels` or `method="peaks"`: where extremes cluster,
    intervals from all exceedances cover far less often than they claim.

    Args:
        x: One series, as for `estimate`.
        quantile: 0.95 by default; for `"peaks"`, the data choose as in `return_levels`.
        threshold: One number, instead.
        theta: For `"exceedances"`: an `Estimate`, or a number that is taken as exact; by default
            `estimate(x)`. It must be for the same time step as x.
        method: `"exceedances"` fits them all. So does `"lite"`, with θ from `kgaps`, as R's lite
            does. `"peaks"` fits each cluster's peak.
        run_length: For clusters and θ, in steps or as a duration; by default the data choose.
        groups: For intervals from all exceedances, the independent stretches: a label for each
            value, or a length in steps. By default the segments; without those, 30 equal
            stretches, or for `"lite"` each value by itself.
        steps_per_year: For data without dates, so that `steps` can be given in years.
        **data_options: `tail`, `time`, `segments` and the other options for data of `estimate`.
            `follow` applies to θ alone.

    >>> import jaxei
    >>> jaxei.fit_tail(jaxei.datasets.dax_returns(), theta=0.7)
    Generalised Pareto tail above 0.0170496 (method: exceedances)
    shape = 0.244, scale = 0.004592, θ = 0.700, 5.04% of values exceed
    90 exceedances
    """
    _checks.one_of("method", method, ("exceedances", "peaks", "lite"))
    record = settings.on_host(prepare(x, **data_options))
    record.require_single("fit_tail")
    if np.ndim(threshold) or record.only_events:
        raise ValueError("fit_tail needs the values of a series, and one constant threshold.")
    if theta is not None and (method != "exceedances" or run_length is not None):
        raise ValueError("With a run_length, or this method, θ is estimated; leave out theta.")
    if steps_per_year is not None:
        exposure.require_a_year(record.axis, steps_per_year)
    with _progress.bar("Fitting the tail"):
        if method != "peaks":
            cut = ThresholdSpec.of(dataclasses.replace(record, follow=()), quantile, threshold)[1]
            return _to_all(record, cut, method, theta, run_length, groups, steps_per_year)
        if groups is not None:
            raise ValueError("Cluster peaks are independent already; leave out groups.")
        plan = settings.checked(record, quantile, threshold, run_length, "bridge", steps_per_year)
        found, peaks = settings.survey_of_one(record, plan)
    return TailFit(
        threshold=record.sign * found.threshold.item(),
        rate=(found.n_exceedances / found.n_observed).item(),
        shape=found.shape.item(),
        scale=found.scale.item(),
        theta=(found.n_peaks / found.n_exceedances).item(),
        tail=record.tail,
        method=method,
        notes=(*fit_checks.account(record, found, plan), *(f"note: {n}" for n in record.notes)),
    )._backed_by(
        _pace(record, found.n_observed.item(), steps_per_year),
        ClusterPeaks(peaks[:, 0] - found.threshold, found.n_observed.item()),
    )


def _to_all(
    record: Record,
    cut: ThresholdSpec,
    method: str,
    theta: float | Estimate | None,
    run_length: Duration | None,
    groups: Container,
    steps_per_year: float | None,
) -> TailFit:
    values, tail, extent, found = findings.checked_tail(record, cut)
    flaws.check_peaks(record)
    steps = np.ravel(tail.events.position)
    threshold = record.sign * found.threshold.item()
    excess = values[steps] - found.threshold.item()
    if len(excess) < pareto_fit.FEWEST_PEAKS or not np.isfinite(excess).all():
        raise ValueError(
            f"A tail needs at least {pareto_fit.FEWEST_PEAKS} exceedances, all finite; "
            "choose a less extreme threshold, or make infinite values missing."
        )
    if isinstance(theta, Estimate) and theta.tail != record.tail:
        raise ValueError(f"theta is for the {theta.tail} tail; pass the same tail to both.")
    if found.ties_matter:
        record.warn(findings.TIES)

    gaps = None
    if method == "lite":
        level: dict[str, Container] = (
            {"quantile": 1 - found.share.item()} if record.follow else {"threshold": threshold}
        )
        theta = estimate(record, "kgaps", run_length=run_length, interval="normal", **level)
        gaps = _gaps(theta.details)
    elif theta is None:
        theta = estimate(record, run_length=run_length)
    _checks.within("theta", float(theta), 0, 1, "(]")
    with np.errstate(all="ignore"):
        fit = pareto_fit.maximise(pareto_fit.Sample.of(excess[:, None]))
    if np.isnan(fit.shape).any():
        raise ValueError(pareto_fit.NO_MAXIMUM.format("exceedances"))

    observed, group = extent.observed.item(), _group_of_steps(record, groups, method)
    best = Parameters(len(excess) / observed, fit.scale.item(), fit.shape.item(), float(theta))
    stretches = Groups(group[steps], np.bincount(group[~np.isnan(values)]))
    return TailFit(
        threshold=threshold,
        **best._asdict(),
        tail=record.tail,
        method=method,
        notes=(f"{len(excess)} exceedances", *(f"note: {note}" for note in record.notes)),
    )._backed_by(
        _pace(record, observed, steps_per_year),
        AllExceedances(best, excess, stretches, getattr(theta, "se", 0) or 0.0, gaps),
    )


def _gaps(details: dict[str, float]) -> Gaps:
    """Sums that have the same K-gaps likelihood as those behind these details."""
    n0, n1, scaled, zero, one = np.array([*map(details.get, ("n0", "n1", "scaled_sum")), 0, 1])
    return Gaps(n0, n1, zero, scaled, n_exceedances=one, n_segments=one, steps=one)


def _group_of_steps(record: Record, groups: Container, method: str) -> np.ndarray:
    axis, steps = record.axis, np.arange(record.axis.length)
    if groups is None and record.starts is not None and len(record.starts):
        return np.searchsorted(record.starts, steps, "right")
    if groups is None:
        return steps if method == "lite" else steps * _STRETCHES // axis.length
    if np.ndim(groups) == 0:
        return steps // axis.whole_steps("groups", groups, 1)
    labels = np.ravel(record.source.align(groups, "groups"))
    if len(labels) != len(axis.steps_of_rows()):
        raise ValueError(
            f"groups needs one label for each of the {len(axis.steps_of_rows())} values."
        )
    return np.nan_to_num(axis.place(np.unique(labels, return_inverse=True)[1])).astype(int)


def _pace(record: Record, observed: int, steps_per_year: float | None) -> Pace:
    axis, seen = record.axis, exposure.exposure(record, steps_per_year, 0, 1)
    per_year, season = observed / seen.years.item(), seen.season.item()
    # Among trading days or irregular times, a step stands for the mean time between two.
    irregular = axis.seconds and (axis.is_trading or axis.uneven)
    seconds = axis.year / per_year if irregular else axis.seconds
    return Pace(per_year, seconds, season * axis.year if season < 1 else np.inf)
