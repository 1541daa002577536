"""A study's results."""

import re
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.axes import Axes

from jaxei import _checks
from jaxei._data.aliases import Container
from jaxei.plots._style import GREY, axes, legend_beside, literal, styles

if TYPE_CHECKING:
    from jaxei.study import Results

_STATISTICS = ("bias", "rmse", "coverage", "width", "mse_difference")


def study(
    results: "Results | pd.DataFrame",
    statistic: str = "rmse",
    *,
    x: str = "quantile",
    ax: Axes | None = None,
    **where: Container,
) -> Axes:
    """One statistic of a study by method, within two Monte Carlo errors if it has them.

    Args:
        results: What a study's `run` returns, or rows of its summary.
        statistic: `"bias"`, `"rmse"`, `"coverage"` or `"width"`; or `"mse_difference"`, from a
            summary with a baseline.
        x: The horizontal axis: `"model"`, `"n"`, `"k"`, `"quantile"`, `"theta"`, or a parameter
            of the study's grid. Models without that parameter are left out, and methods without it
            are drawn as level lines.
        ax: Where to draw; by default in a new figure.
        **where: Fixes the other columns, as in `model="MM"`, or keeps a list of their values.

    >>> import jaxei
    >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
    >>> results = jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
    >>> jaxei.plots.study(results, "bias", x="phi").get_xlabel()
    'phi'
    """
    # Importing the studies loads JAX, which the other plots do without.
    from jaxei.study._table import DIMS, select, settings_of

    table = results if isinstance(results, pd.DataFrame) else results.summary()
    _checks.one_of("statistic", statistic, [name for name in _STATISTICS if name in table])
    settings = [name for name in settings_of(table) if name != "method"]
    _checks.one_of("x", x, [*settings, "theta"])
    table = select(table, where)
    if x not in (*DIMS, "theta") and _belongs_to_methods(table, x):
        table = table.assign(method=[_without(x, label) for label in table["method"]])
    else:
        table = table.dropna(subset=x)
    if table[x].isna().all():
        raise ValueError(f"No chosen model has a value of {x}; choose others, or another x.")
    if table.duplicated(["method", x]).any():
        # If x is a parameter of a grid, the model varies with it, so ask for other settings first.
        order = settings if x in DIMS else sorted(settings, key=lambda name: name == "model")
        varying = table.groupby(["method", x], sort=False, dropna=False)[order].nunique().max()
        for free in varying.index[varying > 1]:
            example = table[free].dropna().tolist()[0]
            raise ValueError(f"Choose one {free}, as in {free}={example!r}.")
    ax = axes(ax, (7.0, 3.8))
    numeric = table[x].dtype.kind in "if"
    for (method, rows), style in zip(table.groupby("method", sort=False), styles(), strict=False):
        if rows[statistic].isna().all():
            continue
        if rows[x].isna().all():
            ax.axhline(rows[statistic].item(), label=literal(method), color=style["color"], ls="--")
            continue
        if numeric and not rows[x].is_monotonic_decreasing:
            rows = rows.sort_values(x)
        place = rows[x] if numeric else [*map(literal, rows[x])]
        error = 2 * rows[f"{statistic}_se"] if f"{statistic}_se" in rows else None
        ax.errorbar(
            place,
            rows[statistic],
            error,
            label=literal(method),
            ls="-" if numeric else "",
            **style,
        )
    if statistic in ("bias", "mse_difference"):
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    if numeric and table[x].nunique() <= 5:
        ax.set_xticks(table[x].dropna().unique())
    ax.set(xlabel=x, ylabel=statistic)
    legend_beside(ax, fontsize="small")
    return ax


def _belongs_to_methods(table: pd.DataFrame, parameter: str) -> bool:
    """Whether it differs between the methods of one model."""
    return table.groupby("model")[parameter].nunique(dropna=False).max() > 1


def _without(parameter: str, label: str) -> str:
    """From "mine(b=10, c=2)" to "mine(c=2)", which names the line that b runs along."""
    name = re.sub("^(grid|method)_", "", parameter)
    shorter = re.sub(rf"(?<=[( ])({re.escape(name)}|{re.escape(parameter)})=[^,)]*(, )?", "", label)
    return shorter.replace(", )", ")").removesuffix("()")
