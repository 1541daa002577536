"""Parallel Numba in float64, twice.

`plain` is what a practised user writes: the library's sort, selection and random numbers.
`tuned` is the fastest that we could make: an inline generator, a radix sort, and selection among
the few candidates that the sorted cycles leave. Both exploit the paper's fixed parameters
(α = 1/2 needs no power in the Markov chain) and ignore ties, which jaxei does not.
"""

import numba
import numpy as np

from baselines import BURN_IN, KS, QUANTILES

_jit = numba.njit(error_model="numpy")
_U = np.uint64


@_jit
def _uniforms(seed, size, tuned):
    if not tuned:
        return np.random.random(size)  # noqa: NPY002
    out = np.empty(size)
    start = _U(seed) << _U(32)
    for i in range(size):  # SplitMix64, which vectorises
        word = (start + _U(i + 1)) * _U(0x9E3779B97F4A7C15)
        word = (word ^ (word >> _U(30))) * _U(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> _U(27))) * _U(0x94D049BB133111EB)
        out[i] = (np.int64((word ^ (word >> _U(31))) >> _U(12)) + 0.5) * 2.0**-52
    return out


@_jit
def _simulate(model, seed, n, tuned):
    x = np.empty(n)
    if model == 0:
        y = -1 / np.log(_uniforms(seed, n + 2, tuned))
        for t in range(n):
            x[t] = max(y[t + 2] / 3, y[t + 1] / 6, y[t] / 2)
    elif model == 1:
        x = _uniforms(seed, n, tuned)
        for t in range(1, n):
            x[t] = 0.5 + 0.5 * (x[t] > 0.5) - x[t - 1] / 2
    elif model == 2:
        x = np.tan(np.pi * (_uniforms(seed, n, tuned) - 0.5))
        for t in range(1, n):
            x[t] = 0.4 * x[t] - 0.6 * x[t - 1]
    elif model == 3:
        x = -1 / np.log(_uniforms(seed, n, tuned))
        for t in range(1, n):
            x[t] = max(x[t], x[t - 1]) / 2
    elif model == 4:
        u = _uniforms(seed, 2 * n, tuned)
        s = -np.log(u[0])
        for t in range(n):
            x[t] = -s
            step = min(-np.log(u[(2 * t + 2) % (2 * n)]), s * (1 / u[2 * t + 1] - 1))
            s = np.sqrt(step * (step + 2 * s))
    else:
        size = (n + BURN_IN + 1) // 2
        u, z = _uniforms(seed, 2 * size, tuned), np.empty(2 * size)
        for t in range(size):
            radius, angle = np.sqrt(-2 * np.log(u[2 * t])), 2 * np.pi * u[2 * t + 1]
            z[2 * t], z[2 * t + 1] = radius * np.cos(angle), radius * np.sin(angle)
        variance = 1.0
        for t in range(n + BURN_IN):
            x[max(t - BURN_IN, 0)] = np.sqrt(variance) * z[t]
            variance = 1 + (0.25 * z[t] ** 2 + 0.7) * variance
    return x


@_jit
def _radix_argsort(values):
    """Four passes over the top 32 bits, and an insertion pass for what they leave tied."""
    size = len(values)
    bits = values.view(np.int64)
    items, spare = np.empty(size, np.uint64), np.empty(size, np.uint64)
    counts = np.zeros((4, 256), np.uint32)
    for i in range(size):
        key = _U(bits[i] ^ (bits[i] >> 63 | np.int64(-(2**63)))) >> _U(32)
        items[i] = key << _U(32) | _U(i)
        for digit in range(4):
            counts[digit, key >> _U(8 * digit) & _U(255)] += 1
    for digit in range(4):
        place, total = counts[digit], 0
        for bucket in range(256):
            place[bucket], total = total, total + place[bucket]
        for item in items:
            bucket = item >> _U(32 + 8 * digit) & _U(255)
            spare[place[bucket]] = item
            place[bucket] += 1
        items, spare = spare, items
    order = (items & _U(0xFFFFFFFF)).astype(np.int64)
    for i in range(1, size):
        j = i
        while j and values[order[j - 1]] > values[order[j]]:
            order[j - 1], order[j] = order[j], order[j - 1]
            j -= 1
    return order


@_jit
def _where_above(values, level):
    found, count = np.empty(len(values), np.int64), 0
    for t in range(len(values)):
        found[count] = t
        count += values[t] > level
    return found[:count]


@_jit
def _gaps(values, candidates, level, n, k):
    """Exceedances, runs, intervals, upcrossings and Süveges."""
    count = long = n0 = last = longest = opening = 0
    s1 = s2 = 0.0
    for t in candidates:
        if values[t] > level:
            if count:
                time = t - last
                s1, s2, longest = s1 + time, s2 + time * time, max(longest, time)
                long += time >= k
                n0 += time == 1
            else:
                opening = t > 0
            count, last = count + 1, t
    gaps = count - 1
    if longest > 2:
        intervals = 2 * (s1 - gaps) ** 2 / (gaps * (s2 - 3 * s1 + 2 * gaps))
    else:
        intervals = 2 * s1**2 / (gaps * s2)
    n1, a = gaps - n0, count / n * (s1 - gaps)
    b = n0 + 2 * n1 + a
    ml = 1.0 if n0 == 0 else 4 * n1 / (b + np.sqrt(b * b - 8 * n1 * a))
    return count, (long + 1) / count, min(1.0, intervals), (n1 + opening) / count, ml


@_jit
def _estimate(x, k, tuned, out):
    n = len(x)
    m = n // (k - 1)
    z = x[: m * (k - 1) : k - 1].copy()
    for j in range(1, k - 1):
        for i in range(m):
            z[i] = max(z[i], x[i * (k - 1) + j])
    order = _radix_argsort(z) if tuned else np.argsort(z)
    zs, ranks = z[order], np.empty(m, np.int64)
    for i in range(m):
        ranks[order[i]] = i + 1
    ff = 1 / (1 - np.maximum(ranks[1:], ranks[:-1]).sum() / (m - 1) / (m + 1)) - 2

    most, rank = n - int((n - 1) * QUANTILES[0]), int((n + 1) / np.e)
    if tuned:
        near = _where_above(x, zs[m - most - 1])
        top = x[near]
        top = top[_radix_argsort(top)]
        low, high = 0, m
        while low < high:
            middle, below = (low + high) // 2, 0
            for t in range(n):
                below += x[t] <= zs[middle]
            low, high = (middle + 1, high) if below <= rank else (low, middle)
    else:
        near, parted = np.arange(n), np.partition(x, rank)
        low = np.searchsorted(zs, parted[rank])
        top = np.sort(np.partition(parted[rank:], n - rank - most)[-most:])
    out[8] = -ff * np.log(low / m) / (k - 1) if low else np.nan

    near_z = _where_above(z, zs[m - most - 1])
    for j, q in enumerate(QUANTILES):
        level = top[int((n - 1) * q) - n]
        count, out[0, j], out[1, j], _, _ = _gaps(x, near, level, n, k)
        exceeding, _, _, crossing, _ = _gaps(z, near_z, level, m, 2)
        f = exceeding / count
        _, _, intervals, upcrossings, ml = _gaps(z, near_z, zs[int((m - 1) * q)], m, 2)
        kappa = (m - 1) * (1 - q)
        cut, joint = m - int(kappa), 0
        first, second = cut - (ranks[-1] >= cut), cut - (ranks[0] >= cut)
        for i in near_z:
            joint += i < m - 1 and ranks[i] > first and ranks[i + 1] > second
        for row, theta in enumerate((crossing, upcrossings, intervals, ml, 1 - joint / kappa, ff)):
            out[2 + row, j] = f * theta


@numba.njit(parallel=True)
def grid(replicates, n, tuned):
    out = np.empty((6, replicates, 9, 3))
    for replicate in numba.prange(replicates):
        for model in range(6):
            x = _simulate(model, 6 * replicate + model, n, tuned)
            _estimate(x, KS[model], tuned, out[model, replicate])
    return out


def estimates(x, k, tuned):
    out = np.empty((len(x), 9, 3))
    for series, result in zip(x, out, strict=True):
        _estimate(series, k, tuned, result)
    return out
