"""The costlier checks look at a few series of a batch, and copy only those from a device."""

import numpy as np

from jaxei._kernels import Array

MOST_SERIES = 32


def sampled_rows(rows: Array) -> list[tuple[int, np.ndarray]]:
    """Evenly spread rows on the host, each with its number."""
    stride = -(-len(rows) // MOST_SERIES)
    return list(zip(range(0, len(rows), stride), np.asarray(rows[::stride]), strict=True))
