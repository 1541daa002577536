"""Plots in matplotlib. Each draws on `ax`, or on a new figure, and returns the axes.

Colours are Okabe and Ito's, and lines differ in dash or marker too, so that every plot reads
without colour.
"""

import itertools
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import jaxei
from jaxei import _checks
from jaxei._data.record import DATA_OPTIONS, prepare

__all__ = [
    "cluster_sizes",
    "comparison",
    "gaps_test",
    "k_choice",
    "series",
    "stability",
    "study",
    "trajectories",
]

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_BLUE, _RED = _COLOURS[:2]
_GREY = "#8C8C8C"
_MARKERS = "osD^vPX*<>h"
_DASHES = ("-", ":", "--", "-.")
_THETA = "extremal index θ"
# A longer series is drawn as the envelope of this many slices.
_MOST_POINTS = 5000


def _axes(ax: Axes | None, size: tuple[float, float] = (6.0, 3.6)) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _literal(text: Any) -> str:
    """Users' text is neither mathematics nor, for a leading underscore, hidden from a legend."""
    return ("\u200b" if str(text).startswith("_") else "") + str(text).replace("$", r"\$")


def _legend_above(ax: Axes) -> None:
    ax.legend(frameon=False, ncols=4, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def _styles() -> Any:
    pairs = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    return ({"color": colour, "marker": marker, "markersize": 5} for colour, marker in pairs)


def series(x: Any, *, ax: Axes | None = None, **settings: Any) -> Axes:
    """The series, its threshold, and each cluster's span and peak. Settings are `decluster`'s."""
    data = prepare(x, **{name: settings.pop(name) for name in DATA_OPTIONS if name in settings})
    data.require_single("plots.series")
    if data.only_events:
        raise ValueError("Event times have no values to plot; use jaxei.plots.cluster_sizes.")
    clusters = jaxei.decluster(data, **settings)
    ax = _axes(ax, (9.0, 3.2))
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
        ax.plot(times[rows], values, color=_GREY, linewidth=0.6)
    else:
        edges = np.linspace(0, len(values), _MOST_POINTS, endpoint=False).astype(int)
        low, high = np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)
        ax.fill_between(times[rows[edges]], low, high, color=_GREY, linewidth=0)

    style: dict[str, Any] = {
        "color": "black",
        "linestyle": "--",
        "linewidth": 0.9,
        "label": "threshold",
    }
    if np.isnan(clusters.attrs["threshold"]):
        level = data.spread(settings["threshold"], "threshold")
        ax.plot(times[rows], level[rows], **style)
    else:
        ax.axhline(clusters.attrs["threshold"], **style)
    shown = clusters.loc[(data.sign * clusters["peak"]).nlargest(_MOST_POINTS).index]
    spans = shown[shown["size"] > 1]
    ax.hlines(
        spans["peak"],
        times[spans["first"]],
        times[spans["last"]],
        _BLUE,
        label="cluster span",
        linewidth=2,
    )
    label = f"peaks of {len(clusters)} clusters" if len(shown) == len(clusters) else "largest peaks"
    ax.plot(
        times[shown["peak_position"]], shown["peak"], "o", color=_RED, markersize=3, label=label
    )
    ax.set(xlabel="time" if dated else "step", ylabel=_literal(data.source.name or "value"))
    ax.margins(x=0.01)
    _legend_above(ax)
    return ax


def trajectories(result: Any, which: str = "p", *, ax: Axes | None = None) -> Axes:
    """p_k or d_k against the prefix length, from `diagnostics.local_dependence` on one series."""
    _checks.one_of("which", which, ("p", "d"))
    values = np.asarray(getattr(result, which))
    if values.ndim != 4:
        raise ValueError("The result is for a batch; run local_dependence on one series.")
    ax = _axes(ax)
    ks, taus, exponents = (np.asarray(part).tolist() for part in (result.k, result.tau, result.s))
    settings = list(itertools.product(range(len(taus)), range(len(exponents))))
    for (i, k), style in zip(enumerate(ks), _styles(), strict=False):
        for (j, m), dash in zip(settings, itertools.cycle(_DASHES)):
            names = [f"k = {k}"] * (len(ks) > 1) + [f"τ = {taus[j]:g}"] * (
                len(taus) > 1 or len(ks) == 1
            )
            label = ", ".join(names + [f"s = {exponents[m]:.3g}"] * (len(exponents) > 1))
            look = (
                style | {"markevery": 0.15, "markersize": 4}
                if len(ks) > 1
                else {"color": _COLOURS[j % 7]}
            )
            ax.plot(result.prefixes, values[i, j, m], linestyle=dash, label=label, **look)
    if np.isnan(values).all():
        ax.text(
            0.5,
            0.5,
            "undefined: the window\nis too short for this k",
            ha="center",
            transform=ax.transAxes,
        )
    ax.set(xlabel="prefix length m", ylabel=f"${which}_{{{ks[0] if len(ks) == 1 else 'k'}}}$")
    ax.set_xlim(0, int(result.prefixes[-1]))
    ax.set_ylim(bottom=-0.03 * ax.get_ylim()[1])
    place: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(ks) > 1 else {}
    ax.legend(frameon=False, fontsize="small", **place)
    return ax


def k_choice(choice: Any, *, ax: Axes | None = None) -> Axes:
    """The evidence behind `choose_k`: times between exceedances, observed and expected, by lag."""
    if np.ndim(choice.k):
        raise ValueError("The choice is for several series; run choose_k on the one to plot.")
    ax, table = _axes(ax), choice.evidence
    for excess, label, look in (
        (False, "observed", {"color": _COLOURS[5]}),
        (True, "too common", {"color": _RED, "hatch": "//", "edgecolor": "white"}),
    ):
        rows = table[table["excess"] == excess]
        if len(rows):
            ax.bar(rows.index, rows["observed"], label=label, **look)  # type: ignore[arg-type]
    ax.plot(
        table.index, table["expected"], "_", color="black", markersize=16, mew=2, label="by chance"
    )
    last = choice.max_k
    ax.set_xticks(table.index, [*map(str, table.index[:-1]), f"{last}–{2 * last - 1}"])
    verdict = f"k = {choice.k}" if choice.status == "ok" else choice.status
    ax.set(xlabel="time between exceedances", ylabel="count")
    ax.set_title(verdict, loc="right", fontsize="medium")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    _legend_above(ax)
    return ax


def stability(scan: pd.DataFrame, *, ax: Axes | None = None, label: str | None = None) -> Axes:
    """Estimates against the threshold, k or block size, from `jaxei.scan`. Calls can be stacked."""
    ax = _axes(ax)
    style = next(itertools.islice(_styles(), len(ax.lines), None))
    name = _literal(label or scan.attrs.get("method", "estimate"))
    ax.plot(scan.index, scan["theta"], label=name, clip_on=False, **style)
    if "lower" in scan:
        ax.fill_between(
            scan.index, scan["lower"], scan["upper"], color=style["color"], alpha=0.15, lw=0
        )
    if scan.index.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=str(scan.index.name).replace("_", " "), ylabel=_THETA, ylim=(0, 1))
    ax.legend(frameon=False)
    return ax


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each method's estimate and interval, from `jaxei.compare` on one series."""
    ax = _axes(ax, (6.0, 0.8 + 0.24 * len(table)))
    place = np.arange(len(table))
    if "lower" in table:
        ax.hlines(place, table["lower"], table["upper"], _BLUE)
    ax.plot(table["theta"], place, "o", color=_BLUE, clip_on=False)
    ax.set_yticks(place, [*map(_literal, table.index)])
    ax.set(xlabel=_THETA, xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    ax.grid(alpha=0.25)
    return ax


def gaps_test(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The statistics of `jaxei.gaps_test`. Above the dashed line, the model is rejected at 5%."""
    ax = _axes(ax)
    for (lag, rows), style in zip(table.groupby("run_length"), _styles(), strict=False):
        ax.plot(rows["threshold"], rows["statistic"], label=str(lag), **style)
    ax.axhline(3.841, color="black", linestyle="--", linewidth=0.9)
    ax.set(xlabel="threshold", ylabel="information matrix statistic", ylim=(0, None))
    ax.legend(title="run length", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def cluster_sizes(clusters: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The distribution of the sizes of `decluster`'s clusters."""
    ax, sizes = _axes(ax), jaxei.cluster_sizes(clusters)
    ax.bar(sizes.index, sizes["share"], color=_BLUE)
    mean = clusters["size"].mean()
    ax.axvline(mean, color=_RED, linestyle="--", label=f"mean size {mean:.2f}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="exceedances in the cluster", ylabel="share of clusters")
    ax.legend(frameon=False)
    return ax


def study(
    results: Any,
    statistic: str = "rmse",
    *,
    x: str = "quantile",
    ax: Axes | None = None,
    **where: Any,
) -> Axes:
    """A study's `"bias"`, `"rmse"` or `"coverage"` by method, within two Monte Carlo errors.

    `x` is the column for the horizontal axis. Fix the others by keyword, as in `model="MM"`.
    """
    table = results if isinstance(results, pd.DataFrame) else results.summary()
    _checks.one_of("statistic", statistic, [c for c in ("bias", "rmse", "coverage") if c in table])
    _checks.one_of("x", x, ("model", "n", "k", "quantile", "theta"))
    for name, value in where.items():
        _checks.one_of("each keyword", name, ("model", "n", "k", "method", "quantile"))
        for one in np.atleast_1d(np.array(value, object)):
            _checks.one_of(name, one, table[name].unique().tolist())
        table = table[table[name].isin(np.atleast_1d(np.array(value, object)))]
    if table.duplicated(["method", x]).any():
        free = [c for c in ("model", "n", "k", "quantile") if c != x and table[c].nunique() > 1]
        raise ValueError(f"Choose one {free[0]}, as in {free[0]}={table[free[0]].tolist()[0]!r}.")
    ax = _axes(ax, (7.0, 3.8))
    numeric = table[x].dtype.kind in "if"
    for (method, rows), style in zip(table.groupby("method", sort=False), _styles(), strict=False):
        place = rows[x] if numeric else [*map(_literal, rows[x])]
        error = 2 * rows[f"{statistic}_se"]
        ax.errorbar(
            place,
            rows[statistic],
            error,
            label=_literal(method),
            ls="-" if numeric else "",
            **style,
        )
    if statistic == "bias":
        ax.axhline(0, color=_GREY, linewidth=0.8, zorder=0)
    if numeric and table[x].nunique() <= 5:
        ax.set_xticks(table[x].unique())
    ax.set(xlabel=x, ylabel=statistic)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
