"""The treatments of missing values, each as a series without any.

"below" needs none: a missing value is the lowest key already.
"""

import dataclasses

import numpy as np

from jaxei import _kernels
from jaxei._core.arithmetic import Lag
from jaxei._core.series import Series
from jaxei._kernels import Array, count, lowest, namespace, running_count, running_max, shift, take

TREATMENTS = ("bridge", "below", "split")

# A hole of this many steps is short in any series.
_ALWAYS_SHORT = 3
# How long extremes last is measured on this share of the values.
_PERSISTENCE_SHARE = 0.1


def split(series: Series) -> Series:
    """Each hole is cut out, and ends a segment."""
    xp, rows, kept = namespace(series.keys), len(series.keys), series.present
    opens = shift(~kept, 1, False)
    opens = opens if series.starts is None else opens | series.starts
    length = count(kept)
    target, size = xp.where(kept, running_count(kept) - 1, rows), _kernels.buffer_rows(length, rows)
    origin = -_kernels.scatter_max(target, -series.time, size, -rows)
    in_use = origin < rows
    keys = xp.where(in_use, take(series.keys, origin), lowest(series.keys))
    return Series(keys, series.dtype, length, take(opens, origin) & in_use, origin=origin)


def _last_observed(present: Array, time: Array) -> Array:
    return running_max(namespace(present).where(present, time, -1))


def longest_short_hole(series: Series) -> Array:
    """The mean length of a run among the top tenth of the values, and at least 3 steps.

    Two exceedances that lie only so far apart belong to one cluster as a rule.
    """
    xp = namespace(series.keys)
    rate = xp.full((1,) * (series.keys.ndim - 1), _PERSISTENCE_SHARE, series.dtype)
    high = series.keys > series.level_at(rate, _PERSISTENCE_SHARE)
    before = shift(_last_observed(series.present, series.time), 1, -1)
    runs = count(high & ~(take(high, before) & (before >= 0)))
    return xp.maximum(-(-count(high) // xp.maximum(runs, 1)), _ALWAYS_SHORT).astype(np.int32)


def fill_short(series: Series, k: Lag) -> Series:
    """Each short hole takes the lesser of the values on its two sides.

    So it exceeds only inside a run of exceedances. A hole of under k steps is short too.
    """
    xp, last = namespace(series.keys), len(series.keys) - 1
    before = _last_observed(series.present, series.time)
    after = last - _last_observed(series.present[::-1], series.time)[::-1]
    longest = series.memoize("longest short hole", lambda: longest_short_hole(series))
    short = after - before - 1 <= xp.maximum(longest, k - 1)
    enclosed = (before >= series.segment_start) & (after < series.segment_end)
    lesser = xp.minimum(take(series.keys, before), take(series.keys, after))
    return dataclasses.replace(series, keys=xp.where(short & enclosed, lesser, series.keys))


def treated(series: Series, missing: str, k: Lag) -> Series:
    """The series as a method sees it. "bridge" fills the short holes and cuts out the rest."""
    if series.complete or missing == "below" or series.clock is not None:
        return series
    if missing == "split":
        return series.memoize("split", lambda: split(series))
    return series.memoize("bridge", lambda: split(fill_short(series, k)), k)
