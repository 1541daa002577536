"""What θ is for: the distribution of the maximum of the next N values."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxei import _checks
from jaxei._analysis import findings
from jaxei._analysis.backend import Chunk, in_float64
from jaxei._analysis.estimate import estimate
from jaxei._analysis.threshold import Cut, Exceedances, Extent
from jaxei._data.preparing import prepare

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_EXCEEDANCES = 10


@dataclasses.dataclass(frozen=True)
class TailFit:
    """A generalised Pareto tail with an extremal index: P(max of N ≤ z) = F(z)^(Nθ).

    Attributes:
        threshold: Where the tail begins.
        rate: The share of values beyond it.
        shape: The generalised Pareto ξ.
        scale: The generalised Pareto σ.
        theta: The extremal index.
        tail: `"upper"`, or `"lower"` for minima.
    """

    threshold: float
    rate: float
    shape: float
    scale: float
    theta: float
    tail: str = "upper"

    @property
    def _sign(self) -> int:
        return 1 if self.tail == "upper" else -1

    def probability(self, value: Any, steps: int) -> "pd.DataFrame":
        """The chance that any of the next `steps` values is beyond `value`, and if θ were 1."""
        from scipy.stats import genpareto

        values = np.atleast_1d(np.asarray(value, float))
        excess = self._sign * (values - self.threshold)
        if not (excess >= 0).all():
            raise ValueError(f"The tail begins at {self.threshold:.6g}; ask for a value beyond it.")
        log_within = np.log1p(-self.rate * genpareto.sf(excess, self.shape, scale=self.scale))
        return self._both("value", values, steps, lambda count: -np.expm1(count * log_within))

    def return_level(self, probability: Any, steps: int) -> "pd.DataFrame":
        """The value that is passed within `steps` steps with this probability, and if θ were 1.

        The 100-year level of daily data is `return_level(0.01, 365)`.
        """
        from scipy.stats import genpareto

        _checks.probability("probability", probability)
        chances = np.atleast_1d(np.asarray(probability, float))

        def level(count: float) -> np.ndarray:
            beyond = -np.expm1(np.log1p(-chances) / count) / self.rate
            if (beyond > 1).any():
                raise ValueError(
                    "That level lies short of the threshold; ask for a smaller probability or "
                    "more steps."
                )
            return self.threshold + self._sign * genpareto.isf(beyond, self.shape, scale=self.scale)

        return self._both("probability", chances, steps, level)

    def _both(self, name: str, index: np.ndarray, steps: int, function: Any) -> "pd.DataFrame":
        import pandas as pd

        _checks.within("steps", steps, 1, np.inf, "[)")
        columns = {"clustered": function(steps * self.theta), "independent": function(steps)}
        return pd.DataFrame(columns, pd.Index(index, name=name))


def fit_tail(
    x: Any,
    *,
    quantile: float | None = None,
    threshold: Any = None,
    theta: Any = None,
    **data_options: Any,
) -> TailFit:
    """Fit a generalised Pareto distribution to all exceedances, by maximum likelihood.

    Args:
        x: One series, as for `estimate`.
        quantile: 0.95 by default.
        threshold: One number, instead.
        theta: A number or an `Estimate`; by default `estimate(x)`.
        **data_options: `tail`, `dim`, `time`, `segments` and `missing_values`, as for `estimate`.
    """
    from scipy.stats import genpareto

    data = prepare(x, **data_options)
    data.require_single("fit_tail")
    if np.ndim(threshold) or data.only_events or data.follow:
        raise ValueError("fit_tail needs the values of a series, and one constant threshold.")
    with in_float64(data.on_device):
        chunk = Chunk(np.asarray(data.rows()), None)
        cut = Cut.of(data, quantile, threshold)[1]
        tail = cut.tail(chunk.series())
        extent = Extent.of(tail.series)
        found = Exceedances.of(tail, extent, cut.level is None)
    findings.warn_of_sentinels(chunk, extent, data)
    findings.require_exceedances(extent, found, data)
    excess = chunk.rows[0, tail.events.position.ravel()] - found.threshold.item()
    if len(excess) < _FEWEST_EXCEEDANCES or not np.isfinite(excess).all():
        raise ValueError(
            f"A tail needs at least {_FEWEST_EXCEEDANCES} exceedances, all finite; "
            "choose a less extreme threshold, or make infinite values missing."
        )
    side = "upper" if data.sign > 0 else "lower"
    if getattr(theta, "tail", side) != side:
        raise ValueError(f"theta is for the {theta.tail} tail; pass the same tail to both.")
    if found.ties_matter:
        data.warn(findings.TIES)
    theta = float(estimate(data, interval=None) if theta is None else theta)
    _checks.within("theta", theta, 0, 1, "(]")
    unit = np.median(excess)  # SciPy's optimiser has absolute tolerances
    shape, _, scale = genpareto.fit(excess / unit, 0.1, floc=0, scale=1)
    rate = len(excess) / extent.observed.item()
    level = float(data.sign * found.threshold.item())
    if shape <= -1:
        raise ValueError(
            "The exceedances pile up at an end point, where a generalised Pareto fit has no "
            "maximum; transform the data or choose another threshold."
        )
    return TailFit(level, float(rate), float(shape), float(scale * unit), theta, side)
