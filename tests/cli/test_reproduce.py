"""What `jaxei reproduce` says, given the tables of an independent implementation."""

import re

import pandas as pd
import pytest

import jaxei
from jaxei._cli import main


@pytest.fixture
def cells(root, monkeypatch):
    printed = pd.read_csv(root / "jaxei/paper/printed.csv", keep_default_na=False)
    table = printed.merge(pd.read_csv(root / "tests/paper/expected_tables.csv"))
    for kind in ("published", "defined"):
        # Those of normal errors, in 40,000 replicates.
        rmse, bias = table[f"{kind}_rmse"], table[f"{kind}_bias"]
        table[f"{kind}_bias_se"] = (rmse**2 - bias**2) ** 0.5 / 200
        table[f"{kind}_rmse_se"] = ((rmse**4 - bias**4) / 2) ** 0.5 / rmse / 200
        table[f"{kind}_undefined"] = 0
    monkeypatch.setattr(jaxei.paper, "simulation_table", lambda *_, **__: table)
    monkeypatch.setattr(jaxei, "enable_compilation_cache", lambda: None)
    return table


def output(capsys):
    assert main(["reproduce", "--replicates", "40000"]) == 0
    return capsys.readouterr().out


def test_the_verdict_comes_first_and_all_fits_80_columns(cells, capsys):
    text = output(capsys)
    assert max(map(len, text.splitlines())) <= 80
    verdict, tables = text.split("Table 1: MM")
    verdict = " ".join(verdict.split())
    failing = ~cells["note"].isin(["", "swapped", "digit"])
    assert verdict.startswith(f"{150 - failing.sum()} of the 150 cells")
    assert "8 of their 9 DAX" in verdict
    assert "MC, cycles_ff at 0.95, 0.975, 0.99" in verdict
    assert "DAX, cycles_upcrossings: 0.48, printed as 0.36" in verdict
    rows = re.findall(r"^\w+ +\.9\d+((?: +-?\d\.\d{3}){6})(  \*)?", tables, re.MULTILINE)
    assert [bool(star) for _, star in rows] == failing.tolist()
    shown = [float(figures.split()[5]) for figures, _ in rows]
    assert shown == pytest.approx(cells["defined_bias"].tolist(), abs=5.1e-4)


def test_the_verdict_follows_the_numbers_and_not_the_notes(cells, capsys):
    cells.loc[0, "published_rmse"] += 0.05
    text = output(capsys)
    assert text.startswith("137 of the 150")
    assert "- MM, runs at 0.95: no known cause" in text
