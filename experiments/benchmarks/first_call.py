"""The wait for a first answer: new processes with no cache, as multiples of importing pandas.

Give the folder of another checkout to time that one as well.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import race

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


def run(arguments, checkout, folder):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"PYTHONPATH": str(checkout), "JAX_COMPILATION_CACHE_DIR": cache}
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        storms(0, gaps=True).to_csv(Path(folder, "storms.csv"), index_label="time")
        for checkout, rounds in [
            (ROOT, 5),
            *((Path(other).resolve(), 1) for other in sys.argv[1:]),
        ]:
            runs = {n: functools.partial(run, a, checkout, folder) for n, a in COMMANDS.items()}
            times = race(runs, rounds, warm_up=rounds > 1)
            print(checkout)
            for name, seconds in times.items():
                print(f"| {name} | {seconds:.2f} | {seconds / times['import pandas']:.1f} |")
