"""The smoothed value of the optimal policy, and its gradient.

The recursion runs on a graph, so that one kernel serves every order of arrival (see `orders`). A
node is a set of agents still to come, and an edge meets one of them. With V(node, l) the value of
l slots, and d = V(next, l) − V(next, l − 1) the price of a slot beyond an edge of block b,

    the edge is worth V(next, l) + Σ_j p_bj (r_j − d)⁺,

where the corner of (·)⁺ is rounded by a parabola. A node averages its edges, or takes their soft
maximum. A forward pass then finds the chance x of crossing each edge with l slots left, and

    ∂V/∂p_bj = Σ x (r_j − d)⁺,    ∂V/∂r_j = the expected number of type j accepted.
"""

import math

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step

_NODE, _NEXT, _BLOCK = range(3)  # the columns of `edges`
_CHANCE, _MONEY = range(2)  # the last axis of `above` and of `stopping`


@step
def _running_sums(matrix: Floats, above: Floats) -> None:
    """For each block, the chance of its first j types and the value that they bring."""
    blocks = len(matrix) - 1
    m = matrix.shape[1]
    for b in range(blocks):
        for j in range(m):
            above[b, j + 1, _CHANCE] = above[b, j, _CHANCE] + matrix[b, j]
            above[b, j + 1, _MONEY] = above[b, j, _MONEY] + matrix[b, j] * matrix[blocks, j]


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
    """The soft maximum of ``options[first:end]``, each of which is replaced by its weight."""
    best = options[first]
    for e in range(first, end):
        best = max(best, options[e])
    total = 0.0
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
    matrix: Floats,
    above: Floats,
    width: float,
    value: Floats,
    accepted_types: Ints,
    options: Floats,
) -> None:
    """Fill `value` with V, and `accepted_types` with how many lie above each rounded corner.

    If `options` has rows, nodes take a soft maximum, and it receives each edge's weight.
    """
    r = matrix[len(matrix) - 1]
    k = accepted_types.shape[1]
    maximises = len(options) > 0
    curvature = 0.5 / width
    first = 0  # the first edge of the current node
    for l in range(k):
        accepted_types[0, l] = _count_above(r, width, 0)
    for e in range(len(edges)):
        node, after, b = edges[e, _NODE], edges[e, _NEXT], edges[e, _BLOCK]
        for l in range(k):
            price = value[after, l + 1] - value[after, l]
            j = accepted_types[after, l]
            total = value[after, l + 1] + above[b, j, _MONEY] - price * above[b, j, _CHANCE]
            while j < len(r) and r[j] > price - width:  # a parabola rounds the corner
                slope = 0.5 + curvature * (r[j] - price)
                total += matrix[b, j] * width * slope * slope
                j += 1
            if maximises:
                options[l, e] = total
            else:
                value[node, l + 1] += shares[e] * total
        if e + 1 == len(edges) or edges[e + 1, _NODE] != node:
            for l in range(k):
                if maximises:
                    value[node, l + 1] = _soft_maximum(options[l], shares, first, e + 1, width / 4)
                level = value[node, l + 1] - value[node, l] + width
                accepted_types[node, l] = _count_above(r, level, accepted_types[node - 1, l])
            first = e + 1


@kernel
def smoothed_dp(
    k: int,
    edges: Ints,
    shares: Floats,
    maximises: bool,
    matrix: Floats,
    gradient: Floats,
    temperature: float,
    unit: float,
) -> float:
    """The optimal value. A node weighs its `edges` by their `shares`, unless it `maximises`."""
    blocks = len(matrix) - 1
    m = matrix.shape[1]
    nodes = edges[-1, _NODE] + 1
    r = matrix[blocks]
    width = temperature * unit / k
    above = np.zeros((blocks, m + 1, 2))
    value = np.zeros((nodes, k + 1))
    accepted_types = np.empty((nodes, k), np.int64)
    options = np.empty((k if maximises else 0, len(edges)))
    _running_sums(matrix, above)
    _backward(edges, shares, matrix, above, width, value, accepted_types, options)

    # The chance of the states that surely accept just the first j types, and the prices there.
    stopping = np.zeros((blocks, m + 1, 2))
    x = np.zeros((nodes, k + 1))
    x[nodes - 1, k] = 1.0
    curvature = 0.5 / width
    gradient.fill(0.0)
    for e in range(len(edges) - 1, -1, -1):
        node, after, b = edges[e, _NODE], edges[e, _NEXT], edges[e, _BLOCK]
        for l in range(k):
            here = x[node, l + 1] * (options[l, e] if maximises else shares[e])
            if here < 1e-40:
                continue
            price = value[after, l + 1] - value[after, l]
            j = accepted_types[after, l]
            taken = here * above[b, j, _CHANCE]
            stopping[b, j, _CHANCE] += here
            stopping[b, j, _MONEY] += here * price
            while j < m and r[j] > price - width:
                slope = 0.5 + curvature * (r[j] - price)
                gradient[b, j] += here * width * slope * slope
                gradient[blocks, j] += here * matrix[b, j] * slope
                taken += here * matrix[b, j] * slope
                j += 1
            x[after, l + 1] += here - taken
            x[after, l] += taken
    for b in range(blocks):
        occupancy = prices = 0.0  # summed over the states that surely accept type j
        for j in range(m - 1, -1, -1):
            occupancy += stopping[b, j + 1, _CHANCE]
            prices += stopping[b, j + 1, _MONEY]
            gradient[b, j] += occupancy * r[j] - prices
            gradient[blocks, j] += occupancy * matrix[b, j]
    return value[nodes - 1, k]
