"""`jaxei report`: one HTML page, with its pictures inside it."""

import base64
import html
import io
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import jaxei
from jaxei import plots
from jaxei._cli import analyse, output
from jaxei._data.record import Record

_LARGEST = 15
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
.answer { background: #eef5fa; padding: .1rem 1rem; border-radius: 6px }
.answer strong { font-size: 1.15rem }
img { max-width: 100%; display: block; margin: .8rem 0 }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #e6e6e6; text-align: right;
         overflow-wrap: normal }
th:first-child, td:first-child { text-align: left }
footer { margin-top: 2rem; color: #555; font-size: .85rem }
"""


def _picture(description: str, draw: Callable[[Any], Any], size: tuple[float, float]) -> str:
    figure, buffer = Figure(size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="png", dpi=160)
    source = base64.b64encode(buffer.getvalue()).decode()
    width = round(100 * size[0])
    return f'<img alt="{description}" width="{width}" src="data:image/png;base64,{source}">'


def _table(table: pd.DataFrame) -> str:
    shown = output.formatted(table).rename(columns=lambda name: name.replace("_", " "))
    return f'<div class="table">{shown.to_html(index=False, border=0, justify="unset")}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def _page(data: Record, arguments: Namespace, title: str) -> str:
    settings = analyse.settings(arguments)
    method = "blend" if arguments.method == "all" else arguments.method
    own = {n: v for n, v in settings.items() if n != "block_size" or method in ("blocks", "spm")}
    fit = jaxei.estimate(data, method, **own)
    # The pictures and the comparison use the threshold of the headline estimate.
    where: dict[str, Any] = {"threshold": arguments.threshold, "quantile": arguments.quantile}
    if arguments.threshold is None and arguments.quantile is None:
        where["quantile"] = fit.quantile
    cluster_settings = analyse.cluster_settings(arguments) | where
    clusters = jaxei.decluster(data, **cluster_settings)
    choice = jaxei.choose_k(data)
    automatic: dict[str, Any] = {"interval": None if settings["interval"] is None else "auto"}
    methods = jaxei.compare(data, **settings | where | automatic)
    scan = jaxei.scan(data, method, **own | {"quantile": None, "threshold": None})

    size = f"{1 / fit.theta:.2f}" if fit.theta > 0 else "very many"
    largest = clusters.loc[(data.sign * clusters["peak"]).nlargest(_LARGEST).index]
    places = [name for name in ("peak_time", "first_time", "last_time") if name in largest]
    columns = ["theta", "se", "lower", "upper", "k", "interval", "reason"]
    listed = methods[[name for name in columns if name in methods]].reset_index()
    sections = {
        "Series": [
            _picture(
                "The series with its threshold and clusters",
                lambda ax: plots.series(data, ax=ax, **cluster_settings),
                (9, 3.2),
            ),
        ],
        "Choice of k": [
            _paragraph(f"{choice._headline()[0]} The tests use {choice._headline()[1]}."),
            _picture("Times between exceedances, by lag", lambda ax: choice.plot(ax), (6.5, 3)),
        ],
        "Threshold stability": [
            _paragraph("Trust the estimate where it changes little compared with its interval."),
            _picture(
                "The estimate against the quantile",
                lambda ax: plots.stability(scan, ax=ax),
                (6.5, 3),
            ),
        ],
        "All methods": [
            _paragraph(
                f"With {100 * fit.level:g}% intervals. They allow for sampling error, not for bias."
            ),
            _picture(
                "Estimates and intervals by method",
                lambda ax: plots.comparison(methods, ax=ax),
                (6.5, 4.6),
            ),
            _table(listed if listed["reason"].any() else listed.drop(columns="reason")),
        ],
        "Clusters": [
            _paragraph(
                f"{len(clusters)} clusters at run length {clusters.attrs['run_length']}. "
                f"The table has the {len(largest)} most extreme."
            ),
            _picture(
                "The distribution of cluster sizes",
                lambda ax: plots.cluster_sizes(clusters, ax=ax),
                (6.5, 2.8),
            ),
            _table(largest[["peak", "size", *(places or ["peak_position", "first", "last"])]]),
        ],
    }
    body = "\n".join(f"<h2>{name}</h2>\n" + "\n".join(parts) for name, parts in sections.items())
    meaning = (
        f"Extremes come in clusters of about {size} exceedances; θ = 1 would mean one at a time."
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{html.escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>{html.escape(title)}</h1>
<div class="answer">{fit._repr_html_()}{_paragraph(meaning)}</div>
{body}
<!--cautions-->
<footer>Made by jaxei {jaxei.__version__}.</footer></body></html>
"""


def report(arguments: Namespace) -> None:
    name = "standard input" if arguments.file == "-" else Path(arguments.file).name
    default = f"{Path(name).stem.replace(' ', '-')}-report.html"
    target = output.check_target(arguments.output or default, arguments.file)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        data = analyse.load(arguments)
        data.require_single("A report")
        page = _page(data, arguments, f"Extremal index of {data.source.name} in {name}")
    cautions = list(dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning))
    items = "".join(f"<li>{html.escape(caution)}</li>" for caution in cautions)
    section = f"<h2>Cautions</h2><ul>{items}</ul>" if cautions else ""
    target.write_text(page.replace("<!--cautions-->", section), encoding="utf-8")
    for caution in cautions:
        warnings.warn(caution, stacklevel=1)
    output.say(f"Wrote {target}")
