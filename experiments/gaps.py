"""Means and coverage on records with holes, against the same series observed in full.

Results are stored in `gaps.results` in the working folder, so a second run only prints them.
"""

import pandas as pd
from tables import markdown

import jaxei
from jaxei.processes import MaxAR, Observed
from jaxei.study import Model, Study

N, REPLICATES = 20_000, 400
MODELS = jaxei.paper.models() | {"MAR 0.9": Model(MaxAR(0.9), k=2)}
METHODS = {name: name for name in ("default", "runs", "intervals", "cycles")} | {
    "spm": {"method": "spm", "block_size": 125},
    "intervals, split": {"method": "intervals", "missing": "split"},
}
# The seasons are half of twice as many steps, so that they hold N values too.
RECORDS = {
    "complete": (N, {}),
    "1% holes": (N, {"holes": 0.01}),
    "5% holes": (N, {"holes": 0.05}),
    "20% outages": (N, {"outages": 0.2}),
    "seasons of 90": (2 * N, {"season": 90, "period": 180}),
}


def summary(record):
    n, losses = RECORDS[record]
    models = {
        name: Model(Observed(model.process, **losses), model.k, model.theta)
        for name, model in MODELS.items()
    }
    study = Study(models, METHODS, n=n, quantiles=0.99, interval="auto", resamples=200)
    results = study.run(f"gaps.results/{record}", replicates=REPLICATES)
    return results.summary().set_index(["method", "model"])[["bias", "coverage"]]


if __name__ == "__main__":
    complete = summary("complete")
    changes = pd.concat({record: summary(record) - complete for record in [*RECORDS][1:]})
    for column, spelling in {"bias": "{:+.3f}", "coverage": "{:+.0%}"}.items():
        by_model = changes[column].unstack("model", sort=False)
        if column == "coverage":
            by_model = by_model.drop("default", level="method")  # see default_interval.py
        worst = by_model.apply(lambda row: row[row.abs().idxmax()], axis=1)
        cells = worst.map(spelling.format) + " " + by_model.abs().idxmax(axis=1)
        print(f"The largest change in {column} over the models:\n")
        print(markdown(cells.unstack(0, sort=False)))
