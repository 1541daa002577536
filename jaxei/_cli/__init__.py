"""The `jaxei` command. Nothing heavy is imported until the arguments have been read."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence

from jaxei._cli.arguments import parser

_MODULES = {
    "reproduce": "reproduce",
    "study": "study",
    "report": "report",
    "persistence": "persistence",
}
_COMPILING = ("reproduce", "study")
_OPTIONS = (
    "time_column|column|missing_values|date_order|decimal|delimiter|encoding|sheet"
    "|run_length|block_size|k|missing|tail|follow|by|where|segments|backend"
)
_FUNCTIONS = {"time=False": "--time-column none", "jaxei.choose_k": "jaxei diagnose"}


def _in_command_line_terms(message: object) -> str:
    """The library's messages name its keywords; here the user needs the flags."""
    text = str(message)
    for python, shell in _FUNCTIONS.items():
        text = text.replace(python, shell)

    def flag(found: re.Match[str]) -> str:
        name, value = f"--{found[1].replace('_', '-')}", found[2] or ""
        entries = value.strip("[]{}").split(", ") if value[:1] in ("[", "{") else [value]
        return " ".join((name + " " + entry.replace('": "', "=")).rstrip() for entry in entries)

    text = re.sub(rf"""\b({_OPTIONS})=("[^"]*"|\{{[^}}]*\}}|\[[^\]]*\]|'[^']*'|\d+)?""", flag, text)
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", text)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    seen = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"jaxei: warning: {_in_command_line_terms(message)}", file=sys.stderr)

    try:
        import jaxei

        with warnings.catch_warnings(action="always", category=UserWarning):
            warnings.showwarning = show
            if arguments.command in _COMPILING and not getattr(arguments, "distributed", False):
                jaxei.enable_compilation_cache()
            module = importlib.import_module(
                f"jaxei._cli.{_MODULES.get(arguments.command, 'analyse')}"
            )
            getattr(module, arguments.command)(arguments)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError, MemoryError) as error:
        print(f"jaxei: error: {_in_command_line_terms(error) or 'out of memory'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jaxei: interrupted", file=sys.stderr)
        return 130
    return 0
