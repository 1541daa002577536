"""Running a plan over a record, chunk by chunk, and turning its findings into `Estimate`s."""

import collections
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import backend, findings
from jaxei._analysis.findings import REASONS, Reason
from jaxei._analysis.plan import Finding, Job, Plan, analyse
from jaxei._analysis.result import Estimate
from jaxei._analysis.threshold import ThresholdSpec
from jaxei._data.aliases import Container
from jaxei._data.record import Record
from jaxei._kernels import Array, Key
from jaxei._quality import flaws, seasonality
from jaxei._uncertainty import Request

_FINDING = np.dtype([(name, float) for name in Finding._fields])
# Below this, an estimate beside k = 1 needs a word of explanation.
_CLEARLY_CLUSTERED = 0.95


class _Remarks(NamedTuple):
    """What is said only of a single series."""

    reason: str = ""
    details: dict[str, float] | None = None


def run(
    record: Record, jobs: Sequence[Job], cut: ThresholdSpec, request: Request, seed: int
) -> list[Estimate]:
    plan = Plan(tuple(jobs), cut, request, record.only_events, with_details=record.is_single)
    key = Key.from_seed(_checks.whole_number("seed", seed, 0))
    with_jax = backend.uses_jax(record, any(job.method.needs_jax for job in jobs))
    remarks = [_Remarks()] * len(jobs)
    findings.warn_of_absence(record, jobs[0].method.missing)
    if record.is_single:
        table, remarks = _findings(record, plan, key, with_jax)
        table = table[0]
    else:
        on_part = functools.partial(_table, plan=plan, key=key, with_jax=with_jax)
        table = record.map(on_part, _FINDING, len(jobs))
    results = []
    for i, job in enumerate(jobs):
        finding = Finding(*(record.column(table, name, i) for name in Finding._fields))
        results.append(_result(record, plan, job, finding, remarks[i]))
    return results


def _table(record: Record, plan: Plan, key: Key, with_jax: bool) -> np.ndarray:
    return _findings(record, plan, key, with_jax)[0]


def _findings(
    record: Record, plan: Plan, key: Key, with_jax: bool
) -> tuple[np.ndarray, list[_Remarks]]:
    """A `Finding` for each series and job, and remarks if there is only one series."""
    tables = []
    cautioned: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    with backend.in_float64(with_jax), _progress.bar("Estimating"):
        for chunk in backend.chunks(record, with_jax):
            own_plan = plan._replace(cut=plan.cut.for_chunk(chunk))
            extent, accounts = backend.run(analyse, chunk, key, own_plan)
            findings.warn_of_sentinels(chunk, extent, record)
            tables.append(np.empty((len(chunk.rows), len(accounts)), _FINDING))
            for job, column, account in zip(plan.jobs, tables[-1].T, accounts, strict=True):
                for name, values in account.finding._asdict().items():
                    column[name] = values.reshape(-1)
                for caution, applies in account.cautions.items():
                    if applies.any():
                        cautioned[caution][job.method.name] += int(applies.sum())
            flaws.check_stuck(chunk, _thresholds(plan, tables[-1]), record)
            flaws.check_outage(record, chunk)
            flaws.check_wandering(chunk, tables[-1]["raw"][:, 0], record)
            coarser = flaws.check_holes(chunk, extent.observed, record, plan.jobs[0].method.missing)
            tables[-1]["reason"][coarser] = Reason.LONGER_STEP
            for name in ("raw", "se", "lower", "upper"):
                tables[-1][name][coarser] = np.nan
    table = np.concatenate(tables) if len(tables) > 1 else tables[0]

    # One series without exceedances gets an error, which warnings would only bury.
    hopeless = record.is_single and (table["reason"] == Reason.NO_EXCEEDANCE).any()
    for caution, counts in () if hopeless else cautioned.items():
        scope = [] if record.is_single else [f"{max(counts.values())} of {len(table)} series"]
        if len(plan.jobs) > 1 and caution not in findings.OF_THE_DATA:
            scope += counts
        record.warn(caution + (f" ({', '.join(scope)})" if scope else ""))
    if not table["reason"].all():
        seasonality.check(record, _thresholds(plan, table), plan.cut)

    remarks = []
    for job, account in zip(plan.jobs, accounts, strict=True) if plan.with_details else ():
        reason, threshold = account.finding.reason.item(), account.finding.threshold.item()
        message = findings.sentence(reason, threshold, extent, record)
        details = {name: value.item() for name, value in account.details.items()}
        remarks.append(_Remarks((reason == job.refusal and job.message) or message, details))
    return table, remarks


def _thresholds(plan: Plan, table: np.ndarray) -> np.ndarray:
    """Of the first method that has one."""
    uses = [job.method.uses_threshold for job in plan.jobs]
    return table["threshold"][:, np.argmax(uses)] if any(uses) else np.full(len(table), np.nan)


def _notes(record: Record, job: Job, finding: Finding) -> list[str]:
    notes = ["k was chosen from the data."] if job.k is None else []
    if not record.is_single:
        return notes
    if job.k is None and finding.k == 1 and finding.raw < _CLEARLY_CLUSTERED:
        notes.append(
            "k = 1 says that no one lag stands out; θ is below 1 because exceedances are still "
            "a little closer together than chance would put them."
        )
    filled, left_out = int(finding.n_filled), int(finding.n_missing - finding.n_filled)
    if job.method.missing == "bridge" and filled:
        notes.append(f"{filled} steps in short holes took the lesser value on either side.")
    if job.method.missing == "bridge" and left_out and not record.axis.uneven:
        notes.append(f"{left_out} missing steps were left out; they do not count as quiet.")
    return notes


def _result(record: Record, plan: Plan, job: Job, finding: Finding, remarks: _Remarks) -> Estimate:
    method, kind = job.method, plan.request.kind_for(job.method)

    def field(values: Array, applies: object = True, whole: bool = False) -> Container:
        return record.unpack(values, whole) if applies else None

    in_steps, run_length = not record.axis.uneven, record.axis.as_given(finding.k - 1)
    reasons = [*REASONS.values()]
    return Estimate(
        theta=field(finding.raw.clip(0, 1)),
        raw=field(finding.raw),
        se=field(finding.se, kind),
        lower=field(finding.lower, kind),
        upper=field(finding.upper, kind),
        threshold=field(finding.threshold * plan.cut.factor(record), method.uses_threshold),
        quantile=field(1 - finding.share, method.uses_threshold),
        n_exceedances=field(finding.n_exceedances, method.uses_threshold, whole=True),
        n_missing=field(finding.n_missing, whole=True),
        k=field(finding.k, method.takes and in_steps, whole=True),
        run_length=field(run_length, method.takes == "run_length", whole=in_steps),
        reason=remarks.reason if record.is_single else record.unpack_text(finding.reason, reasons),
        method=method.name,
        options=method.options,
        n=record.axis.length,
        tail=record.tail,
        missing=method.missing if method.allows_breaks else None,
        n_segments=1 if record.starts is None else len(record.starts) + 1,
        interval_method=kind,
        level=plan.request.level,
        notes=(*_notes(record, job, finding), *record.notes),
        details=remarks.details or {},
    )
