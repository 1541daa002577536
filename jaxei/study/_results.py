"""A study's estimates, and their bias, rmse and coverage."""

import functools
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from jaxei import _checks, _optional
from jaxei._data.aliases import Container
from jaxei.study._describe import Design, Grids, Truth
from jaxei.study._design import chosen_length
from jaxei.study._runner import Part
from jaxei.study._statistics import against_baseline, paired_differences, summarise
from jaxei.study._storage import Reader, Store
from jaxei.study._table import DIMS, STATISTICS, select, typeset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Results:
    """What `Study.run` and `load` return. Stored estimates are read only when they are needed.

    >>> import jaxei
    >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
    >>> jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
    <study results (model: 2, n: 1, k: 1, method: 2, quantile: 1); see .summary()>
    """

    def __init__(
        self,
        design: Design,
        thetas: list[Truth],
        grids: Grids,
        reader: Reader,
        replicates: int | None = None,
    ) -> None:
        self._design, self._thetas, self._grids = design, thetas, grids
        self._reader, self._replicates = reader, replicates
        self._coords: dict[str, Sequence[int | float | str]] = {
            "model": [model["label"] for model in design["models"]],
            "n": design["n"],
            "k": design["k"],
            "method": [method["label"] for method in design["methods"]],
            "quantile": design["quantiles"],
        }

    def __setstate__(self, state: dict[str, Container]) -> None:
        """A pickle from 0.1 has no grid, and holds the two halves of the reader.

        One from 0.2 has only the models' grid.
        """
        if "_parts" in state:
            state |= {"_grid": [], "_reader": Reader(state.pop("_parts"), state.pop("_read"))}
        if "_grid" in state:
            state["_grids"] = Grids(state.pop("_grid"), [])
        vars(self).update(state)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {len(labels)}" for dim, labels in self._coords.items())
        return f"<study results ({sizes}); see .summary()>"

    def _values(self, point: int) -> np.ndarray:
        cells = [len(self._coords[dim]) for dim in DIMS[2:]]
        none = np.empty((4 if self._design["interval"] else 1, 0, *cells), self._design["dtype"])
        wanted = Part(point, 0, self._replicates or sys.maxsize)
        return np.concatenate([none, *self._reader.pieces(wanted)], 1)

    def _point_thetas(self) -> list[tuple[int, np.ndarray]]:
        """Each θ has the axes k, method and quantile."""
        thetas = [np.atleast_2d(theta)[:, None] for theta in self._thetas]
        return list(enumerate(theta for theta in thetas for _ in self._design["n"]))

    @functools.cached_property
    def _statistics(self) -> dict[str, np.ndarray]:
        points = [summarise(self._values(point), theta) for point, theta in self._point_thetas()]
        found = _stacked(points, self._coords)
        if self._design["interval"] and self._design["interval"]["kind"] == "own":
            # The methods that were given no interval have not missed.
            has_none = np.isnan(found["width"]).all((0, 1, 2, 4))
            for name in ("coverage", "coverage_se"):
                found[name][..., has_none, :] = np.nan
        return found

    def _parameters(self) -> dict[str, tuple[str, list[int | float | str]]]:
        """Each parameter of the grids, under a name that is free: its dimension and its values."""
        found: dict[str, tuple[str, list[int | float | str]]] = {}
        for dim, grid in zip(("model", "method"), self._grids, strict=True):
            for name in dict.fromkeys(itertools.chain(*grid)):
                column = f"grid_{name}" if name in (*DIMS, *STATISTICS, "estimator") else name
                column = f"method_{name}" if column in found else column
                found[column] = dim, [own.get(name, np.nan) for own in grid]
        return found

    def _frame(
        self, coords: Mapping[str, Sequence[object]], statistics: dict[str, np.ndarray]
    ) -> "pd.DataFrame":
        import pandas as pd

        own_k: dict[object, int | str] = {
            model["label"]: model["k"] or "auto" for model in self._design["models"]
        }
        rows = [
            (model, n, own_k[model] if k == "model" else k, *rest)
            for model, n, k, *rest in itertools.product(*coords.values())
        ]
        columns: dict[str, object] = dict(zip(coords, zip(*rows, strict=True), strict=True))
        columns |= {name: values.ravel() for name, values in statistics.items()}
        for name, (dim, values) in self._parameters().items():
            if dim in coords:
                by_label = dict(zip(coords[dim], values, strict=True))
                columns[name] = [by_label[row[[*coords].index(dim)]] for row in rows]
        return pd.DataFrame(columns)

    def summary(self, baseline: str | None = None) -> "pd.DataFrame":
        """One row for each model, length, k, method and quantile.

        `bias` and `rmse` are over the replicates with an estimate, and `undefined` counts the
        rest. Columns that end in `_se` are Monte Carlo standard errors. With intervals there are
        also `coverage` and the mean `width`; an undefined interval counts as a miss. The
        parameters of a `grid` come last, after `grid_` if their name is taken.

        Args:
            baseline: A method to compare each with. `mse_difference` is then the row's mean squared
                error less the baseline's, over the replicates in which both have an estimate.
                `verdict` is "better" or "worse" if that is beyond two of its standard errors, and
                otherwise "unclear".

        >>> import jaxei
        >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
        >>> results = jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
        >>> results.summary()[["phi", "method", "theta"]]
            phi     method  theta
        0  0.25       runs   0.75
        1  0.25  intervals   0.75
        2  0.50       runs   0.50
        3  0.50  intervals   0.50
        """
        if baseline is None:
            return self._frame(self._coords, self._statistics)
        name = str(getattr(baseline, "__name__", baseline))
        _checks.one_of("baseline", name, self._coords["method"])
        which = self._coords["method"].index(name)
        points = [
            against_baseline(self._values(point)[0], which, theta)
            for point, theta in self._point_thetas()
        ]
        return self._frame(self._coords, self._statistics | _stacked(points, self._coords))

    def difference(self, first: str, second: str) -> "pd.DataFrame":
        """One method's bias, rmse, coverage and width less another's, with paired errors.

        Both methods saw the same series, so these `_se` columns are right for a comparison, and
        the summary's are not. There is a row for each model, length, k and quantile.

        Args:
            first: A method's name, as in the summary.
            second: The method to subtract.

        >>> import jaxei
        >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
        >>> results = jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
        >>> gap = results.difference("runs", "intervals")
        >>> (gap["rmse"] < -2 * gap["rmse_se"]).tolist()  # is runs clearly better?
        [True, True]
        """
        methods = self._coords["method"]
        _checks.one_of("each method", first, methods)
        _checks.one_of("each method", second, methods)
        points = []
        for point, theta in self._point_thetas():
            values = self._values(point)
            ours, theirs = (values[..., methods.index(name), :] for name in (first, second))
            points.append(paired_differences(ours, theirs, theta[:, 0]))
        coords = {dim: labels for dim, labels in self._coords.items() if dim != "method"}
        return self._frame(coords, _stacked(points, coords))

    def table(
        self,
        statistic: Literal["rmse", "bias", "coverage", "width"] = "rmse",
        format: Literal["markdown", "latex"] = "markdown",
        *,
        difference: tuple[str, str] | None = None,
        digits: int = 3,
        **where: Container,
    ) -> str:
        """A table for a paper: a column for each method, with the best of each row in bold.

        A dagger marks a cell that leaves out undefined replicates.

        Args:
            statistic: The best is the least rmse or width, the bias nearest 0, or the coverage
                nearest the intervals' level. Cells that print alike share the mark.
            format: Markdown, or a LaTeX `tabular` that needs no package.
            difference: Two methods. A last column has the first less the second, with the paired
                Monte Carlo error in brackets.
            digits: Decimal places. An error gets more if it would print as zero.
            **where: Keeps only some values of `model`, `n`, `k`, `method`, `quantile` or a grid's
                parameter, as in `quantile=0.95`.

        >>> import jaxei
        >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
        >>> results = jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
        >>> print(results.table("rmse", digits=2))
        | model           |     runs | intervals |
        | :-------------- | -------: | --------: |
        | MaxAR(phi=0.25) | **0.07** |      0.13 |
        | MaxAR(phi=0.5)  | **0.07** |      0.12 |
        """
        summary, interval = self.summary(), self._design["interval"]
        if statistic in ("coverage", "width") and not interval:
            raise ValueError(f'There is no {statistic}; run the study with interval="auto".')
        _checks.one_of("statistic", statistic, ("rmse", "bias", "coverage", "width"))
        _checks.one_of("format", format, ("markdown", "latex"))
        digits = _checks.whole_number("digits", digits, 0)
        # Two rows may share their labels, when a model's own k is also listed by its number.
        shape = [len(labels) for labels in self._coords.values()]
        places = np.arange(len(summary) // shape[3]).reshape(*shape[:3], 1, -1)
        summary.index = np.broadcast_to(places, shape).ravel()
        gaps = None
        if difference is not None:
            if isinstance(difference, str) or len(difference) != 2:
                raise ValueError('difference takes two methods, as in ("runs", "intervals").')
            gaps = difference, self.difference(*difference)
        ideal = interval["level"] if interval and statistic == "coverage" else 0
        return typeset(select(summary, where), statistic, ideal, gaps, format, digits)

    def to_xarray(self) -> "xr.Dataset":
        """The summary, with dimensions model, n, k, estimator and quantile.

        The methods' dimension is not "method", which `sel` would take for its own argument. A
        grid's parameters are coordinates along `model` or `estimator`.

        >>> import jaxei
        >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
        >>> results = jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
        >>> results.to_xarray().rmse.sel(estimator="runs").squeeze().phi.values.tolist()
        [0.25, 0.5]
        """
        xarray = _optional.require("xarray", "xarray")
        coords = {"estimator" if dim == "method" else dim: v for dim, v in self._coords.items()}
        if not all(isinstance(k, int) for k in coords["k"]):
            coords["k"] = [*map(str, coords["k"])]
        data = xarray.Dataset({key: ([*coords], v) for key, v in self._statistics.items()}, coords)
        for name, (dim, values) in self._parameters().items():
            data.coords[name] = ("estimator" if dim == "method" else dim, values)
        return data

    def estimates(self, model: str, n: int | None = None) -> "pd.DataFrame":
        """One model's estimates: a row per replicate, a column per k, method and quantile.

        Args:
            model: Its name, as in the summary.
            n: The length, if the study has several.

        >>> import jaxei
        >>> models = jaxei.study.grid(jaxei.processes.MaxAR, phi=[0.25, 0.5])
        >>> results = jaxei.study.Study(models, ["runs", "intervals"], k=2).run()
        >>> results.estimates("MaxAR(phi=0.5)")[2, "runs", 0.95].shape
        (1000,)
        """
        import pandas as pd

        models, lengths = self._coords["model"], self._design["n"]
        _checks.one_of("model", model, models)
        n = chosen_length(n, lengths)
        values = self._values(models.index(model) * len(lengths) + lengths.index(n))[0]
        # With its levels in the study's own order, pandas selects from it without a warning.
        levels = [self._coords[dim] for dim in DIMS[2:]]
        codes = np.indices([*map(len, levels)]).reshape(len(levels), -1)
        columns = pd.MultiIndex(levels, codes, names=DIMS[2:])
        table = pd.DataFrame(values.reshape(-1, len(columns)), columns=columns)
        return table.rename_axis("replicate")


def _stacked(
    points: list[dict[str, np.ndarray]], coords: Mapping[str, Sequence[object]]
) -> dict[str, np.ndarray]:
    shape = [len(labels) for labels in coords.values()]
    return {name: np.stack([point[name] for point in points]).reshape(shape) for name in points[0]}


def from_store(store: Store, replicates: int | None = None, grids: Grids | None = None) -> Results:
    manifest = store.manifest()
    reader = Reader(store.parts(), functools.partial(store.read, checksum=manifest["checksum"]))
    stored = Grids(manifest.get("grid", []), manifest.get("method_grid", []))
    pairs = zip(grids or stored, stored, strict=True)
    grids = Grids(*(given if any(given) else kept for given, kept in pairs))
    return Results(manifest["design"], manifest["theta"], grids, reader, replicates)


def load(path: str | os.PathLike[str]) -> Results:
    """Open stored results, finished or not, without the processes or estimators that made them.

    Args:
        path: The folder that was given to `Study.run`.

    >>> import tempfile, jaxei
    >>> study = jaxei.study.Study(jaxei.processes.MaxAR(0.5), ["runs", "intervals"], k=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = study.run(folder)
    ...     jaxei.study.load(folder).summary()["replicates"].tolist()
    [1000, 1000]
    """
    return from_store(Store(path))
