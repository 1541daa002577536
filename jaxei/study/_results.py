"""A study's estimates, and their bias, rmse and coverage."""

import functools
import itertools
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxei import _checks, _optional
from jaxei.study._runner import Part
from jaxei.study._storage import StorageError, Store

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Sums are taken in float64 over fixed blocks, so they do not depend on how the study was run.
_BLOCK = 2**14
_DIMS = ("model", "n", "k", "method", "quantile")


class Results:
    """What `Study.run` and `load` return. Stored estimates are read only when they are needed."""

    def __init__(
        self,
        design: dict[str, Any],
        thetas: list[float],
        parts: list[Part],
        read: Callable[[Part], np.ndarray],
        replicates: int | None = None,
    ) -> None:
        self._design, self._thetas = design, thetas
        self._parts, self._read, self._replicates = parts, read, replicates
        self._coords = {
            "model": [model["label"] for model in design["models"]],
            "n": design["n"],
            "k": design["k"],
            "method": [method["label"] for method in design["methods"]],
            "quantile": design["quantiles"],
        }

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {len(labels)}" for dim, labels in self._coords.items())
        return f"<study results ({sizes}); see .summary()>"

    def _values(self, point: int) -> np.ndarray:
        cells = [len(self._coords[dim]) for dim in _DIMS[2:]]
        pieces = [
            np.empty((4 if self._design["interval"] else 1, 0, *cells), self._design["dtype"])
        ]
        reached = 0
        for part in self._parts:
            stop = min(part.stop, self._replicates or part.stop)
            if part.point == point and stop > max(reached, part.start):
                if part.start > reached:
                    raise StorageError(
                        f"Replicates {reached} to {part.start - 1} are missing from the store; "
                        "run the study again to redo them."
                    )
                pieces.append(self._read(part)[:, reached - part.start : stop - part.start])
                reached = stop
        return np.concatenate(pieces, 1)

    @functools.cached_property
    def _statistics(self) -> dict[str, np.ndarray]:
        lengths = len(self._coords["n"])
        points = [
            _summarise(self._values(point), self._thetas[point // lengths])
            for point in range(len(self._thetas) * lengths)
        ]
        shape = [len(self._coords[dim]) for dim in _DIMS]
        return {name: np.stack([p[name] for p in points]).reshape(shape) for name in points[0]}

    def summary(self) -> "pd.DataFrame":
        """One row for each model, length, k, method and quantile.

        `bias` and `rmse` are over the replicates with an estimate, and `undefined` counts the
        rest. Columns that end in `_se` are Monte Carlo standard errors. With intervals there are
        also `coverage` and the mean `width`; an undefined interval counts as a miss.
        """
        import pandas as pd

        own_k = {model["label"]: model["k"] or "auto" for model in self._design["models"]}
        rows = [
            (model, n, own_k[model] if k == "model" else k, *rest)
            for model, n, k, *rest in itertools.product(*self._coords.values())
        ]
        labels = dict(zip(_DIMS, zip(*rows, strict=True), strict=True))
        return pd.DataFrame(labels | {key: v.ravel() for key, v in self._statistics.items()})

    def to_xarray(self) -> "xr.Dataset":
        """The summary, with dimensions model, n, k, estimator and quantile.

        The methods' dimension is not "method", which `sel` would take for its own argument.
        """
        xarray = _optional.require("xarray", "xarray")
        coords = {"estimator" if dim == "method" else dim: v for dim, v in self._coords.items()}
        if not all(isinstance(k, int) for k in coords["k"]):
            coords["k"] = [*map(str, coords["k"])]
        return xarray.Dataset({key: ([*coords], v) for key, v in self._statistics.items()}, coords)

    def estimates(self, model: str, n: int | None = None) -> "pd.DataFrame":
        """One model's estimates: a row per replicate, a column per k, method and quantile."""
        import pandas as pd

        models, lengths = self._coords["model"], self._coords["n"]
        n = lengths[0] if n is None and len(lengths) == 1 else n
        _checks.one_of("model", model, models)
        _checks.one_of("n", n, lengths)
        values = self._values(models.index(model) * len(lengths) + lengths.index(n))[0]
        cells = itertools.product(*(self._coords[dim] for dim in _DIMS[2:]))
        columns = pd.MultiIndex.from_tuples(list(cells), names=_DIMS[2:])
        table = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
        return table.rename_axis("replicate")


def _summarise(values: np.ndarray, theta: float) -> dict[str, np.ndarray]:
    sums = np.zeros((7, *values.shape[2:]))
    for start in range(0, values.shape[1], _BLOCK):
        block = values[:, start : start + _BLOCK].astype(float)
        defined = np.isfinite(block[0])
        error = np.where(defined, block[0] - theta, 0)
        squared = error * error
        terms = [defined, error, squared, squared * squared]
        if len(block) > 1:
            width = block[3] - block[2]
            covers = (block[2] <= theta) & (theta <= block[3])
            terms += [covers, np.isfinite(width), np.nan_to_num(width)]
        sums[: len(terms)] += [term.sum(0) for term in terms]

    count = sums[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        bias, mse, fourth, coverage = sums[1:5] / count
        mse_se = np.sqrt(np.maximum(fourth - mse**2, 0) / (count - 1))
        summary = {
            "theta": np.full(count.shape, theta),
            "bias": bias,
            "bias_se": np.sqrt(np.maximum(mse - bias**2, 0) / (count - 1)),
            "rmse": np.sqrt(mse),
            "rmse_se": np.where(mse == 0, 0, mse_se / (2 * np.sqrt(mse))),
            "undefined": values.shape[1] - count.astype(int),
            "replicates": np.full(count.shape, values.shape[1]),
        }
        if len(values) > 1:
            coverage_se = np.sqrt(coverage * (1 - coverage) / count)
            summary |= {
                "coverage": coverage,
                "coverage_se": coverage_se,
                "width": sums[6] / sums[5],
            }
    return summary


def from_store(store: Store, replicates: int | None) -> Results:
    manifest = store.manifest()
    read = functools.partial(store.read, checksum=manifest["checksum"])
    return Results(manifest["design"], manifest["theta"], store.parts(), read, replicates)


def load(path: str | os.PathLike[str]) -> Results:
    """Open stored results, finished or not, without the processes or estimators that made them."""
    return from_store(Store(path), None)
