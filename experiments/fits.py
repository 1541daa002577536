"""How accurate the fits and the gradients are."""

import jax
import numpy as np

from jaxei import estimators, fit, smooth
from jaxei.processes import MaxAR, MovingMaxima

KEY = jax.random.key(1)


def suveges():
    paths = MaxAR(0.5).sample(KEY, 1000, 1000)
    error = np.abs(fit.suveges(paths).theta - estimators.suveges(paths)).max()
    print(f"Süveges, 1000 replicates in float32: at most {error:.1e} from the closed form")


def covariates():
    truth, keys = np.array([0.3, 0.7]), jax.random.split(KEY)
    halves = [MaxAR(1 - t).sample(key, 10_000, 1000) for t, key in zip(truth, keys, strict=True)]
    for quantile in (0.95, 0.98):
        found = fit.covariates(np.hstack(halves), np.arange(20_000) >= 10_000, quantile=quantile)
        theta, lower, upper = found.predict([0, 1])
        covers = ((lower < truth) & (truth < upper)).mean(0)
        print(f"Regimes {truth}, quantile {quantile}: mean {theta.mean(0)}, coverage {covers}")


def signatures():
    for table in ([[2, 1, 3]], [[1, 3, 2]], [[6, 1, 3], [2, 6, 2]]):
        process = MovingMaxima(np.divide(table, np.sum(table)))
        found = fit.signatures(process.sample(KEY, 10_000, 100), 3, len(table))
        errors = np.abs(found.signatures - process.signatures).max((1, 2))
        right = np.mean(found.minimal_k == process.minimal_k())
        spread = np.quantile(errors, [0.9, 1])
        print(f"Signatures {table}: 90% and largest error {spread}, least k right {right:.0%}")


def gradients():
    for name in sorted({*smooth.__all__} - {"extremogram"}):
        options = {"k": 3} if name in ("runs", "cycles", "cycles_ff", "blend") else {}

        def mean(phi, quantile, name=name, options=options):
            paths = MaxAR(phi).sample(KEY, 10_000, 1024)
            return getattr(smooth, name)(paths, quantile=quantile, **options).mean()

        slopes = np.array([jax.grad(mean)(0.5, quantile) for quantile in (0.95, 0.99)])
        print(f"dθ/dφ by {name} at quantiles 0.95 and 0.99: {slopes}")


if __name__ == "__main__":
    np.set_printoptions(precision=3)
    for experiment in (suveges, covariates, signatures, gradients):
        experiment()
