"""Local dependence, and the choice of k."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxei import _checks
from jaxei._data.aliases import Container
from jaxei.plots._style import (
    COLOURS,
    DASHES,
    RED,
    axes,
    legend_above,
    styles,
)

if TYPE_CHECKING:
    from jaxei._analysis.choice import KChoice
    from jaxei.diagnostics import Trajectories


def trajectories(result: "Trajectories", which: str = "p", *, ax: Axes | None = None) -> Axes:
    """p_k or d_k against the prefix length, from `diagnostics.local_dependence` on one series."""
    _checks.one_of("which", which, ("p", "d"))
    values = np.asarray(getattr(result, which))
    if values.ndim != 4:
        raise ValueError("The result is for a batch; run local_dependence on one series.")
    ax = axes(ax)
    ks, taus, exponents = (np.asarray(part).tolist() for part in (result.k, result.tau, result.s))
    settings = list(itertools.product(range(len(taus)), range(len(exponents))))
    for (i, k), style in zip(enumerate(ks), styles(), strict=False):
        for (j, m), dash in zip(settings, itertools.cycle(DASHES)):
            names = [f"k = {k}"] * (len(ks) > 1) + [f"τ = {taus[j]:g}"] * (
                len(taus) > 1 or len(ks) == 1
            )
            label = ", ".join(names + [f"s = {exponents[m]:.3g}"] * (len(exponents) > 1))
            look = (
                style | {"markevery": 0.15, "markersize": 4}
                if len(ks) > 1
                else {"color": COLOURS[j % 7]}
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
    place: Container = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(ks) > 1 else {}
    ax.legend(frameon=False, fontsize="small", **place)
    return ax


def k_choice(choice: "KChoice", *, ax: Axes | None = None) -> Axes:
    """The evidence behind `choose_k`: times between exceedances, observed and expected, by lag."""
    if np.ndim(choice.k):
        raise ValueError("The choice is for several series; run choose_k on the one to plot.")
    ax, table = axes(ax), choice.evidence
    for excess, label, look in (
        (False, "observed", {"color": COLOURS[5]}),
        (True, "too common", {"color": RED, "hatch": "//", "edgecolor": "white"}),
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
    legend_above(ax)
    return ax
