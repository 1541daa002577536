"""`jaxei persistence`. The parser imports this module, so its libraries are imported late."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import jaxei

if TYPE_CHECKING:
    import xarray as xr

_PASSED_ON = ("quantile", "method", "run_length", "itself", "missing", "memory", "backend")


def add_flags(command: argparse.ArgumentParser) -> None:
    from jaxei._cli.arguments import _add_backend, _add_missing_values, _bytes

    add = command.add_argument
    add("file", help="a NetCDF file")
    add("-o", "--output", help="a .nc or .csv file to write (default: CSV on standard output)")
    add("--quantile", type=float, default=0.98, help="the rest are neighbours (default: 0.98)")
    add("--method", default="suveges", help="suveges, kgaps, dgaps, intervals, iwls or runs")
    add("--run-length", help="in steps or as a duration such as 48h (default: 1)")
    add("--itself", choices=["near", "far", "deleted"], help="how the state itself counts")
    add("--window", default="0", help="steps or a duration to exclude on each side of the state")
    add("--latitude", metavar="NAME", help="weight the cells by the cosine of this coordinate")
    add("--other", metavar="VARIABLE", help="a second field of the file, for the joint values")
    add("--reference", metavar="FILE", help="NetCDF with states to study instead")
    add("--memory", type=_bytes, default=2**29, help="scratch memory per device (default: 512MB)")
    _add_backend(add)
    add = command.add_argument_group("the data").add_argument
    add("--column", help="the variable")
    add("--time-column", help="the time dimension; none takes the states as consecutive steps")
    add("--segments", help="independent stretches: year, or their length in steps")
    add("--missing", choices=["bridge", "below", "split"], help="how to treat missing states")
    _add_missing_values(add)


def persistence(arguments: argparse.Namespace) -> None:
    from jaxei._cli import output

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
        text = output.as_csv(found.to_frame().reset_index())
        if not target:
            output.say(text.rstrip("\n"))
            return
        target.write_text(text, "utf-8")
    output.say("\n".join(found._headline()))


def _analyse(arguments: argparse.Namespace) -> "jaxei.Persistence":
    def field(path: str, variable: str | None) -> "xr.DataArray":
        values = jaxei.read(path, variable, missing_values=arguments.missing_values)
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
    import numpy as np

    from jaxei import _checks

    _checks.one_of("--latitude", name, states.coords)
    degrees = states[name].compute()
    if degrees.dtype.kind not in "fiu" or not (abs(degrees) <= 90).all():
        raise ValueError(f"{name} is not a latitude in degrees; give --latitude one that is.")
    return degrees.copy(data=np.cos(np.radians(degrees.values, dtype=float)))
