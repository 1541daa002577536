"""How much faster the paper's study runs on two cores than on one (Linux only).

The limit is what two separate one-core processes get done side by side. It is below 2 where the
cores share caches or arithmetic units.
"""

import os
import subprocess
import sys

from measure import race

WORKER = """
import os, sys
os.sched_setaffinity(0, {cores})
import jaxei
for line in sys.stdin:
    jaxei.paper.simulation_study(int(line), progress=False).summary()
    print(flush=True)
"""


def start(*cores):
    command = [sys.executable, "-c", WORKER.format(cores=cores)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def run(replicates, *workers):
    for worker in workers:
        print(replicates, file=worker.stdin, flush=True)
    for worker in workers:
        assert worker.stdout.readline(), "A worker has failed."


def main():
    first, second = sorted(os.sched_getaffinity(0))[:2]
    with start(first) as one, start(second) as other, start(first, second) as both:
        for replicates, rounds in ((1000, 41), (8192, 9)):
            teams = {"one": [one], "two": [both], "separate": [one, other]}
            runs = {
                name: lambda team=team, size=replicates: run(size, *team)
                for name, team in teams.items()
            }
            times = race(runs, rounds)
            print(
                f"{replicates} replicates: {times['one']:.3f} s on one core; a second gives "
                f"{times['one'] / times['two']:.2f} times, of a limit of "
                f"{2 * times['one'] / times['separate']:.2f}"
            )


if __name__ == "__main__":
    main()
