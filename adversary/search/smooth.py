"""A smoothed ratio and its gradient, for small dense instances. It guides, and never scores.

Each functional F(p, r) adds its gradient to two arrays. With x the occupancies and d the marginal
values of the rule played,

    ∂F/∂p_ij = Σ_l x_i^l (r_j − d_i^l) [j is accepted],    ∂F/∂r_j = the number of type j accepted,

and the prophet has ∂F/∂G_ij = Δ_j P(fewer than k others have type j or better). Each kink is
rounded over a width called the temperature. Probabilities and values are squares of the free
parameters, so they reach exact zeros, and types need not be in order, so they may cross.
"""

import math

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel

FUNCTIONALS = ("dp", "static", "prophet", "ex-ante")
_GRID = 6


@kernel
def _hinge(z: float, width: float) -> tuple[float, float]:
    """max(z, 0) with its corner replaced by a parabola, and its slope."""
    slope = min(max(0.5 + 0.5 * z / width, 0.0), 1.0)
    return width * slope * slope + max(z - width, 0.0), slope


@kernel
def _adaptive(
    k: int, owner: Ints, p: Floats, r: Floats, width: float, dp: Floats, dr: Floats
) -> float:
    n, m = len(owner), len(r)
    ahead = np.zeros((n + 1, k + 1))
    for i in range(n - 1, -1, -1):
        for l in range(1, k + 1):
            price, total = ahead[i + 1, l] - ahead[i + 1, l - 1], ahead[i + 1, l]
            for j in range(m):
                total += p[owner[i], j] * _hinge(r[j] - price, width)[0]
            ahead[i, l] = total
    x = np.zeros(k + 1)
    x[k] = 1.0
    for i in range(n):
        b = owner[i]
        for l in range(1, k + 1):
            price, here, taken = ahead[i + 1, l] - ahead[i + 1, l - 1], x[l], 0.0
            for j in range(m):
                surplus, slope = _hinge(r[j] - price, width)
                dp[b, j] += here * surplus
                dr[j] += here * p[b, j] * slope
                taken += here * p[b, j] * slope
            x[l] -= taken
            x[l - 1] += taken
    return ahead[0, k]


@kernel
def _threshold(
    owner: Ints, above: Floats, own: Floats, value: float, rho: float, ahead: Floats
) -> float:
    """The value of one static threshold. `above` holds the better types' mass and worth."""
    k = ahead.shape[1] - 1
    for i in range(len(owner) - 1, -1, -1):
        b = owner[i]
        clears, worth = above[0, b] + rho * own[b], above[1, b] + rho * own[b] * value
        for l in range(1, k + 1):
            ahead[i, l] = ahead[i + 1, l] + worth - clears * (ahead[i + 1, l] - ahead[i + 1, l - 1])
    return ahead[0, k]


@kernel
def _best_tie_break(
    owner: Ints, above: Floats, own: Floats, value: float, top: float, ahead: Floats
) -> tuple[float, float]:
    """A coarse grid up to `top`, and then parabolas on finer and finer steps."""
    best, at, step = -1.0, 0.0, top / _GRID
    for point in range(_GRID + 1):
        found = _threshold(owner, above, own, value, point * step, ahead)
        if found > best:
            best, at = found, point * step
    for _ in range(3):
        step /= 8
        middle = min(max(at, step), top - step)
        left = _threshold(owner, above, own, value, middle - step, ahead)
        right = _threshold(owner, above, own, value, middle + step, ahead)
        centre = best if middle == at else _threshold(owner, above, own, value, middle, ahead)
        bend = 2 * centre - left - right
        rho = min(max(middle + step * (right - left) / (2 * bend), 0.0), top) if bend > 0 else at
        found = _threshold(owner, above, own, value, rho, ahead)
        if not found > best:
            break
        best, at = found, rho
    return best, at


@kernel
def _static(
    k: int, owner: Ints, order: Ints, p: Floats, r: Floats, width: float, dp: Floats, dr: Floats
) -> float:
    """A soft maximum over the cutoff types of the best value within each."""
    n, m = len(owner), len(r)
    ahead, above = np.zeros((n + 1, k + 1)), np.zeros((m + 1, 2, len(p)))
    own = np.ascontiguousarray(p.T)
    peaks, rhos = np.full(m, -np.inf), np.zeros(m)
    room = k + 6 * math.sqrt(k) + 6  # with more demand than this, the slots are sure to fill
    highest = 0.0
    for rank in range(m):
        j, demand = order[rank], 1e-300
        for b in range(len(p)):
            above[rank + 1, 0, b] = above[rank, 0, b] + p[b, j]
            above[rank + 1, 1, b] = above[rank, 1, b] + p[b, j] * r[j]
        for i in range(n):
            demand += p[owner[i], j]
        if room > 0 and r[j] > 0:
            top = min(room / demand, 1.0)
            peaks[rank], rhos[rank] = _best_tie_break(owner, above[rank], own[j], r[j], top, ahead)
            highest = max(highest, peaks[rank])
        room -= demand
    total = 0.0
    for rank in range(m):
        peaks[rank] = math.exp((peaks[rank] - highest) / width)
        total += peaks[rank]
    for rank in range(m):
        if not peaks[rank] > 1e-12:
            continue
        _threshold(owner, above[rank], own[order[rank]], r[order[rank]], rhos[rank], ahead)
        x = np.zeros(k + 1)
        x[k] = peaks[rank] / total
        for i in range(n):
            b, free, cost = owner[i], 0.0, 0.0
            clears = above[rank, 0, b] + rhos[rank] * p[b, order[rank]]
            for l in range(1, k + 1):
                here = x[l]
                free += here
                cost += here * (ahead[i + 1, l] - ahead[i + 1, l - 1])
                x[l] -= here * clears
                x[l - 1] += here * clears
            for better in range(rank + 1):
                j, share = order[better], rhos[rank] if better == rank else 1.0
                dp[b, j] += share * (free * r[j] - cost)
                dr[j] += share * free * p[b, j]
    return highest + width * math.log(total) if total > 0 else 0.0


@kernel
def _offline(
    k: int, owner: Ints, order: Ints, p: Floats, r: Floats, width: float, dp: Floats, dr: Floats
) -> float:
    """The prophet if `width` is 0, and otherwise the ex-ante relaxation."""
    n, m, blocks = len(owner), len(r), len(p)
    through, slopes = np.zeros(blocks), np.zeros((m + 1, blocks))
    used, spare = np.zeros((n + 1, k + 1)), np.zeros(k + 1)
    used[0, 0] = 1.0
    total, previous = 0.0, 0.0
    for rank in range(m):
        j, covered = order[rank], 0.0
        gain = r[j] - (r[order[rank + 1]] if rank + 1 < m else 0.0)
        for b in range(blocks):
            through[b] += p[b, j]
        if width > 0:
            for i in range(n):
                covered += through[owner[i]]
            excess, slope = _hinge(covered - k, width)
            covered -= excess
            for i in range(n):
                slopes[rank, owner[i]] += gain * (1 - slope)
        else:
            for i in range(n):
                chance, moved = through[owner[i]], 0.0
                for u in range(k):
                    used[i + 1, u] = used[i, u] * (1 - chance) + moved
                    moved = used[i, u] * chance
                    covered += moved
            for u in range(k):
                spare[u] = 1.0  # P(u and the later agents that clear are fewer than k)
            for i in range(n - 1, -1, -1):
                chance, slope = through[owner[i]], 0.0
                for u in range(k):
                    slope += used[i, u] * spare[u]
                    spare[u] += chance * (spare[u + 1] - spare[u])
                slopes[rank, owner[i]] += gain * slope
        total += gain * covered
        dr[j] += covered - previous
        previous = covered
    for rank in range(m - 1, -1, -1):
        for b in range(blocks):
            slopes[rank, b] += slopes[rank + 1, b]
            dp[b, order[rank]] += slopes[rank, b]
    return total


@kernel
def decode(
    point: Floats, floors: Floats, rarity: Floats, span: float, p: Floats, r: Floats
) -> None:
    """Fill p and r from the parameters: a row for each block, and a last row for the values.

    A type's probabilities are multiplied by its `rarity` and its value divided by it, so that a
    long shot is as well scaled as any other type. If `span` is not negative, values lie from 1 to
    exp(span). A value whose parameter is 0 stays 0.
    """
    blocks, m = p.shape
    for b in range(blocks):
        total, free = 1e-300, 1.0
        for j in range(m):
            p[b, j] = rarity[j] * point[b * m + j] ** 2
            total += p[b, j]
            free -= floors[b, j]
        for j in range(m):
            p[b, j] = floors[b, j] + free * p[b, j] / total
    for j in range(m):
        w = point[blocks * m + j]
        r[j] = w * w / rarity[j] if span < 0 or w == 0 else math.exp(span * math.sin(w) ** 2)


@kernel
def smooth_ratio(
    point: Floats,
    gradient: Floats,
    temperature: float,
    k: int,
    owner: Ints,
    floors: Floats,
    rarity: Floats,
    span: float,
    policy: int,
    benchmark: int,
) -> float:
    """One of the `FUNCTIONALS` over another. Agent i belongs to the block ``owner[i]``."""
    blocks, m = floors.shape
    p, r = np.empty((blocks, m)), np.empty(m)
    decode(point, floors, rarity, span, p, r)
    order = np.arange(m)
    for j in range(1, m):  # np.argsort would take seconds to compile
        while j and r[order[j]] > r[order[j - 1]]:
            order[j], order[j - 1], j = order[j - 1], order[j], j - 1
    dp, dr, found = np.zeros((2, blocks, m)), np.zeros((2, m)), np.zeros(2)
    for side in range(2):  # the benchmark comes first, and becomes the unit of the values
        functional, width = (policy, temperature / k) if side else (benchmark, 1e-200)
        if functional == 0:
            found[side] = _adaptive(k, owner, p, r, width, dp[side], dr[side])
        elif functional == 1:
            found[side] = _static(k, owner, order, p, r, width, dp[side], dr[side])
        else:
            width = temperature * (functional - 2)
            found[side] = _offline(k, owner, order, p, r, width, dp[side], dr[side])
        if not side:
            if not 1e-100 < found[0] < 1e100:
                return np.inf
            for j in range(m):
                r[j] /= found[0]
    pull = 0.0
    for j in range(m):
        pull += dr[1, j] * r[j]
    for b in range(blocks):
        total, free, mean = 1e-300, 1.0, 0.0
        for j in range(m):
            dp[1, b, j] -= pull * dp[0, b, j] / found[0]
            weight = rarity[j] * point[b * m + j] ** 2
            total, free, mean = total + weight, free - floors[b, j], mean + weight * dp[1, b, j]
        for j in range(m):
            lever = 2 * free * rarity[j] * point[b * m + j] / total
            gradient[b * m + j] = lever * (dp[1, b, j] - mean / total)
    for j in range(m):
        w = point[blocks * m + j]
        lever = 2 * w / rarity[j] / found[0] if span < 0 else r[j] * span * math.sin(2 * w)
        gradient[blocks * m + j] = lever * (dr[1, j] - pull * dr[0, j])
    return found[1]
