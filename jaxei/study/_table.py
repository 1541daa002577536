"""Choosing rows of a summary, and setting them as a table for a paper."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxei import _checks
from jaxei._data.aliases import Container
from jaxei.study._markup import MARKUPS

if TYPE_CHECKING:
    import pandas as pd

DIMS = ("model", "n", "k", "method", "quantile")
STATISTICS = (
    *("theta", "bias", "bias_se", "rmse", "rmse_se", "undefined", "replicates"),
    *("coverage", "coverage_se", "width", "width_se"),
    *("mse_difference", "mse_difference_se", "verdict"),
)


def settings_of(summary: "pd.DataFrame") -> list[str]:
    """The columns that say what was run: the dimensions, and the parameters of grids."""
    return [name for name in summary if name not in STATISTICS]


def select(summary: "pd.DataFrame", where: Mapping[str, Container]) -> "pd.DataFrame":
    for name, wanted in where.items():
        _checks.one_of("each keyword", name, settings_of(summary))
        present = summary[name].dropna().unique().tolist()
        values = [_as_listed(value, present) for value in np.array(wanted, object).ravel()]
        if not values:
            raise ValueError(f"{name} is empty; give at least one.")
        for value in values:
            _checks.one_of(name, value, present)
        summary = summary[summary[name].isin(values)]
    return summary


def _as_listed(value: object, present: list[object]) -> object:
    """A grid from `linspace` holds 0.30000000000000004 where its user asks for 0.3."""
    if value in present or not isinstance(value, float):
        return value
    near = (v for v in present if isinstance(v, float) and np.isclose(v, value, 1e-6, 0))
    return next(near, value)


def typeset(
    summary: "pd.DataFrame",
    statistic: str,
    ideal: float,
    difference: "tuple[tuple[str, str], pd.DataFrame] | None",
    format: str,
    digits: int,
) -> str:
    """The index of `summary` numbers the table's rows, as that of the differences does."""
    markup = MARKUPS[format]
    methods = summary["method"].unique().tolist()
    stubs = ["model", *(dim for dim in ("n", "k", "quantile") if summary[dim].nunique() > 1)]
    values = summary[statistic].to_numpy()
    # Rounded as printed, and once more so that 0.94 and 0.96 are equally far from 0.95.
    misses = np.abs([round(value, digits) - ideal for value in values.tolist()]).round(12)
    incomplete = summary["undefined"].to_numpy() > 0
    labels = summary[stubs].to_numpy(object)

    def number(value: float, best: bool = False, places: int = digits) -> str:
        return markup.number(f"{value:z.{places}f}", best) if np.isfinite(value) else markup.dash

    header = [markup.text(name) for name in (*stubs, *methods)]
    if difference:
        header.append(markup.minus.join(map(markup.text, difference[0])))
    rows = []
    for place, cells in sorted(summary.groupby(level=0).indices.items()):
        least = np.fmin.reduce(misses[cells]) if len(methods) > 1 else np.nan
        row = [markup.text(label) for label in labels[cells[0]]]
        for cell in cells:
            dagger = markup.dagger if incomplete[cell] and np.isfinite(values[cell]) else ""
            row.append(number(values[cell], misses[cell] == least) + dagger)
        if difference:
            gap, error = (difference[1].at[place, name] for name in (statistic, f"{statistic}_se"))
            # An error that printed as 0.000 would claim too much.
            places = max(digits, -int(np.floor(np.log10(error)))) if error > 1e-9 else digits
            row.append(f"{number(gap)} ({number(error, places=places)})")
        rows.append(row)
    return markup.table(header, rows, "l" + "r" * (len(header) - 1))
