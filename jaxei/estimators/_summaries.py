"""What the learned estimator sees of a series.

All comes from one table: the share Q of sliding windows in which no value exceeds a level, for a
ladder of levels and a ladder of widths. Between two widths, the fall in Q is a runs estimate and
the fall in log Q is a hazard estimate, each averaged over those run lengths. So the summaries
depend only on the ranks of the top quarter of the values, and not on the direction of time.

A saved network is tied to these definitions: to change one is to change the file format.
"""

import numpy as np

from jaxei._core.arithmetic import to_int32
from jaxei._core.series import Series
from jaxei._kernels import Array, count, namespace, repeat, rows_from, take

SHORTEST = 200
TOP_SHARE = 0.25
LEVELS = 8
# Each is at most twice the last, so two overlapping windows make up the next.
WIDTHS = (1, 2, 3, 4, 5, 7, 10, 15, 24, 40, 64, 128, 256)
SIZE = 2 + LEVELS * (2 * len(WIDTHS) - 1)

_LARGEST_HAZARD = 2.0
# Beyond this many values NumPy takes one level at a time, which needs an eighth of the memory.
_LONG = 2**19


def summarise(series: Series, longest: int) -> Array:
    """Shape (series, `SIZE`). The first column is the log of the length, capped at `longest`.

    Segments are joined end to end, and the rate of the joins is a summary. A series in which
    nothing exceeds the lowest level has NaN.
    """
    xp, dtype = namespace(series.keys), series.dtype
    length = xp.broadcast_to(xp.asarray(series.length), series.keys.shape[1:]).astype(dtype)
    capped = xp.clip(length, 1, longest)
    # From the top quarter to the top √n/4 values. The offset keeps rounding off whole numbers.
    steepness = np.linspace(0, 0.5, LEVELS, dtype=dtype)[:, None]
    wanted = xp.maximum(xp.floor(TOP_SHARE * length * capped**-steepness + 0.4), 1)
    levels = take(series.ascending, len(series.keys) - 1 - to_int32(wanted)[None])[0]

    quiet = _quiet_windows(series, levels)
    exceedances = (series.length - quiet[0]).astype(dtype)
    widths = np.array(WIDTHS, dtype)[:, None, None]
    shares = quiet.astype(dtype) / xp.maximum(length - widths + 1, 1)
    rate, steps = xp.maximum(exceedances, 1) / xp.maximum(length, 2), np.diff(widths, axis=0)

    runs = (shares[:-1] - shares[1:]) / (steps * rate)
    # One window more keeps the logarithm finite where none is quiet.
    logs = xp.log(shares + 1 / capped)
    hazards = xp.clip((logs[1:] - logs[:-1]) / (steps * xp.log1p(-rate)), 0, _LARGEST_HAZARD)

    joins = 0 if series.starts is None else count(series.starts & (series.time > 0))
    rows = [
        xp.log(capped),
        xp.sqrt(xp.asarray(joins).astype(dtype) / xp.maximum(length, 1)),
        exceedances / wanted,  # below 1 where values are tied
        *(table.reshape(-1, table.shape[-1]) for table in (xp.clip(runs, 0, 1.5), hazards)),
    ]
    return xp.where(exceedances[0] > 0, xp.concatenate(rows), xp.nan).T


def _quiet_windows(series: Series, levels: Array) -> Array:
    """How many windows stay at or below each level; shape (widths, levels, series)."""
    xp, growth = namespace(levels), np.diff(WIDTHS)
    if xp is np and len(series.keys) > _LONG and len(levels) > 1:
        return np.concatenate([_quiet_windows(series, level[None]) for level in levels], 1)
    # Transposed, so that NumPy keeps each level's steps together, which it counts far faster.
    quiet = xp.less_equal(series.keys.T, levels.T[..., None]).T
    if not series.complete:
        quiet &= series.time < series.length
    past_the_end = xp.zeros_like(quiet, shape=(growth.max(), *levels.shape))

    # Written out, XLA would fuse the steps and redo each one many times.
    def widen(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        quiet, counts = state
        padded = xp.concatenate([quiet, past_the_end])
        quiet = quiet & rows_from(padded, xp.asarray(growth)[step], len(quiet))
        return quiet, xp.concatenate([counts[1:], count(quiet)[None]])

    counts = xp.broadcast_to(count(quiet), (len(WIDTHS), *levels.shape))
    return repeat(len(growth), widen, (quiet, counts), like=quiet)[1]
