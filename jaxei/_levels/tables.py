"""Return levels in the form of their input: a table for one series or several, or a dataset."""

import html
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxei._data.aliases import Container
from jaxei._data.containers import is_xarray
from jaxei._data.record import Record
from jaxei._levels import fit_checks
from jaxei._levels.peaks_fit import FAILURES, PeaksFit, PeaksSettings
from jaxei._levels.profile import Band

if TYPE_CHECKING:
    import xarray as xr

_OF_A_SERIES = (
    *("threshold", "run_length", "n_peaks", "observed_years"),
    *("shape", "scale", "fit_p_value"),
)
_WITH_UNITS = (*Band._fields, "threshold", "scale")


class Explained(pd.DataFrame):
    """A DataFrame that prints its notes beneath itself. What is derived from it is a plain one."""

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self.attrs.get("notes", ())])

    def _repr_html_(self) -> str:
        notes = "<br>".join(map(html.escape, self.attrs.get("notes", ())))
        return f"{super()._repr_html_() or ''}<p>{notes}</p>"


def _years(settings: PeaksSettings) -> pd.Index:
    periods = np.array(settings.periods)
    return pd.Index(periods if (periods % 1).any() else periods.astype(int), name="years")


def _in_users_terms(columns: dict[str, Container], record: Record) -> dict[str, Container]:
    shown = columns | {"n_peaks": columns["n_peaks"].astype(int)}
    steps = columns["run_length"]
    shown["run_length"] = record.axis.as_given(steps) if record.axis.uneven else steps.astype(int)
    if record.sign < 0:
        mirrored = {"level": "level", "lower": "upper", "upper": "lower", "threshold": "threshold"}
        shown |= {name: -columns[source] for name, source in mirrored.items()}
    return shown


def _attributes(record: Record, settings: PeaksSettings) -> dict[str, object]:
    return {"method": "peaks", "tail": record.tail, "level": settings.confidence}


def of_one(
    record: Record, settings: PeaksSettings, survey: PeaksFit, peaks: np.ndarray, rows: np.ndarray
) -> pd.DataFrame:
    columns = _in_users_terms({name: rows[name] for name in Band._fields + _OF_A_SERIES}, record)
    table = Explained({name: columns[name] for name in Band._fields}, _years(settings))
    model = (
        f"{100 * settings.confidence:g}% profile-likelihood intervals; generalised Pareto shape "
        f"{survey.shape.item():.3f}, scale {survey.scale.item():.4g}"
    )
    notes = [f"note: {note}" for note in record.notes]
    table.attrs = {
        **_attributes(record, settings),
        **{name: columns[name][0].item() for name in _OF_A_SERIES},
        "name": record.source.name,
        "notes": (model, *fit_checks.account(record, survey, settings), *notes),
        # pandas compares attributes when it joins tables, which an array would not survive.
        "peaks": tuple((record.sign * peaks[:, 0]).tolist()),
    }
    return table


def of_many(
    record: Record,
    settings: PeaksSettings,
    rows: Container,
    rule: float | str,
    units: dict[str, str],
) -> "pd.DataFrame | xr.Dataset":
    def fields(period: int) -> dict[str, Container]:
        names = Band._fields + _OF_A_SERIES
        columns = _in_users_terms({n: record.column(rows, n, period) for n in names}, record)
        reason = record.unpack_text(record.column(rows, "failure", period), [*FAILURES.values()])
        return {name: record.unpack(column) for name, column in columns.items()} | {
            "reason": reason
        }

    years, attributes = _years(settings), _attributes(record, settings) | {"threshold": rule}
    if record.is_lazy and not is_xarray(record.labelled_zeros()):
        rows, record = rows.compute(), record.holding(np.empty((*record.batch, 0)))
    periods = [fields(period) for period in range(len(years))]
    if is_xarray(periods[0]["level"]):
        dataset = _dataset(periods, years, units).assign_attrs(attributes | units)
        return dataset.assign(level=dataset["level"].assign_attrs(attributes))

    series = record.series_labels()
    index = pd.MultiIndex.from_product([series, years], names=[series.name or "series", "years"])
    columns = {name: np.stack([p[name] for p in periods], -1).ravel() for name in periods[0]}
    table = pd.DataFrame(columns, index)
    table.attrs = attributes
    return table


def _dataset(
    periods: list[dict[str, "xr.DataArray"]], years: pd.Index, units: dict[str, str]
) -> "xr.Dataset":
    import xarray as xr

    by_period = {
        name: xr.concat([period[name] for period in periods], years)
        for name in (*Band._fields, "reason")
    }
    fields = periods[0] | by_period
    return xr.Dataset(fields | {name: fields[name].assign_attrs(units) for name in _WITH_UNITS})
