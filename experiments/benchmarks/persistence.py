"""The speed, memory and float32 accuracy of `jaxei.persistence`.

python experiments/benchmarks/persistence.py [product] [few] [large] [accuracy] [jax]
"""

import sys
import time

import measure
import numpy as np
from scipy.signal import lfilter

import jaxei


def field(n, cells, modes=20):
    """Like sea-level pressure in pascals: a few slow patterns and some noise, in float32."""
    random = np.random.default_rng(0)
    amplitudes = lfilter([0.6], [1, -0.8], random.standard_normal((n, modes)), axis=0)
    patterns = random.standard_normal((modes, cells)) * 600 / np.arange(1, modes + 1)[:, None]
    values = random.standard_normal((n, cells), np.float32)
    values *= 30
    values += amplitudes.astype(np.float32) @ patterns.astype(np.float32)
    values += 101_325
    return values


def bare_product(x, rows=1000):
    block = np.empty((rows, len(x)), x.dtype)
    for first in range(0, len(x), rows):
        np.matmul(x[first : first + rows], x.T, out=block)


def against_the_product(contestants, x, rounds):
    cpu = {}

    def with_cpu_time(name, function):
        def run():
            start = time.process_time()
            function(x)
            cpu.setdefault(name, []).append(time.process_time() - start)

        return run

    everyone = {"bare product": bare_product} | contestants
    wall = measure.race({name: with_cpu_time(name, f) for name, f in everyone.items()}, rounds)
    used = {name: np.median(times[1:]) for name, times in cpu.items()}
    for name in everyone:
        print(
            f"{x.shape}, {name}: {wall[name]:.2f} s, {wall[name] / wall['bare product']:.2f} times;"
            f" CPU {used[name]:.2f} s, {used[name] / used['bare product']:.2f} times"
        )


def product():
    against_the_product({"persistence": jaxei.persistence}, field(10_000, 1000), 5)


def jax():
    on_jax = {"on JAX": lambda x: jaxei.persistence(x, backend="jax")}
    against_the_product(on_jax, field(10_000, 1000), 1)


def in_a_new_process(n, cells):
    _, megabytes, (wall, cpu) = measure.in_new_process(
        "import time, jaxei, measure, persistence\n"
        f"x = persistence.field({n}, {cells})\n"
        "start = time.process_time()\n"
        "result = measure.seconds(lambda: jaxei.persistence(x)), time.process_time() - start"
    )
    print(f"({n}, {cells}): {wall:.1f} s, CPU {cpu:.1f} s, peak {megabytes:.0f} MB with the data")


def few():
    in_a_new_process(100_000, 3)


def large():
    in_a_new_process(55_000, 1000)


def accuracy():
    x = field(10_000, 1000)
    narrow, wide = jaxei.persistence(x), jaxei.persistence(x.astype(float))
    for name in ("theta", "dimension"):
        error = abs(getattr(narrow, name) / getattr(wide, name) - 1)
        print(f"{name}: {(error < 1e-3).mean():.2%} within 0.1%, largest error {error.max():.1e}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (product, few, large, accuracy, jax)}
    for name in sys.argv[1:] or parts:
        parts[name]()
