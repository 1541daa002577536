"""`TailFit`, the result of `fit_tail`: the distribution of the maximum of the next N values."""

import dataclasses
import re
from collections.abc import Callable
from statistics import NormalDist
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from jaxei import _checks
from jaxei._core import pareto
from jaxei._data import timeaxis
from jaxei._data.aliases import Duration
from jaxei._levels import pareto_fit, profile
from jaxei._levels.all_exceedances import AllExceedances
from jaxei._results.base import Result
from jaxei.estimators._interval import z_for

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

_YEARS = re.compile(r"(?i)(\d*\.?\d*) ?(?:y|yr|years?)")


class Pace(NamedTuple):
    """What turns a duration into steps."""

    steps_per_year: float = np.nan
    step_seconds: float | None = None
    season_seconds: float = np.inf
    """For a record of one season, how long that lasts."""

    def steps_in(self, duration: Duration) -> float:
        if not (isinstance(duration, str | np.timedelta64) or hasattr(duration, "total_seconds")):
            return duration
        if years := _YEARS.fullmatch(str(duration)):
            if np.isnan(self.steps_per_year):
                raise ValueError(f"steps={duration!r} needs dates, or steps_per_year in fit_tail.")
            return float(years[1] or 1) * self.steps_per_year
        seconds = timeaxis.duration("steps", duration).total_seconds()
        if self.step_seconds is None:
            raise ValueError(f"steps={duration!r} needs data with dates; give a number instead.")
        if seconds > 1.05 * self.season_seconds:
            raise ValueError(
                f"steps={duration!r} is longer than the season that the record covers; for whole "
                'seasons write "1 year" or "10 years".'
            )
        return seconds / self.step_seconds


@dataclasses.dataclass(frozen=True, eq=False)
class ClusterPeaks:
    excess: np.ndarray
    observed_steps: int

    def interval(
        self, kind: str, probability: float, steps: float, confidence: float
    ) -> tuple[float, float]:
        sample = pareto_fit.Sample.of(self.excess[:, None])
        fit, expected = pareto_fit.maximise(sample), sample.number * steps / self.observed_steps
        rarity = profile.rarity(expected, np.array([[probability]]))
        if kind == "profile":
            band = profile.band(sample, fit, rarity, confidence)
            return band.lower.item(), band.upper.item()
        # As its confidence goes to 0, a profile interval becomes the normal one.
        narrow = profile.band(sample, fit, rarity, 2 * NormalDist().cdf(0.1) - 1)
        reach = (narrow.upper - narrow.lower) / 0.2 * z_for(confidence)
        return (narrow.level - reach).item(), (narrow.level + reach).item()


@dataclasses.dataclass(frozen=True, repr=False)
class TailFit(Result):
    """A generalised Pareto tail with an extremal index: P(max of N ≤ z) = F(z)^(Nθ).

    Attributes:
        threshold: Where the tail begins.
        rate: The share of values beyond it.
        shape: The generalised Pareto ξ.
        scale: The generalised Pareto σ.
        theta: The extremal index; for a fit to peaks, the clusters per exceedance.
        tail: `"upper"`, or `"lower"` for minima.
        method: `"exceedances"`, `"peaks"` or `"lite"`.
        notes: What was used, chosen or warned of.
    """

    threshold: float
    rate: float
    shape: float
    scale: float
    theta: float
    tail: str = "upper"
    method: str = "exceedances"
    notes: tuple[str, ...] = dataclasses.field(default=(), compare=False)
    # Not fields, so that `dataclasses.asdict` gives plain numbers and text.
    _pace: ClassVar[Pace] = Pace()
    _evidence: ClassVar[AllExceedances | ClusterPeaks | None] = None

    _columns = ("threshold", "rate", "shape", "scale", "theta")

    @property
    def _sign(self) -> int:
        return 1 if self.tail == "upper" else -1

    def _headline(self) -> list[str]:
        side = "above" if self.tail == "upper" else "below"
        return [
            f"Generalised Pareto tail {side} {self.threshold:.6g} (method: {self.method})",
            f"shape = {self.shape:.3f}, scale = {self.scale:.4g}, θ = {self.theta:.3f}, "
            f"{100 * self.rate:.3g}% of values exceed",
            *self.notes,
        ]

    def probability(self, value: "ArrayLike", steps: Duration) -> "pd.DataFrame":
        """The chance that any of the next `steps` values is beyond `value`, and if θ were 1.

        Args:
            value: One level or several, beyond the threshold.
            steps: A number of steps, or a duration such as `"30D"` or `"1 year"`.

        >>> import jaxei
        >>> tail = jaxei.fit_tail(jaxei.datasets.dax_returns(), theta=0.7)
        >>> tail.probability(0.05, steps=250).round(2).iloc[0].to_dict()
        {'clustered': 0.13, 'independent': 0.18}
        """
        values = np.atleast_1d(np.asarray(value, float))
        excess = self._sign * (values - self.threshold)
        if not (excess >= 0).all():
            raise ValueError(f"The tail begins at {self.threshold:.6g}; ask for a value beyond it.")
        with np.errstate(all="ignore"):
            hazard = np.where(
                excess < np.inf, pareto.hazard(excess, self.shape, self.scale), np.inf
            )
        beyond = self.rate * np.exp(-hazard)
        # Peaks come as a Poisson process.
        log_within = -beyond if self.method == "peaks" else np.log1p(-beyond)
        return self._both("value", values, steps, lambda count: -np.expm1(count * log_within))

    def return_level(
        self,
        probability: "ArrayLike",
        steps: Duration,
        *,
        interval: str | None = None,
        level: float = 0.95,
    ) -> "pd.DataFrame":
        """The value that is passed within `steps` steps with this probability, and if θ were 1.

        The 100-year level is `return_level(0.01, "1 year")`.

        Args:
            probability: One or several.
            steps: A number of steps, or a duration such as `"30D"` or `"1 year"`.
            interval: `"profile"` or `"normal"` adds `lower` and `upper` for the clustered level.
            level: The interval's confidence level.

        >>> import jaxei
        >>> tail = jaxei.fit_tail(jaxei.datasets.dax_returns(), method="peaks")
        >>> list(tail.return_level(0.1, 250, interval="profile"))
        ['clustered', 'independent', 'lower', 'upper']
        """
        _checks.probability("probability", probability)
        _checks.one_of("interval", interval, (None, "profile", "normal"))
        _checks.within("level", level, 0, 1)
        chances = np.atleast_1d(np.asarray(probability, float))

        def passed(count: float) -> np.ndarray:
            log_within = np.log1p(-chances) / count
            beyond = -log_within if self.method == "peaks" else -np.expm1(log_within)
            if (beyond > self.rate).any():
                raise ValueError(
                    "That level lies short of the threshold; ask for a smaller probability or "
                    "more steps."
                )
            excess = pareto.excess_at(np.log(self.rate / beyond), self.shape, self.scale)
            return self.threshold + self._sign * np.asarray(excess)

        table = self._both("probability", chances, steps, passed)
        if interval is None:
            return table
        if self._evidence is None:
            raise ValueError("An interval needs the data; get this fit from jaxei.fit_tail.")
        count = self._pace.steps_in(steps)
        with np.errstate(all="ignore"):
            excess = [self._evidence.interval(interval, chance, count, level) for chance in chances]
        ends = np.sort(self.threshold + self._sign * np.array(excess))
        return table.assign(lower=ends[:, 0], upper=ends[:, 1])

    def _both(
        self, name: str, index: np.ndarray, steps: Duration, function: Callable[[float], np.ndarray]
    ) -> "pd.DataFrame":
        import pandas as pd

        count = self._pace.steps_in(steps)
        _checks.within("steps", count, 1, np.inf, "[)")
        columns = {"clustered": function(count * self.theta), "independent": function(count)}
        return pd.DataFrame(columns, pd.Index(index, name=name))
