"""The estimators as slow loops, written from their definitions. They share no code with jaxei."""

import itertools
import math
from fractions import Fraction

import numpy as np

NAN = math.nan


def divide(a, b):
    return a / b if b else NAN


def quantile(x, q):
    """Type 7, in exact arithmetic."""
    ordered = sorted(Fraction(v) for v in x if not math.isnan(v))
    h = (len(ordered) - 1) * Fraction(str(q))
    low = math.floor(h)
    return ordered[low] + (h - low) * (ordered[min(low + 1, len(ordered) - 1)] - ordered[low])


def exceeds(x, u):
    return [not math.isnan(v) and Fraction(v) > u for v in x]


def times(high):
    places = [t for t, is_high in enumerate(high) if is_high]
    return [b - a for a, b in itertools.pairwise(places)]


def runs(high, r):
    return divide(1 + sum(t > r for t in times(high)), sum(high))


def intervals(high):
    ts = times(high)
    if not ts:
        return NAN
    if max(ts) <= 2:
        return min(1, 2 * sum(ts) ** 2 / (len(ts) * sum(t * t for t in ts)))
    return min(1, 2 * sum(t - 1 for t in ts) ** 2 / (len(ts) * sum((t - 1) * (t - 2) for t in ts)))


def crossings(high):
    return sum(b and not a for a, b in itertools.pairwise(high))


def upcrossings(high):
    return divide(crossings(high), sum(high))


def kgaps(segments, r, censored):
    rate = sum(map(sum, segments)) / sum(map(len, segments))
    inner = [max(t - r, 0) for high in segments for t in times(high)]
    ends = [
        max(side.index(True) - r, 0)
        for high in segments
        if censored and any(high)
        for side in (high, high[::-1])
    ]
    n0, n1 = inner.count(0), sum(s > 0 for s in inner) + sum(s > 0 for s in ends) / 2
    if n0 + n1 == 0 or n1 == 0 or n0 == 0:
        return NAN if n0 + n1 == 0 else float(n1 > 0)
    a = rate * (sum(inner) + sum(ends))
    b = n0 + 2 * n1 + a
    return 4 * n1 / (b + math.sqrt(b * b - 8 * n1 * a))


def suveges(high):
    return kgaps([high], 1, False)


def cycle_maxima(x, k):
    return [max(x[i * (k - 1) : (i + 1) * (k - 1)]) for i in range(len(x) // (k - 1))]


def ranks(x):
    return [sum(other <= value for other in x) for value in x]


def tail_dependence(z, q):
    kappa = (len(z) - 1) * (1 - Fraction(str(q)))

    def among_largest(values):
        return [sum(other >= v for other in values) <= math.floor(kappa) for v in values]

    pairs = zip(among_largest(z[:-1]), among_largest(z[1:]), strict=True)
    return float(sum(a and b for a, b in pairs) / kappa)


def window_coefficient(x, width):
    r = ranks(x)
    mean = np.mean([max(r[t : t + width]) for t in range(len(x) - width + 1)]) / (len(x) + 1)
    return mean / (1 - mean)


def blend(high, k):
    return blend_of_segments([high], k)


def blend_of_segments(segments, k):
    high = [value for segment in segments for value in segment]

    def from_hazard(spell, otherwise):
        after_quiet = [
            segment[t]
            for segment in segments
            for t in range(spell, len(segment))
            if not any(segment[t - spell : t])
        ]
        if not any(after_quiet):
            return otherwise
        stays = 1 - np.mean(after_quiet)
        return min(1, math.log(stays) / math.log(1 - np.mean(high))) if stays else 1

    by_runs = divide(sum(runs(s, k - 1) * sum(s) for s in segments if any(s)), sum(high))
    return np.minimum((by_runs + from_hazard(k - 1, by_runs)) / 2, from_hazard(max(k - 1, 9), 1))


def estimates(x, k, q):
    """Every method of the paper, and the default."""
    x = list(x)
    z, u = cycle_maxima(x, k), quantile(x, q)
    high, own = exceeds(x, u), exceeds(z, quantile(z, q))
    f = divide(sum(exceeds(z, u)), sum(high))
    ff = window_coefficient(z, 2) - 1
    frechet = [-1 / math.log(rank / (len(x) + 1)) for rank in ranks(x)]
    at_most_one = np.mean([value <= 1 for value in cycle_maxima(frechet, k)])
    return {
        "runs": runs(high, k - 1),
        "intervals": intervals(high),
        "upcrossings": upcrossings(high),
        "suveges": suveges(high),
        "cycles": divide(crossings(exceeds(z, u)), sum(high)),
        "cycles_upcrossings": f * upcrossings(own),
        "cycles_intervals": f * intervals(own),
        "cycles_ml": f * suveges(own),
        "cycles_tdc": f * (1 - tail_dependence(z, q)),
        "cycles_ff": f * ff,
        "cycles_ff_star": ff * -math.log(at_most_one) / (k - 1) if at_most_one else NAN,
        "max_stable": window_coefficient(x, k) - window_coefficient(x, k - 1),
        "blend": blend(high, k),
    }


def spm(x, b):
    """Sliding maxima: the raw estimates and their σ², for N2015 and BB2018."""
    n, k = len(x), len(x) // b

    def scores(f, m, p):
        return np.array([-b * np.log(np.where(f > 0, f, 1 / (m - b + p))), b * (1 - f)])

    sliding = np.array([(x <= x[t : t + b].max()).mean() for t in range(n - b + 1)])
    raw = 1 / scores(sliding, n, len(sliding)).mean(1)
    variances = []
    for offset in range(n - k * b + 1):
        blocks, m = x[offset : offset + k * b].reshape(k, b), k * b
        counts = (blocks[:, :, None] <= blocks.max(1)).sum(1)
        z = scores(counts.sum(0) / m, m, k)
        without = scores((counts.sum(0) - counts) / (m - b), m, k).mean(2)
        variances.append((z - (k - 1) * without).var(1))
    return raw, np.mean(variances, 0) - (3 - 4 * math.log(2)) / raw**2
