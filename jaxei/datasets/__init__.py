"""The DAX series of the paper.

The prices are those of `EuStockMarkets` in R's datasets package, provided by Erste Bank AG, Vienna.
"""

from importlib.resources import files

import numpy as np

__all__ = ["dax_prices", "dax_returns"]


def dax_prices() -> np.ndarray:
    """The 1860 daily closes of the DAX index from 1991 to 1998.

    >>> dax_prices().shape
    (1860,)
    """
    with files(__name__).joinpath("dax.csv").open() as file:
        return np.loadtxt(file, delimiter=",", skiprows=1, usecols=1)


def dax_returns() -> np.ndarray:
    """The 1786 non-zero daily log returns of the DAX, as the paper uses them.

    >>> dax_returns().shape
    (1786,)
    """
    returns = np.diff(np.log(dax_prices()))
    return returns[returns != 0]
