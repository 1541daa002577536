"""The compiled calls behind `estimate`: from a cut to estimates, intervals and details."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxei import _uncertainty
from jaxei._analysis.cut import Cut
from jaxei._kernels import order
from jaxei._kernels.host import quick_jit
from jaxei._kernels.lanes import total
from jaxei._uncertainty import Request, _theory
from jaxei.estimators import _counts, _gaps, _iwls
from jaxei.estimators._maxima import FORMS
from jaxei.estimators._methods import DGAPS, KGAPS, Additive, Estimator, maxima_fit
from jaxei.estimators._series import Series, Tail, capacity_for

Outcome = tuple[np.ndarray, dict[str, np.ndarray]]
"""θ (and se, lower, upper) by series, and the method's own statistics."""


def _details(estimator: Estimator, source: Any, lag: Any, theta: Array) -> dict[str, Array]:
    method, options = estimator.method, estimator.options(lag)
    if method.compute is KGAPS or method.compute is DGAPS:
        gaps, d = _theory.gap_sums(method.compute, source, options)
        names = ("n0", "n1", "n_gaps", "scaled_sum")
        return {name: getattr(gaps, name) for name in names} | {
            "log_likelihood": _gaps.log_likelihood(theta, gaps, d),
            "se_expected": _gaps.expected_se(theta, gaps, options.get("censored", False), d),
        }
    if isinstance(method.compute, Additive):
        sums = total(method.compute.terms(source, **options))._asdict()
        return {name: value for name, value in sums.items() if name.startswith("n_")}
    if method.name == "iwls":
        fit = _iwls.iterate(source, **options)
        return {"n_fits": fit.n_fits, "converged": fit.converged}
    if method.name == "spm":
        maxima = maxima_fit(source, **options)
        return {"unadjusted": maxima.unadjusted, "sigma2": maxima.sigma2}
    if method.name == "blocks":
        return _counts.block_counts(source, options["block_size"])._asdict()
    return {}


def _on_events(estimator: Estimator, request: Request, events: Any, lag: Array, seed: Array) -> Any:
    found, more = _uncertainty.assess_events(estimator, events, lag, request, jax.random.key(seed))
    return found, _details(estimator, events, lag, found[0]) | more


def _on_values(
    estimators: tuple[Estimator, ...],
    request: Request,
    fixed_lags: tuple[int | None, ...],
    max_share: float,
    arrays: dict[str, Any],
) -> Any:
    estimators = tuple(
        e.with_option("form", arrays["forms"][i]) if i in arrays["forms"] else e
        for i, e in enumerate(estimators)
    )
    keys = order.to_keys(arrays["values"]).T[:, None]
    starts = (
        None
        if arrays["starts"] is None
        else jnp.broadcast_to(arrays["starts"][:, None, None], keys.shape)
    )
    series = Series(keys, np.dtype(float), arrays["length"], starts)
    level = order.to_keys(arrays["levels"])[None]
    tail = Tail(
        series, lambda: level, arrays["shares"][None], max_share, capacity_for(len(keys), max_share)
    )
    shared = {name: lag[None] for name, lag in arrays["lags"].items()}
    lags = [shared.get(e.lag_kind, lag) for e, lag in zip(estimators, fixed_lags, strict=True)]
    found = _uncertainty.assess(estimators, tail, lags, request, jax.random.key(arrays["seed"]))
    return [
        (values[:, 0], jax.tree.map(jnp.ravel, _details(e, e.input(tail), lag, values[0])))
        for e, lag, values in zip(estimators, lags, found, strict=True)
    ]


_compiled_on_events = quick_jit(_on_events, 0, 1)
_compiled_on_values = quick_jit(_on_values, 0, 1, 2, 3)


def _needs_values(estimator: Estimator, request: Request) -> bool:
    return not estimator.method.on_events or request.kind_for(estimator.method) == "block_bootstrap"


def evaluate(
    cut: Cut, estimators: Sequence[Estimator], lags: Sequence[Any], request: Request, seed: int
) -> list[Outcome]:
    """`lags` has None, a number, or a number per series for each estimator."""
    chunk, results = cut.chunk, {}
    events = functools.cache(cut.events)
    on_values = [i for i, estimator in enumerate(estimators) if _needs_values(estimator, request)]
    with jax.enable_x64():
        for i in sorted(set(range(len(estimators))) - set(on_values)):
            estimator = estimators[i]
            lag = chunk.by_lane(0 if lags[i] is None else lags[i], np.int32)
            results[i] = _compiled_on_events(
                estimator, request, events(estimator.missing), lag, seed
            )
        # Users' functions know nothing of padding, so they get the series as they are.
        for exact in (False, True):
            group = [i for i in on_values if (estimators[i].method.source is not None) == exact]
            if group:
                members, their_lags = [estimators[i] for i in group], [lags[i] for i in group]
                found = _evaluate_values(cut, members, their_lags, request, seed, exact)
                results.update(zip(group, found, strict=True))
    size = len(chunk.rows)
    return [
        (np.asarray(values)[:, :size], {name: np.asarray(v)[:size] for name, v in details.items()})
        for _, (values, details) in sorted(results.items())
    ]


def _evaluate_values(
    cut: Cut, estimators: list[Estimator], lags: list[Any], request: Request, seed: int, exact: bool
) -> Any:
    chunk = cut.chunk
    size, n = chunk.rows.shape
    rows = n if exact else max(1024, 1 << (n - 1).bit_length())
    values = np.full((chunk.lanes, rows), np.nan)
    values[:size, :n] = chunk.rows
    starts = None if chunk.starts is None else np.isin(np.arange(rows), chunk.starts)
    # Cycles of one known length are a mere reshape; only a k that differs by series is traced.
    varying = {
        estimator.lag_kind: chunk.by_lane(lag, np.int32)
        for estimator, lag in zip(estimators, lags, strict=True)
        if np.size(lag) > 1
    }
    fixed = tuple(None if lag is None or np.size(lag) > 1 else int(np.max(lag)) for lag in lags)
    max_share = min(1.0, 2.0 ** math.ceil(math.log2(max(cut.shares.max(), 1 / 16))))
    # The three forms of spm differ only in their last step, so they share one program.
    forms = {
        i: np.int32(FORMS.index(dict(e.settings)["form"]))
        for i, e in enumerate(estimators)
        if e.method.name == "spm"
    }
    estimators = [
        e.with_option("form", None) if i in forms else e for i, e in enumerate(estimators)
    ]
    arrays = {
        "forms": forms,
        "values": values,
        "starts": starts,
        "length": np.int32(n),
        "levels": chunk.by_lane(cut.levels, float),
        "shares": chunk.by_lane(cut.shares, float),
        "lags": varying,
        "seed": seed,
    }
    return _compiled_on_values(tuple(estimators), request, fixed, max_share, arrays)
