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


def workbook(path, xml_rows):
    """Three values and then these rows, in a sheet that claims to reach Y1000000."""
    book, small = openpyxl.Workbook(), io.BytesIO()
    for value in (1, 5, 2):
        book.active.append([value])
    book.save(small)
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode().replace('ref="A1:A3"', 'ref="A1:Y1000000"')
            target.writestr(name, xml.replace("</sheetData>", f"{xml_rows}</sheetData>"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs caps on address space and CPU time")
def test_large_claims_are_read_within_the_caps(tmp_path):
    cells = "".join(f'<c r="{letter}#" s="0"/>' for letter in "ABCDEFGHIJKLMNOPQRSTUVWXY")
    formatted = (f'<row r="#">{cells}</row>'.replace("#", str(n)) for n in range(4, 40_000))
    workbook(tmp_path / "a.xlsx", "".join(formatted))
    np.save(tmp_path / "a.npy", np.arange(400_000.0).reshape(2, -1))
    script = """
import resource, jaxei
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
assert jaxei.read("a.xlsx").tolist() == [1, 5, 2]
assert jaxei.read("a.npy", 2).iloc[-1] == 399_999
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_sheet_that_reaches_too_far_is_refused_before_it_is_parsed(tmp_path):
    # The parser would stop at the first of these rows, which is damaged.
    far = '<row r="4"><c r="?"/></row><row r="1000000"><c r="Y1000000"><v>1</v></c></row>'
    workbook(tmp_path / "a.xlsx", far)
    with pytest.raises(ValueError, match=r"By row 1000000, .* beyond the limit"):
        jaxei.read(tmp_path / "a.xlsx")


def test_text_with_time_along_its_rows_is_refused(read):
    with pytest.raises(ValueError, match=r"2 rows of 20,000 values.*transpose"):
        read(("1.5," * 19_999 + "2\n") * 2)
