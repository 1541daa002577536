"""The report's parts on cluster sizes, on fading clusters and on a second series."""

from argparse import Namespace

import jaxei
from jaxei import plots
from jaxei._cli import clusters, page, several
from jaxei._cli.wording import for_shell
from jaxei._data.record import Record

_LAGS, _SIZES = 20, 5


def sizes(data: Record, mean_size: float, missing: str, level: float) -> list[str]:
    if mean_size > _SIZES:
        return []  # the first few sizes would say little
    seen = len(data.warnings)
    try:
        table = jaxei.cluster_sizes(data, _SIZES, missing=missing, level=level)
    except ValueError:
        return []  # the sizes that were counted are all that these data allow
    return [
        page.paragraph(
            "Those sizes depend on the threshold and the run length. This estimate needs neither: "
            "it is the chance of each size at very high levels."
        ),
        page.picture(
            "Cluster sizes in the limit", lambda ax: plots.cluster_sizes(table, ax=ax), (6.5, 2.6)
        ),
        *(page.paragraph(for_shell(warning)) for warning in data.warnings[seen:]),
    ]


def fading(data: Record, lag: int) -> list[str]:
    if data.follow:
        return []  # each level would need a fit of its own
    try:
        picture = page.picture(
            "Tail dependence against the level",
            lambda ax: plots.tail_dependence(data, lag, ax=ax),
            (6.5, 2.8),
        )
    except ValueError:
        return []  # ties leave no exceedance at some level
    text = (
        "The strongest lag, at rising levels. If clustering lasts, χ settles above 0 and χ̄ climbs "
        "towards 1. If χ sinks and χ̄ does not climb, rarer extremes cluster less than θ says."
    )
    return [page.paragraph(text), picture]


def together(arguments: Namespace, quantile: float | None) -> dict[str, list[str]]:
    x, other = clusters.pair(arguments)
    options, level = several.options(arguments), arguments.level
    table = clusters.cross_extremogram(
        arguments, lags=min(_LAGS, len(x) // 5), quantile=quantile, level=level
    )
    joined = jaxei.joint([x, other], tail=arguments.tail)
    fit = jaxei.estimate(joined, level=level, seed=arguments.seed, **options)
    parts = [
        page.answer(fit._headline()[0], ["for the steps at which either series is extreme"]),
        page.paragraph(
            f"The chance that {other.name} is extreme at each lag after {x.name} is, with both "
            "at the same quantile. Without a link it would stay within the band."
        ),
        page.picture(
            "The cross-extremogram", lambda ax: plots.extremogram(table, ax=ax), (6.5, 2.8)
        ),
    ]
    return {"Together with the other series": parts}
