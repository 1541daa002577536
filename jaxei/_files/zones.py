"""Times on a wall clock, with the names or offsets of their zones, as an index."""

import datetime
import re

import numpy as np
import pandas as pd

from jaxei._results.messages import Message

_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AWST": 8},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10},
    **{"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6},
    **{"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
}
# Alone, each of these may stand for several zones.
_AMBIGUOUS = ("AST", "BST", "CST")
_OFFSET = r"(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?"
_AFTER_CLOCK = re.compile(
    rf"(.*[T _]\d\d?:?\d\d[\d:.]*(?: ?[AaPp][Mm])?) ?({_OFFSET}|Z|[A-Z]{{3,4}})"
)


def hours_ahead(zone: str) -> float | None:
    if offset := re.fullmatch(_OFFSET, zone):
        return (int(offset[2]) + int(offset[3] or 0) / 60) * (-1 if offset[1] == "-" else 1)
    return _HOURS.get(zone.upper())


def is_name(cell: str) -> bool:
    return len(cell) > 2 and cell in _HOURS


def split_off(text: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Times without their zones, and the zones; "" for a time that has none."""
    clocks, zones = [], []
    for cell in text.to_numpy():
        found = _AFTER_CLOCK.fullmatch(cell)
        clocks.append(found[1] if found else cell)
        zones.append(found[2] if found else "")
    return pd.Series(clocks, text.index, object), pd.Series(zones, text.index, object)


def localised(wall: np.ndarray, zones: pd.Categorical) -> pd.DatetimeIndex:
    """In the one zone if there is one. Else in UTC, but daily data keep to their wall clock."""
    index = pd.DatetimeIndex(wall)
    hours = {zone: hours_ahead(zone) for zone in zones.categories}
    if len(hours) == 1:
        ((zone, ahead),) = hours.items()
        if ahead is None or zone in _AMBIGUOUS:
            return index
        return index.tz_localize(datetime.timezone(datetime.timedelta(hours=ahead)))
    # In UTC a summer Monday may begin on Sunday, and the trading week would be lost.
    clock = wall - wall.astype("datetime64[D]")
    if (clock == np.sort(clock)[len(clock) // 2]).mean() > 0.9:
        return index
    for zone, ahead in hours.items():
        if ahead is None:
            what = f"the zone {zone!r} is unknown" if zone else "some have no zone"
            text = (
                "The times are in several zones, and {}; write offsets such as +01:00, "
                "or ignore the times with {time_column}."
            )
            raise ValueError(Message(text, what, time_column="none"))
    minutes = np.rint(np.array(list(hours.values()), float) * 60).astype(int)
    return (index - minutes.astype("timedelta64[m]")[zones.codes]).tz_localize("UTC")
