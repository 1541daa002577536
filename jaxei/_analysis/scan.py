"""One series at many settings: stability scans and the information matrix tests."""

from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxei import _checks, _progress
from jaxei._analysis import backend, findings
from jaxei._analysis.backend import Chunk
from jaxei._analysis.estimate import NameOrFunction, attempt, tidy
from jaxei._analysis.threshold import Extent, TailSummary, ThresholdSpec
from jaxei._data.aliases import Container
from jaxei._data.prepare import DataOptions, prepare, take_data_options
from jaxei.diagnostics._information import InformationTest, information_test
from jaxei.estimators._gaps import DGaps, KGaps
from jaxei.estimators._table import DEFAULT

if TYPE_CHECKING:
    import pandas as pd

_SCANNED = ("quantile", "threshold", "k", "run_length", "block_size")
_QUANTILES = (0.8, 0.85, 0.9, 0.925, 0.95, 0.965, 0.975, 0.985, 0.99)
_TESTED = {method.name: method for method in (KGaps(), DGaps())}


def scan(x: Container, method: NameOrFunction = DEFAULT, **settings: Container) -> "pd.DataFrame":
    """`estimate` at each value of one setting, to see where it is stable.

    The result is indexed by that setting, and `jaxei.plots.stability` draws it.

    Args:
        x: One series, as for `estimate`.
        method: As for `estimate`.
        **settings: Those of `estimate`, with a list for one of `quantile`, `threshold`, `k`,
            `run_length` and `block_size`. By default the quantile runs from 0.8 to 0.99.

    >>> import jaxei
    >>> table = jaxei.scan(jaxei.datasets.dax_returns(), "runs", k=[2, 5], interval=None)
    >>> table["theta"].round(3).tolist()
    [0.911, 0.722]
    """
    import pandas as pd

    record = prepare(x, **take_data_options(settings))
    record.require_single("scan")
    listed = [name for name in _SCANNED if np.ndim(settings.get(name, 0)) == 1]
    if not listed and settings.get("quantile") is None and settings.get("threshold") is None:
        listed, settings["quantile"] = ["quantile"], _QUANTILES
    if len(listed) != 1 or not len(settings[listed[0]]):
        raise ValueError(f"Give a list for exactly one of {', '.join(_SCANNED)}.")
    name, values = listed[0], list(settings.pop(listed[0]))
    with _progress.bar("Scanning"):
        results = [
            attempt(record, method, **settings, **{name: value}) for value in _progress.over(values)
        ]
    if all(result.reason for result in results):
        raise ValueError(results[0].reason)
    table = tidy(pd.concat([result.to_frame() for result in results]))
    table = table.drop(columns=name, errors="ignore").set_index(pd.Index(values, name=name))
    table.attrs |= {"method": results[0].method, "level": results[0].level}
    return table


def gaps_test(
    x: Container,
    method: str = "kgaps",
    *,
    quantile: Container = None,
    threshold: Container = None,
    run_length: Container = (1, 2, 3, 4, 5),
    censored: bool = True,
    peer_sign: bool | None = None,
    missing: str = "split",
    **data_options: Unpack[DataOptions],
) -> "pd.DataFrame":
    """The information matrix test of the K-gaps or D-gaps model, over a grid.

    A small p-value says that the model does not fit at that threshold and run length.
    `jaxei.plots.gaps_test` draws the result.

    Args:
        x: One series, as for `estimate`.
        method: `"kgaps"` or `"dgaps"`.
        quantile: One or several; by default from 0.8 to 0.99.
        threshold: One or several, instead.
        run_length: One or several.
        censored: Whether to use the gaps at the ends of each segment.
        peer_sign: Whether to give the variance's correction the sign that exdex and mev do. By
            default K-gaps does, as it makes no difference in the limit, and D-gaps does not, as
            it would make the test far too conservative.
        missing: `"split"`, `"bridge"` or `"below"`.
        **data_options: `tail`, `time`, `segments` and the other options for data of `estimate`.

    >>> import jaxei
    >>> table = jaxei.gaps_test(jaxei.datasets.dax_returns(), quantile=0.95, run_length=[1, 4])
    >>> table["theta"].round(2).tolist()
    [0.91, 0.75]
    """
    import pandas as pd

    _checks.one_of("method", method, _TESTED)
    model = _TESTED[method].configured(missing, censored=bool(censored))
    record = prepare(x, **data_options)
    record.require_single("gaps_test")
    if quantile is None and threshold is None and not record.only_events:
        quantile = _QUANTILES
    listed = np.atleast_1d(run_length).tolist()
    lags = [record.axis.whole_steps("run_length", lag, 0) for lag in listed]
    sign = model.shifted if peer_sign is None else bool(peer_sign)
    levels = np.broadcast(np.atleast_1d(quantile), np.atleast_1d(threshold))
    cuts = [ThresholdSpec.of(record, *level) for level in levels]

    with_jax, rows, tails = backend.uses_jax(record), [], []
    with backend.in_float64(with_jax), _progress.bar("Testing"):
        for excess, cut in _progress.over(cuts):
            (chunk,) = backend.chunks(excess, with_jax)
            static = cut.for_chunk(chunk), model, tuple(lags), sign
            extent, found, tests = backend.run(_tests, chunk, None, *static)
            tails.append(found)
            place = {
                "threshold": cut.factor(record) * found.threshold.item(),
                "quantile": 1 - found.share.item(),
                "n_exceedances": found.number.item(),
            }
            for lag, test in zip(lags, tests, strict=True):
                results = {name: value.item() for name, value in test._asdict().items()}
                rows.append(place | {"run_length": record.axis.as_given(lag)} | results)
    findings.require_exceedances(extent, max(tails, key=lambda tail: tail.number.item()), record)
    return pd.DataFrame(rows)


def _tests(
    chunk: Chunk, _: None, cut: ThresholdSpec, model: KGaps, lags: tuple[int, ...], peer_sign: bool
) -> tuple[Extent, TailSummary, list[InformationTest]]:
    tail = cut.tail(chunk.series())
    tests = [information_test(model, tail, lag + 1, peer_sign) for lag in lags]
    return *cut.measure(tail), tests
