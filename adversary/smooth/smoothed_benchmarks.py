"""The prophet's value and the smoothed ex-ante value, with their gradients.

Let an agent of block b have type j or better with chance τ_b, and let N_j count those who do. The
prophet earns Σ_j (r_j − r_{j+1}) E min(N_j, k). That is smooth already, and for each agent

    ∂ E min(N_j, k) / ∂τ_b = P(fewer than k others have type j or better).

The ex-ante relaxation has min(E N_j, k) in its place, whose corner is rounded by a parabola.
"""

import math

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step


@step
def add_binomial(series: Floats, count: int, chance: float, terms: Floats) -> float:
    """Convolve `series` in place with Bin(count, chance), and return P(Bin > 0).

    `series` holds the first few terms of a distribution, and `terms` is scratch space as long.
    """
    size = len(series)
    if count <= 2 * size + 8:
        positive = 0.0
        for _ in range(count):
            moved = 0.0
            for u in range(size):
                series[u], moved = series[u] * (1 - chance) + moved, series[u] * chance
            positive += (1 - positive) * chance
        return positive
    chance = min(chance, 1 - 1e-15)
    log_of_zero = count * math.log1p(-chance)
    terms[0] = math.exp(log_of_zero)
    for u in range(1, size):
        terms[u] = terms[u - 1] * (count - u + 1) / u * chance / (1 - chance)
    for u in range(size - 1, -1, -1):
        weight = series[u]
        series[u] = 0.0
        if weight:
            for v in range(size - u):
                series[u + v] += weight * terms[v]
    return -math.expm1(log_of_zero)


@step
def _prophet_coverage(counts: Ints, clears: Floats, gradient: Floats, scratch: Floats) -> float:
    """E min(N, k), and its `gradient` in the chances `clears`. Rows of `scratch` are k long."""
    blocks = len(counts)
    k = scratch.shape[1]
    series, terms = scratch[blocks], scratch[blocks + 1]
    for u in range(k):
        series[u] = u == 0
    positive = 0.0
    for b in range(blocks):
        positive += (1 - positive) * add_binomial(series, counts[b] - 1, clears[b], terms)
        for u in range(k):
            scratch[b, u] = series[u]  # P(u of the agents before this block's last one clear)
        positive += (1 - positive) * add_binomial(series, 1, clears[b], terms)
    covered = k * positive
    for u in range(1, k):
        covered -= (k - u) * series[u]
    for u in range(k):
        series[u] = 1.0  # P(at most u of the later agents clear)
    for b in range(blocks - 1, -1, -1):
        free = 0.0
        for u in range(k):
            free += scratch[b, u] * series[k - 1 - u]
        gradient[b] = counts[b] * free
        add_binomial(series, counts[b], clears[b], terms)
    return covered


@step
def _ex_ante_coverage(
    k: int, counts: Ints, clears: Floats, gradient: Floats, width: float
) -> float:
    """min(E N, k) with its corner rounded, and its `gradient` in the chances `clears`."""
    demand = 0.0
    for b in range(len(counts)):
        demand += counts[b] * clears[b]
    slope = min(max(0.5 + 0.5 * (demand - k) / width, 0.0), 1.0)
    for b in range(len(counts)):
        gradient[b] = counts[b] * (1 - slope)
    return demand - width * slope * slope - max(demand - k - width, 0.0)


@kernel
def smoothed_benchmark(
    k: int,
    counts: Ints,
    ex_ante: bool,
    matrix: Floats,
    gradient: Floats,
    temperature: float,
    _unit: float,
) -> float:
    """The value of the prophet, or of the ex-ante relaxation."""
    blocks = len(counts)
    m = matrix.shape[1]
    r = matrix[blocks]
    scratch = np.empty((blocks + 2, k))
    by_type = np.zeros((m + 1, blocks))  # the gradient of each type's coverage, and a spare row
    clears = by_type[m]
    total = previous = 0.0
    for j in range(m):
        gradient[blocks, j] = 0.0
        if r[j] == 0:  # a value of 0 stays 0, so its derivative is not needed
            continue
        for b in range(blocks):
            clears[b] += matrix[b, j]
        if ex_ante:
            covered = _ex_ante_coverage(k, counts, clears, by_type[j], temperature)
        else:
            covered = _prophet_coverage(counts, clears, by_type[j], scratch)
        gradient[blocks, j] = covered - previous
        previous = covered
        total += r[j] * gradient[blocks, j]
    for b in range(blocks):
        running = next_value = 0.0
        for j in range(m - 1, -1, -1):
            running += (r[j] - next_value) * by_type[j, b]
            gradient[b, j] = running
            next_value = r[j]
    return total
