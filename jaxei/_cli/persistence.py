"""`jaxei persistence`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import jaxei
from jaxei import _checks
from jaxei._cli import output
from jaxei._cli.wording import for_shell

if TYPE_CHECKING:
    import xarray as xr

_PASSED_ON = ("quantile", "method", "run_length", "itself", "missing", "memory", "backend")


def persistence(arguments: argparse.Namespace) -> None:
    target = arguments.output and Path(arguments.output)
    if target:
        if target.suffix not in (".nc", ".csv"):
            raise ValueError(f"Cannot tell the format of {target}; end its name in .nc or .csv.")
        for source in filter(None, (arguments.file, arguments.reference)):
            output.check_target(target, source)

    found = _analyse(arguments)
    if target and target.suffix == ".nc":
        settings = {name: value for name, value in found._extras().items() if value is not None}
        table = found.to_xarray().assign_attrs(settings | {"notes": " ".join(found.notes)})
        table.to_netcdf(target)
    else:
        output.write(output.as_csv(found.to_frame().reset_index()), target)
        if not target:
            return
    output.say("\n".join(map(for_shell, found._headline())))


def _analyse(arguments: argparse.Namespace) -> "jaxei.Persistence":
    def field(path: str, variable: str | None) -> "xr.DataArray":
        values = jaxei.read(
            path,
            variable,
            missing_values=arguments.missing_values,
            valid_range=arguments.valid_range,
        )
        if not hasattr(values, "dims"):
            raise ValueError(f"{path} is not NetCDF; pass other tables to jaxei.persistence.")
        return values

    states, segments = field(arguments.file, arguments.column), arguments.segments
    consecutive = (arguments.time_column or "").lower() == "none"
    return jaxei.persistence(
        states,
        reference=field(arguments.reference, str(states.name)) if arguments.reference else None,
        other=field(arguments.file, arguments.other) if arguments.other else None,
        weights=_cosine(states, arguments.latitude) if arguments.latitude else None,
        window=arguments.window,
        segments=int(segments) if segments and segments.isdigit() else segments,
        dim=None if consecutive else arguments.time_column,
        time=False if consecutive else None,
        **{name: getattr(arguments, name) for name in _PASSED_ON},
    )


def _cosine(states: "xr.DataArray", name: str) -> "xr.DataArray":
    _checks.one_of("--latitude", name, states.coords)
    degrees = states[name].compute()
    if degrees.dtype.kind not in "fiu" or not (abs(degrees) <= 90).all():
        raise ValueError(f"{name} is not a latitude in degrees; give --latitude one that is.")
    return degrees.copy(data=np.cos(np.radians(degrees.values, dtype=float)))
