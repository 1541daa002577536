from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxei import paper


def test_every_cell_agrees_with_an_independent_implementation():
    """`expected_tables.csv` comes from a separate program for the same definitions.

    It holds the rmse and bias of each cell of the paper's Tables 1 and 2, with and without the two
    departures of `docs/paper.md`, over 40,000 replicates. So it has a quarter of our variance.
    """
    expected = pd.read_csv(Path(__file__).with_name("expected_tables.csv"))
    found = paper.simulation_table(10_000)
    cell = ["model", "method", "quantile"]
    assert found[cell].equals(expected[cell])
    for column in expected.columns.drop(cell):
        z = (found[column] - expected[column]) / (found[f"{column}_se"] * np.sqrt(1.25))
        assert z.abs().max() < 4, column
    undefined = found.query("defined_undefined > 0 and method == 'cycles_ff_star'")
    assert "GARCH" in undefined["model"].tolist()


@pytest.mark.core
def test_the_dax_estimates_to_six_decimals():
    table = paper.dax_table().round(6)
    assert table["published"].tolist() == [
        *(0.722222, 0.495946, 0.4, 0.476812, 0.365219, 0.476771, 0.498752, 0.473749, 0.491803)
    ]
    assert table["defined"].tolist() == [
        *(0.722222, 0.463715, 0.666667, 0.821739, 0.423074, 0.822698, 0.819101, 0.732479, 0.913744)
    ]
