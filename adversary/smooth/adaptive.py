"""The DP's smoothed value, in any order.

A node is a set of agents still to come, and an edge meets one of them. The given order is a chain.
Random order averages a node's edges by their shares, and chosen order takes a soft maximum. With x
the chance of crossing an edge of block b with l slots left, and d the marginal value beyond it,

    ∂V/∂p_bj = Σ x (r_j − d)⁺,    ∂V/∂r_j = the expected number of type j accepted.
"""

import math
from functools import lru_cache

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step


@lru_cache(maxsize=4)
def graph(counts: tuple[int, ...], order: str) -> tuple[Ints, Floats]:
    """The edges as (node, next node, block), by rising node, and their shares. 0 is the end."""
    if order == "given":
        blocks = np.repeat(np.arange(len(counts)), counts)[::-1]
        after = np.arange(len(blocks))
        return np.column_stack([after + 1, after, blocks]), np.ones(len(blocks))
    sizes = np.array(counts) + 1
    strides = sizes.cumprod() // sizes
    left = np.arange(sizes.prod())[:, None] // strides % sizes
    nodes, blocks = np.nonzero(left)
    edges = np.column_stack([nodes, nodes - strides[blocks], blocks])
    return np.ascontiguousarray(edges), left[nodes, blocks] / left.sum(axis=1)[nodes]


@step
def _running_sums(sheet: Floats, above: Floats) -> None:
    """Each block's mass and worth in its first j types."""
    blocks, m = len(sheet) - 1, sheet.shape[1]
    for b in range(blocks):
        for j in range(m):
            above[b, j + 1, 0] = above[b, j, 0] + sheet[b, j]
            above[b, j + 1, 1] = above[b, j, 1] + sheet[b, j] * sheet[blocks, j]


@step
def _count_above(r: Floats, level: float, guess: int) -> int:
    """How many values exceed `level`. Neighbouring nodes differ little, so walk from a guess."""
    while guess < len(r) and r[guess] > level:
        guess += 1
    while guess > 0 and r[guess - 1] <= level:
        guess -= 1
    return guess


@step
def _soft_maximum(options: Floats, shares: Floats, first: int, end: int, width: float) -> float:
    """Between the mean of a node's options and the best. Each becomes its chance of being taken."""
    best, total = options[first], 0.0
    for e in range(first, end):
        best = max(best, options[e])
    for e in range(first, end):
        behind = (best - options[e]) / width
        options[e] = shares[e] * math.exp(-behind) if behind < 50 else 0.0
        total += options[e]
    for e in range(first, end):
        options[e] /= total
    return best + width * math.log(total)


@step
def _backward(
    edges: Ints,
    shares: Floats,
    sheet: Floats,
    above: Floats,
    width: float,
    ahead: Floats,
    sure: Ints,
    options: Floats,
) -> None:
    """Fill `ahead` with values, and `sure` with the number of types well above each price."""
    r, steep, first = sheet[len(sheet) - 1], 0.5 / width, 0
    k, chosen = sure.shape[1], len(options) > 0
    for l in range(k):
        sure[0, l] = _count_above(r, width, 0)
    for e in range(len(edges)):
        node, after, b = edges[e, 0], edges[e, 1], edges[e, 2]
        for l in range(k):
            price, j = ahead[after, l + 1] - ahead[after, l], sure[after, l]
            total = ahead[after, l + 1] + above[b, j, 1] - price * above[b, j, 0]
            while j < len(r) and r[j] > price - width:  # a parabola rounds the corner
                slope = 0.5 + steep * (r[j] - price)
                total += sheet[b, j] * width * slope * slope
                j += 1
            if chosen:
                options[l, e] = total
            else:
                ahead[node, l + 1] += shares[e] * total
        if e + 1 == len(edges) or edges[e + 1, 0] != node:
            for l in range(k):
                if chosen:
                    ahead[node, l + 1] = _soft_maximum(options[l], shares, first, e + 1, width / 4)
                level = ahead[node, l + 1] - ahead[node, l] + width
                sure[node, l] = _count_above(r, level, sure[node - 1, l])
            first = e + 1


@kernel
def adaptive(
    k: int,
    edges: Ints,
    shares: Floats,
    chosen: bool,
    sheet: Floats,
    slopes: Floats,
    temperature: float,
    unit: float,
) -> float:
    """The optimal value on a `graph`."""
    blocks, m, nodes = len(sheet) - 1, sheet.shape[1], edges[-1, 0] + 1
    r, width = sheet[blocks], temperature * unit / k
    sums, by_node = np.zeros((2, blocks, m + 1, 2)), np.zeros((2, nodes, k + 1))
    above, met, ahead, x = sums[0], sums[1], by_node[0], by_node[1]
    sure, options = np.empty((nodes, k), np.int64), np.empty((k * chosen, len(edges)))
    _running_sums(sheet, above)
    _backward(edges, shares, sheet, above, width, ahead, sure, options)
    slopes.fill(0.0)
    x[nodes - 1, k], steep = 1.0, 0.5 / width
    for e in range(len(edges) - 1, -1, -1):
        node, after, b = edges[e, 0], edges[e, 1], edges[e, 2]
        for l in range(k):
            here = x[node, l + 1] * (options[l, e] if chosen else shares[e])
            if here < 1e-40:
                continue
            price, j = ahead[after, l + 1] - ahead[after, l], sure[after, l]
            taken = here * above[b, j, 0]
            met[b, j, 0] += here
            met[b, j, 1] += here * price
            while j < m and r[j] > price - width:
                slope = 0.5 + steep * (r[j] - price)
                slopes[b, j] += here * width * slope * slope
                slopes[blocks, j] += here * sheet[b, j] * slope
                taken += here * sheet[b, j] * slope
                j += 1
            x[after, l + 1] += here - taken
            x[after, l] += taken
    for b in range(blocks):
        times, paid = 0.0, 0.0
        for j in range(m - 1, -1, -1):
            times, paid = times + met[b, j + 1, 0], paid + met[b, j + 1, 1]
            slopes[b, j] += times * r[j] - paid
            slopes[blocks, j] += times * sheet[b, j]
    return ahead[nodes - 1, k]
