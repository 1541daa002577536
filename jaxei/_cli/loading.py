"""From a command's file and flags to a `Record`."""

import dataclasses
from argparse import Namespace

import numpy as np
import pandas as pd

import jaxei
from jaxei._cli.resampling import resampled
from jaxei._data import calendar, regular_grid, segments
from jaxei._data.aliases import Container
from jaxei._data.arrays import Input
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
    "header_line",
    "time_format",
    "valid_range",
)


def _conditions(pairs: list[tuple[str, str]]) -> dict[str, object] | None:
    """A column that is named twice keeps both values."""
    return {name: [v for n, v in pairs if n == name] for name, _ in pairs} or None


def load(arguments: Namespace) -> Record:
    by_time = arguments.by if calendar.grouping(arguments.by) else None
    x = jaxei.read(
        arguments.file,
        arguments.column,
        where=_conditions(arguments.where),
        by=None if by_time else arguments.by,
        **{n: getattr(arguments, n) for n in _READING},
    )
    length = int(arguments.segments) if (arguments.segments or "").isdigit() else None
    options: dict[str, Container] = {
        "tail": arguments.tail,
        "follow": arguments.follow,
        "backend": arguments.backend,
        "segments": length,
        "by": by_time,
        "time": False if (arguments.time_column or "").lower() == "none" else None,
    }
    if is_xarray(x) and arguments.time_column and options["time"] is None:
        options["dim"] = arguments.time_column
    if arguments.resample:
        if arguments.log_returns:
            raise ValueError(
                "--resample keeps extremes, not last prices; drop it or --log-returns."
            )
        x = resampled(x, arguments.resample, arguments.tail, options.get("dim"))
    data = prepare(x, **options)
    if arguments.resample:
        data.note(f"Each step of {arguments.resample} holds its most extreme value.")
    if not isinstance(x, pd.DataFrame) and not str(x.name).isdigit():
        data.notes.insert(0, f"The column is {x.name!r}.")
    if arguments.log_returns:
        data.require_single("--log-returns")
        data = _log_returns(data)
    if arguments.segments and length is None:
        # Dividing closes up the time between the years, so the returns must be taken before it.
        data.axis, data.starts = segments.divided(data.axis, arguments.segments)
    return data


def other_column(arguments: Namespace, column: str) -> Container:
    """Of the same file, read in the same way."""
    options = {name: getattr(arguments, name) for name in _READING if name != "by"}
    return jaxei.read(arguments.file, column, where=_conditions(arguments.where), **options)


def _log_returns(data: Record) -> Record:
    """Of one series of prices. A return needs the step before it, so gaps stay gaps."""
    prices = np.asarray(data.source.array, float)
    if (prices <= 0).any():
        raise ValueError(
            f"Log returns need positive prices, but one is {np.nanmin(prices):g}; drop "
            "--log-returns, or declare it with --missing-values."
        )
    if np.isfinite(prices).sum() < 2:
        raise ValueError("Log returns need at least two prices.")
    data.axis.require_steps()
    axis = regular_grid.without_holidays(data.axis, np.isnan(prices))
    slots = np.maximum(axis.steps_of_rows() - 1, -1)
    returns = np.append(np.diff(np.log(axis.place(prices))), np.nan)[slots]
    return dataclasses.replace(
        data,
        source=Input(returns, name=f"log return of {data.source.name}"),
        axis=dataclasses.replace(axis, length=axis.length - 1, slots=slots),
        starts=None if data.starts is None else data.starts[data.starts < axis.length] - 1,
    )
