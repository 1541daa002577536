"""Tables in Markdown and LaTeX, in which users' text stays text."""

import re
from collections.abc import Sequence

_LATEX_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    # In LaTeX's default font encoding, these three would print as ¡, ¿ and a dash.
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Markdown:
    dash, minus, dagger = "–", " − ", "†"

    def text(self, value: object) -> str:
        # An underscore inside a word is no emphasis.
        special = r"[\\`*|<$&~]|(?<![^\W_])_|_(?![^\W_])|\](?=\()"
        return re.sub(special, r"\\\g<0>", " ".join(str(value).split()))

    def number(self, digits: str, bold: bool = False) -> str:
        return f"**{digits}**" if bold else digits

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]], layout: str) -> str:
        """`layout` has "l" or "r" for each column."""
        widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
        columns = list(zip(widths, layout, strict=True))
        rule = [":".ljust(w, "-") if side == "l" else ":".rjust(w, "-") for w, side in columns]

        def line(cells: Sequence[str]) -> str:
            padded = [
                cell.ljust(width) if side == "l" else cell.rjust(width)
                for cell, (width, side) in zip(cells, columns, strict=True)
            ]
            return f"| {' | '.join(padded)} |"

        return "\n".join(map(line, [header, rule, *rows]))


class Latex:
    dash, minus, dagger = "--", " $-$ ", r"$^\dagger$"

    def text(self, value: object) -> str:
        escaped = re.sub(
            r"[\\~^&%$#_{}<>|]",
            lambda found: _LATEX_COMMANDS.get(found[0], "\\" + found[0]),
            str(value),
        )
        # The line break before a row would take these for its own arguments.
        return "{}" + escaped if escaped.startswith(("[", "*")) else escaped

    def number(self, digits: str, bold: bool = False) -> str:
        return rf"$\mathbf{{{digits}}}$" if bold else f"${digits}$"

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]], layout: str) -> str:
        first, *rest = (" & ".join(row) + r" \\" for row in [header, *rows])
        lines = [r"\hline", first, r"\hline", *rest, r"\hline"]
        return "\n".join([rf"\begin{{tabular}}{{{layout}}}", *lines, r"\end{tabular}"])


MARKUPS: dict[str, Markdown | Latex] = {"markdown": Markdown(), "latex": Latex()}
