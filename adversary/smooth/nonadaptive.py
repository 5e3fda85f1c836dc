"""The smoothed values that depend only on who clears a level: the benchmarks, and one threshold.

An agent of block b clears the level with probability τ_b, and the value that clears it has mean
W_b. The prophet has ∂/∂τ_b = Δ_j P(fewer than k others clear), for each agent. A threshold earns
Σ W_b P(served) over the agents; in random order P(served) = E min(1, k / (1 + others who clear)).
"""

import math

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step

GIVEN, RANDOM, CHOSEN = range(3)
VISITS = {"given": GIVEN, "random": RANDOM, "chosen": CHOSEN}
_GRID = 6


@step
def _join(series: Floats, count: int, chance: float, terms: Floats) -> float:
    """Multiply a cut-off series by that of Bin(count, chance). Returns P(Bin > 0)."""
    size, some = len(series), 0.0
    if count <= 2 * size + 8:
        for _ in range(count):
            moved = 0.0
            for u in range(size):
                series[u], moved = series[u] * (1 - chance) + moved, series[u] * chance
            some += (1 - some) * chance
        return some
    chance = min(chance, 1 - 1e-15)
    none = count * math.log1p(-chance)
    terms[0] = math.exp(none)
    for u in range(1, size):
        terms[u] = terms[u - 1] * (count - u + 1) / u * chance / (1 - chance)
    for u in range(size - 1, -1, -1):
        weight, series[u] = series[u], 0.0
        if weight:
            for v in range(size - u):
                series[u + v] += weight * terms[v]
    return -math.expm1(none)


@step
def _best_k(counts: Ints, clears: Floats, slopes: Floats, work: Floats) -> float:
    """E min(k, those who clear), and in `slopes` its gradient. Rows of `work` are k long."""
    blocks, k = len(counts), work.shape[1]
    series, terms, some = work[blocks], work[blocks + 1], 0.0
    for u in range(k):
        series[u] = u == 0
    for b in range(blocks):
        some += (1 - some) * _join(series, counts[b] - 1, clears[b], terms)
        for u in range(k):
            work[b, u] = series[u]
        some += (1 - some) * _join(series, 1, clears[b], terms)
    covered = k * some
    for u in range(1, k):
        covered -= (k - u) * series[u]
    for u in range(k):
        series[u] = 1.0  # P(at most u of the later agents clear)
    for b in range(blocks - 1, -1, -1):
        free = 0.0
        for u in range(k):
            free += work[b, u] * series[k - 1 - u]
        slopes[b] = counts[b] * free
        _join(series, counts[b], clears[b], terms)
    return covered


@step
def _best_k_on_average(k: int, counts: Ints, clears: Floats, slopes: Floats, width: float) -> float:
    """min(k, the expected number who clear), with a parabola for its corner."""
    demand = 0.0
    for b in range(len(counts)):
        demand += counts[b] * clears[b]
    slope = min(max(0.5 + 0.5 * (demand - k) / width, 0.0), 1.0)
    for b in range(len(counts)):
        slopes[b] = counts[b] * (1 - slope)
    return demand - width * slope * slope - max(demand - k - width, 0.0)


@kernel
def offline(
    k: int, counts: Ints, ex_ante: bool, sheet: Floats, slopes: Floats, temperature: float, _: float
) -> float:
    """The prophet, or the ex-ante relaxation."""
    blocks, m = len(counts), sheet.shape[1]
    r, work, by_type = sheet[blocks], np.empty((blocks + 2, k)), np.zeros((m + 1, blocks))
    clears, total, previous = by_type[m], 0.0, 0.0
    for j in range(m):
        slopes[blocks, j] = 0.0
        if r[j] == 0:  # it stays 0, so its slope is not needed
            continue
        for b in range(blocks):
            clears[b] += sheet[b, j]
        if ex_ante:
            covered = _best_k_on_average(k, counts, clears, by_type[j], temperature)
        else:
            covered = _best_k(counts, clears, by_type[j], work)
        slopes[blocks, j], previous = covered - previous, covered
        total += r[j] * slopes[blocks, j]
    for b in range(blocks):
        running, below = 0.0, 0.0
        for j in range(m - 1, -1, -1):
            running += (r[j] - below) * by_type[j, b]
            slopes[b, j], below = running, r[j]
    return total


@step
def _in_turn(counts: Ints, turns: Ints, level: Floats, ahead: Floats) -> float:
    """A threshold's value with the blocks in these turns. `level` holds τ and W."""
    i, k = len(ahead) - 1, ahead.shape[1] - 1
    for turn in range(len(turns) - 1, -1, -1):
        b = turns[turn]
        for _ in range(counts[b]):
            i -= 1
            for l in range(1, k + 1):
                cost = level[0, b] * (ahead[i + 1, l] - ahead[i + 1, l - 1])
                ahead[i, l] = ahead[i + 1, l] + level[1, b] - cost
    return ahead[0, k]


@step
def _slopes_in_turn(counts: Ints, turns: Ints, level: Floats, ahead: Floats, x: Floats) -> None:
    """After `_in_turn`, put ∂/∂τ and ∂/∂W in the last two rows of `level`."""
    i, k = 0, ahead.shape[1] - 1
    for l in range(k + 1):
        x[l] = l == k
    for turn in range(len(turns)):
        b, free, cost = turns[turn], 0.0, 0.0
        for _ in range(counts[b]):
            i += 1
            for l in range(1, k + 1):
                here = x[l]
                free, cost = free + here, cost + here * (ahead[i, l] - ahead[i, l - 1])
                x[l] -= here * level[0, b]
                x[l - 1] += here * level[0, b]
        level[2, b], level[3, b] = -cost, free


@kernel
def _shuffled(
    k: int, counts: Ints, level: Floats, absent: int, work: Floats
) -> tuple[float, float, float]:
    """In random order, less an agent of block `absent`, if any: the value, and its ∂/∂τ, ∂/∂W."""
    demand = 0.0
    for b in range(len(counts)):
        demand += counts[b] * level[0, b]
    size = min(int(demand + 7 * math.sqrt(demand)) + 12, work.shape[1])
    chances, worth, terms = work[0, :size], work[1, :size], work[2, :size]
    for u in range(size):
        chances[u], worth[u] = u == 0, 0.0
    for b in range(len(counts)):
        count, clears = counts[b] - (b == absent), level[0, b]
        if count:  # worth[u] sums each agent's W times the chance that u others clear
            _join(chances, count - 1, clears, terms)
            if b:
                _join(worth, count, clears, terms)
            for u in range(size):
                worth[u] += count * level[1, b] * chances[u]
            _join(chances, 1, clears, terms)
    value, crowding, free = 0.0, 0.0, 0.0
    for u in range(size):
        served = min(k / (u + 1), 1.0)
        value, free = value + worth[u] * served, free + chances[u] * served
        crowding += worth[u] * (min(k / (u + 2), 1.0) - served)
    return value, crowding, free


_Scene = tuple[int, Ints, Floats, Floats, Floats, Ints, Floats, Floats]


@kernel
def _threshold(scene: _Scene, j: int, rho: float) -> float:
    """The value of accepting the first j types, and type j with probability `rho`."""
    visit, counts, sheet, above, level, turns, ahead, work = scene
    for b in range(len(counts)):
        level[0, b] = above[j, 0, b] + rho * sheet[b, j]
        level[1, b] = above[j, 1, b] + rho * sheet[b, j] * sheet[len(counts), j]
    if visit == RANDOM:
        return _shuffled(ahead.shape[1] - 1, counts, level, len(counts), work)[0]
    for turn in range(1, len(counts) if visit == CHOSEN else 0):  # by falling W / τ
        while turn:
            a, b = turns[turn - 1], turns[turn]
            if level[1, a] / (level[0, a] + 1e-300) >= level[1, b] / (level[0, b] + 1e-300):
                break
            turns[turn - 1], turns[turn], turn = b, a, turn - 1
    return _in_turn(counts, turns, level, ahead)


@kernel
def _best_tie_break(scene: _Scene, j: int, top: float) -> tuple[float, float]:
    """A coarse grid up to `top`, halved twice near its best, and then parabolas on finer steps."""
    best, at, gap = -1.0, 0.0, top / _GRID
    for point in range(_GRID + 1):
        found = _threshold(scene, j, point * gap)
        if found > best:
            best, at = found, point * gap
    for _ in range(2):
        gap, centre = gap / 2, at
        for rho in (centre - gap, centre + gap):
            found = _threshold(scene, j, rho) if 0 < rho < top else -1.0
            if found > best:
                best, at = found, rho
    for _ in range(3):
        gap /= 8
        middle = min(max(at, gap), top - gap)
        left, right = _threshold(scene, j, middle - gap), _threshold(scene, j, middle + gap)
        bend = 2 * (best if middle == at else _threshold(scene, j, middle)) - left - right
        rho = min(max(middle + gap * (right - left) / (2 * bend), 0.0), top) if bend > 0 else at
        found = _threshold(scene, j, rho)
        if not found > best:
            break
        best, at = found, rho
    return best, at


@kernel
def static(
    k: int, counts: Ints, visit: int, sheet: Floats, slopes: Floats, temperature: float, unit: float
) -> float:
    """A soft maximum over the cutoff types of the best value within each."""
    blocks, m, n = len(counts), sheet.shape[1], counts.sum()
    r, width = sheet[blocks], temperature * unit / k
    above, level, turns = np.zeros((m + 1, 2, blocks)), np.zeros((4, blocks)), np.arange(blocks)
    ahead = np.zeros((1 if visit == RANDOM else n + 1, k + 1))
    work = np.empty((3, max(n, k) + 1))
    scene = visit, counts, sheet, above, level, turns, ahead, work
    peaks, rhos = np.zeros(m), np.zeros(m)
    room = k + 6 * math.sqrt(k) + 6  # with more demand than this, the slots are sure to fill
    highest, total = 0.0, 0.0
    for j in range(m):
        demand, peaks[j] = 1e-300, -np.inf
        for b in range(blocks):
            above[j + 1, 0, b] = above[j, 0, b] + sheet[b, j]
            above[j + 1, 1, b] = above[j, 1, b] + sheet[b, j] * r[j]
            demand += counts[b] * sheet[b, j]
        if room > 0 and r[j] > 0:
            peaks[j], rhos[j] = _best_tie_break(scene, j, min(room / demand, 1.0))
            highest = max(highest, peaks[j])
        room -= demand
    for j in range(m):
        peaks[j] = math.exp((peaks[j] - highest) / width)
        total += peaks[j]
    slopes.fill(0.0)
    for j in range(m):
        if not peaks[j] > 1e-12:
            continue
        _threshold(scene, j, rhos[j])
        if visit != RANDOM:
            _slopes_in_turn(counts, turns, level, ahead, work[0])
        for b in range(blocks):
            if visit == RANDOM:
                _, crowding, free = _shuffled(k, counts, level, b, work)
                level[2, b], level[3, b] = counts[b] * crowding, counts[b] * free
            for better in range(j + 1):
                share = peaks[j] / total * (rhos[j] if better == j else 1.0)
                slopes[b, better] += share * (level[2, b] + level[3, b] * r[better])
                slopes[blocks, better] += share * level[3, b] * sheet[b, better]
    return highest + width * math.log(total) if total > 0 else 0.0
