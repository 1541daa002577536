"""Why a series has no estimate, and what to be wary of when it has one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxei._analysis.cut import Chunk, Cut
from jaxei._data.codes import sentinel_note
from jaxei._data.record import Record
from jaxei.estimators._methods import Estimator, Method

REASONS = {
    "": "",
    "all missing": "Every value is missing; check the column and the codes for missing values.",
    "constant": "The series is constant, so it has no extremes; check that it is the right one.",
    "no exceedance": "No value lies beyond the threshold; choose a less extreme one.",
    "refused": "This method needs one unbroken series; for missing values or segments use another, "
    "such as kgaps.",
    "needs values": "This method needs the values, not only event times; use a gap method, "
    "such as intervals.",
    "too short": "The series is too short for this k, run length or block size; lower it.",
    "too few": "The exceedances are too few for this method; choose a less extreme threshold.",
    "undefined": "This method is undefined on these data; try another threshold, k or block size.",
}
CODES = {name: code for code, name in enumerate(REASONS)}

CAUTIONS = {
    "capped": "The raw estimate is outside [0, 1] and was capped; `raw` has it as it was.",
    "ties": "Many values equal the threshold. They are not exceedances, so the result depends on "
    "which side of them it falls; consider a threshold between two recorded values.",
    "tied ranks": "Many values are tied. This method ranks them, and ties bias it; "
    "prefer one that only uses exceedances.",
    "none fits": "No k up to 10 fits these data, so 10 was used and θ may be too high; "
    "see jaxei.choose_k.",
    "too few data": "The data are too few to choose k reliably; give k if you know it.",
    "one cluster": "The exceedances form one tight cluster, for which the intervals estimator "
    "gives 1 although they are clustered.",
    "not converged": "The iteration did not settle, so the estimate depends on max_fits.",
    "long run": "The run length is above the mean time between exceedances, "
    "which the D-gaps model is not meant for.",
    "no interval": "There is no interval: the data hold too few clusters or blocks for one.",
}


def cutter(
    data: Record, quantile: Any, threshold: Any
) -> tuple[Record, Callable[[Chunk, Method | None], Cut]]:
    """The data to analyse, and the function that cuts a chunk of them for a method."""
    if data.only_events:
        if quantile is not None or threshold is not None:
            raise ValueError("Event times are the exceedances; give no quantile or threshold.")
        threshold = 0.5
    if threshold is not None:
        if quantile is not None:
            raise ValueError("Give quantile or threshold, not both.")
        data, level = data.against(threshold)
        return data, lambda chunk, _: chunk.at_level(level)
    share = None if quantile is None else data.share(quantile)

    def cut(chunk: Chunk, method: Method | None) -> Cut:
        default = method.default_share if method else Method.default_share
        return chunk.at_share(default if share is None else lambda _: share)

    return data, cut


def data_reasons(cut: Cut, data: Record, uses_threshold: bool = True) -> np.ndarray:
    """Codes for what rules out any estimate; 0 where nothing does."""
    chunk = cut.chunk
    codes = np.zeros(len(cut.counts), int)
    codes[(cut.counts == 0) & uses_threshold] = CODES["no exceedance"]
    codes[(chunk.low == chunk.high) & (not data.only_events)] = CODES["constant"]
    codes[chunk.observed == 0] = CODES["all missing"]
    return codes


def require_exceedances(cut: Cut, data: Record) -> None:
    (code,) = data_reasons(cut, data)
    if code:
        raise ValueError(sentence(code, cut, data))


def sentence(code: int, cut: Cut, data: Record) -> str:
    """The reason for one series, with its numbers."""
    if code != CODES["no exceedance"]:
        return list(REASONS.values())[code]
    threshold, extreme = data.sign * cut.thresholds[0], data.sign * cut.chunk.high[0]
    side, end, cure = (
        ("above", "largest", "lower") if data.sign > 0 else ("below", "least", "raise")
    )
    return (
        f"No value is {side} the threshold {threshold:.6g} (the {end} is {extreme:.6g}); {cure} it."
    )


def warn_of_sentinels(chunk: Chunk, data: Record) -> None:
    for i in np.flatnonzero(np.maximum(chunk.high, -chunk.low) >= 99):
        ends = sorted([data.sign * chunk.low[i], data.sign * chunk.high[i]])
        row = chunk.rows[i]
        note = sentinel_note(row if data.sign > 0 else -row, *ends)
        if note:
            data.warn(note)


def ties_matter(cut: Cut) -> np.ndarray:
    return cut.tied > np.maximum(1, cut.counts / 10)


def cautions(
    estimator: Estimator, cut: Cut, lag: Any, values: np.ndarray, details: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """For each caution, the series to which it applies."""
    name, chunk = estimator.method.name, cut.chunk
    found = {"capped": (values[0] < 0) | (values[0] > 1)}
    if estimator.method.uses_threshold:
        found["ties"] = ties_matter(cut)
    if name in ("cycles_ff", "cycles_ff_star", "max_stable", "spm"):
        commonest = [np.unique_counts(row).counts.max() for row in chunk.rows]
        found["tied ranks"] = np.array(commonest) > np.maximum(chunk.observed / 20, 3)
    if name == "intervals":
        found["one cluster"] = details["n_long_times"] == 0
    if name == "iwls":
        found["not converged"] = ~details["converged"]
    if name == "dgaps":
        found["long run"] = lag * cut.counts > chunk.observed
    if len(values) > 1:
        found["no interval"] = np.isnan(values[2] + values[3])
    return found
