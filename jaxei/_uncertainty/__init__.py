"""From a tail to each method's `Outcome`: its estimate with a standard error and an interval."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxei import _checks
from jaxei._core.arithmetic import Lag
from jaxei._core.tail import Tail
from jaxei._kernels import Array, Key, namespace
from jaxei._uncertainty import _blocks, _clusters
from jaxei.estimators._method import Additive, Method, Named
from jaxei.estimators._spread import Spread

_CLUSTER_RESAMPLES, _BLOCK_RESAMPLES = 500, 192


class Request(NamedTuple):
    kind: str | None
    """"auto" is each method's default, and None is no interval."""
    level: float
    resamples: int | None

    @classmethod
    def of(
        cls, kind: str | None, level: float, resamples: int | None, methods: Sequence[Method]
    ) -> "Request":
        for method in methods:
            _checks.one_of(f"interval for {method.name}", kind, ("auto", None, *method.intervals))
        _checks.probability("level", level)
        count = None if resamples is None else _checks.whole_number("resamples", resamples, 20)
        return cls(kind, float(level), count)

    def kind_for(self, method: Method) -> str | None:
        return method.intervals[0] if self.kind == "auto" else self.kind


class Outcome(NamedTuple):
    theta: Array
    """Not capped."""
    spread: Spread | None
    details: Named
    """What the interval has to add to the method's own."""


def assess(method: Method, tail: Tail, k: Lag, request: Request, key: Key) -> Outcome:
    theta, kind = method(tail, k), request.kind_for(method)
    if kind is None:
        return Outcome(theta, None, {})
    xp, treated, details = namespace(theta), method.treat(tail, k), {}
    if kind == "bootstrap":
        assert isinstance(method, Additive)
        resamples = request.resamples or _CLUSTER_RESAMPLES
        found = _clusters.bootstrap(method, treated, k, theta, key, request.level, resamples)
        spread, details = Spread(found.se, found.lower, found.upper), {"bootstrap_mean": found.mean}
    elif kind == "block_bootstrap":
        se = _blocks.standard_error(method, treated, k, key, request.resamples or _BLOCK_RESAMPLES)
        spread = Spread.normal(theta, se, request.level)
    else:
        spread = method.theory(treated, k, theta, kind, request.level)
    parts = spread.se, xp.clip(spread.lower, 0, 1), xp.clip(spread.upper, 0, 1)
    return Outcome(theta, Spread(*(xp.where(xp.isnan(theta), xp.nan, p) for p in parts)), details)
