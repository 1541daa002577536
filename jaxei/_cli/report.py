"""`jaxei report`: one HTML page, with one threshold and one set of clusters throughout."""

import dataclasses
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd

import jaxei
from jaxei import _progress, plots
from jaxei._analysis import compare, engine
from jaxei._cli import analyse, cluster_sections, covariates, output, page
from jaxei._cli.loading import load
from jaxei._cli.wording import for_shell
from jaxei._data.aliases import Container
from jaxei._data.record import Record
from jaxei._quality.seasonality import find_seasonality
from jaxei._results.base import as_notes
from jaxei._results.warnings import JaxeiWarning
from jaxei.estimators._method import DEFAULT_RATE
from jaxei.estimators._table import DEFAULT

_LARGEST = 15
# θ is at odds with the clusters if it differs from one over their mean size by the first
# factor, or by the second if its interval reaches that far.
_AT_ODDS = 1.25, 1.5
_FEWEST_LAGS, _CLUSTERS_OF_LAGS = 20, 4
# The scan's shares of exceedances, as multiples of the report's.
_SCANNED = np.geomspace(4, 1 / 4, 9)
_NO_FOLLOW_WITH_COVARIATE = (
    " This concerns θ only, and the flag is for jaxei estimate: here the threshold follows the "
    "covariate, and the return levels have checks of their own."
)
_SEASONS_DO_NO_HARM = (
    " This concerns θ only: the return levels count the peaks of all seasons, and need no --follow."
)


@dataclasses.dataclass
class _Analysis:
    """What every section shares."""

    data: Record
    """With a covariate, less the threshold that follows it."""
    arguments: Namespace
    levels: pd.DataFrame | str
    """Or why there are none."""
    fit: jaxei.Estimate
    where: dict[str, Container]
    """The threshold, as keywords."""
    clustering: dict[str, Container]
    clusters: pd.DataFrame
    lag: dict[str, Container]
    """The run length of the return levels, as keywords for an estimate."""
    set_aside: jaxei.Estimate | None
    """The default estimate, if it is at odds with the clusters."""

    @property
    def original(self) -> Record:
        return self.data.original or self.data

    @property
    def method(self) -> str:
        return self.fit.method


def _lag(run_length: float, data: Record) -> dict[str, Container]:
    """A run length that was found, as a keyword."""
    in_seconds = data.axis.uneven and data.axis.seconds
    return {"run_length": pd.Timedelta(seconds=run_length) if in_seconds else run_length}


def _own_settings(arguments: Namespace, method: str) -> dict[str, Container]:
    settings = analyse.settings(arguments)
    return {n: v for n, v in settings.items() if n != "block_size" or method in ("blocks", "spm")}


def _analyse_once(data: Record, arguments: Namespace) -> _Analysis:
    where: dict[str, Container] = {"threshold": arguments.threshold, "quantile": arguments.quantile}
    levels: pd.DataFrame | str
    lag: dict[str, Container] = {}
    excess, set_aside = data, None
    try:
        levels = analyse.return_levels(data, arguments)
    except ValueError as error:
        if arguments.covariate or arguments.at or arguments.path or arguments.vary_scale:
            raise
        levels = for_shell(error)
    else:
        height, curve = levels.attrs["threshold"], levels.threshold_curve
        where = {"threshold": height if curve is None else np.asarray(curve), "quantile": None}
        if curve is not None:
            excess, height = data.less(where["threshold"]), 0
        # Run here, the check advises leaving out the threshold only if the user gave it.
        thresholds = np.array([data.sign * height])
        excess.check(find_seasonality, thresholds, True, arguments.threshold is not None)
        if arguments.k == "auto" and arguments.run_length in (None, "auto"):
            lag = {"k": levels.attrs["run_length"] + 1, "run_length": None}

    method = DEFAULT if arguments.method == "all" else arguments.method
    if data.axis.uneven and method == DEFAULT:  # which needs regular steps
        method = "runs" if arguments.run_length else "intervals"
    own = _own_settings(arguments, method)
    if where["threshold"] is None and where["quantile"] is None:
        # The method's default threshold becomes that of the whole report.
        quick: dict[str, Container] = own | {"interval": None}
        default = jaxei.estimate(data, method, **quick)
        where["quantile"] = default.quantile or 1 - DEFAULT_RATE
    fit = jaxei.estimate(data, method, **own | where | lag)

    clustering = analyse.cluster_settings(arguments) | where
    clustering.setdefault("missing", "bridge")
    if not isinstance(levels, str):
        clustering = clustering | {"k": None} | _lag(levels.attrs["run_length"], data)
    elif not (data.axis.uneven or clustering.keys() & {"k", "run_length"}):
        clustering["k"] = max(jaxei.choose_k(data).k, 2)
    clusters = jaxei.decluster(data, **clustering)
    if method == DEFAULT and _is_at_odds(fit, 1 / clusters["size"].mean()):
        lag = {"k": "auto"} | _lag(clusters.attrs["run_length"], data)
        runs: dict[str, Container] = own | where | lag | {"missing": clustering["missing"]}
        set_aside, fit = fit, jaxei.estimate(data, "runs", **runs)
    return _Analysis(excess, arguments, levels, fit, where, clustering, clusters, lag, set_aside)


def _is_at_odds(fit: jaxei.Estimate, counted: float) -> bool:
    lower, upper = fit.interval or (fit.theta, fit.theta)
    factor = _AT_ODDS[bool(lower <= counted <= upper)]
    return not counted / factor < fit.theta < counted * factor


def _return_levels(found: _Analysis) -> list[str]:
    levels, arguments = found.levels, found.arguments
    if isinstance(levels, str):
        return [page.paragraph(f"There are none. {levels}")]
    account = [line for line in levels.attrs["notes"] if line not in as_notes(found.data.notes)]
    parts = [page.answer(_headline(levels), account), page.table(analyse.readable(levels))]
    by_period = "years" in levels.index.names
    years = levels.index.get_level_values("years").max() if by_period else 100
    if by_period and not arguments.mean_recurrence:
        parts += [
            page.paragraph("The m-year level is passed in any one year with probability 1/m.")
        ]
    if found.data.original:
        title = "The level against the covariate"
        parts += [page.picture(title, lambda ax: plots.level_trend(levels, ax=ax), (7.5, 3.4))]
    if by_period:
        title = "Return levels"
        parts += [page.picture(title, lambda ax: plots.return_levels(levels, ax=ax), (6.5, 3.4))]
    settings = analyse.level_settings(found.original, arguments)
    return [
        *parts,
        page.paragraph(
            "The peaks should follow the diagonal, and the level should move little with the "
            "threshold, compared with its interval."
        ),
        page.picture(
            "Peaks against the fit", lambda ax: plots.quantiles(levels, ax=ax), (3.6, 3.1)
        ),
        page.picture(
            "The return level against the threshold",
            lambda ax: plots.level_stability(found.original, years, ax=ax, **settings),
            (5.5, 3.1),
        ),
    ]


def _headline(levels: pd.DataFrame) -> str:
    """The rarest level, at the first value of the covariate."""
    rows, place = levels, ""
    if "at" in levels.index.names:
        rows, place = levels.xs(levels.index[0][0]), f" at {levels.index[0][0]}"
    if rows.index.name == "risk":
        rarest = rows.index.min()
        name = f"Level with a risk of {100 * rarest:g}%:"
    else:
        rarest = rows.index.max()
        name = f"{rarest:g}-year level"
    level, lower, upper = rows.loc[rarest]
    interval = f"{100 * levels.attrs['level']:g}% interval {lower:.4g} to {upper:.4g}"
    return f"{name} {level:.4g}{place}, {interval}"


def _clusters(found: _Analysis) -> list[str]:
    data, clusters = found.data, found.clusters
    largest = clusters.loc[(data.sign * clusters["peak"]).nlargest(_LARGEST).index]
    places = [name for name in ("peak_time", "first_time", "last_time") if name in largest]
    columns = [
        "peak",
        "size",
        "duration",
        "excess",
        *(places or ["peak_position", "first", "last"]),
    ]
    run_length = clusters.attrs["run_length"]
    unit = " seconds" if data.axis.seconds else ""
    measure = (unit.strip() or "the units of the times") if data.axis.uneven else "steps"
    lull = f"{run_length:g}{unit}" if data.axis.uneven else data.axis.spelled(run_length)
    return [
        page.paragraph(
            f"The {clusters['size'].sum()} exceedances form {len(clusters)} clusters, of mean size "
            f"{clusters['size'].mean():.1f}, at run length {lull}."
        ),
        page.picture(
            "The series with its threshold and clusters",
            lambda ax: plots.series(found.original, ax=ax, **found.clustering),
            (9, 3.2),
        ),
        page.picture("Cluster sizes", lambda ax: plots.cluster_sizes(clusters, ax=ax), (6.5, 2.6)),
        page.paragraph(
            f"The {len(largest)} most extreme follow. Size counts a cluster's exceedances, "
            f"duration runs from the first to the last, in {measure}, and excess sums their "
            "distances from the threshold."
        ),
        page.table(largest[columns]),
        *cluster_sections.sizes(
            data, clusters["size"].mean(), found.clustering["missing"], found.arguments.level
        ),
    ]


def _extremal_index(found: _Analysis) -> list[str]:
    headline, *lines = dataclasses.replace(found.fit, notes=())._headline()
    own = _own_settings(found.arguments, found.method)
    parts = [
        page.answer(headline, lines),
        page.paragraph("θ is about one over the mean size of a cluster; 1 means one at a time."),
    ]
    if other := found.set_aside:
        text = (
            f"This θ counts the clusters above. The default estimator gives {other.theta:.3f}, "
            "because it also heeds how the clusters bunch together, as in a season or a trend."
        )
        parts.append(page.paragraph(text))
    if found.fit.quantile is None:
        return parts
    share = 1 - found.fit.quantile
    quantiles = [1 - each for each in share * _SCANNED if each < max(0.25, 1.01 * share)]
    scan = jaxei.scan(
        found.data, found.method, **own | found.lag | {"quantile": quantiles, "threshold": None}
    )
    return [
        *parts,
        page.paragraph("Trust it if it moves little with the threshold, compared with the band."),
        page.picture("θ against the quantile", lambda ax: plots.stability(scan, ax=ax), (6.5, 2.8)),
        *(_change_in_theta(found) if found.data.original else []),
    ]


def _change_in_theta(found: _Analysis) -> list[str]:
    clustering = {name: found.clustering[name] for name in ("run_length", "missing")}
    clustering["quantile"] = found.fit.quantile and round(found.fit.quantile, 4)
    try:
        test = jaxei.trend_test(found.original, covariates.load(found.arguments), **clustering)
    except ValueError as error:
        return [page.paragraph(f"There is no test of a change in θ. {for_shell(error)}")]
    headline, *lines = dataclasses.replace(test, notes=())._headline()
    return [page.answer(headline, lines)]


def _methods(found: _Analysis) -> list[str]:
    settings = analyse.settings(found.arguments) | found.where | found.lag
    settings["interval"] = settings["interval"] and "auto"
    block_size = settings.pop("block_size", None)
    results = compare.estimate_each(found.original, None, block_size, engine.Options(**settings))
    usable = compare.as_table(results).query("reason == ''")
    columns = [
        name for name in ("theta", "se", "lower", "upper", "k", "interval") if name in usable
    ]
    listed = usable[columns].dropna(axis=1, how="all").reset_index()
    reasons = [
        f"No estimate from {', '.join(r.method for r in results if r.reason == reason)}. "
        + for_shell(reason)
        for reason in sorted({result.reason for result in results} - {""})
    ]
    return [
        page.paragraph(
            f"At the same threshold, with {100 * found.fit.level:g}% intervals. Only those of "
            "blend and learned can allow for bias. A blank k means that the method has none."
        ),
        page.picture(
            "Estimates and intervals by method",
            lambda ax: plots.comparison(usable, ax=ax),
            (6.5, 0.8 + 0.22 * len(usable)),
        ),
        page.table(listed),
        *([page.items(reasons)] if reasons else []),
    ]


def _dependence(found: _Analysis) -> list[str]:
    data = found.data
    if data.axis.uneven:
        return [page.paragraph("The times are irregular, so there are no lags to examine.")]
    lags = max(_FEWEST_LAGS, int(_CLUSTERS_OF_LAGS * found.clusters["duration"].mean()))
    echoes = jaxei.extremogram(found.original, min(lags, data.axis.length // 2), **found.where)
    choice = jaxei.choose_k(data)
    verdict, basis = choice._headline()
    if (
        found.arguments.k == "auto"
        and not found.arguments.run_length
        and found.clusters.attrs["run_length"] < choice.k - 1
    ):
        verdict += " The clusters above have a shorter one, so that a season is not one cluster."
    basis = f"{choice.n_exceedances} exceedances of a moving threshold" if data.original else basis
    return [
        page.paragraph("The chance of an exceedance at each lag after another."),
        page.picture("The extremogram", lambda ax: plots.extremogram(echoes, ax=ax), (6.5, 2.8)),
        *cluster_sections.fading(data, int(echoes["extremogram"].fillna(0).idxmax())),
        page.paragraph(
            f"The automatic run length is k − 1. {verdict} These tests come before the choice of "
            f"the threshold, so they have their own: {basis}."
        ),
        page.picture("Times between exceedances, by lag", lambda ax: choice.plot(ax), (6.5, 2.8)),
    ]


_SECTIONS = {
    "Return levels": _return_levels,
    "Clusters": _clusters,
    "Extremal index": _extremal_index,
    "All methods": _methods,
    "How long extremes last": _dependence,
}
# What other methods and thresholds warn of is told beside them, not at the top.
_SIDE_CHECKS = ("Extremal index", "All methods")


def report(arguments: Namespace) -> None:
    name = "standard input" if arguments.file == "-" else Path(arguments.file).name
    default = f"{Path(name).stem.replace(' ', '-')}-report.html"
    target = output.check_target(arguments.output or default, arguments.file)
    sections = {}
    with (
        warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught,
        _progress.bar("Writing the report"),
    ):
        data = load(arguments)
        data.require_single("A report")
        found = _analyse_once(data, arguments)
        together = (
            cluster_sections.together(arguments, found.fit.quantile) if arguments.other else {}
        )
        given = {str(w.message): w.message for w in caught if isinstance(w.message, JaxeiWarning)}
        for title, write in _progress.over([*_SECTIONS.items()]):
            seen = len(data.warnings)
            sections[title] = write(found)
            if data.warnings[seen:] and title in _SIDE_CHECKS:
                sections[title] += [
                    page.paragraph("Some of these other estimates come with a caution:"),
                    page.items(map(for_shell, data.warnings[seen:])),
                ]

    texts = [_as_told(warning, found) for warning in given.values()]
    first = {"Warnings": [f'<div class="warnings">{page.items(texts)}</div>']} if texts else {}
    notes = [note for note in found.fit.notes if note not in given]
    last = {"Notes on the data": [page.items(map(for_shell, notes))]} if notes else {}
    title = f"Extremes of {data.source.name} in {name}"
    target.write_text(page.whole(title, first | sections | together | last), encoding="utf-8")
    for text in texts:
        warnings.warn(JaxeiWarning(text), stacklevel=1)
    output.say(f"Wrote {target}")


def _as_told(warning: JaxeiWarning, found: _Analysis) -> str:
    if "follow" in warning.cure and found.arguments.covariate:
        return for_shell(warning) + _NO_FOLLOW_WITH_COVARIATE
    follow = str(warning.cure.get("follow"))
    is_seasonal = follow.startswith("year") and "trend" not in follow
    has_levels = not isinstance(found.levels, str)
    return for_shell(warning) + _SEASONS_DO_NO_HARM * (is_seasonal and has_levels)
