"""A series and its clusters."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

import jaxei
from jaxei._analysis.threshold import Cut
from jaxei._data.aliases import Container
from jaxei._data.preparing import prepare, take_data_options
from jaxei.plots._style import (
    BLUE,
    GREY,
    RED,
    axes,
    legend_above,
    literal,
)

# A longer series is drawn as the envelope of this many slices.
_MOST_POINTS = 5000


def series(x: Container, *, ax: Axes | None = None, **settings: Container) -> Axes:
    """The series, its threshold, and each cluster's span and peak. Settings are `decluster`'s."""
    data = prepare(x, **take_data_options(settings))
    data.require_single("plots.series")
    if data.only_events:
        raise ValueError("Event times have no values to plot; use jaxei.plots.cluster_sizes.")
    clusters = jaxei.decluster(data, **settings)
    ax = axes(ax, (9.0, 3.2))
    labels = data.axis.labels
    dated = labels is not None and labels.dtype.kind in "Miuf"
    slots = data.axis.steps_of_rows()
    times = (
        (labels.tz_localize(None) if hasattr(labels, "tz") else labels).to_numpy()
        if dated
        else slots
    )
    values = data.axis.place(data.source.array)
    rows = data.axis.rows_at(np.arange(len(values)))
    if len(values) <= 4 * _MOST_POINTS:
        ax.plot(times[rows], values, color=GREY, linewidth=0.6)
    else:
        edges = np.linspace(0, len(values), _MOST_POINTS, endpoint=False).astype(int)
        low, high = np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)
        ax.fill_between(times[rows[edges]], low, high, color=GREY, linewidth=0)

    style: dict[str, Container] = {
        "color": "black",
        "linestyle": "--",
        "linewidth": 0.9,
        "label": "threshold",
    }
    if np.isnan(clusters.attrs["threshold"]):
        excess, _ = Cut.of(data, settings.get("quantile"), settings.get("threshold"))
        ax.plot(times[rows], np.broadcast_to(excess.subtracted, times.shape)[rows], **style)
    else:
        ax.axhline(clusters.attrs["threshold"], **style)
    shown = clusters.loc[(data.sign * clusters["peak"]).nlargest(_MOST_POINTS).index]
    spans = shown[shown["size"] > 1]
    ax.hlines(
        spans["peak"],
        times[spans["first"]],
        times[spans["last"]],
        BLUE,
        label="cluster span",
        linewidth=2,
    )
    label = f"peaks of {len(clusters)} clusters" if len(shown) == len(clusters) else "largest peaks"
    ax.plot(times[shown["peak_position"]], shown["peak"], "o", color=RED, markersize=3, label=label)
    ax.set(xlabel="time" if dated else "step", ylabel=literal(data.source.name or "value"))
    if times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    ax.margins(x=0.01)
    legend_above(ax)
    return ax


def cluster_sizes(clusters: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The distribution of the sizes of `decluster`'s clusters."""
    ax, sizes = axes(ax), jaxei.cluster_sizes(clusters)
    ax.bar(sizes.index, sizes["share"], color=BLUE)
    mean = clusters["size"].mean()
    ax.axvline(mean, color=RED, linestyle="--", label=f"mean size {mean:.2f}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="exceedances in the cluster", ylabel="share of clusters")
    ax.legend(frameon=False)
    return ax
