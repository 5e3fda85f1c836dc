"""The smoothed value of the best static threshold, and its gradient.

A threshold accepts the first j types, and type j with the chance ρ. For each j, the best ρ is found
by a one-dimensional search. The value is the soft maximum of those peaks, and its gradient is the
average of theirs, each with ρ held fixed. `orders` plays one threshold.
"""

import math

import numpy as np

from adversary.smooth.orders import (
    BRINGS,
    BY_BRINGS,
    BY_CLEARS,
    CLEARS,
    Workspace,
    rows_to_go,
    threshold_gradient,
    threshold_value,
)
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step

_GRID = 6

# The instance's matrix, the τ and W of each block's first j types, and `level`.
_Tables = tuple[Floats, Floats, Floats]


@step
def _value_at(tables: _Tables, workspace: Workspace, j: int, rho: float) -> float:
    """The value of accepting the first j types, and type j with the chance `rho`."""
    matrix, above, level = tables
    blocks = len(matrix) - 1
    for b in range(blocks):
        level[CLEARS, b] = above[j, CLEARS, b] + rho * matrix[b, j]
        level[BRINGS, b] = above[j, BRINGS, b] + rho * matrix[b, j] * matrix[blocks, j]
    return threshold_value(workspace)


@step
def _best_tie_break(
    tables: _Tables, workspace: Workspace, j: int, top: float
) -> tuple[float, float]:
    """The best value for a ρ up to `top`, and that ρ.

    It tries a coarse grid, halves the step twice near the best point, and then fits parabolas.
    """
    best = -1.0
    at = 0.0
    gap = top / _GRID
    for point in range(_GRID + 1):
        found = _value_at(tables, workspace, j, point * gap)
        if found > best:
            best = found
            at = point * gap
    for _ in range(2):
        gap /= 2
        centre = at
        for rho in (centre - gap, centre + gap):
            found = _value_at(tables, workspace, j, rho) if 0 < rho < top else -1.0
            if found > best:
                best, at = found, rho
    for _ in range(3):
        gap /= 8
        middle = min(max(at, gap), top - gap)
        left = _value_at(tables, workspace, j, middle - gap)
        right = _value_at(tables, workspace, j, middle + gap)
        between = best if middle == at else _value_at(tables, workspace, j, middle)
        bend = 2 * between - left - right
        rho = min(max(middle + gap * (right - left) / (2 * bend), 0.0), top) if bend > 0 else at
        found = _value_at(tables, workspace, j, rho)
        if not found > best:
            break
        best, at = found, rho
    return best, at


@kernel
def smoothed_static(
    k: int,
    counts: Ints,
    order_code: int,
    matrix: Floats,
    gradient: Floats,
    temperature: float,
    unit: float,
) -> float:
    """The soft maximum, over the cutoff types, of the best value with each."""
    blocks = len(counts)
    m = matrix.shape[1]
    n = counts.sum()
    r = matrix[blocks]
    width = temperature * unit / k
    above = np.zeros((m + 1, 2, blocks))
    level = np.zeros((4, blocks))
    tables = matrix, above, level
    to_go = np.zeros((rows_to_go(order_code, n), k + 1))
    workspace = order_code, counts, level, np.arange(blocks), to_go, np.empty((3, max(n, k) + 1))

    peaks = np.zeros(m)
    tie_breaks = np.zeros(m)
    room = k + 6 * math.sqrt(k) + 6  # with more demand than this, the slots are sure to fill
    highest = 0.0
    for j in range(m):
        demand = 1e-300
        for b in range(blocks):
            above[j + 1, CLEARS, b] = above[j, CLEARS, b] + matrix[b, j]
            above[j + 1, BRINGS, b] = above[j, BRINGS, b] + matrix[b, j] * r[j]
            demand += counts[b] * matrix[b, j]
        peaks[j] = -np.inf
        if room > 0 and r[j] > 0:
            peaks[j], tie_breaks[j] = _best_tie_break(tables, workspace, j, min(room / demand, 1.0))
            highest = max(highest, peaks[j])
        room -= demand

    weights = peaks  # from here on it holds their weights in the soft maximum
    total = 0.0
    for j in range(m):
        weights[j] = math.exp((peaks[j] - highest) / width)
        total += weights[j]
    gradient.fill(0.0)
    for j in range(m):
        if not weights[j] > 1e-12:
            continue
        _value_at(tables, workspace, j, tie_breaks[j])
        threshold_gradient(workspace)
        for b in range(blocks):
            by_clears, by_brings = level[BY_CLEARS, b], level[BY_BRINGS, b]
            for accepted in range(j + 1):
                share = weights[j] / total * (tie_breaks[j] if accepted == j else 1.0)
                gradient[b, accepted] += share * (by_clears + by_brings * r[accepted])
                gradient[blocks, accepted] += share * by_brings * matrix[b, accepted]
    return highest + width * math.log(total) if total > 0 else 0.0
