"""The wait for a first answer: new processes with no cache, as multiples of importing pandas.

Give the folder of another checkout to time that one as well.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests"))
from storms import storms  # noqa: E402

DAX = "import jaxei; x = jaxei.datasets.dax_returns(); "
COMMANDS = {
    "import pandas": ["-c", "import pandas"],
    "estimate(x) on the DAX": ["-c", DAX + "jaxei.estimate(x)"],
    "jaxei estimate on its file": [
        *("-m", "jaxei", "estimate", ROOT / "jaxei/datasets/dax.csv", "--log-returns")
    ],
    "compare with intervals, k = 3 and 4": [
        *("-c", DAX + "jaxei.compare(x, k=3); jaxei.compare(x, k=4)")
    ],
    "jaxei report, 30 gappy years of hours": ["-m", "jaxei", "report", "storms.csv"],
}


def seconds(arguments, checkout, folder):
    """By the clock, and of CPU time."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"PYTHONPATH": str(checkout), "JAX_COMPILATION_CACHE_DIR": cache}
        before = np.array(os.times())
        subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=env, check=True, capture_output=True
        )
        _, _, user, system, elapsed = np.array(os.times()) - before
    return elapsed, user + system


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        storms(0, gaps=True).to_csv(Path(folder, "storms.csv"), index_label="time")
        for checkout, rounds in [
            (ROOT, 5),
            *((Path(other).resolve(), 1) for other in sys.argv[1:]),
        ]:
            runs = [
                [seconds(c, checkout, folder) for c in COMMANDS.values()] for _ in range(rounds)
            ]
            times = np.median(runs, 0)
            print(f"{checkout}: seconds, times import pandas, CPU seconds")
            for name, (elapsed, cpu) in zip(COMMANDS, times, strict=True):
                print(f"| {name} | {elapsed:.2f} | {elapsed / times[0, 0]:.1f} | {cpu:.1f} |")
