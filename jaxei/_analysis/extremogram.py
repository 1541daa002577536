"""`extremogram`: how likely an exceedance is at each lag after another."""

from typing import Unpack

import numpy as np
import pandas as pd

from jaxei import _checks
from jaxei._analysis.threshold import ThresholdSpec, tail_of_one
from jaxei._core import holes
from jaxei._data.aliases import Container, Duration
from jaxei._data.prepare import DataOptions, prepare
from jaxei._quality.checks import check_record

# Up to this many lags are counted directly, and more by Fourier transform.
_DIRECT = 64
# Counts further than this many standard deviations from their mean are taken to be impossible.
_REACH = 12


def extremogram(
    x: Container,
    lags: Duration = 20,
    *,
    quantile: float | None = None,
    threshold: Container = None,
    level: float = 0.95,
    missing: str | None = None,
    **data_options: Unpack[DataOptions],
) -> pd.DataFrame:
    """The share of exceedances that have another exactly h steps later (Davis and Mikosch, 2009).

    The table is indexed by the lag h, from 1. `lower` and `upper` bound what shuffled values would
    give at one lag, and `expected` is their mean. `pairs` counts the exceedances whose later step
    was observed in the same segment; only those are used. `jaxei.plots.extremogram` draws it.

    Args:
        x: One series, as for `estimate`.
        lags: The longest lag, in steps or as a duration such as `"72h"`.
        quantile: 0.95 by default.
        threshold: Instead of a quantile.
        level: The probability of the band.
        missing: By default a pair is left out if its later step is missing. Otherwise as for
            `estimate`; no pair then reaches across a hole that is cut out.
        **data_options: `tail`, `time`, `segments` and the other options for data of `estimate`.

    >>> import jaxei
    >>> table = jaxei.extremogram([9, 0, 9, 0, 0, 9, 0, 9, 0, 0], lags=3, threshold=1)
    >>> table["extremogram"].round(2).tolist()
    [0.0, 0.5, 0.33]
    """
    record = prepare(x, **data_options).on_host()
    record.require_single("extremogram")
    record.axis.require_steps()
    _checks.within("level", level, 0, 1)
    _checks.one_of("missing", missing, (None, *holes.TREATMENTS))
    longest = record.axis.whole_steps("lags", lags, 1)
    if longest >= record.axis.length:
        raise ValueError(f"lags={longest} is too long for {record.axis.length} values; lower it.")
    check_record(record, missing, uses_gaps=False)
    record, spec = ThresholdSpec.of(record, quantile, threshold)
    tail, summary = tail_of_one(record, spec)
    tail = tail.under(missing) if missing else tail

    # Blank steps between the segments keep pairs from spanning two.
    series = tail.series
    breaks = np.repeat(np.flatnonzero([] if series.starts is None else series.starts), longest)
    high, known = (
        np.insert(np.ravel(mask), breaks, False)
        for mask in (tail.exceeds, series.present | (missing == "below"))
    )
    both, pairs = _lagged(high, high, longest), _lagged(high, known, longest)
    # After shuffling, the later steps are drawn from the other values, without replacement.
    others, other_exceedances = int(known.sum()) - 1, int(high.sum()) - 1
    sizes, which = np.unique(pairs.clip(1), return_inverse=True)
    band = np.array([_drawn(level, others, other_exceedances, size) for size in sizes])[which].T
    divisor = np.where(pairs > 0, pairs, np.nan)
    columns = {
        "extremogram": both / divisor,
        "lower": band[0] / divisor,
        "upper": band[1] / divisor,
        "expected": other_exceedances / others,
        "pairs": pairs,
    }
    table = pd.DataFrame(columns, pd.RangeIndex(1, longest + 1, name="lag"))
    table.attrs |= {
        "threshold": spec.in_data_units(record, summary.threshold.item()),
        "level": level,
        "step_seconds": record.axis.seconds,
    }
    return table


def _drawn(level: float, total: int, marked: int, draws: int) -> np.ndarray:
    """The central interval of a hypergeometric count. SciPy's takes a second to import."""
    mean = draws * marked / max(total, 1)
    reach = int(_REACH * (np.sqrt(mean) + 2))
    least = max(0, draws + marked - total, int(mean) - reach)
    count = np.arange(least, min(draws, marked, int(mean) + reach), dtype=float)
    growth = (marked - count) * (draws - count) / (count + 1) / (total - marked - draws + count + 1)
    log_mass = np.append(0, np.cumsum(np.log(growth)))
    below = np.cumsum(np.exp(log_mass - log_mass.max()))
    return least + below.searchsorted(below[-1] * np.array([1 - level, 1 + level]) / 2)


def _lagged(first: np.ndarray, later: np.ndarray, longest: int) -> np.ndarray:
    """For each lag, at how many steps `first` holds and `later` holds that much later."""
    if longest <= _DIRECT:
        return np.array(
            [np.count_nonzero(first[:-lag] & later[lag:]) for lag in range(1, longest + 1)]
        )
    size = 1 << (len(first) + longest).bit_length()
    spectrum = np.fft.rfft(first * 1.0, size).conj() * np.fft.rfft(later * 1.0, size)
    return np.fft.irfft(spectrum, size)[1 : longest + 1].round().astype(int)
