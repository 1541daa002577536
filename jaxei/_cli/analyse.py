"""`jaxei estimate`, `diagnose`, `decluster` and `return-levels`."""

import json
from argparse import Namespace

import numpy as np
import pandas as pd

import jaxei
from jaxei import _checks
from jaxei._analysis.result import Result, jsonable
from jaxei._cli import output
from jaxei._cli.wording import in_command_line_terms
from jaxei._data import segments
from jaxei._data.aliases import Container
from jaxei._data.containers import is_xarray
from jaxei._data.prepare import prepare
from jaxei._data.record import Record

_READING = (
    "time_column",
    "missing_values",
    "date_order",
    "decimal",
    "delimiter",
    "header",
    "encoding",
    "sheet",
    "by",
)


def _conditions(pairs: list[tuple[str, str]]) -> dict[str, object] | None:
    """A column that is named twice keeps both values."""
    return {name: [v for n, v in pairs if n == name] for name, _ in pairs} or None


def load(arguments: Namespace) -> Record:
    x = jaxei.read(
        arguments.file,
        arguments.column,
        where=_conditions(arguments.where),
        **{n: getattr(arguments, n) for n in _READING},
    )
    length = int(arguments.segments) if (arguments.segments or "").isdigit() else None
    options: dict[str, Container] = {
        "tail": arguments.tail,
        "follow": arguments.follow,
        "backend": arguments.backend,
        "segments": length,
        "time": False if (arguments.time_column or "").lower() == "none" else None,
    }
    if is_xarray(x) and arguments.time_column and options["time"] is None:
        options["dim"] = arguments.time_column
    data = prepare(x, **options)
    if not isinstance(x, pd.DataFrame) and not str(x.name).isdigit():
        data.notes.insert(0, f"The column is {x.name!r}.")
    if arguments.log_returns:
        data.require_single("--log-returns")
        data = data.log_returns()
    if arguments.segments and length is None:
        # Years come last, or a return would reach across the time between two of them.
        data.axis, data.starts = segments.divided(data.axis, arguments.segments)
    return data


def clustering(arguments: Namespace) -> dict[str, Container]:
    names = ("quantile", "threshold", "k", "run_length", "missing")
    return {name: getattr(arguments, name) for name in names}


def settings(arguments: Namespace) -> dict[str, Container]:
    interval = None if arguments.interval == "none" else arguments.interval
    blocks = {"block_size": arguments.block_size} if arguments.block_size else {}
    return (
        clustering(arguments)
        | blocks
        | {"interval": interval, "level": arguments.level, "seed": arguments.seed}
    )


def _show(result: Result, as_json: bool) -> None:
    frame = result.to_frame()
    if as_json:
        print(result.to_json())
    else:
        output.say(result if np.ndim(result._first) == 0 else output.as_text(frame))


def estimate(arguments: Namespace) -> None:
    data = load(arguments)
    if arguments.method != "all":
        _show(jaxei.estimate(data, arguments.method, **settings(arguments)), arguments.json)
        return
    data.require_single("--method all")
    table = jaxei.compare(data, **settings(arguments))
    if arguments.json:
        print(json.dumps(jsonable(table.astype(object).where(table.notna(), None).to_dict())))
    else:
        output.say(
            output.as_text(table.drop(columns=["raw", "n_missing", "run_length"], errors="ignore"))
        )


def diagnose(arguments: Namespace) -> None:
    where = {"quantile": arguments.quantile, "threshold": arguments.threshold}
    _show(jaxei.choose_k(load(arguments), max_k=arguments.max_k, **where), arguments.json)


def cluster_settings(arguments: Namespace) -> dict[str, Container]:
    """Those of `clustering` that were given; `decluster` has defaults of its own."""
    return {name: v for name, v in clustering(arguments).items() if v not in (None, "auto")}


def decluster(arguments: Namespace) -> None:
    settings = cluster_settings(arguments) | {"min_duration": arguments.min_duration}
    table = jaxei.decluster(load(arguments), **settings)
    if arguments.json:
        counts = {"n_clusters": len(table), "n_exceedances": table["size"].sum()}
        # Without the short clusters, the ratio is no longer θ.
        is_whole = table.attrs and arguments.min_duration is None
        theta = {"theta": len(table) / table["size"].sum()} if is_whole else {}
        clusters = {"clusters": table.to_dict("records")}
        print(json.dumps(jsonable(theta | counts | table.attrs | clusters)))
    else:
        output.say(output.as_csv(table).rstrip("\n"))


def level_settings(data: Record, arguments: Namespace) -> dict[str, Container]:
    given = cluster_settings(arguments)
    if "k" in given:
        if "run_length" in given:
            raise ValueError("Give --k or --run-length, not both; the run length is k - 1.")
        data.axis.require_steps()
        given["run_length"] = _checks.whole_number("k", given.pop("k"), 1) - 1
    return given | {"steps_per_year": arguments.steps_per_year, "level": arguments.level}


def return_levels(data: Record, arguments: Namespace) -> Container:
    years = {"years": arguments.years} if arguments.years else {}
    return jaxei.return_levels(data, **years, **level_settings(data, arguments))


def readable(levels: pd.DataFrame) -> pd.DataFrame:
    """Levels to five digits: they are in the data's units, however large or small."""
    shown = levels.reset_index()
    for name in ("level", "lower", "upper"):
        shown[name] = shown[name].map("{:.5g}".format).where(shown[name].notna())
    return shown


def levels(arguments: Namespace) -> None:
    data = load(arguments)
    table = return_levels(data, arguments)
    about = {name: value for name, value in table.attrs.items() if name != "peaks"}
    if not isinstance(table, pd.DataFrame):
        table = table.compute().to_dataframe()
    if arguments.json:
        # `level` and a batch's `threshold` are columns too.
        about["confidence"] = about.pop("level")
        print(json.dumps(jsonable(about | table.reset_index().to_dict("list"))))
        return
    shown = readable(table)
    if "reason" in shown and not shown["reason"].any():
        shown = shown.drop(columns="reason")
    notes = [in_command_line_terms(note) for note in about.get("notes", ())]
    output.say("\n".join([output.as_text(shown, index=False), *notes]))
