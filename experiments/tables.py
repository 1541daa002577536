"""Print the manual's league and coverage tables from the stored studies.

First run `jaxei study` on league.toml, coverage.toml and coverage-blocks.toml, from the same
working folder.
"""

import pandas as pd

import jaxei

PAPER = list(jaxei.paper.models())


def markdown(table):
    rows = [[table.index.name or "", *table.columns], ["---", *["--:"] * table.shape[1]]]
    for name, row in table.iterrows():
        rows.append([name, *(f"{v:.3f}" if isinstance(v, float) else v for v in row)])
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows) + "\n"


def league():
    summary = jaxei.study.load("league.results").summary()
    summary["set"] = summary["model"].isin(PAPER).map({True: "paper", False: "held out"})
    groups = ["n", "set", "method", "quantile"]
    mean = summary.groupby(groups, sort=False)["rmse"].mean().unstack("quantile", sort=False)
    columns = {}
    for (n, models), rows in mean.groupby(["n", "set"], sort=False):
        rows = rows.droplevel(["n", "set"])
        best = rows.idxmin(axis=1).map(" ({})".format).where(rows.nunique(axis=1) > 1, "")
        columns[f"{models}, n = {n}"] = rows.min(axis=1).map("{:.4f}".format) + best
    print(markdown(pd.DataFrame(columns).sort_values("paper, n = 1000")))

    shown = ["default", "learned", "runs", "intervals", "cycles", "cycles_ff", "dgaps", "spm"]
    rows = summary[summary["method"].isin(shown)].query("n == 1000 and quantile == 0.95")
    by_model = rows.pivot_table("rmse", "model", "method", sort=False)
    by_model.insert(0, "θ", rows.groupby("model")["theta"].first())
    print(markdown(by_model))
    worst = summary.loc[summary.groupby("method")["undefined"].idxmax()].query("undefined > 0")
    print(worst[["method", "model", "n", "quantile", "undefined"]].to_string(index=False), "\n")


def coverage():
    folders = ("coverage.results", "coverage-blocks.results")
    summary = pd.concat([jaxei.study.load(folder).summary() for folder in folders])
    print(markdown(summary.pivot_table("coverage", "method", "model", sort=False)))


if __name__ == "__main__":
    league()
    coverage()
