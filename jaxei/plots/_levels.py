"""Return levels, and checks of their fit."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from jaxei import _checks, _progress
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._core import pareto
from jaxei._data.aliases import Container, Duration
from jaxei._data.mapping import concatenated
from jaxei._data.prepare import DataOptions, prepare
from jaxei._levels import pareto_fit, profile
from jaxei._levels.exposure import require_a_year
from jaxei._levels.fit_checks import fit_one
from jaxei._levels.peaks_fit import fit_peaks, levels_of
from jaxei._levels.settings import PeaksSettings
from jaxei.plots._style import BLUE, GREY, RED, axes, legend_above, literal, shade

_SHORTEST_PERIOD = 1.05
_SIMULATIONS = 999
# The lowest threshold tried has so many times the exceedances of the chosen one, and the highest
# leaves so many peaks.
_MOST_PEAKS, _FEWEST_PEAKS, _THRESHOLDS = 4, 20, 16
# No band is shown further from the estimates than this many times their largest excess.
_WIDEST = 3


def _fitted(levels: pd.DataFrame) -> tuple[np.ndarray, int]:
    """The peaks' excesses in ascending order, and the sign of the tail."""
    if not isinstance(levels, pd.DataFrame) or "peaks" not in levels.attrs:
        raise ValueError("Pass the table that jaxei.return_levels gives for one series.")
    sign = 1 if levels.attrs["tail"] == "upper" else -1
    return np.sort(sign * (np.array(levels.attrs["peaks"]) - levels.attrs["threshold"])), sign


def _limit(ax: Axes, threshold: float, sign: int, largest: float) -> None:
    """Limit the vertical axis, or a very wide band would flatten the rest of the plot."""
    ax.set_ylim(
        np.clip(ax.get_ylim(), *sorted(threshold + sign * largest * np.array([-0.05, _WIDEST])))
    )


def return_levels(levels: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The level against its return period, with its band and the observed peaks.

    Args:
        levels: What `jaxei.return_levels` returns for one series. The curve runs to its longest
            period, or to the length of the record.
        ax: The axes to draw on.

    >>> import jaxei
    >>> levels = jaxei.return_levels(jaxei.datasets.dax_returns(), 20, steps_per_year=250)
    >>> ax = jaxei.plots.return_levels(levels)
    """
    (excess, sign), about = _fitted(levels), levels.attrs
    ax, threshold, rate = axes(ax), about["threshold"], len(excess) / about["observed_years"]
    observed = -1 / np.expm1(-rate * np.arange(len(excess), 0, -1) / (len(excess) + 1))
    first = max(min(_SHORTEST_PERIOD, levels.index.min()), observed[0])
    periods = np.geomspace(first, 1.1 * max(levels.index.max(), observed[-1]), 60)
    with np.errstate(all="ignore"):
        sample, rarities = pareto_fit.Sample.of(excess[:, None]), profile.rarity(rate, 1 / periods)
        band = profile.band(sample, pareto_fit.maximise(sample), rarities[:, None], about["level"])
    level, *ends = (threshold + sign * part[:, 0] for part in band)

    ax.plot(periods, level, color=BLUE, label="fitted")
    label = f"{100 * about['level']:g}% interval"
    shade(ax, periods, ends, label)
    shown = observed >= first
    peaks = threshold + sign * excess[shown]
    ax.plot(observed[shown], peaks, "o", color=RED, markersize=3.5, label="observed peaks")
    ax.set(xscale="log", xlabel="return period, in years", xlim=(1, periods[-1]))
    ax.set_ylabel(literal(about["name"] or "return level"))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if periods[-1] < 2000 else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    _limit(ax, threshold, sign, max(np.nanmax(band.level), excess[-1]))
    ax.grid(alpha=0.25)
    legend_above(ax)
    return ax


def quantiles(levels: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each peak against the fitted quantile of its rank. In a good fit they follow the diagonal.

    The band holds each rank's peak with the intervals' probability, if the fit is the truth.

    Args:
        levels: What `jaxei.return_levels` returns for one series.
        ax: The axes to draw on.

    >>> import jaxei
    >>> levels = jaxei.return_levels(jaxei.datasets.dax_returns(), 20, steps_per_year=250)
    >>> ax = jaxei.plots.quantiles(levels)
    """
    (excess, sign), about = _fitted(levels), levels.attrs
    ax, number, outside = axes(ax, (4.6, 4.0)), len(excess), (1 - about["level"]) / 2

    def value(hazard: np.ndarray) -> np.ndarray:
        found = pareto.excess_at(hazard, about["shape"], about["scale"])
        return about["threshold"] + sign * np.asarray(found)

    fitted = value(-np.log1p(-np.arange(1, number + 1) / (number + 1)))
    draws = np.sort(np.random.default_rng(0).standard_exponential((_SIMULATIONS, number)))
    low, high = value(np.quantile(draws, [outside, 1 - outside], axis=0))
    label = f"{100 * about['level']:g}% band"
    shade(ax, fitted, (low, high), label)
    ax.plot(fitted, fitted, color=BLUE, linewidth=1)
    ax.plot(fitted, about["threshold"] + sign * excess, "o", color=RED, markersize=3, label="peaks")
    ax.set(xlabel="fitted quantile", ylabel="observed peak")
    legend_above(ax)
    return ax


def level_stability(
    x: Container,
    years: float = 100,
    *,
    quantile: float | None = None,
    threshold: float | None = None,
    run_length: Duration | None = "auto",
    steps_per_year: float | None = None,
    level: float = 0.95,
    missing: str = "bridge",
    ax: Axes | None = None,
    **data_options: Unpack[DataOptions],
) -> Axes:
    """One return level against the threshold. Trust it where it moves little within its band.

    Args:
        x: One series, as for `jaxei.return_levels`.
        years: The return period.
        quantile: Of the threshold to mark; by default the data choose it.
        threshold: Instead of a quantile.
        run_length: The same at every threshold.
        steps_per_year: For data without dates.
        level: The confidence level of the band.
        missing: As for `jaxei.return_levels`.
        ax: The axes to draw on.
        **data_options: `tail`, `time` and the other options for data of `jaxei.estimate`.

    >>> import jaxei
    >>> ax = jaxei.plots.level_stability(jaxei.datasets.dax_returns(), 20, steps_per_year=250)
    """
    record = prepare(x, **data_options).on_host()
    record.require_single("plots.level_stability")
    _checks.within("years", years, 1, np.inf)
    _checks.within("level", level, 0, 1)
    settings = PeaksSettings.of(record, quantile, threshold, run_length, missing, steps_per_year)
    require_a_year(record.axis, steps_per_year)
    used, peaks = fit_one(record, settings)
    settings = settings._replace(run_length=used.run_length.item())

    values = np.asarray(record.rows)
    share = (used.n_exceedances / used.n_observed).item()
    lowest = np.nanquantile(values, 1 - min(_MOST_PEAKS * share, max(0.25, share)), method="lower")
    highest = np.sort(peaks[:, 0])[-min(_FEWEST_PEAKS, len(peaks))]
    distinct = np.unique(values[values >= lowest])
    # Halfway between recorded values, as the automatic threshold is.
    places = np.searchsorted(distinct, np.linspace(lowest, highest, _THRESHOLDS)).clip(1)
    tried = np.unique([*(distinct[places - 1] + distinct[places]) / 2, *used.threshold])
    with _progress.bar("Varying the threshold"):
        each = [settings._replace(threshold=ThresholdSpec(level=float(u))) for u in tried]
        fits = [fit_peaks(record, own) for own in _progress.over(each)]
        found = concatenated([levels_of(*fit, (years,), level) for fit in fits])

    ax, sign = axes(ax), record.sign
    across, estimate = sign * tried, sign * found.level[:, 0]
    ax.plot(across, estimate, "o-", color=BLUE, markersize=3.5, label=f"{years:g}-year level")
    label, ends = f"{100 * level:g}% interval", (sign * found.lower[:, 0], sign * found.upper[:, 0])
    shade(ax, across, ends, label)
    ax.axvline(sign * used.threshold.item(), color=GREY, linestyle="--", label="threshold used")
    ax.set(xlabel="threshold", ylabel=literal(record.source.name or "return level"))
    if not np.isnan(estimate).all():
        _limit(ax, sign * tried[0], sign, np.nanmedian(found.level[:, 0]) - tried[0])
    legend_above(ax)
    return ax
