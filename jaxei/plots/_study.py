"""A study's results."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxei import _checks
from jaxei._data.aliases import Container
from jaxei.plots._style import (
    GREY,
    axes,
    literal,
    styles,
)

if TYPE_CHECKING:
    from jaxei.study import Results


def study(
    results: "Results | pd.DataFrame",
    statistic: str = "rmse",
    *,
    x: str = "quantile",
    ax: Axes | None = None,
    **where: Container,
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
    ax = axes(ax, (7.0, 3.8))
    numeric = table[x].dtype.kind in "if"
    for (method, rows), style in zip(table.groupby("method", sort=False), styles(), strict=False):
        place = rows[x] if numeric else [*map(literal, rows[x])]
        error = 2 * rows[f"{statistic}_se"]
        ax.errorbar(
            place,
            rows[statistic],
            error,
            label=literal(method),
            ls="-" if numeric else "",
            **style,
        )
    if statistic == "bias":
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    if numeric and table[x].nunique() <= 5:
        ax.set_xticks(table[x].unique())
    ax.set(xlabel=x, ylabel=statistic)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax
