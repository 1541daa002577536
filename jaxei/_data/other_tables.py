"""The tables of other libraries as pandas. NumPy would take their rows for series."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxei import _optional
from jaxei._data.aliases import Container
from jaxei._data.arrays import is_instance

if TYPE_CHECKING:
    import polars


def converted(table: Container) -> pd.DataFrame | pd.Series:
    if is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    if is_instance(table, "polars", "DataFrame"):
        return pd.DataFrame({column.name: _from_polars(column) for column in table})
    if isinstance(table, np.ndarray) and table.ndim == 1:
        table = {name: table[name] for name in table.dtype.names or ()}
    if isinstance(table, Mapping):
        try:
            return pd.DataFrame(dict(table))
        except ValueError:
            raise ValueError(
                "A dict must hold a series of the same length under each name; pad them with NaN."
            ) from None
    if type(table).__module__.startswith("dask"):
        frame = table.compute()
    elif hasattr(table, "to_pandas"):
        frame = table.to_pandas()
    elif hasattr(table, "__arrow_c_stream__"):
        frame = _optional.require("pyarrow", "parquet").table(table).to_pandas()
    else:
        frame = None
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise TypeError(
            f"A table of type {type(table).__name__} is not understood; convert it to a pandas "
            "DataFrame, with a row for each time."
        )
    return frame


def _from_polars(column: "polars.Series") -> pd.Series:
    """Through NumPy, since polars' own `to_pandas` needs pyarrow."""
    values = pd.Series(column.to_numpy())
    zone = getattr(column.dtype, "time_zone", None)
    return values.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else values
