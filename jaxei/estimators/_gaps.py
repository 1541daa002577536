"""The estimators that maximise a likelihood of the gaps between exceedances."""

import dataclasses

from jaxei._core.arithmetic import Lag, bisect
from jaxei._core.events import Events
from jaxei._core.tail import Tail
from jaxei._kernels import Array, namespace
from jaxei._results.messages import Message
from jaxei.estimators import _gap_likelihood as likelihood
from jaxei.estimators._gap_likelihood import Gaps
from jaxei.estimators._method import Additive, Named
from jaxei.estimators._spread import Spread, z_for

_INFLATED = Message(
    "Holes or segment ends cut clusters apart, which inflates this estimate as it does exdex's; "
    "pass {missing}.",
    missing="bridge",
)
_LONG_RUN = (
    "The run length is above the mean time between exceedances, "
    "which the D-gaps model is not meant for."
)
# An estimate is inflated if it passes the bridged one by this much, or by this share of it.
_INFLATION, _RELATIVE_INFLATION = 0.02, 0.1


class GapLikelihood(Additive[Gaps]):
    intervals = ("bootstrap", "likelihood", "normal", "normal_log", "block_bootstrap")
    censored = False
    shifted = True
    """Whether the run length is taken off each gap."""

    def run_length(self, k: Lag) -> Lag:
        return k - 1 if self.takes else 1

    def d(self, sums: Gaps, k: Lag) -> float | Array:
        return 0.0

    def terms(self, events: Events, k: Lag) -> Gaps:
        return likelihood.gap_terms(events, self.run_length(k), self.censored, self.shifted)

    def formula(self, sums: Gaps, k: Lag) -> Array:
        return likelihood.kgaps_maximum(sums)

    def theory(self, tail: Tail, k: Lag, theta: Array, kind: str, level: float) -> Spread:
        xp, gaps = namespace(theta), self.sums(tail, k)
        d = self.d(gaps, k)
        # K = 0 leaves no room for clusters, so θ = 1 is certain.
        forced = self.shifted & (self.run_length(k) == 0)
        se = xp.where(forced, 0, likelihood.observed_se(theta, gaps, d))
        if kind == "normal":
            return Spread.normal(theta, se, level)
        if kind == "normal_log":
            return Spread.normal_log(theta, se, se / theta, level)

        cutoff = likelihood.log_likelihood(theta, gaps, d) - z_for(level) ** 2 / 2
        zero, one = xp.zeros_like(theta), xp.ones_like(theta)

        def inside(value: Array) -> Array:
            return likelihood.log_likelihood(value, gaps, d) >= cutoff

        lower = xp.where(gaps.n1 == 0, 0, bisect(inside, zero, theta))
        upper = bisect(lambda value: ~inside(value), theta, one)
        upper = xp.where((gaps.n0 == 0) | inside(one), 1, upper)
        return Spread(se, xp.where(forced, theta, lower), upper)

    def details(self, tail: Tail, k: Lag, theta: Array) -> Named:
        gaps = self.sums(tail, k)
        d = self.d(gaps, k)
        return {name: getattr(gaps, name) for name in ("n0", "n1", "n_gaps", "scaled_sum")} | {
            "log_likelihood": likelihood.log_likelihood(theta, gaps, d),
            "se_expected": likelihood.expected_se(theta, gaps, self.censored, d),
        }


class Suveges(GapLikelihood):
    name = "suveges"

    def events(self, tail: Tail) -> Events:
        return tail.events.joined


@dataclasses.dataclass(frozen=True)
class KGaps(GapLikelihood):
    """Unless it is told to bridge, it takes each segment by itself, as exdex does."""

    name = "kgaps"
    takes = "run_length"
    needs_steps = False

    missing: str = "split"
    censored: bool = True

    def events(self, tail: Tail) -> Events:
        return tail.events.joined if self.missing == "bridge" else tail.events

    def cautions(self, tail: Tail, k: Lag, theta: Array) -> Named:
        if self.missing == "bridge" or (tail.series.complete and tail.series.starts is None):
            return {}
        bridged = dataclasses.replace(self, missing="bridge")(tail, k)
        allowed = namespace(theta).minimum(_INFLATION, _RELATIVE_INFLATION * bridged)
        return {_INFLATED: theta - bridged > allowed}


class DGaps(KGaps):
    name = "dgaps"
    shifted = False

    def d(self, sums: Gaps, k: Lag) -> Array:
        return sums.rate * (k - 1)

    def formula(self, sums: Gaps, k: Lag) -> Array:
        return likelihood.dgaps_maximum(sums, self.d(sums, k))

    def cautions(self, tail: Tail, k: Lag, theta: Array) -> Named:
        too_long = self.d(self.sums(self.treat(tail, k), k), k) > 1
        return super().cautions(tail, k, theta) | {_LONG_RUN: too_long}
