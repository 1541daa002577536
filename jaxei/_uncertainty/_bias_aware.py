"""The default estimator's interval: its bootstrap's, widened to hold the learned posterior's.

The bootstrap knows only the sampling error. The network has seen how far processes like this one
are from their limit, but can be wrong outside its prior. Each covers where the other fails.
"""

import numpy as np

from jaxei._core.tail import Tail
from jaxei._kernels import Array, namespace
from jaxei.estimators._interval import Interval, z_for
from jaxei.estimators._learned import Learned
from jaxei.estimators._summaries import SHORTEST


def widened(bootstrap: Interval, tail: Tail, missing: str, level: float) -> tuple[Interval, Array]:
    """Also gives the learned θ. Where that is NaN, the interval is still the bootstrap's."""
    xp, learned, z = namespace(bootstrap.se), Learned(missing), z_for(level)
    if len(tail.series.keys) < SHORTEST or tail.series.clock is not None:
        return bootstrap, xp.full_like(bootstrap.se, np.nan)
    # Its own margin for processes outside the prior is left out: the bootstrap takes that role.
    posterior = learned.posterior(learned.treat(tail, 1).series)
    lacking = xp.isnan(posterior.mean)
    lower = xp.where(lacking, bootstrap.lower, xp.minimum(bootstrap.lower, posterior.quantile(-z)))
    upper = xp.where(lacking, bootstrap.upper, xp.maximum(bootstrap.upper, posterior.quantile(z)))
    return Interval(bootstrap.se, lower, upper), posterior.mean
