"""One series at many settings: stability scans and the information matrix tests."""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxei import _checks
from jaxei._analysis import findings
from jaxei._analysis.cut import Chunk
from jaxei._analysis.estimate import DEFAULT_METHOD, attempt, tidy
from jaxei._data.record import DATA_OPTIONS, prepare
from jaxei._kernels.host import quick_jit
from jaxei.diagnostics._information import information_test

if TYPE_CHECKING:
    import pandas as pd

_information_test = quick_jit(information_test, 2, 3, 4)
_SCANNED = ("quantile", "threshold", "k", "run_length", "block_size")
_QUANTILES = (0.8, 0.85, 0.9, 0.925, 0.95, 0.965, 0.975, 0.985, 0.99)


def scan(x: Any, method: str = DEFAULT_METHOD, **settings: Any) -> "pd.DataFrame":
    """`estimate` at each value of one setting, to see where it is stable.

    Give a list for one of `quantile`, `threshold`, `k`, `run_length` and `block_size`; by default
    the quantile runs from 0.8 to 0.99. The result is indexed by that setting, and
    `jaxei.plots.stability` draws it.

    >>> import jaxei
    >>> table = jaxei.scan(jaxei.datasets.dax_returns(), "runs", k=[2, 5], interval=None)
    >>> table["theta"].round(3).tolist()
    [0.911, 0.722]
    """
    import pandas as pd

    data = prepare(x, **{name: settings.pop(name) for name in DATA_OPTIONS if name in settings})
    data.require_single("scan")
    listed = [name for name in _SCANNED if np.ndim(settings.get(name, 0)) == 1]
    if not listed and settings.get("quantile") is None and settings.get("threshold") is None:
        listed, settings["quantile"] = ["quantile"], _QUANTILES
    if len(listed) != 1 or not len(settings[listed[0]]):
        raise ValueError(f"Give a list for exactly one of {', '.join(_SCANNED)}.")
    name, values = listed[0], list(settings.pop(listed[0]))
    results = [attempt(data, method, **settings, **{name: value}) for value in values]
    if all(result.reason for result in results):
        raise ValueError(results[0].reason)
    table = tidy(pd.concat([result.to_frame() for result in results]))
    table = table.drop(columns=name, errors="ignore").set_index(pd.Index(values, name=name))
    table.attrs |= {"method": method, "level": results[0].level}
    return table


def gaps_test(
    x: Any,
    method: str = "kgaps",
    *,
    quantile: Any = None,
    threshold: Any = None,
    run_length: Any = (1, 2, 3, 4, 5),
    censored: bool = True,
    peer_sign: bool | None = None,
    missing: str = "split",
    **data_options: Any,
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
        missing: `"split"` or `"below"`.
        **data_options: `tail`, `dim`, `time`, `segments` and `missing_values`, as for `estimate`.
    """
    import pandas as pd

    _checks.one_of("method", method, ("kgaps", "dgaps"))
    _checks.one_of("missing", missing, ("split", "below"))
    data = prepare(x, **data_options)
    data.require_single("gaps_test")
    if quantile is None and threshold is None and not data.only_events:
        quantile = _QUANTILES
    lags = [data.axis.in_steps("run_length", lag) for lag in np.atleast_1d(run_length).tolist()]
    lags = [_checks.whole_number("run_length", lag, 0) for lag in lags]
    shifted = method == "kgaps"
    sign = shifted if peer_sign is None else bool(peer_sign)
    chunk, rows = Chunk(next(data.chunks()), data.starts), []
    levels = np.broadcast(np.atleast_1d(quantile), np.atleast_1d(threshold))
    cuts = [findings.cutter(data, *level)[1](chunk, None) for level in levels]
    findings.require_exceedances(max(cuts, key=lambda cut: cut.counts[0]), data)
    for cut in cuts:
        events = cut.events(missing)
        for lag in lags:
            with jax.enable_x64():
                test = _information_test(events, np.int32(lag), shifted, bool(censored), sign)
            place = data.sign * cut.thresholds[0], 1 - cut.shares[0], cut.counts[0], lag
            rows.append((*place, *(value.item() for value in test)))
    columns = [
        "threshold",
        "quantile",
        "n_exceedances",
        "run_length",
        "theta",
        "statistic",
        "p_value",
    ]
    return pd.DataFrame(rows, columns=columns)
