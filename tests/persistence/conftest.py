import numpy as np
import pytest


@pytest.fixture(scope="session")
def wandering():
    """400 states of a first-order autoregression in 3 variables."""
    x = np.random.default_rng(0).standard_normal((400, 3))
    for t in range(1, len(x)):
        x[t] += 0.9 * x[t - 1]
    x.flags.writeable = False
    return x
