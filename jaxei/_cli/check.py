"""`jaxei check`: whether JAX's default device gives NumPy's results, and how fast it is."""

import functools
import statistics
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np

import jaxei
from jaxei._cli import output
from jaxei._core.series import Series
from jaxei._core.tail import Tail
from jaxei._kernels.xla import native
from jaxei.estimators._table import METHODS

# Long enough for the recursions to run in blocks, as they do on long series.
_LENGTH, _SERIES, _K, _QUANTILE = 2000, 64, 3, 0.95
_TOLERANCE = {"float32": 2e-3, "float64": 1e-8}
_LONG = 10**6


class _Comparison(NamedTuple):
    what: str
    difference: float
    allowed: float

    @property
    def passes(self) -> bool:
        return self.difference <= self.allowed


def check(arguments: Namespace) -> None:
    device = jax.devices()[0]
    output.say(f"jaxei {jaxei.__version__}, jax {jax.__version__}, on {device.device_kind}")
    if device.platform == "cpu":
        output.say('JAX sees no accelerator. For an NVIDIA GPU, install "jaxei[cuda]".')
        output.say(f"Studies sort with {'the native kernel' if native.target() else 'XLA alone'}.")
    output.say("\nThe largest difference from NumPy, or for series and gradients from the CPU:")
    failed = []
    for dtype in arguments.dtype or list(_TOLERANCE):
        for found in _comparisons(dtype):
            verdict = "ok" if found.passes else f"WRONG: above {found.allowed:.0e}"
            output.say(f"  {dtype} {found.what:<28}{found.difference:8.1e}  {verdict}")
            failed += [] if found.passes else [f"{found.what} in {dtype}"]
    if failed:
        raise ValueError(
            f"This device disagrees on {', '.join(failed)}; do not use it for those, and report "
            "this output to the project. JAX_PLATFORMS=cpu keeps JAX on the CPU."
        )
    if arguments.benchmark:
        _benchmark(arguments.dtype or list(_TOLERANCE), arguments.replicates)


def _difference(found: object, wanted: object) -> float:
    """Relative to the size of the values. A NaN on one side only is infinitely far."""
    a, b = np.asarray(found, float), np.asarray(wanted, float)
    gap = np.abs(a - b) / np.maximum(np.abs(b), max(1, np.nanmedian(np.abs(b))))
    return float(np.where(np.isnan(a) & np.isnan(b), 0, np.nan_to_num(gap, nan=np.inf)).max())


def _comparisons(dtype: str) -> Iterator[_Comparison]:
    compared = functools.partial(_Comparison, allowed=_TOLERANCE[dtype])
    with jax.enable_x64(dtype == "float64"):
        paths = _simulate(dtype)
        with jax.default_device(jax.devices("cpu")[0]):
            wanted_paths = _simulate(dtype)
            x = np.array(wanted_paths["MAR"])
            wanted_gradient = _gradient(x)
        yield compared(
            "simulated series", max(map(_difference, *map(dict.values, (paths, wanted_paths))))
        )
        yield compared("smooth gradient", _difference(_gradient(x), wanted_gradient))
        yield compared(
            "estimates, every method",
            _difference(jax.jit(_estimates)(x), _estimates(x.astype(float))),
        )
    if dtype == "float64":
        x[:, 700:760] = x[:, ::97] = np.nan
        yield compared(
            "intervals, with holes", _difference(_intervals(x, "jax"), _intervals(x, "numpy"))
        )


def _simulate(dtype: str) -> dict[str, np.ndarray]:
    return {
        name: np.asarray(model.process.sample(jax.random.key(0), _LENGTH, _SERIES, dtype=dtype))
        for name, model in jaxei.paper.models().items()
    }


def _gradient(x: np.ndarray) -> np.ndarray:
    def total(values: jax.Array) -> jax.Array:
        return jaxei.smooth.intervals(values, temperature=0.5).sum()

    gradient = np.asarray(jax.jit(jax.grad(total))(np.log(x)))
    return gradient / gradient.std()


def _estimates(x: jax.Array | np.ndarray) -> list[object]:
    """Every built-in formula, in the array library of `x`."""
    series = Series.of(x.T, complete=True)
    tail = Tail.at_share(series, np.full((1, 1), 1 - _QUANTILE, x.dtype), 1 - _QUANTILE)
    methods = [method.at_length(_LENGTH) for method in METHODS.values() if not method.needs_jax]
    with np.errstate(all="ignore"):
        return [method(tail, _K).reshape(-1) for method in methods]


def _intervals(x: np.ndarray, backend: str) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        table = jaxei.compare(x[:4], ["blend", "intervals", "cycles_ml"], backend=backend)
    return table[["theta", "lower", "upper"]].to_numpy()


def _seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(run())
    return time.perf_counter() - start


def _benchmark(dtypes: list[str], replicates: int) -> None:
    output.say("\nSeconds for the first call, which compiles, and for later ones:")
    process = jaxei.processes.MaxAR(0.5)
    for dtype in dtypes:
        long = jaxei.study.Study(process, "intervals", n=_LONG, replicates=16, dtype=dtype)
        runs = {
            f"the paper's study, {replicates} replicates": functools.partial(
                jaxei.paper.simulation_study, replicates, dtype=dtype, progress=False
            ),
            f"16 series of {_LONG:,} values": functools.partial(long.run, progress=False),
        }
        for name, run in runs.items():
            first, *later = (_seconds(run) for _ in range(4))
            output.say(f"  {dtype} {name:<40}{first:7.2f}{statistics.median(later):8.3f}")
