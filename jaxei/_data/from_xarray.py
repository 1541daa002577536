"""An xarray DataArray as an `Input`."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from jaxei import _checks
from jaxei._data import netcdf_masks, timeaxis
from jaxei._data.aliases import Container
from jaxei._data.arrays import Input, lazy_numbers, numbers
from jaxei._data.from_pandas import matched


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
    values = groups.to_numpy()
    names, first = np.unique(values, return_index=True)
    names = names if names.dtype.kind in "iuf" else names[np.argsort(first)]
    member = xr.DataArray(
        values == names[:, None], {groups.name: names}, (groups.name, *groups.dims)
    )
    valid = netcdf_masks.without_invalid(x).drop_vars([groups.name], errors="ignore")
    return valid.where(member).transpose(groups.name, ...)


def take_apart(x: xr.DataArray, dim: Hashable | None, by: Hashable | None) -> Input:
    units = {"units": str(x.attrs["units"])} if "units" in x.attrs else {}
    x = x if by is None else _by_season(x, by)
    if dim is None:
        dated = [d for d in x.dims if d in x.coords and x[d].dtype.kind == "M"]
        dim = "time" if "time" in x.dims or len(dated or x.dims) != 1 else (dated or x.dims)[0]
    _checks.one_of("dim", dim, x.dims)
    given, x = x, x.transpose(..., dim)
    timeaxis.check_size(x.shape[-1])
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

    valid = netcdf_masks.without_invalid(given).transpose(*x.dims)
    return Input(
        lazy_numbers(valid.data) if x.chunks else numbers(valid.values),
        None if times is None else timeaxis.as_index(times),
        lambda values: xr.DataArray(values, coords, x.dims[:-1]),
        align,
        x.name,
        units,
    )
