"""Users' containers, taken apart into numbers with time last, times, and labels."""

import dataclasses
import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxei import _checks
from jaxei._data import timeaxis

TIME_NAME = re.compile(r"(?i)^t$|time|date|year|month|day|hour|step")
_DATE_LIKE = re.compile(r"\d+[-/. ]\w+[-/. ]\d+")


@dataclasses.dataclass
class Input:
    array: Any
    """NumPy or dask, with time last, in the input's own order."""
    times: Any = None
    wrap: Callable[[Any], Any] = lambda values: values
    """Gives an array with one value per series the input's labels."""
    align: Callable[[Any, str], Any] = lambda values, name: np.asarray(values)
    """Turns thresholds or labels into an array in the order of `array`, by label if it can."""
    name: Any = None
    warnings: list[str] = dataclasses.field(default_factory=list)


def _is(value: Any, module: str, name: str) -> bool:
    """`isinstance`, without importing a library that the user has not."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_xarray(value: Any) -> bool:
    return _is(value, "xarray", "DataArray")


def take_apart(x: Any, dim: str | None, time_column: str | None = None) -> Input:
    if _is(x, "xarray", "Dataset"):
        if len(x.data_vars) != 1:
            raise ValueError(
                f"Pick one variable of the dataset: {', '.join(map(str, x.data_vars))}."
            )
        (x,) = x.data_vars.values()
    if is_xarray(x):
        return _from_xarray(x, dim)
    if dim is not None:
        raise ValueError("dim is for xarray objects; an array has time on its last axis.")
    if _is(x, "pandas", "Series") or _is(x, "pandas", "DataFrame"):
        return _from_pandas(x, time_column)
    return Input(x if _is(x, "dask.array", "Array") else numbers(x))


def numbers(x: Any, what: str = "x") -> np.ndarray:
    if _is(x, "jax", "Array") and _checks.is_traced(x):
        raise TypeError("This function cannot run inside jit, vmap or grad; use jaxei.estimators.")
    if isinstance(x, str) or hasattr(x, "__fspath__"):
        raise TypeError(f"{what} must hold numbers; to analyse a file, pass jaxei.read(path).")
    try:
        array = np.asanyarray(x)
    except ValueError:
        raise ValueError(
            'The series differ in length; pad them with NaN, or pass segments="rows" if they are '
            "seasons of one series."
        ) from None
    if array.ndim == 0:
        raise ValueError(f"{what} must be a series of values, not {x!r}.")
    timeaxis.check_size(array.shape[-1])
    if array.dtype.kind in "Mm":
        raise ValueError(f"{what} holds times; if they are event times, pass jaxei.events(times).")
    if array.dtype.kind in "iu" and array.size and max(array.max(), -int(array.min())) > 2**53:
        raise ValueError(f"{what} has integers too large for float64; subtract their minimum.")
    if array.dtype.kind == "c":
        raise ValueError(f"{what} is complex; pass its modulus or its real part.")
    if array.dtype.kind not in "fiub":
        try:
            array = array.astype(float)
        except (ValueError, TypeError):
            raise ValueError(
                f"{what} holds text that is not a number; convert or drop it."
            ) from None
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.filled(array if array.dtype.kind == "f" else array.astype(float), np.nan)
    return np.asarray(array)


def _column(column: Any) -> np.ndarray:
    if not isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        exact = (
            column.dtype.numpy_dtype if column.dtype.kind == "f" or not column.hasnans else float
        )
        return numbers(column.to_numpy(exact, **{"na_value": np.nan} if column.hasnans else {}))
    what = "x" if column.name is None else f"Column {column.name!r}"
    return numbers(
        column.to_numpy(na_value=np.nan) if column.dtype.kind == "O" else column.to_numpy(), what
    )


def _matched(values: Any, labels: Any, name: str, axis: int = 0) -> Any:
    """A pandas object in the order of `labels`."""
    own = values.axes[axis]
    if own.equals(labels):
        return values
    if own.has_duplicates or not labels.isin(own).all():
        raise ValueError(
            f"The labels of {name} do not match the data's; align it, or pass an array."
        )
    return values.reindex(labels, axis=axis)


def _is_dates(column: Any) -> bool:
    if column.dtype.kind != "O" or column.empty:
        return column.dtype.kind == "M"
    return bool(_DATE_LIKE.match(str(column.iloc[0]))) and timeaxis.as_index(column) is not None


def _from_pandas(x: Any, time_column: str | None) -> Input:
    import pandas as pd

    rows = x.index
    if x.ndim == 2:
        dates = [time_column] if time_column else [n for n, c in x.items() if _is_dates(c)]
        if len(dates) == 1:
            _checks.one_of("time", dates[0], x.columns)
            x = x.set_index(dates[0]).rename_axis("time")
    if isinstance(x.index, pd.MultiIndex):
        raise ValueError("The index has several levels; unstack it, so that only time is left.")

    def align(values: Any, name: str) -> np.ndarray:
        if not isinstance(values, pd.Series | pd.DataFrame):
            return np.asarray(values).T
        if x.ndim == 2 and values.ndim == 1 and x.columns.isin(values.index).all():
            return _matched(values, x.columns, name).to_numpy()[:, None]
        values = values if values.index.equals(rows) else _matched(values, x.index, name)
        if values.ndim == 2 == x.ndim:
            return _matched(values, x.columns, name, axis=1).to_numpy().T
        return values.to_numpy().reshape((1,) * (x.ndim - 1) + (-1,))

    if x.ndim == 1:
        parts = Input(_column(x), align=align, name=x.name)
    else:
        columns = np.array([_column(column) for _, column in x.items()]).reshape(x.shape[::-1])
        parts = Input(columns, wrap=lambda values: pd.Series(values, x.columns), align=align)
    if x.index.dtype.kind not in "iuf" or TIME_NAME.search(str(x.index.name)):
        parts.times = timeaxis.as_index(x.index)
        if parts.times is None and _DATE_LIKE.match(str(x.index[0])):
            parts.warnings.append(
                "The index looks like dates but is text, so the rows are taken as consecutive "
                "steps; convert it with pandas.to_datetime, or pass time=False."
            )
    elif x.index.dtype.kind in "iu" and not (np.diff(x.index) == 1).all():
        parts.warnings.append(
            "The index skips numbers, but the rows are taken as consecutive steps; pass "
            "time=x.index to keep the gaps, or time=False if this is what you want."
        )
    return parts


def _from_xarray(x: Any, dim: str | None) -> Input:
    import xarray as xr

    if dim is None:
        dated = [d for d in x.dims if d in x.coords and x[d].dtype.kind == "M"]
        dim = "time" if "time" in x.dims or len(dated or x.dims) != 1 else (dated or x.dims)[0]
    _checks.one_of("dim", dim, x.dims)
    given, x = x, x.transpose(..., dim)
    timeaxis.check_size(x.shape[-1])
    coords = {name: coord for name, coord in x.coords.items() if dim not in coord.dims}

    stamps = [c for c in x.coords.values() if c.dims == (dim,) and c.dtype.kind == "M"]
    times = stamps[0].to_index() if len(stamps) == 1 else x.indexes.get(dim)

    def align(values: Any, name: str) -> Any:
        if _is(values, "pandas", "Series") and times is not None:
            return _matched(values, times, name).to_numpy()
        if not is_xarray(values):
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
            values = values.sel({shared: _matched(own, x.indexes[shared], name).index})
        return (
            values.expand_dims([d for d in x.dims if d not in values.dims]).transpose(*x.dims).data
        )

    return Input(
        x.data if x.chunks else numbers(x.values),
        None if times is None else timeaxis.as_index(times),
        lambda values: xr.DataArray(values, coords, x.dims[:-1]),
        align,
        x.name,
    )
