"""Reading a series from a file, as people save them."""

import contextlib
import gzip
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxei import _checks, _optional, _warn
from jaxei._data import timeaxis
from jaxei._data.codes import sentinel_note, without_codes
from jaxei._data.files import columns, layout, text
from jaxei._data.files.cells import Style

MAX_TEXT_BYTES = 2**31
_NETCDF_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    time_column: str | int | None = None,
    missing_values: Any = (),
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Any:
    """Read one series from CSV, TSV, whitespace columns, xlsx, npy, Parquet or NetCDF.

    The result is a pandas Series, indexed by time if the file has times; for NetCDF it is a lazy
    xarray DataArray. What cannot be told from the file is an error that names the option for it.

    Args:
        path: A file, or `"-"` for standard input. Text may be gzipped.
        column: A name in any letter case, or a number from 1; for NetCDF, the variable.
        time_column: Likewise; `"none"` takes the rows as consecutive steps.
        missing_values: Further codes for a missing value, numbers or text.
        date_order: `"dmy"`, `"mdy"` or `"ymd"`.
        decimal: `"."` or `","`.
        delimiter: One character, or `"whitespace"`.
        header: Whether the table has a row of names.
        encoding: Only needed if names or signs come out wrong.
        sheet: The sheet of a workbook.
    """
    _checks.one_of("date_order", date_order, (None, "dmy", "mdy", "ymd"))
    _checks.one_of("decimal", decimal, (None, ".", ","))
    declared = [str(code) for code in np.atleast_1d(missing_values).tolist()]
    codes = pd.to_numeric([code.replace(",", ".") for code in declared], errors="coerce")
    style = Style(decimal, date_order, frozenset(code.lower() for code in declared))

    source = _open(path)
    with source:
        magic = source.read(8)
        source.seek(0)
        if magic.startswith(_NETCDF_MAGIC):
            return _netcdf(path, column, codes)
        if magic.startswith(b"\x93NUMPY"):
            table = _npy(source)
        elif magic.startswith(b"PAR1"):
            table = _parquet(source)
        elif magic.startswith(b"PK"):
            table = layout.find_table(_workbook(source, sheet), [], header, column, style)
        elif magic.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("This is an old Excel file; save it as xlsx or CSV.")
        else:
            content = _text_bytes(source, zipped=magic.startswith(b"\x1f\x8b"))
            cells, comments, used = text.split_cells(
                text.decode(content, encoding), delimiter, decimal
            )
            style = style._replace(comma_likely=used == ";")
            table = layout.find_table(cells, comments, header, column, style)
            if used == "whitespace":
                layout.check_no_blank_fields(table)

    series = columns.to_series(table, column, time_column, style)
    values = without_codes(series.to_numpy(), np.asarray(codes, float))
    note = sentinel_note(values, np.fmin.reduce(values), np.fmax.reduce(values))
    if note:
        _warn.warn(note)
    return pd.Series(values, series.index, name=series.name)


def _open(path: str | os.PathLike[str]) -> Any:
    if os.fspath(path) == "-":
        return io.BytesIO(sys.stdin.buffer.read(MAX_TEXT_BYTES + 1))
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise type(error)(f"Cannot open {path}: {error.strerror}; check the path.") from None
    if file.seekable():
        return file
    with file:
        return io.BytesIO(file.read(MAX_TEXT_BYTES + 1))


def _text_bytes(source: Any, zipped: bool) -> bytes:
    size = source.seek(0, os.SEEK_END)
    source.seek(0)
    content = b""
    if size <= MAX_TEXT_BYTES:
        with _parsing("gzip"):
            content = gzip.open(source).read(MAX_TEXT_BYTES + 1) if zipped else source.read()  # noqa: SIM115
    if max(size, len(content)) > MAX_TEXT_BYTES:
        raise ValueError("The file is beyond the limit of 2 GiB for text; use Parquet or NetCDF.")
    return content


@contextlib.contextmanager
def _parsing(kind: str) -> Iterator[None]:
    """Each library has its own exceptions for a damaged file."""
    try:
        yield
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        raise ValueError(f"The file cannot be read as {kind} ({cause}); save it again.") from None


def _npy(source: Any) -> pd.DataFrame:
    with _parsing("npy"):
        on_disk = hasattr(source, "name")
        array = np.load(source.name if on_disk else source, "r" if on_disk else None, False)
    if array.ndim not in (1, 2):
        raise ValueError(f"The array has shape {array.shape}; save one series, or one per column.")
    timeaxis.check_size(len(array))
    table = pd.DataFrame(np.array(array))
    return table if array.dtype.names else table.set_axis(layout.numbered(table.shape[1]), axis=1)


def _parquet(source: Any) -> pd.DataFrame:
    parquet = _optional.require("pyarrow.parquet", "parquet")
    with _parsing("Parquet"):
        file = parquet.ParquetFile(source)
    timeaxis.check_size(file.metadata.num_rows)
    with _parsing("Parquet"):
        table = file.read().to_pandas()
    unnamed_numbers = table.index.name is None and table.index.dtype.kind in "iu"
    return table.reset_index(drop=unnamed_numbers).rename(columns=str)


def _workbook(source: Any, sheet: str | None) -> pd.DataFrame:
    _optional.require("openpyxl", "excel")
    with _parsing("xlsx"):
        sheets = pd.read_excel(source, None, header=None, dtype=object, na_filter=False)
    if sheet is None:
        filled = [name for name, cells in sheets.items() if len(cells) > 1] or list(sheets)
        tables = [name for name in filled if sheets[name].map(np.isreal).to_numpy().sum() > 1]
        if len(tables) > 1:
            raise ValueError(
                f"Several sheets hold data ({', '.join(tables)}); pick one with sheet=."
            )
        sheet = (tables or filled)[0]
    by_case = {name.lower(): name for name in sheets}
    _checks.one_of("sheet", by_case.get(sheet.lower(), sheet), sheets)

    def as_text(cell: Any) -> str:
        # An exponent marks a number whose decimal sign is not in doubt.
        return f"{cell:.17e}" if isinstance(cell, float) else str(cell).strip()

    cells = sheets[by_case[sheet.lower()]].map(as_text).astype("str")
    return cells.set_axis(cells.index + 1)


def _netcdf(path: str | os.PathLike[str], variable: str | int | None, codes: Any) -> Any:
    if os.fspath(path) == "-":
        raise ValueError("NetCDF cannot be read from standard input; give the file's name.")
    xarray, _, _ = (_optional.require(name, "netcdf") for name in ("xarray", "netCDF4", "dask"))
    with _parsing("NetCDF"):
        dataset = xarray.open_dataset(path, chunks={}, decode_coords="all", decode_timedelta=False)
    names = [
        str(name)
        for name, values in dataset.data_vars.items()
        if values.ndim and values.dtype.kind in "fiu"
    ]
    array = dataset[names[columns.choose(names, variable, [*range(len(names))])]]
    for code in codes:
        array = array.where(array != (array.dtype.type(code) if array.dtype.kind == "f" else code))
    return array.squeeze(drop=True) if array.size > 1 else array
