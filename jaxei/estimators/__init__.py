"""Pure estimators of θ, for `jit`, `vmap` and batches. Time is the last axis.

Each returns its raw value in the float type of `x`, and NaN where it is undefined. 64-bit data
that JAX would round are handled by NumPy, at once. They share these arguments:

- `quantile`: the type 7 quantile to exceed, 0.95 by default. Several add a last axis to the result.
- `threshold`: a level instead, which broadcasts against the batch axes.
- `k`: the k of the condition D^(k). It may be traced, with one value per series.
- `missing`: `"bridge"` fills short holes and cuts out long ones, as `jaxei.estimate` does. A NaN
  can also be `"below"` the threshold, or a place to `"split"` the series.
- `segments`: a label for each time step. A change of label starts an independent segment.

>>> import jax, jaxei
>>> paths = jaxei.processes.MaxAR(0.5).sample(jax.random.key(0), 1000, shape=(64,))
>>> jaxei.estimators.cycles(paths, k=3, quantile=[0.95, 0.99]).shape
(64, 2)
"""

import os

from jaxei._help import explaining
from jaxei._kernels import Array
from jaxei.estimators._arrays import Values, apply
from jaxei.estimators._glossary import ARGUMENTS
from jaxei.estimators._learned import Learned
from jaxei.estimators._table import register

__all__ = [
    "blend",
    "blocks",
    "cycles",
    "cycles_ff",
    "cycles_ff_star",
    "cycles_intervals",
    "cycles_ml",
    "cycles_tdc",
    "cycles_upcrossings",
    "dgaps",
    "intervals",
    "iwls",
    "kgaps",
    "learned",
    "max_stable",
    "register",
    "runs",
    "spm",
    "suveges",
    "upcrossings",
]

_explained = explaining(ARGUMENTS)


@_explained
def runs(
    x: Values,
    *,
    run_length: int | Array | None = None,
    k: int | Array | None = None,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """Clusters over exceedances, where `run_length` non-exceedances end a cluster.

    The run length is 1 by default, or k - 1.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.runs(x, run_length=4)), 2)
    0.72
    """
    return apply(x, "runs", quantile, threshold, missing, segments, run_length=run_length, k=k)


@_explained
def intervals(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """Ferro and Segers (2003): 2 (Σ(T-1))² / ((N-1) Σ(T-1)(T-2)), capped at 1.

    T are the times between the N exceedances. If none is above 2, T replaces T - 1 and T - 2.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.intervals(x)), 2)
    0.46
    """
    return apply(x, "intervals", quantile, threshold, missing, segments)


@_explained
def upcrossings(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """Nandagopalan (1990): upcrossings over exceedances. Assumes D^(2).

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.upcrossings(x)), 2)
    0.91
    """
    return apply(x, "upcrossings", quantile, threshold, missing, segments)


@_explained
def suveges(
    x: Values,
    *,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "split",
    segments: Values | None = None,
) -> Array:
    """Süveges (2007): `kgaps` with run length 1 and no end gaps. Assumes D^(2).

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.suveges(x)), 2)
    0.91
    """
    return apply(x, "suveges", quantile, threshold, missing, segments)


@_explained
def cycles(
    x: Values,
    *,
    k: int | Array,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """Ferreira and Ferreira's θ̂: upcrossings by the cycles, over the exceedances of x.

    The cycles Z are the maxima of disjoint blocks of k - 1 values.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles(x, k=5)), 2)
    0.67
    """
    return apply(x, "cycles", quantile, threshold, missing, segments, k=k)


@_explained
def cycles_upcrossings(
    x: Values,
    *,
    k: int | Array,
    cycle_threshold: str = "own",
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """θ̂^U: `upcrossings` of the cycles, times N^Z / N^X.

    The cycles are estimated at their `"own"` quantile, as in the paper's tables, or at the
    threshold `"shared"` with x, which makes this equal to `cycles`.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles_upcrossings(x, k=5)), 2)
    0.82
    """
    return apply(
        x,
        "cycles_upcrossings",
        quantile,
        threshold,
        missing,
        segments,
        k=k,
        cycle_threshold=cycle_threshold,
    )


@_explained
def cycles_intervals(
    x: Values,
    *,
    k: int | Array,
    cycle_threshold: str = "own",
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """θ̂^I: `intervals` of the cycles, times N^Z / N^X.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles_intervals(x, k=5)), 2)
    0.42
    """
    return apply(
        x,
        "cycles_intervals",
        quantile,
        threshold,
        missing,
        segments,
        k=k,
        cycle_threshold=cycle_threshold,
    )


@_explained
def cycles_ml(
    x: Values,
    *,
    k: int | Array,
    cycle_threshold: str = "own",
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """θ̂^ML: `suveges` of the cycles, times N^Z / N^X.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles_ml(x, k=5)), 2)
    0.82
    """
    return apply(
        x, "cycles_ml", quantile, threshold, missing, segments, k=k, cycle_threshold=cycle_threshold
    )


@_explained
def cycles_tdc(
    x: Values,
    *,
    k: int | Array,
    cycle_threshold: str = "own",
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """θ̂^SS: one minus the cycles' tail dependence coefficient, times N^Z / N^X.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles_tdc(x, k=5)), 2)
    0.82
    """
    return apply(
        x,
        "cycles_tdc",
        quantile,
        threshold,
        missing,
        segments,
        k=k,
        cycle_threshold=cycle_threshold,
    )


@_explained
def cycles_ff(
    x: Values,
    *,
    k: int | Array,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """θ̂^FF: 1/(1 - mean max(F(Z_i), F(Z_{i+1}))) - 2, times N^Z / N^X. For max-stable data.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles_ff(x, k=5)), 2)
    0.73
    """
    return apply(x, "cycles_ff", quantile, threshold, missing, segments, k=k)


@_explained
def cycles_ff_star(
    x: Values, *, k: int | Array, missing: str = "below", segments: Values | None = None
) -> Array:
    """θ̂^FF*: the FF estimate for the cycles, times -log F_Z(1)/(k - 1) on the Fréchet scale.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.cycles_ff_star(x, k=5)), 2)
    0.91
    """
    return apply(x, "cycles_ff_star", missing=missing, segments=segments, k=k)


@_explained
def max_stable(
    x: Values, *, k: int | Array, missing: str = "below", segments: Values | None = None
) -> Array:
    """e_k - e_{k-1}, where e_j is the extremal coefficient of j consecutive values.

    e_j = μ/(1 - μ), with μ the mean over sliding windows of the largest rank/(n + 1).

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.max_stable(x, k=5)), 2)
    0.89
    """
    return apply(x, "max_stable", missing=missing, segments=segments, k=k)


@_explained
def blocks(
    x: Values,
    *,
    block_size: int,
    form: str = "log",
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "below",
    segments: Values | None = None,
) -> Array:
    """From the K of m blocks that hold the N exceedances.

    The `"ratio"` form is K/N. The `"log"` form of Smith and Weissman (1994) is
    log(1 - K/m) / (b log(1 - N/(mb))), for blocks of size b. The `"sliding"` form of Robert,
    Segers and Ferro (2009) is -log(share of quiet windows) / (b N/n).

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.blocks(x, block_size=20)), 2)
    0.76
    """
    return apply(
        x, "blocks", quantile, threshold, missing, segments, block_size=block_size, form=form
    )


@_explained
def kgaps(
    x: Values,
    *,
    run_length: int | Array | None = None,
    k: int | Array | None = None,
    censored: bool = True,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "split",
    segments: Values | None = None,
) -> Array:
    """Süveges and Davison (2010): maximum likelihood for the gaps max(T - run_length, 0).

    The run length is 1 by default, or k - 1. `censored` also uses the gaps at each segment's ends.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.kgaps(x, run_length=4)), 2)
    0.75
    """
    return apply(
        x,
        "kgaps",
        quantile,
        threshold,
        missing,
        segments,
        run_length=run_length,
        k=k,
        censored=censored,
    )


@_explained
def dgaps(
    x: Values,
    *,
    run_length: int | Array | None = None,
    k: int | Array | None = None,
    censored: bool = True,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "split",
    segments: Values | None = None,
) -> Array:
    """Holešovský and Fusek (2020): maximum likelihood with times up to `run_length` censored.

    The run length is 1 by default, or k - 1. `censored` also uses the gaps at each segment's ends.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.dgaps(x, run_length=4)), 2)
    0.86
    """
    return apply(
        x,
        "dgaps",
        quantile,
        threshold,
        missing,
        segments,
        run_length=run_length,
        k=k,
        censored=censored,
    )


@_explained
def iwls(
    x: Values,
    *,
    max_fits: int = 99,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "bridge",
    segments: Values | None = None,
) -> Array:
    """Süveges (2007): iterated weighted least squares on the largest gaps.

    The iteration can cycle; `jaxei.estimate` reports when it does.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.iwls(x)), 2)
    0.86
    """
    return apply(x, "iwls", quantile, threshold, missing, segments, max_fits=max_fits)


@_explained
def spm(
    x: Values,
    *,
    block_size: int,
    form: str = "N2015",
    maxima: str = "sliding",
    bias: str = "BB3",
    disjoint: str = "last",
    missing: str = "bridge",
    segments: Values | None = None,
) -> Array:
    """Semiparametric maxima: Northrop (2015), or Berghaus and Bücher (2018).

    With F the empirical distribution function at a block maximum, `"N2015"` is 1/mean(-b log F),
    `"BB2018"` is 1/mean(b (1 - F)), and `"BB2018b"` is that minus 1/b. Bücher and Jennessen's
    `"CFG"` is exp(-γ - mean log(-b log F)), with no bias adjustment. Ties count in full.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.spm(x, block_size=20)), 2)
    0.71
    """
    return apply(
        x,
        "spm",
        missing=missing,
        segments=segments,
        block_size=block_size,
        form=form,
        maxima=maxima,
        bias=bias,
        disjoint=disjoint,
    )


@_explained
def blend(
    x: Values,
    *,
    k: int | Array,
    quantile: Values | None = None,
    threshold: Values | None = None,
    missing: str = "split",
    segments: Values | None = None,
) -> Array:
    """The default of `jaxei.estimate`: min((runs + H(k - 1))/2, H(max(k - 1, 9))).

    H(r) is log(1 - h)/log(1 - N/n), capped at 1, where h is the rate of exceedances after r quiet
    steps. k may be 1. The default quantile is 1 - 0.7 n^(-1/3), and at least 0.86.

    >>> import jaxei
    >>> x = jaxei.datasets.dax_returns()
    >>> round(float(jaxei.estimators.blend(x, k=5)), 2)
    0.77
    """
    return apply(x, "blend", quantile, threshold, missing, segments, k=k)


@_explained
def learned(
    x: Values,
    *,
    network: Learned | str | os.PathLike[str] | None = None,
    missing: str = "bridge",
    segments: Values | None = None,
) -> Array:
    """The posterior mean of θ, from a network trained on simulated processes.

    It reads the ranks of the top quarter of at least 200 values, and needs no k or threshold.

    >>> import jax, jaxei
    >>> paths = jaxei.processes.MaxAR(0.7).sample(jax.random.key(0), 1000, shape=(64,))
    >>> round(float(jaxei.estimators.learned(paths).mean()), 1)
    0.3
    """
    return apply(x, "learned", missing=missing, segments=segments, network=network)
