"""Return levels in the form of their input: a table for one series or several, or a dataset."""

import html
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxei._data.aliases import Container
from jaxei._data.containers import is_xarray
from jaxei._data.mapping import computed
from jaxei._data.record import Record
from jaxei._levels.peaks_fit import OF_A_SERIES, Levels
from jaxei._results.status import REASONS

if TYPE_CHECKING:
    import xarray as xr

_BY_PERIOD = ("level", "lower", "upper")
_WITH_UNITS = (*_BY_PERIOD, "threshold", "scale")


class Explained(pd.DataFrame):
    """A DataFrame that prints its notes beneath itself. What is derived from it is a plain one."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str:
        notes = "<br>".join(map(html.escape, self.attrs.get("notes", ())))
        return f"{super()._repr_html_() or ''}<p>{notes}</p>"


def _years(periods: tuple[float, ...]) -> pd.Index:
    years = np.array(periods)
    return pd.Index(years if (years % 1).any() else years.astype(int), name="years")


def _in_users_terms(record: Record, levels: Levels) -> dict[str, Container]:
    """With whole counts, the user's unit of time, and the sign of the data."""
    shown = {name: getattr(levels, name) for name in _BY_PERIOD + OF_A_SERIES}
    steps = levels.run_length
    shown["run_length"] = record.axis.as_given(steps) if record.axis.uneven else steps.astype(int)
    shown["n_peaks"] = levels.n_peaks.astype(int)
    if record.sign < 0:
        mirrored = {"level": "level", "lower": "upper", "upper": "lower", "threshold": "threshold"}
        shown |= {name: -shown[source] for name, source in mirrored.items()}
    return shown


def of_one(
    record: Record,
    levels: Levels,
    periods: tuple[float, ...],
    confidence: float,
    peaks: np.ndarray,
    account: list[str],
) -> pd.DataFrame:
    columns = _in_users_terms(record, levels)
    table = Explained({name: columns[name][0] for name in _BY_PERIOD}, _years(periods))
    model = (
        f"{100 * confidence:g}% profile-likelihood intervals; generalised Pareto shape "
        f"{levels.shape.item():.3f}, scale {levels.scale.item():.4g}"
    )
    table.attrs = {
        **{"method": "peaks", "tail": record.tail, "level": confidence},
        **{name: columns[name].item() for name in OF_A_SERIES},
        "name": record.source.name,
        "notes": (model, *account),
        # pandas compares attributes when it joins tables, which fails for an array.
        "peaks": tuple((record.sign * peaks).tolist()),
    }
    return table


def of_many(
    record: Record, levels: Levels, periods: tuple[float, ...], confidence: float, rule: float | str
) -> "pd.DataFrame | xr.Dataset":
    years, units = _years(periods), record.source.units
    attributes = {"method": "peaks", "tail": record.tail, "level": confidence, "threshold": rule}
    if is_xarray(record.labelled_zeros()):
        import xarray as xr

        fields, each = {}, range(len(years))
        for name, values in _in_users_terms(record, levels).items():
            parts = [record.labelled(values[..., i]) for i in (each if name in _BY_PERIOD else [0])]
            fields[name] = xr.concat(parts, years) if name in _BY_PERIOD else parts[0]
            fields[name].attrs = units if name in _WITH_UNITS else {}
        fields["level"].attrs = units | attributes
        reasons = [record.labelled_text(levels.status[..., i], REASONS) for i in each]
        return xr.Dataset(fields | {"reason": xr.concat(reasons, years)}, attrs=attributes | units)

    levels, series = computed(levels), record.series_labels()
    columns = _in_users_terms(record, levels)
    columns["reason"] = np.array(REASONS, object)[levels.status.astype(int)]
    index = pd.MultiIndex.from_product([series, years], names=[series.name or "series", "years"])
    shape = levels.level.shape
    table = pd.DataFrame({n: np.broadcast_to(v, shape).ravel() for n, v in columns.items()}, index)
    table.attrs = attributes
    return table
