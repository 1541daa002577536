"""A sensor that sticks at one extreme value."""

from collections.abc import Iterator

import numpy as np

from jaxei._data.record import Record
from jaxei._kernels import Array
from jaxei._quality.sampling import sampled_rows
from jaxei._results.warnings import DataQualityWarning

# A run of equal values is suspect if it is this long, and this share of the exceedances.
_STEPS, _SHARE = 20, 0.1
# Exceedances with no more distinct values than this, such as booleans, repeat by nature.
_COARSE = 5


def find_stuck_sensor(record: Record, thresholds: Array) -> Iterator[DataQualityWarning]:
    for i, row in () if record.only_events else sampled_rows(record.rows):
        probes = row[:: _STEPS // 2]  # a quick first look: any such run holds two of these
        if not ((probes[1:] == probes[:-1]) & (probes[1:] > thresholds[i])).any():
            continue
        steps = np.flatnonzero(row > thresholds[i])
        values = row[steps]
        ends = np.flatnonzero((values[1:] != values[:-1]) | (np.diff(steps) > 1))
        runs = np.diff(ends, prepend=-1, append=len(steps) - 1)
        if runs.max() >= max(_STEPS, _SHARE * len(steps)) and len(set(values)) > _COARSE:
            value = record.sign * values[runs[: runs.argmax()].sum()]
            yield DataQualityWarning(
                f"The extreme value {value:.6g} repeats for {runs.max()} steps in a row, as from "
                "a stuck sensor; if it is one, make those steps missing."
            )
            return
