"""The library's messages, for someone at the command line."""

import re

_OPTIONS = (
    "time_column|column|missing_values|date_order|decimal|delimiter|encoding|sheet"
    "|run_length|block_size|k|missing|tail|follow|by|where|segments|backend|steps_per_year|min_duration"
)
_FUNCTIONS = {
    "time=False": "--time-column none",
    "jaxei.choose_k": "jaxei diagnose",
    "jaxei.plots.quantiles": "jaxei report",
}


def in_command_line_terms(message: object) -> str:
    """The library's messages name its keywords; here the user needs the flags."""
    text = str(message)
    for python, shell in _FUNCTIONS.items():
        text = text.replace(python, shell)

    def flag(found: re.Match[str]) -> str:
        name, value = f"--{found[1].replace('_', '-')}", found[2] or ""
        entries = value.strip("[]{}").split(", ") if value[:1] in ("[", "{") else [value]
        return " ".join((name + " " + entry.replace('": "', "=")).rstrip() for entry in entries)

    text = re.sub(rf"""\b({_OPTIONS})=("[^"]*"|\{{[^}}]*\}}|\[[^\]]*\]|'[^']*'|\d+)?""", flag, text)
    return printable(text)


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", "?", text)
