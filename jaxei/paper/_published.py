"""The estimators with which the paper's printed numbers can be reproduced.

Two departures from its text: a cycle is the larger of its block's first and last value, and the
intervals estimator always takes its first formula.
"""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxei.estimators import _counts, _cycles
from jaxei.estimators._cycles import Cycles
from jaxei.estimators._methods import INTERVALS, KGAPS, METHODS, UPCROSSINGS, Method
from jaxei.estimators._series import Series, Tail

_PLAIN_INTERVALS = dataclasses.replace(
    INTERVALS, formula=lambda sums: jnp.minimum(_counts.plain_intervals(sums), 1)
)


def _end_cycles(tail: Tail, k: int, shared: bool) -> Cycles:
    def ends() -> Series:
        keys, size = tail.series.keys, k - 1
        last = keys[size - 1 :: size]
        larger = jnp.maximum(keys[::size][: len(last)], last)
        return Series(larger, tail.series.dtype, len(larger), complete=True)

    series = tail.remember(("ends", k), ends)
    return tail.remember(("ends", k, shared), lambda: Cycles(tail, series, k - 1, shared))


def _on_ends(name: str, estimator: Callable[[Cycles], Array], shared: bool = False) -> Method:
    return Method(
        f"{name} as published", lambda tail, k: estimator(_end_cycles(tail, k, shared)), lag="k"
    )


AS_PUBLISHED = {
    "runs": METHODS["runs"],
    "intervals": Method("intervals as published", _PLAIN_INTERVALS, on_events=True),
    "cycles": _on_ends("cycles", lambda z: _cycles.indirect(z, UPCROSSINGS), shared=True),
    **{
        name: _on_ends(name, estimator)
        for name, estimator in {
            "cycles_upcrossings": lambda z: _cycles.indirect(z, UPCROSSINGS),
            "cycles_intervals": lambda z: _cycles.indirect(z, _PLAIN_INTERVALS),
            "cycles_ml": lambda z: _cycles.indirect(z, KGAPS),
            "cycles_tdc": _cycles.tdc,
            "cycles_ff": _cycles.ff,
            "cycles_ff_star": _cycles.ff_star,
        }.items()
    },
}
