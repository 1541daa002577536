"""`choose_k`: the automatic choice of k, with its evidence."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import backend, findings
from jaxei._analysis.backend import Chunk
from jaxei._analysis.result import PerSeries, Result
from jaxei._analysis.threshold import Extent, TailSummary, ThresholdSpec
from jaxei._data.aliases import Container
from jaxei._data.prepare import DataOptions, prepare
from jaxei._data.record import Record
from jaxei._quality import flaws, seasonality
from jaxei.diagnostics._choice import LEVEL, Bands, Choice, choice_tail, lag_tests

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_STATUSES = ["ok", "none fits", "too few data"]
_CHOSEN = ("k", "status", "threshold", "number")
_EVIDENCE = ("observed", "expected", "p_value", "excess")
_CHOICE = np.dtype([(name, float) for name in (*_CHOSEN, *_EVIDENCE)])


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class KChoice(Result):
    """What `choose_k` found. For several series, each field has one value per series.

    Attributes:
        k: The least k that fits; the limit if none does.
        status: `"ok"`, `"none fits"` or `"too few data"`. Only with `"ok"` is `k` to be trusted.
        threshold: The threshold of the tests.
        n_exceedances: How many values were beyond it.
        max_k: The largest k considered.
        critical_p: A lag is over-represented if its p-value is below this.
    """

    k: PerSeries
    status: PerSeries
    threshold: PerSeries
    n_exceedances: PerSeries
    max_k: int
    critical_p: float
    _bands: Bands
    _tests: Container

    _columns = ("k", "status", "threshold", "n_exceedances")

    def __setstate__(self, state: dict[str, Container]) -> None:
        """A pickle from 0.1 has its evidence as three plain rows, in `_lags`."""
        if "_lags" in state:
            max_k, critical_p = state["max_k"], state["critical_p"]
            rows = np.asarray(state.pop("_lags")).reshape(-1, 3, max_k).swapaxes(0, 1)
            tests = np.zeros(rows.shape[1:], _CHOICE)
            for name, values in zip(_EVIDENCE, (*rows, rows[2] < critical_p), strict=True):
                tests[name] = values
            state |= {"_tests": tests, "_bands": Bands.of(0, max_k, 1 - critical_p * max_k)}
        vars(self).update(state)

    @property
    def evidence(self) -> "pd.DataFrame":
        """For each lag: the times of that length observed and expected, and the p-value.

        From lag 10, or `max_k`, a row pools the lags up to twice its own. The rows end with the
        first of those that lies beyond every excess.
        """
        import pandas as pd

        bands, tests = self._bands, np.asarray(self._tests).reshape(-1, len(self._bands.first)).T
        columns = {name: tests[name] for name in _EVIDENCE}
        rows = max(bands.singles + 1, np.flatnonzero(tests["excess"].any(1)).max(initial=0) + 2)
        index = pd.Index(bands.first[:rows].astype(int), name="lag")
        if np.ndim(self.k):
            series = pd.Index(self.to_frame().index.to_flat_index(), name="series")
            index = pd.MultiIndex.from_product([series, index])
        table = pd.DataFrame({name: v[:rows].T.ravel() for name, v in columns.items()}, index)
        return table.astype({"observed": int, "excess": bool})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the evidence, and return the axes."""
        from jaxei import plots

        return plots.k_choice(self, ax=ax)

    def _headline(self) -> list[str]:
        if np.ndim(self.k):
            return [f"The choice of k for {np.size(self.k)} series"]
        verdict = {
            "ok": f"k = {self.k}: no time of {self.k} or more between exceedances stands out.",
            "none fits": f"No k up to {self.max_k} fits: longer times are still too common.",
            "too few data": "The exceedances are too few to choose k.",
        }[self.status]
        return [verdict, f"{self.n_exceedances} exceedances of {self.threshold:.6g}"]

    def _body(self) -> Container:
        return super()._body() if np.ndim(self.k) else self.evidence

    def _extras(self) -> dict[str, object]:
        extras: dict[str, object] = {"max_k": self.max_k, "critical_p": self.critical_p}
        if np.ndim(self.k) == 0:
            extras["evidence"] = self.evidence.reset_index().to_dict("records")
        return extras


def choose_k(
    x: Container,
    *,
    quantile: float | None = None,
    threshold: Container = None,
    max_k: int | None = None,
    level: float = LEVEL,
    **data_options: Unpack[DataOptions],
) -> KChoice:
    """Choose the least k for which the data look like D^(k).

    For each lag j, it tests whether times of exactly j between exceedances are more common than
    the longer times' rate explains. k is the last such j, plus one. Lags from 10 on are tested in
    bands that double as well, and count only if they are four times as common as that.

    Args:
        x: Anything that `estimate` takes.
        quantile: By default 0.98, or down to 0.9 on short series to keep 50 exceedances.
        threshold: Instead of a quantile.
        max_k: The largest k to consider, each lag by itself; by default a few hundredths of the
            length, in bands.
        level: The chance of not choosing too large a k.
        **data_options: `tail`, `time`, `segments` and the other options for data of `estimate`.

    >>> import jax, jaxei
    >>> x = jaxei.processes.MovingMaxima([0.6, 0, 0, 0, 0.4]).sample(jax.random.key(0), 5000)
    >>> jaxei.choose_k(x).k
    5
    """
    _checks.within("level", level, 0, 1)
    record, cut = ThresholdSpec.of(prepare(x, **data_options), quantile, threshold)
    record.axis.require_steps()
    bands = Bands.of(record.axis.length, max_k, level)
    on_part = functools.partial(_table, cut=cut, bands=bands, with_jax=backend.uses_jax(record))
    tests = record.map(on_part, _CHOICE, len(bands.first))
    choice = {name: record.column(tests, name, 0) for name in _CHOSEN}
    return KChoice(
        k=record.unpack(choice["k"], whole=True),
        status=record.unpack_text(choice["status"], _STATUSES),
        threshold=record.unpack(choice["threshold"] * cut.factor(record)),
        n_exceedances=record.unpack(choice["number"], whole=True),
        max_k=bands.max_k,
        critical_p=bands.critical_p,
        _bands=bands,
        _tests=tests,
    )


def _test(
    chunk: Chunk, _: None, cut: ThresholdSpec, bands: Bands
) -> tuple[Extent, TailSummary, Choice]:
    series = chunk.series()
    tail = choice_tail(series, coarse=True) if cut == ThresholdSpec() else cut.tail(series)
    return *cut.measure(tail), lag_tests(tail, bands)


def _table(record: Record, cut: ThresholdSpec, bands: Bands, with_jax: bool) -> np.ndarray:
    """A row for each series and a column for each lag; the choice is repeated along the lags."""
    tables = []
    with backend.in_float64(with_jax), _progress.bar("Choosing k"):
        for chunk in backend.chunks(record, with_jax):
            extent, found, (tests, excess) = backend.run(
                _test, chunk, None, cut.for_chunk(chunk), bands
            )
            if record.is_single:
                findings.require_exceedances(extent, found, record)
            flaws.check_holes(chunk, extent.observed, record, "bridge")
            status = np.where(tests.enough_data, ~tests.fits, _STATUSES.index("too few data"))
            fields = tests._asdict() | found._asdict() | {"status": status, "excess": excess}
            tables.append(np.empty((len(bands.first), 1, len(chunk.rows)), _CHOICE))
            for name in _CHOICE.names or ():
                tables[-1][name] = fields[name]
    table = np.concatenate(tables, -1)[:, 0].T
    seasonality.check(record, table["threshold"][:, 0], cut)
    return table
