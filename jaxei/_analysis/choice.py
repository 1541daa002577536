"""`choose_k`: the automatic choice of k, with its evidence."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxei import _checks
from jaxei._analysis import findings
from jaxei._analysis.cut import Chunk, Cut
from jaxei._analysis.result import Table
from jaxei._data.record import Record, prepare
from jaxei._kernels.host import quick_jit
from jaxei.diagnostics import _choice
from jaxei.diagnostics._choice import LEVEL, MAX_K, LagTests

if TYPE_CHECKING:
    import pandas as pd

_lag_tests = quick_jit(_choice.lag_tests, 1, 2)
STATUSES = ["ok", "none fits", "too few data"]


def default_cut(chunk: Chunk, only_events: bool) -> Cut:
    if only_events:
        return chunk.at_level(0.5)
    cut = chunk.at_share(_choice.choice_share)
    # On coarse data a tie can swallow the tail; the tied value then counts as an exceedance.
    swallowed = (cut.counts < cut.shares * chunk.observed / 2) & (cut.levels > chunk.low)
    if not swallowed.any():
        return cut
    return chunk.at_level(np.where(swallowed, np.nextafter(cut.levels, -np.inf), cut.thresholds))


def run_tests(cut: Cut, max_k: int = MAX_K, level: float = LEVEL) -> tuple[LagTests, np.ndarray]:
    """The tests, and each series' index into `STATUSES`."""
    with jax.enable_x64():
        tests = _lag_tests(cut.events("split"), max_k, level)
    found: Any = jax.tree.map(lambda values: np.asarray(values)[..., : len(cut.counts)], tests)
    return found, np.where(found.enough_data, ~found.fits, 2)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class KChoice(Table):
    """What `choose_k` found. For several series, each field has one value per series.

    Attributes:
        k: The least k that fits; the limit if none does.
        status: `"ok"`, `"none fits"` or `"too few data"`. Only with `"ok"` is `k` to be trusted.
        threshold: The threshold of the tests.
        n_exceedances: How many values were beyond it.
        max_k: The largest k considered.
        critical_p: A lag is over-represented if its p-value is below this.
    """

    k: Any
    status: Any
    threshold: Any
    n_exceedances: Any
    max_k: int
    critical_p: float
    _lags: Any

    _columns = ("k", "status", "threshold", "n_exceedances")

    @property
    def evidence(self) -> "pd.DataFrame":
        """For each lag: the times of that length observed and expected, and the p-value.

        The last lag pools those from `max_k` to 2 `max_k` - 1.
        """
        import pandas as pd

        lags = np.asarray(self._lags).reshape(-1, 3, self.max_k)
        table = pd.DataFrame(lags.transpose(0, 2, 1).reshape(-1, 3))
        table.columns = ["observed", "expected", "p_value"]
        table["observed"] = table["observed"].astype(int)
        table["excess"] = table["p_value"] < self.critical_p
        index = pd.RangeIndex(1, self.max_k + 1, name="lag")
        if np.ndim(self.k):
            series = pd.Index(self.to_frame().index.to_flat_index(), name="series")
            index = pd.MultiIndex.from_product([series, index])
        return table.set_index(index)

    def plot(self, ax: Any = None) -> Any:
        """Plot the evidence, and return the axes."""
        from jaxei import plots

        return plots.k_choice(self, ax=ax)

    def _headline(self) -> list[str]:
        if np.ndim(self.k):
            return [f"The choice of k for {np.size(self.k)} series"]
        verdict = {
            "ok": f"k = {self.k}: no time of {self.k} or more between exceedances is too common.",
            "none fits": f"No k up to {self.max_k} fits: longer times are still too common.",
            "too few data": "The exceedances are too few to choose k.",
        }[self.status]
        return [verdict, f"{self.n_exceedances} exceedances of {self.threshold:.6g}"]

    def _body(self) -> Any:
        return super()._body() if np.ndim(self.k) else self.evidence

    def _extras(self) -> dict[str, Any]:
        extras: dict[str, Any] = {"max_k": self.max_k, "critical_p": self.critical_p}
        if np.ndim(self.k) == 0:
            extras["evidence"] = self.evidence.reset_index().to_dict("records")
        return extras


def choose_k(
    x: Any,
    *,
    quantile: float | None = None,
    threshold: Any = None,
    max_k: int = MAX_K,
    level: float = LEVEL,
    **data_options: Any,
) -> KChoice:
    """Choose the least k for which the data look like D^(k).

    For each lag j, it tests whether times of exactly j between exceedances are more common than
    the longer times' rate explains. k is the last such j, plus one.

    Args:
        x: Anything that `estimate` takes.
        quantile: By default 0.98, or down to 0.9 on short series to keep 50 exceedances.
        threshold: Instead of a quantile.
        max_k: The largest k to consider.
        level: The chance of not choosing too large a k.
        **data_options: `tail`, `dim`, `time`, `segments` and `missing_values`, as for `estimate`.
    """
    data: Record = prepare(x, **data_options)
    max_k = _checks.whole_number("max_k", max_k, 1)
    _checks.within("level", level, 0, 1)
    by_default = quantile is None and threshold is None
    data, find_cut = findings.cutter(data, quantile, threshold)

    def on_chunks(chunks: Iterable[np.ndarray]) -> np.ndarray:
        results: list[np.ndarray] = []
        for rows in chunks:
            chunk = Chunk(rows, data.starts)
            cut = default_cut(chunk, data.only_events) if by_default else find_cut(chunk, None)
            if data.is_single:
                findings.require_exceedances(cut, data)
            tests, status = run_tests(cut, max_k, level)
            columns: list[Any] = [tests.k, status, data.sign * cut.thresholds, cut.counts]
            results.append(np.vstack([*columns, tests.observed, tests.expected, tests.p_value]).T)
        return np.concatenate(results)

    table = data.map(on_chunks, 4 + 3 * max_k)
    return KChoice(
        data.unpack(table[..., 0], whole=True),
        data.unpack_text(table[..., 1], STATUSES),
        data.unpack(table[..., 2] * (np.nan if np.ndim(threshold) else 1)),
        data.unpack(table[..., 3], whole=True),
        max_k,
        _choice.critical_p(max_k, level),
        table[..., 4:],
    )
