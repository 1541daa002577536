"""Sixty years of days with clusters and a known trend, made without jaxei."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("1960", "2019-12-31")
YEARS = np.arange(1960, 2020)
STRAIGHT = np.linspace(0, 1, len(DAYS))
# Flat until 1975 and then rising to about 1, with noise from year to year.
WARMING = pd.Series(
    ((YEARS - 1975) / 44).clip(0) + np.random.default_rng(0).normal(0, 0.1, 60),
    YEARS,
    name="warming",
)
DAILY_WARMING = WARMING[DAYS.year].to_numpy()


def gumbel(count, theta=0.5, seed=0, length=DAYS.size):
    """The logarithm of a max-autoregressive process. θ may have a value for each step."""
    theta = np.broadcast_to(theta, length)
    noise = np.random.default_rng(seed).gumbel(size=(count, length))
    noise[:, 1:] += np.log(theta[1:])
    decay = np.cumsum(np.log1p(-theta))
    return np.maximum.accumulate(noise - decay, 1) + decay


def with_shape(x, shape):
    return np.expm1(shape * x) / shape if shape else x


def true_level(years, shape=0.0, theta=0.5):
    """Of `with_shape(gumbel(...))`."""
    return with_shape(np.log(theta * 365.2425 / -np.log1p(-1 / years)), shape)


def with_holes(x, seed=0):
    """Each series loses 3% of its days singly, and six stretches of up to two years."""
    rng = np.random.default_rng([seed, 1])
    x = np.where(rng.random(x.shape) < 0.03, np.nan, x)
    for row in x:
        for start in rng.integers(0, len(row), 6):
            row[start : start + rng.integers(30, 730)] = np.nan
    return x
