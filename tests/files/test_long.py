import numpy as np
import pandas as pd
import pytest

import jaxei

DAYS = pd.date_range("2001-01-01", periods=30)
RAIN = np.random.default_rng(0).gamma(2, 3, (2, 2, 30)).round(2)
ROWS = pd.MultiIndex.from_product([["007", "012"], ["PRCP", "SNOW"], DAYS])
LONG = pd.Series(RAIN.ravel(), ROWS, name="value").rename_axis(["place", "kind", "date"])


def test_where_and_by(read):
    content = LONG.sample(frac=1, random_state=0).to_csv()
    one = read(content, where={"Place": "012", "KIND": "SNOW"}).sort_index()
    assert one.to_dict() == dict(zip(DAYS, RAIN[1, 1], strict=True))
    both = read(content, where={"kind": "PRCP"}, by="place")
    np.testing.assert_array_equal(both[["007", "012"]].T, RAIN[:, 0])
    assert (both.index.tolist(), both.columns.name) == (DAYS.tolist(), "place")
    np.testing.assert_array_equal(read(content, where={1: 7}, by=2)["SNOW"], RAIN[0, 1])


def test_where_as_text_matches_typed_columns(tmp_path):
    pytest.importorskip("pyarrow")
    LONG.reset_index().astype({"place": int}).to_parquet(tmp_path / "a.parquet")
    found = jaxei.read(tmp_path / "a.parquet", where={"place": "012"}, by="kind")
    np.testing.assert_array_equal(found.T, RAIN[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'place' holds '007', '012' and column 'kind' holds 'PRCP', 'SNOW'"),
        ({"by": "place"}, """'kind' holds 'PRCP', 'SNOW'; pick one with where={"kind": "PRCP"}"""),
        ({"where": {"kind": "PRCP"}}, """'place' holds '007', '012'.* by="place\""""),
        ({"where": {"kind": "RAIN"}}, "No row has kind = 'RAIN'.* holds 'PRCP', 'SNOW'"),
        ({"where": {"sort": "RAIN"}}, "no column 'sort'"),
        ({"where": "kind=PRCP"}, "where must map"),
    ],
)
def test_errors_name_the_column_and_its_values(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(LONG.to_csv(), "value", **options)


@pytest.mark.parametrize("columns", [["station", "date", "q"], ["station", "q"]])
def test_stations_that_follow_each_other_are_joined_only_on_purpose(read, columns):
    table = pd.DataFrame({"station": np.repeat([11, 12], 15), "date": DAYS, "q": RAIN[0, 0]})
    content = table[columns].to_csv(index=False)
    with pytest.raises(ValueError, match=r"'station' holds '11', '12'.*a list of values"):
        read(content)
    np.testing.assert_array_equal(read(content, where={"station": [11, 12]}), RAIN[0, 0])
    np.testing.assert_array_equal(read(content, by="station")["12"].dropna(), RAIN[0, 0, 15:])


def test_a_reading_is_not_blamed_for_a_time_that_repeats(read):
    table = pd.DataFrame({"date": DAYS.insert(3, DAYS[3]), "q": 1.5, "wind": np.arange(31) % 3})
    assert len(read(table.to_csv(index=False), "q")) == 31
    with pytest.raises(ValueError, match=r"2001-01-04 .* more than once for site = A"):
        read(table.assign(site="A").to_csv(index=False), "q", by="site")


def test_years_are_the_times_of_a_long_table(read):
    found = read(
        "site,year,q\nA,2001,5\nB,2001,3\nA,2003,1\nB,2002,8\nC,2001,2\nC,2002,2", by="site"
    )
    assert found["A"].dropna().to_dict() == {2001: 5, 2003: 1}
