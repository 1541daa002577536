"""`jaxei.read` against `pandas.read_csv` told the right options, each in a new process.

python experiments/benchmarks/reading.py [--megabytes 100] [--rounds 3] [LAYOUT ...]
"""

import argparse
import tempfile
from pathlib import Path

import measure
import numpy as np
import pandas as pd

DATED = "index_col=0, parse_dates=[0]"
# For each layout: its columns, how it is written, and what pandas and jaxei must be told.
LAYOUTS = {
    "dated": (["time", "flow"], {}, DATED, ""),
    "wide": (["time", "flow", "stage", "gust", "flag"], {}, f"{DATED}, usecols=[0, 1]", "'flow'"),
    "german": (
        ["time", "flow"],
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
        f"{DATED}, sep=';', decimal=',', date_format='%d.%m.%Y %H:%M'",
        "",
    ),
    "words": (
        ["time", "flow"],
        {"na_rep": "Ice"},
        f"{DATED}, na_values='Ice'",
        "missing_values='Ice'",
    ),
    "bare": (["flow"], {"na_rep": "NA"}, "", ""),
}
TIMED = """
import time, pandas, jaxei
jaxei.read
start = time.process_time(), time.perf_counter()
x = {call}
result = time.process_time() - start[0], time.perf_counter() - start[1], len(x)
"""


def write(path, layout, rows):
    columns, options, _, _ = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(3, 1, (rows, 3)).round(3), columns=["flow", "stage", "gust"])
    table.loc[rng.random(rows) < 0.01, "flow"] = np.nan
    table = table.assign(time=pd.date_range("1990", periods=rows, freq="min"), flag="A")
    table[columns].to_csv(path, index=False, **options)


def cost(calls, rounds):
    """For each call the median CPU seconds, wall seconds, rows, and peak megabytes."""
    runs = [
        [measure.in_new_process(TIMED.format(call=call)) for call in calls] for _ in range(rounds)
    ]
    return np.median([[[*result, peak] for _, peak, result in turn] for turn in runs], axis=0)


def compare(folder, layout, megabytes, rounds):
    large, small = str(folder / "large.csv"), str(folder / "small.csv")
    write(small, layout, 10_000)
    rows = round(megabytes * 1e6 / Path(small).stat().st_size * 1000) * 10
    write(large, layout, rows)
    write(small, layout, rows // 10)
    _, _, for_pandas, for_jaxei = LAYOUTS[layout]
    calls = [f"jaxei.read({path!r}, {for_jaxei})" for path in (large, small)]
    ours, tenth, theirs = cost([*calls, f"pandas.read_csv({large!r}, {for_pandas})"], rounds)
    assert ours[2] == theirs[2] == rows
    cpu, wall, _, memory = ours / theirs
    return {
        "rows": rows,
        "jaxei s": ours[0],
        "jaxei MB": ours[3],
        "CPU / pandas": cpu,
        "wall / pandas": wall,
        "memory / pandas": memory,
        "CPU / tenth": ours[0] / tenth[0],
        "memory / tenth": ours[3] / tenth[3],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layouts", nargs="*", default=list(LAYOUTS), help=", ".join(LAYOUTS))
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        results = {
            layout: compare(Path(folder), layout, given.megabytes, given.rounds)
            for layout in given.layouts
        }
    print(f"pandas {pd.__version__}, {given.megabytes:g} MB")
    print(pd.DataFrame.from_dict(results, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()
