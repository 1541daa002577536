"""Large files: what the sample does not show, and the limits."""

import gzip
import io
import subprocess
import sys
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxei
from jaxei._data import timeaxis
from jaxei._files import source, text, workbook

VALUES = np.random.default_rng(0).lognormal(0, 3, 3000)
TIMES = pd.date_range("1999-12-01", periods=3000, freq="h")
CLEAN = pd.Series(VALUES, TIMES.rename("time"), name="débit")
LINES = CLEAN.to_csv(lineterminator="\n").splitlines()

pytestmark = pytest.mark.usefixtures("small_pieces")


def with_line(number, line, replace=False):
    return "\n".join([*LINES[: number - 1], line, *LINES[number - 1 + replace :]])


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(lambda: "\r\n".join(LINES).encode("utf-16"), id="utf-16"),
        pytest.param(lambda: gzip.compress("\r".join(LINES).encode()), id="gzip"),
        pytest.param(lambda: with_line(2001, "# café").encode("cp1252"), id="comment"),
        pytest.param(lambda: with_line(2001, LINES[0]), id="joined"),
        pytest.param(lambda: with_line(2001, " , "), id="empty"),
        pytest.param(lambda: "\n".join(LINES) + "\n," * 20000, id="empty end"),
        pytest.param(lambda: "# a\n" * 3000 + "\n".join(LINES) + "\n# z" * 300, id="long comments"),
        pytest.param(
            lambda: CLEAN.to_frame().assign(note="a\n1,2,3,4\nb").to_csv(), id="three lines"
        ),
        pytest.param(
            lambda: CLEAN.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"), id="de"
        ),
        pytest.param(lambda: CLEAN.to_csv(date_format="%m/%d/%y %H:%M"), id="short years"),
        pytest.param(lambda: CLEAN.to_csv(sep=" ", date_format="%Y-%m-%dT%H:%M"), id="spaces"),
        pytest.param(lambda: CLEAN.to_frame().assign(note="a\nb").to_csv(), id="quoted lines"),
    ],
)
def test_pieces_join_to_the_exact_series(read, content):
    series = read(content())
    np.testing.assert_array_equal(series, VALUES)
    np.testing.assert_array_equal(series.index, TIMES)


def test_two_digit_years_run_on_through_the_pieces(read):
    months = pd.date_range("1850", periods=2000, freq="MS")
    rows = [f"{month:%y,%m},{value}" for month, value in zip(months, VALUES, strict=False)]
    np.testing.assert_array_equal(read("\n".join(["yy,month,q", *rows])).index, months)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2000-02-22 07:00:00,1.2.3", "Line 2001 has '1.2.3'"),
        ("2000-02-30 07:00:00,1", "Line 2001 has '2000-02-30"),
        (",1", "Line 2001 has ''"),
        ("2000-02-22 07:00:00,1,234.5", "Line 2001 has more fields"),
        ('2000-02-22 07:00:00,"1', "quotation mark"),
    ],
)
def test_a_fault_deep_in_the_file_is_found(read, line, message):
    with pytest.raises(ValueError, match=message):
        read(with_line(2001, line, replace=True))


def test_rare_rows_deep_in_the_file_are_not_lost(read):
    rows = [f"{value}" for value in VALUES]
    rows[1500], rows[2500] = "", "Ice"
    with pytest.warns(match="1 empty rows.*line 1501"), pytest.warns(match=r"'Ice' \(1\)"):
        series = read("\n".join(rows))
    assert np.flatnonzero(series.isna()).tolist() == [1500, 2500]
    table = CLEAN.to_frame().assign(station=np.where(np.arange(3000) == 2000, "B", "A"))
    with pytest.raises(ValueError, match="'station' holds 'A', 'B'"):
        read(table.to_csv())
    rows = [f"A {'' if i == 2000 else value} 9" for i, value in enumerate(VALUES)]
    with pytest.raises(ValueError, match="Line 2001 has fewer fields"):
        read("\n".join(rows), 2)


def test_a_row_counter_is_not_taken_for_the_values(read):
    np.testing.assert_array_equal(read(CLEAN.reset_index().to_csv()), VALUES)


def test_memory_does_not_grow_with_the_columns_that_are_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**17)
    path = tmp_path / "wide.csv"
    path.write_text("q,note\n" + f"1.5,{'x' * 500}\n2.5,y\n" * 20_000)
    tracemalloc.start()
    try:
        assert jaxei.read(path).sum() == 80_000
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 2
    finally:
        tracemalloc.stop()


def test_limits_hold_for_what_a_file_unpacks_to(read, monkeypatch):
    monkeypatch.setattr(timeaxis, "MAX_STEPS", 10_000)
    monkeypatch.setattr(source, "MAX_BYTES", 100_000)
    monkeypatch.setattr(text, "MAX_LINE", 20_000)
    for content, message in (
        (b"1\n" * 20_000, "10,000 rows"),
        ((b"1" * 99 + b"\n") * 2000, "limit of 2 GiB"),
        (b"1," * 30_000, "20,000 characters"),
    ):
        with pytest.raises(ValueError, match=message):
            read(gzip.compress(content))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"1\n" * 60_000)))
    with pytest.raises(ValueError, match="limit of 2 GiB"):
        jaxei.read("-")


def test_a_workbook_beyond_the_limits_is_refused(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for value in (1, 5, 2):
        book.active.append([value])
    book.create_sheet("far")["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(ValueError, match=r"sheet 'far' is beyond the limit.*stray cells"):
        jaxei.read(path)
    assert jaxei.read(path, sheet="sheet").tolist() == [1, 5, 2]
    for limit in ("MAX_UNPACKED_BYTES", "MAX_CELLS"):
        with monkeypatch.context() as patch:
            patch.setattr(workbook, limit, 3)
            with pytest.raises(ValueError, match="The workbook is beyond the limit"):
                jaxei.read(path, sheet="sheet")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_a_small_file_needs_little_memory_and_no_jax(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1.5\n" * 500))
    script = f"""
import resource, sys, pandas, jaxei
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 1500 * 2**20,) * 2)
assert len(jaxei.read("-")) == len(jaxei.read({str(tmp_path / "a.gz")!r})) == 500
assert not {{"jax", "scipy", "xarray", "openpyxl"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], input=b"2\n" * 500, check=True)
