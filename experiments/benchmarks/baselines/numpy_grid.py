"""NumPy, vectorised over replicates."""

import numpy as np

from baselines import BURN_IN, KS, QUANTILES


def simulate(model, rng, replicates, n):
    def recurse(step, *draws):
        x = draws[0]
        for t in range(1, n):
            x[t] = step(x[t - 1], *(draw[t] for draw in draws))
        return x.T

    shape = (n, replicates)
    if model == 0:
        y = 1 / rng.standard_exponential((replicates, n + 2))
        return np.maximum(np.maximum(y[:, 2:] / 3, y[:, 1:-1] / 6), y[:, :-2] / 2)
    if model == 1:
        digits = rng.integers(1, 3, shape) / 2
        digits[0] = rng.random(replicates)
        return recurse(lambda x, e: e - x / 2, digits)
    if model == 2:
        return recurse(lambda x, e: 0.4 * e - 0.6 * x, np.tan(np.pi * (rng.random(shape) - 0.5)))
    if model == 3:
        return recurse(lambda x, y: np.maximum(x, y) / 2, 1 / rng.standard_exponential(shape))
    if model == 4:

        def step(s, e, u):
            w = np.minimum(e / s, u)
            return s * np.sqrt(w * (w + 2))

        return -recurse(step, rng.standard_exponential(shape), 1 / rng.random(shape) - 1)
    x, variance = rng.standard_normal((n + BURN_IN, replicates)), np.ones(replicates)
    for row in x:
        row *= np.sqrt(variance)
        variance = 1 + 0.25 * row**2 + 0.7 * variance
    return x[BURN_IN:].T


def _gap_sums(exceeds, most):
    """Times between exceedances, in a table padded with zeros."""
    row, position = np.nonzero(exceeds)
    count = np.bincount(row, minlength=len(exceeds))
    table = np.zeros((len(exceeds), most + 1))
    table[row, np.arange(len(row)) - (count.cumsum() - count)[row]] = position
    return count, np.maximum(np.diff(table), 0)


def _intervals(count, times):
    excess = np.maximum(times - 1, 0)
    plain = times.sum(1) ** 2 / (times**2).sum(1)
    corrected = excess.sum(1) ** 2 / (excess * (excess - 1)).sum(1)
    return np.minimum(1, 2 * np.where(times.max(1) > 2, corrected, plain) / (count - 1))


@np.errstate(divide="ignore", invalid="ignore")
def estimates(x, k):
    x = np.ascontiguousarray(x)
    replicates, n = x.shape
    m = n // (k - 1)
    z = x[:, : m * (k - 1) : k - 1].copy()
    for j in range(1, k - 1):
        np.maximum(z, x[:, j : m * (k - 1) : k - 1], out=z)
    xs, order = np.sort(x), np.argsort(z)
    zs, ranks = np.take_along_axis(z, order, 1), np.empty(z.shape, np.int32)
    np.put_along_axis(ranks, order, np.arange(1, m + 1, dtype=np.int32), 1)
    ff = 1 / (1 - np.maximum(ranks[:, 1:], ranks[:, :-1]).mean(1) / (m + 1)) - 2
    low = (z < xs[:, [int((n + 1) / np.e)]]).mean(1)
    star = np.where(low > 0, -ff * np.log(low) / (k - 1), np.nan)

    out = np.empty((replicates, 9, len(QUANTILES)))
    for j, q in enumerate(QUANTILES):
        most, level = n - int((n - 1) * q), xs[:, [int((n - 1) * q)]]
        count, times = _gap_sums(x > level, most)
        high, own = z > level, z > zs[:, [int((m - 1) * q)]]
        f = high.sum(1) / count
        nz, tz = _gap_sums(own, most)
        n0, n1, a = (tz == 1).sum(1), (tz > 1).sum(1), nz / m * np.maximum(tz - 1, 0).sum(1)
        b = n0 + 2 * n1 + a
        ml = np.where(n0 == 0, 1, 4 * n1 / (b + np.sqrt(b * b - 8 * n1 * a)))
        kappa = (m - 1) * (1 - q)
        cut = m - int(kappa)
        first = ranks[:, :-1] > cut - (ranks[:, [-1]] >= cut)
        second = ranks[:, 1:] > cut - (ranks[:, [0]] >= cut)
        out[:, :, j] = np.transpose([
            (1 + (times >= k).sum(1)) / count,
            _intervals(count, times),
            (high[:, 1:] & ~high[:, :-1]).sum(1) / count,
            f * (n1 + ~own[:, 0]) / nz,
            f * _intervals(nz, tz),
            f * ml,
            f * (1 - (first & second).sum(1) / kappa),
            f * ff,
            star,
        ])  # fmt: skip
    return out


def grid(replicates, n):
    rng = np.random.default_rng(0)
    return np.array([estimates(simulate(i, rng, replicates, n), k) for i, k in enumerate(KS)])
