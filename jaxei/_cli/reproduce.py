"""`jaxei reproduce`."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from jaxei import paper
from jaxei._cli import output
from jaxei.paper import _verdict

_KINDS = ("published", "defined")
_READINGS = {
    "printed": "the paper's numbers; it gives the bias without its sign",
    "published": "recomputed with two departures from its text that its numbers imply: a cycle "
    "is the larger of its block's two ends, and the intervals estimator keeps to its first formula",
    "defined": "recomputed by its definitions, which the rest of jaxei follows",
}
_NOTES = {
    "swapped": "a misprint: rmse and bias have changed places",
    "digit": "a misprint: 0.010 for 0.100",
    "repeated": "a misprint: the rmse repeats the row above",
    "k = 3": "the printed values match k = 3, not the stated 4",
    "run length 1": "the printed values match run length 1",
    "unexplained": "the printed values match nothing that was tried",
    "": "no known cause; see whether more --replicates settle it",
}
_FIGURES = [
    *(f"{kind}_rmse" for kind in ("printed", *_KINDS)),
    "printed_abias",
    *(f"{kind}_bias" for kind in _KINDS),
]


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

    agree = pd.DataFrame({k: _verdict.cells_agree(cells, k, arguments.replicates) for k in _KINDS})
    sections = [
        *_verdict_sections(cells, agree, second, tables["dax"], arguments.replicates),
        *_key_sections(cells),
        *_table_sections("Table 1", tables["table1"], agree["published"]),
        *_table_sections("Table 2", tables["table2"], agree["published"]),
        _dax_section(tables["dax"]),
    ]
    output.say("\n\n".join(sections))

    for name, table in tables.items():
        if folders["csv"]:
            Path(folders["csv"], f"{name}.csv").write_text(output.as_csv(table), encoding="utf-8")
        if folders["latex"]:
            shown = table if name == "dax" else table[["model", "method", "quantile", *_FIGURES]]
            text = output.as_latex(shown.rename(columns=lambda column: column.replace("_", " ")))
            Path(folders["latex"], f"{name}.tex").write_text(text, encoding="utf-8")
    if folders["figures"]:
        for name, figure in paper.figures(arguments.seed).items():
            for suffix in ("pdf", "png"):
                figure.savefig(Path(folders["figures"], f"figure{name}.{suffix}"), dpi=150)


def _glossary(entries: dict[str, str]) -> str:
    indent = max(map(len, entries)) + 2
    lines = [output.paragraph(f"{term:{indent}}{text}", indent) for term, text in entries.items()]
    return "\n".join(lines)


def _verdict_sections(
    cells: pd.DataFrame, agree: pd.DataFrame, second: pd.Series, dax: pd.DataFrame, replicates: int
) -> list[str]:
    on_dax = pd.DataFrame({kind: _verdict.dax_agrees(dax, kind) for kind in _KINDS})
    headline = (
        f"{agree['published'].sum()} of the {len(cells)} cells of Ferreira and Ferreira's "
        f"simulation tables agree with print, and {on_dax['published'].sum()} of their {len(dax)} "
        "DAX estimates. That takes two departures from the paper's text; by its definitions, "
        f"{agree['defined'].sum()} and {on_dax['defined'].sum()} agree."
    )
    if replicates < _verdict.PAPERS_REPLICATES:
        headline += f" With only {replicates} replicates the test is lenient; use 1000 or more."
    parts = {"Table 1": agree[~second], "Table 2": agree[second], "DAX": on_dax}
    counts = [
        [name, *(f"{part[kind].sum()} of {len(part)}" for kind in _KINDS)]
        for name, part in parts.items()
    ]
    failures = []
    for (note, model), rows in cells[~agree["published"]].groupby(["note", "model"], sort=False):
        listed = "; ".join(
            f"{method} at {', '.join(f'{q:g}' for q in quantiles)}"
            for method, quantiles in rows.groupby("method", sort=False)["quantile"]
        )
        failures.append(f"- {model}, {listed}: {_NOTES[note]}")
    for row in dax[~on_dax["published"]].itertuples():
        failures.append(f"- DAX, {row.method}: {row.published:.2f}, printed as {row.printed:.2f}")
    return [
        output.paragraph(headline),
        output.aligned([["", *_KINDS], *counts], "<>>"),
        _glossary(_READINGS),
        "\n".join(
            ["What does not agree as published:", *(output.paragraph(f, 2) for f in failures)]
        ),
        output.paragraph(
            f"A cell agrees if its rmse and bias are within {_verdict.SLACK} and three standard "
            "errors of print, once swapped values and misplaced digits are mended. There are "
            f"{replicates} replicates of 1000 values; the standard errors of the bias are at most "
            f"{cells[[f'{kind}_bias_se' for kind in _KINDS]].max(axis=None):.3f}."
        ),
    ]


def _key_sections(cells: pd.DataFrame) -> list[str]:
    key = {
        "prt pub def": "printed, published, defined",
        "*": "does not agree as published",
        "undefined": "replicates without an estimate (by the definitions); they are left out",
    }
    notes = {note: text for note, text in _NOTES.items() if note and (cells["note"] == note).any()}
    return [f"In the tables:\n{_glossary(key | notes)}"]


def _table_sections(title: str, cells: pd.DataFrame, agrees: pd.Series) -> list[str]:
    sections = []
    for model, rows in cells.groupby("model", sort=False):
        lines = [
            f"{f'{title}: {model}':24}{' rmse ':-^17} {' bias ':-^19}",
            _line("method", "q", ["prt", "pub", "def"] * 2, "note"),
        ]
        for index, row in rows.iterrows():
            figures = [f"{row[name]:z.3f}" for name in _FIGURES]
            note = f"{'' if agrees[index] else '*'} {row['note']}".strip()
            lines.append(_line(row["method"], f"{row['quantile']:g}"[1:], figures, note))
        left_out = rows[rows["defined_undefined"] > 0]
        for row in left_out.itertuples():
            lines.append(f"({row.method} at {row.quantile:g}: {row.defined_undefined} undefined)")
        sections.append("\n".join(lines))
    return sections


def _line(method: str, quantile: str, figures: list[str], note: str) -> str:
    numbers = " ".join(map(str.rjust, figures, (5, 5, 5, 5, 6, 6)))
    return f"{method:19}{quantile:5}{numbers}  {note}".rstrip()


def _dax_section(dax: pd.DataFrame) -> str:
    rows = [
        [row.method, f"{row.printed:.2f}", f"{row.published:.6f}", f"{row.defined:.6f}"]
        for row in dax.itertuples()
    ]
    return "DAX: quantile 0.95, k = 5\n" + output.aligned([[*dax.columns], *rows], "<>>>")
