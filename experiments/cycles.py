"""How often a cycle or trend is named, and how often the alarm is false, in 20,000 steps."""

import warnings

import jax
import numpy as np
import pandas as pd
from tables import markdown

import jaxei
from jaxei import processes

N, REPLICATES = 20_000, 200
TIME = np.arange(N)
# Scaling unit Fréchet values scales the rate of exceedances, here from 1 to 2.
PATTERNS = {
    "year": ("D", 1.5 + 0.5 * np.sin(2 * np.pi * TIME / 365.2425), "year"),
    "day": ("h", 1.5 + 0.5 * np.sin(2 * np.pi * TIME / 24), "day"),
    "tide": ("h", 1.5 + 0.5 * np.sin(2 * np.pi * TIME / 12.4206), "tide"),
    "trend": ("D", 1 + TIME / N, "trend"),
    "year, no dates": (None, 1.5 + 0.5 * np.sin(2 * np.pi * TIME / 365.2425), "cycle of 36"),
}
STATIONARY = {name: model.process for name, model in jaxei.paper.models().items()} | {
    "MAR 0.9": processes.MaxAR(0.9),
    "MAR 0.98": processes.MaxAR(0.98),
    "GARCH 0.08, 0.91": processes.GARCH(0.08, 0.91),
    "Gaussian AR 0.95": processes.GaussianAR(0.95),
}


def share_warned(process, step, scale=1.0, words="follows"):
    index = None if step is None else pd.date_range("1970", periods=N, freq=step)
    warned = 0
    for x in np.asarray(process.sample(jax.random.key(0), N, REPLICATES), float):
        with warnings.catch_warnings(record=True, action="always") as caught:
            jaxei.estimate(pd.Series(x * scale, index), interval=None)
        said = [str(w.message) for w in caught if "rate of exceedances" in str(w.message)]
        warned += any(words in message for message in said)
    return f"{warned / REPLICATES:.1%}"


if __name__ == "__main__":
    named = {
        f"θ = {1 - phi:g}": {n: share_warned(processes.MaxAR(phi), *p) for n, p in PATTERNS.items()}
        for phi in (0.0, 0.5, 0.9)
    }
    print(markdown(pd.DataFrame(named).T))
    false = {
        step: {name: share_warned(process, step) for name, process in STATIONARY.items()}
        for step in ("D", "h")
    }
    print(markdown(pd.DataFrame(false).rename(columns={"D": "daily", "h": "hourly"})))
