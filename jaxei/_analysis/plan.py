"""What is to be estimated, and its one pass over a chunk: Series → Tail → Outcome.

This is the part of `estimate` that JAX can trace.
"""

from typing import NamedTuple

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import findings
from jaxei._analysis.backend import Chunk
from jaxei._analysis.findings import Reason
from jaxei._analysis.threshold import Extent, TailSummary, ThresholdSpec
from jaxei._core.arithmetic import Lag
from jaxei._core.tail import Tail
from jaxei._data.aliases import Duration
from jaxei._data.record import Record
from jaxei._kernels import Array, Key, namespace
from jaxei._uncertainty import Request, assess
from jaxei.diagnostics._choice import LagTests, automatic_k, default_tests
from jaxei.estimators._method import Method, Named
from jaxei.estimators._spread import Spread

# With fewer exceedances than `_MANY`, users can see for themselves what the data are like.
_MANY = 50


class Job(NamedTuple):
    method: Method
    k: int | None
    """None if the data decide."""
    refusal: Reason = Reason.NONE
    message: str = ""
    """The refusal with its numbers, if it has any."""

    @classmethod
    def of(cls, method: Method, record: Record, k: int | str, run_length: Duration | None) -> "Job":
        n, uneven = record.axis.length, record.axis.uneven
        if uneven and (method.needs_steps or (method.takes and run_length is None)):
            return cls(method.at_length(n), 1, Reason.NEEDS_STEPS, record.axis.refusal)
        if run_length is not None and (method.takes or not uneven):
            if k != "auto":
                raise ValueError(_checks.K_OR_RUN_LENGTH)
            k = record.axis.whole_steps("run_length", run_length, 0) + 1
        if isinstance(k, str) and k == "auto":
            job = cls(method.at_length(n), None if method.takes else 1)
        else:
            job = cls(method.at_length(n), int(method.k_from(_checks.whole_number("k", k, 1))))
        if record.starts is not None and len(record.starts) and not method.allows_breaks:
            return job._replace(refusal=Reason.BROKEN)
        if record.only_events and method.needs_values:
            return job._replace(refusal=Reason.NEEDS_VALUES)
        try:
            job.method.check_length(record.axis.span if method.takes == "run_length" else n, job.k)
        except ValueError as error:
            return job._replace(refusal=Reason.TOO_SHORT, message=str(error))
        return job


class Plan(NamedTuple):
    jobs: tuple[Job, ...]
    cut: ThresholdSpec
    request: Request
    only_events: bool
    with_details: bool


class Finding(NamedTuple):
    """One method's results, with one value for each series. What does not apply is NaN or 0."""

    raw: Array
    se: Array
    lower: Array
    upper: Array
    threshold: Array
    share: Array
    n_exceedances: Array
    n_missing: Array
    n_filled: Array
    k: Array
    reason: Array


class Account(NamedTuple):
    finding: Finding
    details: Named
    cautions: Named


def analyse(chunk: Chunk, key: Key, plan: Plan) -> tuple[Extent, list[Account]]:
    series = chunk.series()
    tests = default_tests(series) if any(job.k is None for job in plan.jobs) else None
    tails: dict[object, Tail] = {}
    accounts = []
    for job in _progress.over(plan.jobs):
        rule = type(job.method).default_share if plan.cut == ThresholdSpec() else None
        if rule not in tails:
            tails[rule] = plan.cut.tail(series, job.method)
        accounts.append(_account(job, tails[rule], tests, key, plan))
    return Extent.of(series), accounts


def _account(job: Job, tail: Tail, tests: LagTests | None, key: Key, plan: Plan) -> Account:
    method, series, n = job.method, tail.series, len(tail.series.keys)
    xp = namespace(series.keys)
    k: Lag = job.k or 1
    cautions: Named = {}
    if job.k is None and tests is not None:
        k = automatic_k(tests, series, method.least_k)
        cautions[findings.FEW_FOR_K] = ~tests.enough_data
        cautions[findings.NO_K_FITS] = tests.enough_data & ~tests.fits
    found = TailSummary(*[xp.zeros((), series.dtype)] * 4)
    if method.uses_threshold:
        _, found = plan.cut.measure(tail)
        cautions[findings.TIES] = found.ties_matter
        if plan.cut.level is not None and not plan.only_events:
            cautions[findings.MOSTLY_BEYOND] = found.number > max(n / 2, _MANY)

    nothing = xp.full((), np.nan, series.dtype)
    theta, spread, details, filled = nothing, Spread(nothing, nothing, nothing), {}, xp.asarray(0)
    if not job.refusal:
        outcome = assess(method, tail, k, plan.request, key)
        theta, spread, treated = outcome.theta, outcome.spread or spread, method.treat(tail, k)
        cautions |= {findings.CAPPED: (theta < 0) | (theta > 1)} | method.cautions(tail, k, theta)
        if treated is not tail:
            filled = treated.series.length - series.observed
            cautions[findings.MOSTLY_FILLED] = 3 * filled > treated.series.length
        if outcome.spread:
            cautions[findings.NO_INTERVAL] = xp.isnan(spread.lower + spread.upper)
        if plan.with_details:
            details = method.details(treated, k, theta) | outcome.details

    failed = ~xp.isfinite(theta)
    reason = findings.first_reason(
        *findings.data_reasons(
            Extent.of(series), found if method.uses_threshold else None, n, plan.only_events
        ),
        ((series.observed < n) & (not method.allows_breaks), Reason.BROKEN),
        (bool(job.refusal), job.refusal),
        (failed & (found.number < 5) & method.uses_threshold, Reason.TOO_FEW),
        (failed, Reason.UNDEFINED),
    )
    stands = reason == Reason.NONE.value
    raw, se, lower, upper = (xp.where(stands, value, np.nan) for value in (theta, *spread))
    finding = Finding(
        raw=raw,
        se=se,
        lower=lower,
        upper=upper,
        threshold=found.threshold,
        share=found.share,
        n_exceedances=found.number,
        n_missing=n - series.observed,
        n_filled=filled,
        k=xp.asarray(k),
        reason=reason,
    )
    return Account(finding, details, {text: flag & stands for text, flag in cautions.items()})
