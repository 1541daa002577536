"""Which of the paper's printed numbers come back."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

PAPERS_REPLICATES = 1000
SLACK = 0.005


def cells_agree(cells: "pd.DataFrame", kind: str, replicates: int) -> "pd.Series":
    """Whether rmse and absolute bias are both as printed, once evident misprints are mended.

    The margin is `SLACK` and three standard errors of the difference between the paper's study
    and ours. `kind` is "published" or "defined".
    """
    swapped = cells["note"] == "swapped"
    rmse = cells["printed_rmse"].mask(swapped, cells["printed_abias"])
    printed = {
        "rmse": rmse.mask(cells["note"] == "digit", 10 * rmse),
        "bias": cells["printed_abias"].mask(swapped, cells["printed_rmse"]),
    }
    errors = 3 * math.sqrt(1 + replicates / PAPERS_REPLICATES)
    rmse_agrees, bias_agrees = (
        (cells[f"{kind}_{name}"].abs() - value).abs() <= SLACK + errors * cells[f"{kind}_{name}_se"]
        for name, value in printed.items()
    )
    return rmse_agrees & bias_agrees


def dax_agrees(dax: "pd.DataFrame", kind: str) -> "pd.Series":
    """Whether each estimate rounds to the two decimals printed."""
    return (dax[kind] - dax["printed"]).abs() <= 0.005
