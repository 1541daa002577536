"""Users' containers, taken apart. A library is imported only if the user has done so."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxei._data.aliases import Container
from jaxei._data.arrays import Input, is_instance, lazy_numbers, numbers
from jaxei._results.messages import Message

if TYPE_CHECKING:
    from jaxei._data.long import Where

_SIGNS_OF_A_TABLE = ("columns", "column_names", "colnames", "__dataframe__")


def is_xarray(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray")


def is_pandas(value: object) -> bool:
    return is_instance(value, "pandas", "Series") or is_instance(value, "pandas", "DataFrame")


def sole_variable(x: Container) -> Container:
    """That of an xarray dataset which has only one. Anything else is left alone."""
    is_sole = is_instance(x, "xarray", "Dataset") and len(x.data_vars) == 1
    return next(iter(x.data_vars.values())) if is_sole else x


def _is_table(x: object) -> bool:
    if is_pandas(x) or is_xarray(x) or is_instance(x, "xarray", "Dataset"):
        return False
    if isinstance(x, np.ndarray):
        return x.dtype.names is not None
    # The class is asked first, since a lazy table may do work to list its columns.
    has_columns = any(hasattr(type(x), sign) or hasattr(x, sign) for sign in _SIGNS_OF_A_TABLE)
    is_stream = hasattr(x, "__arrow_c_stream__") and not hasattr(x, "__len__")
    is_lazy_column = is_instance(x, "dask.dataframe", "Series")
    return has_columns or is_stream or is_lazy_column or isinstance(x, Mapping)


def as_pandas(x: Container) -> Container:
    """A table of another library as pandas has it. Anything that is no table is left alone."""
    if not _is_table(x):
        return x
    from jaxei._data import other_tables

    return other_tables.converted(x)


def take_apart(
    x: Container,
    dim: str | None,
    time_column: str | None = None,
    where: "Where | None" = None,
    by: Hashable | None = None,
    valid_range: bool = True,
) -> Input:
    x = sole_variable(as_pandas(x))
    if not (is_pandas(x) or is_xarray(x)) and (where or by is not None):
        text = "{where} and {by} need a table with named columns, such as a DataFrame."
        raise ValueError(Message(text, where=..., by=...))
    if is_instance(x, "xarray", "Dataset"):
        raise ValueError(f"Pick one variable of the dataset: {', '.join(map(str, x.data_vars))}.")
    if is_xarray(x):
        from jaxei._data import from_xarray

        return from_xarray.take_apart(x, dim, where, by, valid_range)
    if dim is not None:
        raise ValueError("dim is for xarray objects; an array has time on its last axis.")
    if is_pandas(x):
        from jaxei._data import from_pandas

        return from_pandas.take_apart(x, time_column, where, by)
    return Input(lazy_numbers(x) if is_instance(x, "dask.array", "Array") else numbers(x))
