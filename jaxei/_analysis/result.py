"""Results that print well, and convert to pandas, xarray and JSON."""

import dataclasses
import html
import json
import math
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np

from jaxei._data.aliases import Container
from jaxei._data.containers import is_xarray

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


PerSeries: TypeAlias = Container
"""A plain value for one series; for several, an array with the labels of the input."""


def jsonable(value: object) -> Container:
    """Plain JSON data; what is not finite becomes null."""
    if isinstance(value, dict):
        return {str(key): jsonable(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(entry) for entry in value]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "__array__"):
        return jsonable(np.asarray(value).tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


class Result:
    """A result whose `_columns` have one value per series."""

    _columns: ClassVar[tuple[str, ...]]

    def _headline(self) -> list[str]:
        raise NotImplementedError

    def _extras(self) -> dict[str, object]:
        raise NotImplementedError

    def _fields(self) -> dict[str, Container]:
        fields = {name: getattr(self, name) for name in self._columns}
        return {name: value for name, value in fields.items() if value is not None}

    @property
    def _first(self) -> Container:
        return getattr(self, self._columns[0])

    def _body(self) -> Container:
        if hasattr(getattr(self._first, "data", self._first), "dask"):
            return self.to_xarray() if is_xarray(self._first) else None
        return self.to_frame() if np.ndim(self._first) else None

    def to_xarray(self) -> "xr.Dataset":
        """For xarray input: a dataset with its labels, lazy if the input was.

        >>> import jaxei, xarray as xr
        >>> pair = xr.DataArray(jaxei.datasets.dax_returns().reshape(2, -1), dims=["half", "time"])
        >>> jaxei.estimate(pair, "runs", k=3).to_xarray().attrs["method"]
        'runs'
        """
        if not is_xarray(self._first):
            raise ValueError("Only a result for an xarray grid has labels; use to_frame().")
        dataset = self._first.to_dataset(name=self._columns[0]).assign(self._fields())
        return dataset.assign_attrs(self._attributes())

    def _attributes(self) -> dict[str, object]:
        return {}

    def to_frame(self) -> "pd.DataFrame":
        """One row for each series.

        >>> import jaxei
        >>> jaxei.estimate(jaxei.datasets.dax_returns(), "runs", k=5).to_frame()["k"].tolist()
        [5]
        """
        import pandas as pd

        if is_xarray(self._first):
            return self.to_xarray().compute().to_dataframe()[list(self._fields())]
        index, shape = getattr(self._first, "index", None), np.shape(self._first)
        if index is None:
            index = pd.MultiIndex.from_product(map(range, shape)) if len(shape) > 1 else None
        columns = {name: np.broadcast_to(v, shape).ravel() for name, v in self._fields().items()}
        return pd.DataFrame(columns, index)

    def to_dict(self) -> dict[str, Container]:
        """Plain data. For several series each column is a list, in the order of `series`.

        >>> import jaxei
        >>> jaxei.estimate(jaxei.datasets.dax_returns(), "runs", k=5).to_dict()["run_length"]
        4
        """
        if np.ndim(self._first) == 0:
            return jsonable({name: getattr(self, name) for name in self._columns} | self._extras())
        frame = self.to_frame()
        return jsonable(frame.to_dict("list") | {"series": list(frame.index)} | self._extras())

    def to_json(self) -> str:
        """`to_dict()` as strict JSON.

        >>> import jaxei, json
        >>> json.loads(jaxei.estimate(jaxei.datasets.dax_returns()).to_json())["tail"]
        'upper'
        """
        return json.dumps(self.to_dict(), allow_nan=False)

    def __repr__(self) -> str:
        body = self._body()
        return "\n".join(self._headline() + ([] if body is None else [repr(body)]))

    def _repr_html_(self) -> str:
        first, *rest = map(html.escape, self._headline())
        body = self._body()
        text = "<br>".join([f"<strong>{first}</strong>", *rest])
        return f"<div><p>{text}</p>{'' if body is None else body._repr_html_()}</div>"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Estimate(Result):
    """What `estimate` returns. For several series the numbers are arrays with the input's labels.

    For an xarray grid, `theta` and `to_xarray()` carry the method, tail, level, threshold and
    units as attributes, which NetCDF keeps.

    Attributes:
        theta: The estimate, within [0, 1]; NaN for a series of a batch that has none.
        raw: The estimate before it was capped.
        se: Its standard error; None if no interval was asked for.
        lower: The lower end of the interval.
        upper: The upper end.
        threshold: In the data's units; None if the method uses none, NaN if it varies.
        quantile: The share of values at or within the threshold.
        n_exceedances: Values beyond the threshold.
        n_missing: Steps without a value, absent times included.
        k: The k used, given or chosen; None if the method needs none.
        run_length: k - 1, for the methods that take a run length. For irregular times it is in
            their own units, or in seconds.
        reason: Why there is no estimate; empty if there is one.
        method: The method's name.
        options: Its other settings.
        n: Time steps.
        tail: `"upper"` or `"lower"`.
        missing: How missing values were treated: `"bridge"`, `"below"` or `"split"`; None if
            the method allows none.
        n_segments: Independent segments given.
        interval_method: The kind of interval.
        level: Its confidence level.
        notes: What was chosen, assumed or warned of.
        details: The method's own statistics, for one series.
    """

    theta: PerSeries
    raw: PerSeries
    se: PerSeries
    lower: PerSeries
    upper: PerSeries
    threshold: PerSeries
    quantile: PerSeries
    n_exceedances: PerSeries
    n_missing: PerSeries
    k: PerSeries
    run_length: PerSeries
    reason: PerSeries
    method: str
    options: dict[str, object]
    n: int
    tail: str
    missing: str | None
    n_segments: int
    interval_method: str | None
    level: float
    notes: tuple[str, ...]
    details: dict[str, float]

    _columns = (
        *("theta", "se", "lower", "upper", "raw", "threshold", "quantile"),
        *("n_exceedances", "n_missing", "k", "run_length", "reason"),
    )

    @property
    def interval(self) -> tuple[PerSeries, PerSeries] | None:
        """`(lower, upper)`, or None if no interval was asked for."""
        return None if self.interval_method is None else (self.lower, self.upper)

    def __float__(self) -> float:
        return float(self.theta)

    def _attributes(self) -> dict[str, object]:
        # The dataset also names the units of the data; θ itself has none.
        units = getattr(self.threshold, "attrs", {}).get("units")
        own = ("units", "long_name")
        described = {name: v for name, v in self.theta.attrs.items() if name not in own}
        return described | ({"units": units} if units else {})

    def _extras(self) -> dict[str, object]:
        names = [field.name for field in dataclasses.fields(self)]
        extras = {name: getattr(self, name) for name in names if name not in self._columns}
        return extras | ({} if np.ndim(self.theta) else {"interval": self.interval})

    def _headline(self) -> list[str]:
        if np.ndim(self.theta):
            title = f"θ by {self.method} for {np.size(self.theta)} series of {self.n} steps"
            return [title, f"missing values: {self.missing or 'refused'}", *self.notes]
        title = f"θ = {self.theta:.3f}"
        if self.interval_method and not math.isnan(self.lower + self.upper):
            title += f", {100 * self.level:g}% interval {self.lower:.3f} to {self.upper:.3f}"
            title += f" ({self.interval_method.replace('_', ' ')}), se {self.se:.3f}"
        lag = {"k": self.k} if self.run_length is None else {"run_length": self.run_length}
        settings = [f"{key} = {v}" for key, v in (lag | self.options).items() if v is not None]
        lines = [title, ", ".join([f"method: {self.method}", *settings])]
        data = f"data: {self.n} steps"
        if self.n_segments > 1:
            data += f" in {self.n_segments} segments"
        if self.n_missing:
            data += f', {self.n_missing} missing ("{self.missing}")'
        if self.threshold is not None:
            data += f", {self.n_exceedances} exceedances"
            if not math.isnan(self.threshold):
                data += f" {'above' if self.tail == 'upper' else 'below'} {self.threshold:.6g}"
            data += f" (quantile {self.quantile:.4g})"
        return [*lines, data, *(f"note: {note}" for note in self.notes)]
