"""`jaxei reproduce`."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from jaxei import paper
from jaxei._cli import output

_KEY = """\
printed    as in the paper, which gives the absolute bias
published  with two departures from the paper's text that its numbers imply
defined    by the paper's definitions, which the rest of jaxei follows
undefined  replicates without an estimate (by the definitions); they are left out
notes      swapped, repeated, digit: misprints. k = 3, run length 1: the printed value
           matches that setting instead. unexplained: it matches nothing that was tried."""

_SHOWN = {
    "model": ("", "model"),
    "method": ("", "method"),
    "quantile": ("", "q"),
    **{f"{kind}_rmse": ("rmse", kind) for kind in ("printed", "published", "defined")},
    "printed_abias": ("bias", "printed"),
    **{f"{kind}_bias": ("bias", kind) for kind in ("published", "defined")},
    "defined_undefined": ("", "undefined"),
    "note": ("", "note"),
}


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    return table[list(_SHOWN)].set_axis(pd.MultiIndex.from_tuples(_SHOWN.values()), axis=1)


def reproduce(arguments: Namespace) -> None:
    folders = {name: getattr(arguments, name) for name in ("csv", "latex", "figures")}
    for folder in filter(None, folders.values()):
        Path(folder).mkdir(parents=True, exist_ok=True)
    cells = paper.simulation_table(arguments.replicates, arguments.seed, dtype=arguments.dtype)
    second = cells["model"].isin(["MC", "GARCH"])
    tables = {
        "table1": cells[~second],
        "table2": cells[second],
        "dax": paper.dax_table().reset_index(),
    }

    for number in (1, 2):
        output.say(f"Table {number}: {arguments.replicates} replicates of 1000 values\n")
        output.say(
            _shown(tables[f"table{number}"]).to_string(index=False, float_format="%.3f") + "\n"
        )
    output.say("DAX: quantile 0.95, k = 5\n")
    printed = {"printed": "{:.2f}".format}
    output.say(tables["dax"].to_string(index=False, formatters=printed, float_format="%.6f") + "\n")
    error = cells[["defined_bias_se", "published_bias_se"]].max(axis=None)
    output.say(f"{_KEY}\nMonte Carlo standard errors of the bias are at most {error:.3f}.")

    for name, table in tables.items():
        if folders["csv"]:
            Path(folders["csv"], f"{name}.csv").write_text(output.as_csv(table), encoding="utf-8")
        if folders["latex"]:
            shown = table if name == "dax" else table[list(_SHOWN)[:-2]]
            text = output.as_latex(shown.rename(columns=lambda column: column.replace("_", " ")))
            Path(folders["latex"], f"{name}.tex").write_text(text, encoding="utf-8")
    if folders["figures"]:
        for name, figure in paper.figures(arguments.seed).items():
            for suffix in ("pdf", "png"):
                figure.savefig(Path(folders["figures"], f"figure{name}.{suffix}"), dpi=150)
