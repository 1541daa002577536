"""`jaxei report`: one HTML page, with one threshold and one set of clusters throughout."""

import warnings
from argparse import Namespace
from pathlib import Path

from jaxei import _progress
from jaxei._cli import cluster_sections, output, page
from jaxei._cli.loading import load
from jaxei._cli.report_analysis import Analysis, analyse_once
from jaxei._cli.report_sections import SECTIONS, SIDE_CHECKS
from jaxei._cli.wording import for_shell
from jaxei._results.warnings import JaxeiWarning

_NO_FOLLOW_WITH_COVARIATE = (
    " This concerns θ only, and the flag is for jaxei estimate: here the threshold follows the "
    "covariate, and the return levels have checks of their own."
)
_SEASONS_DO_NO_HARM = (
    " This concerns θ only: the return levels count the peaks of all seasons, and need no --follow."
)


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
        found = analyse_once(data, arguments)
        together = (
            cluster_sections.together(arguments, found.fit.quantile) if arguments.other else {}
        )
        given = {str(w.message): w.message for w in caught if isinstance(w.message, JaxeiWarning)}
        for title, write in _progress.over([*SECTIONS.items()]):
            seen = len(data.warnings)
            sections[title] = write(found)
            if data.warnings[seen:] and title in SIDE_CHECKS:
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


def _as_told(warning: JaxeiWarning, found: Analysis) -> str:
    if "follow" in warning.cure and found.arguments.covariate:
        return for_shell(warning) + _NO_FOLLOW_WITH_COVARIATE
    follow = str(warning.cure.get("follow"))
    is_seasonal = follow.startswith("year") and "trend" not in follow
    has_levels = not isinstance(found.levels, str)
    return for_shell(warning) + _SEASONS_DO_NO_HARM * (is_seasonal and has_levels)
