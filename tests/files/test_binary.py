"""Parquet with unusual columns, and arrays and workbooks of unusual shape."""

import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxei

DAYS = pd.date_range("2001-01-01", periods=40, name="date")
FLOW = pd.Series(np.random.default_rng(0).gamma(2, 3, 40), DAYS, name="flow")


@pytest.mark.parametrize(
    "frame",
    [
        pytest.param(FLOW.to_frame().assign(tags=[[1, 2]] * 40), id="lists"),
        pytest.param(FLOW.to_frame().assign(site=[{"id": 1}] * 40), id="records"),
        pytest.param(FLOW.to_frame().assign(date=DAYS), id="the index as a column too"),
        pytest.param(FLOW.set_axis(DAYS - DAYS[0]).rename_axis(None).to_frame(), id="durations"),
    ],
)
def test_parquet_with_unusual_columns(read, frame):
    assert read(frame.to_parquet()).to_dict() == frame["flow"].to_dict()


def test_a_column_of_lists_is_refused(read):
    frame = FLOW.to_frame().assign(tags=[[1, 2]] * 40)
    with pytest.raises(ValueError, match="a list or a record' in column 'tags'"):
        read(frame.to_parquet(), "tags")
    with pytest.raises(ValueError, match=r"'tags' holds .* lists"):
        jaxei.estimate(frame)


def saved(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_the_rows_of_a_wide_array_are_its_series(read):
    pair = np.random.default_rng(0).random((2, 500))
    with pytest.warns(jaxei.InputWarning, match="rows are taken as the series"):
        assert read(saved(pair), 2).tolist() == pair[1].tolist()
    assert read(saved(pair.T), 2).tolist() == pair[1].tolist()


def formatted_workbook(path, rows):
    """Three values, in a sheet whose other cells, up to column Y, have only a format."""
    book, small = openpyxl.Workbook(), io.BytesIO()
    for value in (1, 5, 2):
        book.active.append([value])
    book.save(small)
    cells = "".join(f'<c r="{letter}#" s="0"/>' for letter in "ABCDEFGHIJKLMNOPQRSTUVWXY")
    empty = "".join(f'<row r="#">{cells}</row>'.replace("#", str(n)) for n in range(4, rows + 1))
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode().replace('ref="A1:A3"', 'ref="A1:Y1000000"')
            target.writestr(name, xml.replace("</sheetData>", f"{empty}</sheetData>"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs caps on address space and CPU time")
def test_large_claims_are_read_within_the_caps(tmp_path):
    formatted_workbook(tmp_path / "a.xlsx", 40_000)
    np.save(tmp_path / "a.npy", np.arange(400_000.0).reshape(2, -1))
    script = """
import resource, jaxei
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
assert jaxei.read("a.xlsx").tolist() == [1, 5, 2]
assert jaxei.read("a.npy", 2).iloc[-1] == 399_999
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
