"""Standard errors and intervals for every method. All of it can be traced."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxei import _checks
from jaxei._uncertainty import _blocks, _clusters, _theory
from jaxei.estimators._events import Events
from jaxei.estimators._methods import INTERVALS, Estimator, Method
from jaxei.estimators._series import Tail


class Request(NamedTuple):
    kind: str | None
    """"auto" is each method's default, and None is no interval."""
    level: float
    resamples: int | None

    @classmethod
    def of(cls, kind: Any, level: Any, resamples: Any, methods: Sequence[Method]) -> "Request":
        for method in methods:
            _checks.one_of(f"interval for {method.name}", kind, ("auto", None, *method.intervals))
        _checks.probability("level", level)
        count = None if resamples is None else _checks.whole_number("resamples", resamples, 20)
        return cls(kind, float(level), count)

    def kind_for(self, method: Method) -> str | None:
        return method.intervals[0] if self.kind == "auto" else self.kind


def _stack(theta: Array, se: Array, lower: Array, upper: Array) -> Array:
    spread = jnp.stack(jnp.broadcast_arrays(se, jnp.clip(lower, 0, 1), jnp.clip(upper, 0, 1)))
    return jnp.concatenate([theta[None], jnp.where(jnp.isnan(theta), jnp.nan, spread)])


def assess_events(
    estimator: Estimator, events: Events, lag: Any, request: Request, keys: Array
) -> tuple[Array, dict[str, Array]]:
    """θ alone, or θ, se, lower and upper, stacked on a new first axis; and further details."""
    compute: Any = estimator.method.compute
    options, kind = estimator.options(lag), request.kind_for(estimator.method)
    theta = compute(events, **options)
    if kind is None:
        return theta[None], {}
    if kind != "bootstrap" and compute is INTERVALS:
        return _stack(theta, *_theory.for_intervals(theta, events, kind, request.level)), {}
    if kind != "bootstrap":
        spread = _theory.for_gaps(theta, compute, events, options, kind, request.level)
        return _stack(theta, *spread), {}
    se, lower, upper, mean = _clusters.bootstrap(
        compute, events, estimator, lag, keys, request.level, request.resamples or 500
    )
    return _stack(theta, se, lower, upper), {"bootstrap_mean": mean}


def assess(
    estimators: Sequence[Estimator], tail: Tail, lags: Sequence[Any], request: Request, keys: Array
) -> list[Array]:
    """The same for several estimators on a tail; those that resample blocks share the resamples."""
    kinds = [request.kind_for(estimator.method) for estimator in estimators]
    resampled = [i for i, kind in enumerate(kinds) if kind == "block_bootstrap"]
    errors = _blocks.standard_errors(
        [estimators[i] for i in resampled],
        [lags[i] for i in resampled],
        tail,
        keys,
        request.resamples or 192,
    )
    results = []
    for i, (estimator, lag, kind) in enumerate(zip(estimators, lags, kinds, strict=True)):
        if kind is None:
            results.append(estimator(tail, lag)[None])
        elif kind == "block_bootstrap":
            theta, se = jnp.broadcast_arrays(estimator(tail, lag), errors[resampled.index(i)])
            results.append(_stack(theta, se, *_theory.normal(theta, se, request.level)))
        elif estimator.method.on_events:
            events = tail.under(estimator.missing).events
            results.append(assess_events(estimator, events, lag, request, keys)[0])
        else:
            results.append(_stack(*_theory.for_maxima(tail, estimator, kind, request.level)))
    return results
