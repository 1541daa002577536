"""Thirty-year records whose 100-year level is known, for `return_levels.py`."""

import sys
from pathlib import Path

import jax
import numpy as np
from scipy.signal import lfilter

from jaxei import processes

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from storms import YEAR, storms

YEARS, DAYS = 30, 365
# The level of a process without a closed form comes from this many batches of 10,000 years.
TRUTH_BATCHES = 20


def simulated(process):
    def records(seed, count, years=YEARS):
        return np.asarray(process.sample(jax.random.key(seed), years * DAYS, count), float)

    return records


def gaussian_ar(seed, count, years=YEARS, rho=0.7):
    noise = np.random.default_rng(seed).standard_normal((count, years * DAYS + 100))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[:, 100:]


def with_shape(frechet, shape):
    return np.expm1(shape * np.log(frechet)) / shape if shape else np.log(frechet)


def max_ar(shape):
    frechet = simulated(processes.MaxAR(0.8))
    level = with_shape((1 + 0.2 * (DAYS - 1)) / -np.log(0.99), shape)
    return lambda seed, count: with_shape(frechet(seed, count), shape), DAYS, lambda: level


def by_simulation(records):
    def level():
        batches = (records(10**6 + i, 100, 100) for i in range(TRUTH_BATCHES))
        return np.quantile([batch.reshape(-1, DAYS).max(1) for batch in batches], 0.99)

    return records, DAYS, level


def storm_records(gaps):
    def records(seed, count):
        return np.array([storms(1000 * seed + i, gaps=gaps).to_numpy() for i in range(count)])

    return records, YEAR, lambda: 12.9


# For each: a function of a seed and a count that gives records, the steps in a year, and the truth.
MODELS = {
    "storms": storm_records(False),
    "storms with gaps": storm_records(True),
    "MaxAR(0.8), ξ = −0.1": max_ar(-0.1),
    "MaxAR(0.8), ξ = 0": max_ar(0),
    "MaxAR(0.8), ξ = 0.2": max_ar(0.2),
    "logistic chain (0.5)": by_simulation(simulated(processes.LogisticMarkov(0.5))),
    "Gaussian AR (0.7)": by_simulation(gaussian_ar),
    "GARCH(0.25, 0.7)": by_simulation(simulated(processes.GARCH(0.25, 0.7))),
    "GARCH(0.08, 0.87)": by_simulation(simulated(processes.GARCH(0.08, 0.87))),
}
