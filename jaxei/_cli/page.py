"""The parts of a self-contained HTML page. Users' text stays text."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

import jaxei
from jaxei._cli import output

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
.answer, .warnings { background: #eef5fa; padding: .1rem 1rem; border-radius: 6px }
.warnings { background: #fdf3e3 } .warnings ul { padding-left: 1rem }
.answer strong { font-size: 1.15rem }
img { max-width: 100%; display: inline-block; margin: .8rem 0 }
.table { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #e6e6e6; text-align: right;
         overflow-wrap: normal }
th:first-child, td:first-child { text-align: left }
footer { margin-top: 2rem; color: #555; font-size: .85rem }
"""


def picture(description: str, draw: Callable[[Axes], object], size: tuple[float, float]) -> str:
    figure, buffer = Figure(size, dpi=160), io.BytesIO()
    draw(figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # Left to `savefig`, the layout would cost a second drawing.
        ConstrainedLayoutEngine().execute(figure)
        figure.savefig(buffer, format="png", dpi=160, pil_kwargs={"compress_level": 3})
    source = base64.b64encode(buffer.getvalue()).decode()
    width = round(100 * size[0])
    return f'<img alt="{description}" width="{width}" src="data:image/png;base64,{source}">'


def table(rows: pd.DataFrame) -> str:
    shown = output.formatted(rows).rename(columns=lambda name: name.replace("_", " "))
    return f'<div class="table">{shown.to_html(index=False, border=0, justify="unset")}</div>'


def paragraph(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"


def items(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{html.escape(text)}</li>" for text in texts) + "</ul>"


def answer(headline: str, lines: Iterable[str]) -> str:
    text = "<br>".join([f"<strong>{html.escape(headline)}</strong>", *map(html.escape, lines)])
    return f'<div class="answer"><p>{text}</p></div>'


def whole(title: str, sections: dict[str, list[str]]) -> str:
    body = "\n".join(f"<h2>{name}</h2>\n" + "\n".join(parts) for name, parts in sections.items())
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{html.escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>{html.escape(title)}</h1>
{body}
<footer>Made by jaxei {jaxei.__version__}.</footer></body></html>
"""
