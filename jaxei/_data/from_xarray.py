"""An xarray DataArray as an `Input`."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from jaxei import _checks
from jaxei._data import calendar, long, netcdf_masks, timeaxis
from jaxei._data.aliases import Container
from jaxei._data.arrays import Input, lazy_numbers, numbers
from jaxei._data.from_pandas import matched
from jaxei._results.warnings import InputWarning

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def selected(x: Labelled, where: long.Where | None) -> Labelled:
    """The places whose labels `where` asks for. A dimension that is left with one is dropped."""
    single: set[Hashable] = set()
    for wanted_name, wanted in long.conditions(where):
        names: list[Hashable] = _labels_in(x)
        name = names[long.locate([*map(str, names)], wanted_name, "where")]
        labels = _as_written(x[name].to_numpy())
        kept = np.flatnonzero(long.matches(labels, wanted))
        if not len(kept):
            raise ValueError(long.no_match({str(name): wanted}, {str(name): labels.unique()}))
        x = x.isel({x[name].dims[0]: kept})
        single |= set(x[name].dims) if len(kept) == 1 else set()
    return x.squeeze([*single], drop=True) if single else x


def _labels_in(x: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The dimensions, and the variables that lie along one."""
    variables = x.variables if isinstance(x, xr.Dataset) else x.coords
    return [*dict.fromkeys([*x.dims, *(name for name in variables if x[name].ndim == 1)])]


def _as_written(labels: np.ndarray) -> pd.Series:
    """Bytes as text, and a float32 52.1 as 52.1."""
    if labels.dtype.kind == "f":
        return pd.Series(labels.astype(str).astype(float))
    return pd.Series([v.decode(errors="replace") if isinstance(v, bytes) else v for v in labels])


def _by_season(x: xr.DataArray, by: Hashable) -> xr.DataArray:
    """With a new dimension for the groups of times. In each, the other groups' values are NaN."""
    try:
        groups = x[by]
    except (KeyError, AttributeError):
        groups = None
    if groups is None or groups.ndim != 1 or groups.name in x.dims:
        raise ValueError(
            f'For xarray data, by must group the times, as "time.season", "time.month" or a '
            f"coordinate along time does; {by!r} does not."
        )
    names, is_member = calendar.groups(groups.to_numpy())
    member = xr.DataArray(is_member, {groups.name: names}, (groups.name, *groups.dims))
    return x.drop_vars([groups.name], errors="ignore").where(member).transpose(groups.name, ...)


def take_apart(
    x: xr.DataArray,
    dim: Hashable | None,
    where: long.Where | None,
    by: Hashable | None,
    valid_range: bool,
) -> Input:
    units = {"units": str(x.attrs["units"])} if "units" in x.attrs else {}
    x = selected(x, where)
    for length in x.shape:
        timeaxis.check_size(length)
    warnings: list[InputWarning] = []
    # One series is loaded anyway, and its invalid values are then counted all at once.
    x = netcdf_masks.without_invalid(
        x.compute() if x.ndim == 1 and by is None else x, valid_range, warnings.append
    )
    x = x if by is None else _by_season(x, by)
    if dim is None:
        dated = [d for d in x.dims if d in x.coords and x[d].dtype.kind == "M"]
        dim = "time" if "time" in x.dims or len(dated or x.dims) != 1 else (dated or x.dims)[0]
    _checks.one_of("dim", dim, x.dims)
    given, x = x, x.transpose(..., dim)
    coords = {name: coord for name, coord in x.coords.items() if dim not in coord.dims}

    stamps = [c for c in x.coords.values() if c.dims == (dim,) and c.dtype.kind == "M"]
    times = stamps[0].to_index() if len(stamps) == 1 else x.indexes.get(dim)

    def align(values: Container, name: str) -> Container:
        if isinstance(values, pd.Series) and times is not None:
            return matched(values, times, name).to_numpy()
        if not isinstance(values, xr.DataArray):
            as_given = np.ndim(values) > 1 and np.shape(values) == given.shape
            return (
                given.copy(data=values).transpose(*x.dims).data if as_given else np.asarray(values)
            )
        if not set(values.dims) <= set(x.dims):
            raise ValueError(
                f"{name} has dimensions that the data lack; spread it over {dim!r} first."
            )
        for shared in set(values.indexes) & set(x.indexes):
            own = values.indexes[shared].to_series()
            values = values.sel({shared: matched(own, x.indexes[shared], name).index})
        return (
            values.expand_dims([d for d in x.dims if d not in values.dims]).transpose(*x.dims).data
        )

    return Input(
        lazy_numbers(x.data) if x.chunks else numbers(x.values),
        None if times is None else timeaxis.as_index(times),
        lambda values: xr.DataArray(values, coords, x.dims[:-1]),
        align,
        x.name,
        units,
        warnings=warnings,
    )
