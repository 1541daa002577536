"""xarray's labels: units and seasons on the way in, and attributes on the way out."""

import dataclasses
from collections.abc import Hashable

import numpy as np

from jaxei._analysis.result import Estimate
from jaxei._data.aliases import Container
from jaxei._data.containers import is_xarray, sole_variable


def units_of(x: Container) -> dict[str, str]:
    """The attribute for results that are in the data's units, if the data name them."""
    variable = sole_variable(x)
    named = is_xarray(variable) and "units" in variable.attrs
    return {"units": str(variable.attrs["units"])} if named else {}


def threshold_rule(quantile: float | None, threshold: Container, default: str) -> float | str:
    """The threshold as one attribute: its value if all series share it, else how it was set."""
    if threshold is not None:
        return "given for each series or time" if np.ndim(threshold) else float(threshold)
    return default if quantile is None else f"quantile {quantile:g}"


def described(
    result: Estimate, units: dict[str, str], quantile: float | None, threshold: Container
) -> Estimate:
    """With attributes on its xarray fields. NetCDF keeps only text and numbers."""
    if not is_xarray(result.theta):
        return result
    rule = threshold_rule(quantile, threshold, "the method's default quantile")
    settings = {
        "method": result.method,
        "tail": result.tail,
        "level": result.level if result.interval_method else None,
        "interval": result.interval_method,
        "threshold": None if result.threshold is None else rule,
        "missing": result.missing,
    }
    attributes = {name: value for name, value in settings.items() if value is not None}
    return dataclasses.replace(
        result,
        theta=result.theta.assign_attrs(attributes, long_name="extremal index", units="1"),
        threshold=None if result.threshold is None else result.threshold.assign_attrs(units),
    )


def by_season(x: Container, by: Hashable | None) -> tuple[Container, Hashable | None]:
    """xarray data with a new dimension for the groups of times, and what is left of `by`.

    Each group keeps every time, and the others' values are missing in it.
    """
    variable = sole_variable(x)
    if by is None or not is_xarray(variable):
        return x, by
    import xarray as xr

    from jaxei._data.netcdf_masks import without_invalid

    try:
        groups = variable[by]
    except (KeyError, AttributeError):
        groups = None
    if groups is None or groups.ndim != 1 or groups.name in variable.dims:
        raise ValueError(
            f'For xarray data, by must group the times, as "time.season", "time.month" or a '
            f"coordinate along time does; {by!r} does not."
        )
    values = groups.to_numpy()
    names, first = np.unique(values, return_index=True)
    names = names if names.dtype.kind in "iuf" else names[np.argsort(first)]
    member = xr.DataArray(
        values == names[:, None], {groups.name: names}, (groups.name, *groups.dims)
    )
    valid = without_invalid(variable).drop_vars([groups.name], errors="ignore")
    return valid.where(member).transpose(groups.name, ...), None
