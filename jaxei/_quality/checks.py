"""The checks that every analysis runs on a record, before it sets a threshold."""

import numpy as np

from jaxei._data.record import Record
from jaxei._quality import codes, holes
from jaxei._results.warnings import DataQualityWarning


def check_record(record: Record, missing: str | None, uses_gaps: bool = True) -> np.ndarray:
    """Warn of flaws in a record that is in memory.

    `uses_gaps` says that the analysis depends on the long times between exceedances. The result
    marks the series that have a longer step than the others, and so can have no estimate.
    """
    record = record.original or record
    record.check(codes.find_codes)
    coarser = np.zeros(len(record.rows), bool)
    if counts := holes.count_holes(record):
        coarser = holes.have_longer_step(record, counts)
        if coarser.any():
            record.warn(DataQualityWarning(holes.LONGER_STEP))
        if missing != "below":
            record.check(holes.find_missing_zeros, counts, ~coarser)
    if uses_gaps and missing == "below":
        record.check(holes.find_mostly_absent)
    if uses_gaps:
        record.check(holes.find_outage)
    return coarser
