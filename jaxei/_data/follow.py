"""The cycles and trends that a threshold can follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxei import _checks
from jaxei._data.aliases import Duration
from jaxei._data.timeaxis import DAY, TimeAxis, duration
from jaxei._results.messages import Message

_HOUR = 3600.0
# The periods of the tide's main constituents in hours, strongest first.
_M2, _S2, _K1, _O1, _N2 = 12.4206012, 12, 23.9344721, 25.8193387, 12.6583475
_K2, _P1, _M4, _Q1, _MS4 = 11.9672348, 24.0658877, 6.2103006, 26.86835, 6.1033393
TIDAL_PERIODS = _HOUR * np.array([_M2, _S2, _K1, _O1, _N2, _K2, _P1, _M4, _Q1, _MS4])
_NO_DATES = "{follow} needs data with dates; give the period in steps."
_NAMES = ("year", "day", "week", "tide", "trend")
# A harmonic, or a degree of a trend, is fitted for every so many exceedances, up to four.
_EXCEEDANCES_PER_TERM, _MOST_TERMS = 60, 4

Follow = Duration | Sequence[Duration]


class FollowTerm(NamedTuple):
    name: str
    """As it is written for `follow`."""
    period: float | None
    """In the units of the axis's moments; None for a trend."""

    @classmethod
    def of(cls, entry: Duration, axis: TimeAxis) -> "FollowTerm":
        text = str(entry).strip()
        if text == "trend":
            return cls(text, None)
        if text.replace(".", "", 1).isdigit():
            _checks.within("A period to follow, in steps,", float(text), 2, np.inf, "[)")
            return cls(text, float(text) * (axis.seconds or 1))
        if text.isalpha():
            _checks.one_of("follow", text, _NAMES)
        if axis.seconds is None:
            raise ValueError(Message(_NO_DATES, follow=text))
        named = {"year": axis.year, "day": DAY, "week": 7 * DAY, "tide": float(TIDAL_PERIODS[0])}
        period = named.get(text) or duration("follow", entry).total_seconds()
        if period < 2 * axis.seconds and text != "tide":
            raise ValueError(
                f"The data's steps are too long to show {text!r}; leave it out of follow."
            )
        return cls(text, period)

    def curves(self, moments: np.ndarray, terms: int) -> np.ndarray:
        """The shapes that make up this part of a threshold, as columns."""
        if self.period is None:
            return polynomials(moments, terms)
        span, frequencies = np.ptp(moments), np.arange(1, terms + 1) / self.period
        if self.name == "tide":
            # A constituent that the record is too short to tell from a stronger one is left out.
            every = 1 / TIDAL_PERIODS
            distinct = [(np.abs(f - every[:i]) * span > 0.2).all() for i, f in enumerate(every)]
            frequencies = every[distinct]
        angles = 2 * np.pi * np.outer(moments, frequencies)
        return np.hstack([np.cos(angles), np.sin(angles)])


def terms_for(exceedances: float) -> int:
    """How many harmonics, or degrees of a trend, so many exceedances can bear."""
    return int(np.clip(exceedances // _EXCEEDANCES_PER_TERM, 1, _MOST_TERMS))


def polynomials(covariate: np.ndarray, terms: int) -> np.ndarray:
    """Up to a cubic in a covariate, as columns without the constant; 0 where it is missing."""
    low, high = np.nanmin(covariate), np.nanmax(covariate)
    scaled = np.nan_to_num(2 * (covariate - low) / (high - low or 1) - 1)
    return np.polynomial.legendre.legvander(scaled, min(terms, 3))[:, 1:]


def follow_terms(follow: Follow | None, axis: TimeAxis) -> tuple[FollowTerm, ...]:
    if follow is None:
        return ()
    if isinstance(follow, str):
        follow = follow.split(",")
    entries = follow if isinstance(follow, Sequence) else [follow]
    return tuple(FollowTerm.of(entry, axis) for entry in entries)
