"""Estimates side by side, and checks of their fit."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxei.plots._style import (
    BLUE,
    THETA,
    axes,
    literal,
    styles,
)


def stability(scan: pd.DataFrame, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Estimates against the threshold, k or block size, from `jaxei.scan`. Calls can be stacked."""
    ax = axes(ax)
    style = next(itertools.islice(styles(), len(ax.lines), None))
    name = literal(label or scan.attrs.get("method", "estimate"))
    ax.plot(scan.index, scan["theta"], label=name, clip_on=False, **style)
    if "lower" in scan:
        ax.fill_between(
            scan.index, scan["lower"], scan["upper"], color=style["color"], alpha=0.15, lw=0
        )
    if scan.index.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=str(scan.index.name).replace("_", " "), ylabel=THETA, ylim=(0, 1))
    ax.legend(frameon=False)
    return ax


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each method's estimate and interval, from `jaxei.compare` on one series."""
    ax = axes(ax, (6.0, 0.8 + 0.24 * len(table)))
    place = np.arange(len(table))
    if "lower" in table:
        ax.hlines(place, table["lower"], table["upper"], BLUE)
    ax.plot(table["theta"], place, "o", color=BLUE, clip_on=False)
    ax.set_yticks(place, [*map(literal, table.index)])
    ax.set(xlabel=THETA, xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    ax.grid(alpha=0.25)
    return ax


def gaps_test(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The statistics of `jaxei.gaps_test`. Above the dashed line, the model is rejected at 5%."""
    ax = axes(ax)
    for (lag, rows), style in zip(table.groupby("run_length"), styles(), strict=False):
        ax.plot(rows["threshold"], rows["statistic"], label=str(lag), **style)
    ax.axhline(3.841, color="black", linestyle="--", linewidth=0.9)
    ax.set(xlabel="threshold", ylabel="information matrix statistic", ylim=(0, None))
    ax.legend(title="run length", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
