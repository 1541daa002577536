"""The table of methods, which the pure functions, `estimate`, studies and bootstraps all read."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxei import _checks
from jaxei._kernels.lanes import total
from jaxei.estimators import _blend, _counts, _cycles, _gaps, _iwls, _maxima
from jaxei.estimators._cycles import Cycles
from jaxei.estimators._events import Events
from jaxei.estimators._series import Tail


@dataclasses.dataclass(frozen=True)
class Additive:
    """An estimator that is a formula of sums over the exceedances."""

    terms: Callable[..., Any]
    formula: Callable[..., Array]
    cluster_run_length: Callable[..., int | Array]
    """From the events and the options: the run length that makes clusters independent."""
    formula_options: tuple[str, ...] = ()

    def from_sums(self, sums: Any, **options: Any) -> Array:
        return self.formula(sums, **{name: options[name] for name in self.formula_options})

    def __call__(self, events: Events, **options: Any) -> Array:
        return self.from_sums(total(self.terms(events, **options)), **options)


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    name: str
    compute: Callable[..., Array]
    """Takes `Events` if `on_events`, else a `Tail`; then the options."""
    on_events: bool = False
    lag: Literal["k", "run_length"] | None = None
    """Which of the two the method takes."""
    least_k: int = 2
    """An automatic k is raised to this: D^(1) implies D^(2), and k = 1 mostly forces θ = 1."""
    defaults: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    missing: tuple[str, ...] = ("below", "split")
    """The treatments it allows, the default first. Without any, segments are refused too."""
    uses_threshold: bool = True
    intervals: tuple[str, ...] = ("block_bootstrap",)
    """The kinds of interval it allows, the default first."""
    default_share: Callable[[Any], Any] = lambda observed: 0.05
    """1 - quantile when no threshold is given, from the number of values."""
    source: Callable[..., Any] | None = None
    """The user's function, if the method is not built in."""


_CHOICES: dict[str, tuple[Any, ...]] = {
    "censored": (True, False),
    "own_variance": (True, False),
    "cycle_threshold": ("own", "shared"),
    "maxima": ("sliding", "disjoint"),
    "bias": ("BB3", "BB1", "N", "none"),
    "disjoint": ("last", "first"),
    "blocks form": ("log", "ratio"),
    "spm form": _maxima.FORMS,
}


@dataclasses.dataclass(frozen=True)
class Estimator:
    """A method with its options, apart from k or the run length, which may be traced."""

    method: Method
    settings: tuple[tuple[str, Any], ...]
    missing: str | None

    @classmethod
    def of(cls, method: str | Method, missing: str | None = None, **options: Any) -> "Estimator":
        if not isinstance(method, Method):
            _checks.one_of("method", method, METHODS)
            method = METHODS[method]
        for name, value in options.items():
            if name not in method.defaults:
                takes = ", ".join([*filter(None, [method.lag]), *method.defaults]) or "none"
                raise ValueError(f"{method.name} has no option {name!r}; its options: {takes}.")
            choices = _CHOICES.get(name) or _CHOICES.get(f"{method.name} {name}")
            if choices:
                _checks.one_of(name, value, choices)
            elif name in ("block_size", "max_fits"):
                options[name] = _checks.whole_number(name, value, 1)
        if missing is not None:
            _checks.one_of("missing", missing, ("below", "split"))
        treatment = (missing or method.missing[0]) if method.missing else None
        return cls(method, tuple({**method.defaults, **options}.items()), treatment)

    def lag_from(self, k: Any, run_length: Any = None) -> Any:
        """The method's own k or run length, given one of them."""
        if self.method.lag is None:
            return None
        if run_length is not None:
            if self.method.lag == "k":
                raise ValueError(f"{self.method.name} takes k, not run_length; k = run_length + 1.")
            if k is not None:
                raise ValueError("Give k or run_length, not both; run_length = k - 1.")
            return _lag("run_length", run_length, 0)
        if self.method.lag == "run_length":
            return _lag("k", k, 1) - 1
        return _lag("k", k, self.method.least_k)

    @property
    def lag_kind(self) -> str:
        """Estimators of one kind get the same lag from an automatic k, and can share it."""
        return f"{self.method.lag} from {self.method.least_k}"

    def lag_from_choice(self, k: Any) -> Any:
        """The same from an automatic k."""
        if self.method.lag is None:
            return None
        return k.clip(self.method.least_k) - (self.method.lag == "run_length")

    def with_option(self, name: str, value: Any) -> "Estimator":
        return dataclasses.replace(
            self, settings=tuple((dict(self.settings) | {name: value}).items())
        )

    def at_length(self, n: int) -> "Estimator":
        """Fill in spm's block size if it has none: the power of two nearest √n, at most 256."""
        if dict(self.settings).get("block_size", 0) is not None:
            return self
        return self.with_option("block_size", min(256, 2 ** round(math.log2(n) / 2)))

    def options(self, lag: Any) -> dict[str, Any]:
        return dict(self.settings) | ({self.method.lag: lag} if self.method.lag else {})

    def input(self, tail: Tail) -> Tail | Events:
        treated = tail.under(self.missing)
        return treated.events if self.method.on_events else treated

    def __call__(self, tail: Tail, lag: Any) -> Array:
        theta = self.method.compute(self.input(tail), **self.options(lag))
        if self.method.missing or tail.series.complete:
            return theta
        return jnp.where(tail.series.observed == tail.series.length, theta, jnp.nan)

    def check_length(self, n: int, lag: Any) -> None:
        """Refuse settings that no series of this length can support."""
        block_size = dict(self.settings).get("block_size")
        if block_size is not None and 2 * block_size > n:
            raise ValueError(
                f"block_size={block_size} leaves fewer than two blocks in {n} values; lower it."
            )
        if isinstance(lag, int) and lag > (n // 2 + 1 if self.method.lag == "k" else n - 1):
            raise ValueError(f"{self.method.lag}={lag} is too large for {n} values; lower it.")


def _lag(name: str, value: Any, least: int) -> Any:
    if _checks.is_traced(value):
        return jnp.maximum(value, least).astype(jnp.int32)
    if np.ndim(value) > 0:
        _checks.whole_number(name, np.min(value), least)
        return jnp.asarray(value, jnp.int32)
    return _checks.whole_number(name, value, least)


def on_cycles(estimator: Callable[[Cycles], Array]) -> Callable[..., Array]:
    return lambda tail, k, **options: estimator(Cycles.of(tail, k, **options))


def maxima_fit(tail: Tail, **options: Any) -> _maxima.MaximaFit:
    name = (
        "spm",
        *(id(value) if _checks.is_traced(value) else value for value in options.values()),
    )
    return tail.series.remember(name, lambda: _maxima.fit(tail.series, **options))


def _indirect(name: str, estimator: Callable[[Cycles], Array]) -> Method:
    return Method(name, on_cycles(estimator), lag="k", defaults={"cycle_threshold": "own"})


def _additive(name: str, compute: Additive, *more_intervals: str, **traits: Any) -> Method:
    intervals = ("bootstrap", *more_intervals, "block_bootstrap")
    return Method(name, compute, on_events=True, intervals=intervals, **traits)


def _likelihood(name: str, compute: Additive, **traits: Any) -> Method:
    kinds = ("likelihood", "normal", "normal_log")
    return _additive(name, compute, *kinds, missing=("split", "below"), **traits)


def _own_run_length(events: Events, run_length: int | Array = 1, **_: Any) -> int | Array:
    return run_length


RUNS = Additive(_counts.runs_terms, _counts.cluster_ratio, _own_run_length)
UPCROSSINGS = Additive(_counts.cycles_terms, _counts.cluster_ratio, lambda _, k=2: k - 1)
INTERVALS = Additive(
    _counts.intervals_terms, _counts.intervals_formula, _counts.automatic_run_length
)
KGAPS = Additive(_gaps.kgaps_terms, _gaps.kgaps_formula, _own_run_length)
DGAPS = Additive(_gaps.dgaps_terms, _gaps.dgaps_formula, _own_run_length, ("run_length",))
BLEND = Additive(_blend.terms, _blend.formula, lambda _, k: _blend.long_spell(k))

METHODS: dict[str, Method] = {
    method.name: method
    for method in [
        _additive("runs", RUNS, lag="run_length"),
        Method(
            "intervals",
            INTERVALS,
            on_events=True,
            intervals=("normal_log", "normal", "bootstrap", "block_bootstrap"),
        ),
        _additive("upcrossings", UPCROSSINGS),
        _likelihood("suveges", KGAPS),
        _additive("cycles", UPCROSSINGS, lag="k"),
        _indirect("cycles_upcrossings", lambda cycles: _cycles.indirect(cycles, UPCROSSINGS)),
        _indirect("cycles_intervals", lambda cycles: _cycles.indirect(cycles, INTERVALS)),
        _indirect("cycles_ml", lambda cycles: _cycles.indirect(cycles, KGAPS)),
        _indirect("cycles_tdc", _cycles.tdc),
        Method("cycles_ff", on_cycles(_cycles.ff), lag="k"),
        Method("cycles_ff_star", on_cycles(_cycles.ff_star), lag="k", uses_threshold=False),
        Method("max_stable", _cycles.max_stable, lag="k", uses_threshold=False),
        Method("blocks", _counts.blocks, defaults={"block_size": 22, "form": "log"}),
        _additive(
            "blend",
            BLEND,
            lag="k",
            least_k=1,
            missing=("split", "below"),
            default_share=_blend.default_share,
        ),
        _likelihood("kgaps", KGAPS, lag="run_length", defaults={"censored": True}),
        _likelihood("dgaps", DGAPS, lag="run_length", defaults={"censored": True}),
        Method(
            "iwls",
            lambda events, max_fits: _iwls.iterate(events, max_fits).theta,
            on_events=True,
            defaults={"max_fits": 99},
            missing=(),
        ),
        Method(
            "spm",
            lambda tail, **options: maxima_fit(tail, **options).theta,
            defaults={
                "block_size": None,
                "form": "N2015",
                "maxima": "sliding",
                "bias": "BB3",
                "own_variance": True,
                "disjoint": "last",
            },
            missing=(),
            uses_threshold=False,
            intervals=("normal", "normal_log", "likelihood", "block_bootstrap"),
        ),
    ]
}
