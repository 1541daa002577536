"""Running any set of methods over the data, chunk by chunk."""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from jaxei import _checks
from jaxei._analysis import choice, compiled, findings
from jaxei._analysis.cut import Chunk, Cut
from jaxei._analysis.findings import CAUTIONS, CODES, REASONS
from jaxei._analysis.result import Estimate
from jaxei._data.record import Record
from jaxei._uncertainty import Request
from jaxei.estimators._methods import Estimator, Method

_FIELDS = ("raw", "se", "lower", "upper", "threshold", "share", "count", "missing", "lag", "reason")


@dataclasses.dataclass
class Job:
    """One method, and what was learnt of it on a single series."""

    estimator: Estimator
    lag: Any
    """A number, None if the method takes none, or "auto"."""
    refusal: str = ""
    message: str = ""
    details: dict[str, float] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, estimator: Estimator, data: Record, k: Any, run_length: Any) -> "Job":
        method, n = estimator.method, data.axis.length
        if run_length is not None:
            if k != "auto":
                raise ValueError("Give k or run_length, not both; run_length = k - 1.")
            k = (
                _checks.whole_number("run_length", data.axis.in_steps("run_length", run_length), 0)
                + 1
            )
        k = k if isinstance(k, str) and k == "auto" else _checks.whole_number("k", k, 1)
        job = cls(
            estimator.at_length(n), "auto" if k == "auto" and method.lag else estimator.lag_from(k)
        )
        try:
            job.estimator.check_length(n, job.lag)
        except ValueError as error:
            job.refusal, job.message = "too short", str(error)
        if data.only_events and not (method.on_events or method.name == "blocks"):
            job.refusal, job.message = "needs values", ""
        if data.starts is not None and len(data.starts) and not method.missing:
            job.refusal, job.message = "refused", ""
        return job


def run(
    data: Record, jobs: Sequence[Job], quantile: Any, threshold: Any, request: Request, seed: int
) -> list[Estimate]:
    seed = _checks.whole_number("seed", seed, 0)
    data, find_cut = findings.cutter(data, quantile, threshold)

    def on_chunks(chunks: Iterable[np.ndarray]) -> np.ndarray:
        tally: collections.Counter[tuple[str, str]] = collections.Counter()
        tables = [
            _on_chunk(Chunk(rows, data.starts), data, jobs, find_cut, request, seed, tally)
            for rows in chunks
        ]
        table = np.concatenate(tables)
        _warn(data, +tally, len(table), named=len(jobs) > 1)
        return table

    table = data.map(on_chunks, len(jobs) * len(_FIELDS))
    has_level = not (data.only_events or np.ndim(threshold))
    return [
        _result(
            data, job, table[..., i * len(_FIELDS) : (i + 1) * len(_FIELDS)], request, has_level
        )
        for i, job in enumerate(jobs)
    ]


def _on_chunk(
    chunk: Chunk,
    data: Record,
    jobs: Sequence[Job],
    find_cut: Callable[[Chunk, Method], Cut],
    request: Request,
    seed: int,
    tally: collections.Counter[tuple[str, str]],
) -> np.ndarray:
    size, n = chunk.rows.shape
    findings.warn_of_sentinels(chunk, data)
    lags, status = [job.lag for job in jobs], np.zeros(size, int)
    if "auto" in lags:
        tests, status = choice.run_tests(choice.default_cut(chunk, data.only_events))
        lags = [j.estimator.lag_from_choice(tests.k) if j.lag == "auto" else j.lag for j in jobs]

    table = np.full((len(jobs), len(_FIELDS), size), np.nan)
    by_threshold = collections.defaultdict(list)
    for i, job in enumerate(jobs):
        by_threshold[job.estimator.method.default_share].append(i)
    for members in by_threshold.values():
        cut = find_cut(chunk, jobs[members[0]].estimator.method)
        reasons = {i: _reasons(jobs[i], cut, data) for i in members}
        live = [i for i in members if not reasons[i].all()]
        estimators = [jobs[i].estimator for i in live]
        outcomes = compiled.evaluate(cut, estimators, [lags[i] for i in live], request, seed)
        for i, (values, details) in zip(live, outcomes, strict=True):
            job = jobs[i]
            failed = (reasons[i] == 0) & ~np.isfinite(values[0])
            few = (cut.counts[failed] < 5) & job.estimator.method.uses_threshold
            reasons[i][failed] = np.where(few, CODES["too few"], CODES["undefined"])
            table[i, : len(values)] = np.where(reasons[i] == 0, values, np.nan)
            flags = findings.cautions(job.estimator, cut, lags[i], values, details)
            if job.lag == "auto":
                flags |= {
                    name: status == choice.STATUSES.index(name) for name in choice.STATUSES[1:]
                }
            for name, applies in flags.items():
                tally[name, job.estimator.method.name] += int((applies & (reasons[i] == 0)).sum())
            if data.is_single:
                job.details = {name: value[0].item() for name, value in details.items()}
        for i in members:
            lag = np.broadcast_to(0 if lags[i] is None else lags[i], size)
            table[i, 4:] = (
                cut.thresholds,
                cut.shares,
                cut.counts,
                n - chunk.observed,
                lag,
                reasons[i],
            )
            if data.is_single and not (jobs[i].message and reasons[i][0] == CODES["too short"]):
                jobs[i].message = findings.sentence(reasons[i][0], cut, data)
    return table.reshape(-1, size).T


def _reasons(job: Job, cut: Cut, data: Record) -> np.ndarray:
    method, chunk = job.estimator.method, cut.chunk
    codes = findings.data_reasons(cut, data, method.uses_threshold)
    if not method.missing:
        codes[(codes == 0) & (chunk.observed < chunk.rows.shape[1])] = CODES["refused"]
    return np.where(codes, codes, CODES[job.refusal])


def _warn(
    data: Record, tally: collections.Counter[tuple[str, str]], size: int, named: bool
) -> None:
    for caution in dict.fromkeys(name for name, _ in tally):
        counts = {method: count for (name, method), count in tally.items() if name == caution}
        scope = [] if data.is_single else [f"{max(counts.values())} of {size} series"]
        if named and caution not in ("ties", "none fits", "too few data"):
            scope += counts
        data.warn(CAUTIONS[caution] + (f" ({', '.join(scope)})" if scope else ""))


def _result(data: Record, job: Job, table: Any, request: Request, has_level: bool) -> Estimate:
    column = {name: table[..., i] for i, name in enumerate(_FIELDS)}
    method = job.estimator.method
    kind = request.kind_for(method)

    def field(values: Any, applies: Any = True, whole: bool = False) -> Any:
        return data.unpack(values, whole) if applies else None

    chosen = ["k was chosen from the data."] if job.lag == "auto" else []
    return Estimate(
        theta=field(column["raw"].clip(0, 1)),
        raw=field(column["raw"]),
        se=field(column["se"], kind),
        lower=field(column["lower"], kind),
        upper=field(column["upper"], kind),
        threshold=field(
            column["threshold"] * (data.sign if has_level else np.nan), method.uses_threshold
        ),
        quantile=field(1 - column["share"], method.uses_threshold),
        n_exceedances=field(column["count"], method.uses_threshold, whole=True),
        n_missing=field(column["missing"], whole=True),
        k=field(column["lag"] + (method.lag == "run_length"), method.lag, whole=True),
        run_length=field(column["lag"], method.lag == "run_length", whole=True),
        reason=job.message
        if data.is_single
        else data.unpack_text(column["reason"], [*REASONS.values()]),
        method=method.name,
        options=dict(job.estimator.settings),
        n=data.axis.length,
        tail="upper" if data.sign > 0 else "lower",
        missing=job.estimator.missing,
        n_segments=1 if data.starts is None else len(data.starts) + 1,
        interval_method=kind,
        level=request.level,
        notes=(*chosen, *data.notes),
        details=job.details,
    )
