"""The optimum, by backward induction on marginal values.

d_i^l = V_i^l − V_i^{l−1} is the worth of the l-th slot when agent i is about to arrive. With
g_i(t) = E (R_i − t)⁺,

    d_i^l = d_{i+1}^l + g_i(d_{i+1}^l) − g_i(d_{i+1}^{l−1}),    g_i(d^0) = 0,

and agent i is accepted with l slots left if it is worth more than d_{i+1}^l. The d^l fall with l,
so one merge against an agent's sorted values gives them all in O(m + k).
"""

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import interpret_or_compile, kernel, step
from simulate.support.progress import report

_STATES_PER_CALL = 5 * 10**7  # keeps each kernel call short, so Ctrl-C is heard
_NO_TABLES = np.empty((0, 0), np.int32), np.empty((0, 0))


def step_back(
    distributions: TypeDistributions,
    values: Floats,
    tables: tuple[NDArray[np.int32], Floats] = _NO_TABLES,
) -> Floats:
    """The marginal values before the first agent. The cutoffs and prices go into `tables`."""
    n, k = distributions.agents, distributions.capacity
    marginals, stride = np.zeros(k), _STATES_PER_CALL // max(k, 1)
    work = 2 * n * k + len(distributions.entry_types)
    for last in range(n if k else 0, 0, -stride):
        first = max(last - stride, 0)
        interpret_or_compile(_backward, work)(
            distributions.sparse, frozen(values), n, first, last, marginals, *tables
        )
        if n > stride:
            report("Dynamic program", n - first, n)
    return marginals


@kernel
def _backward(
    rows: Sparse,
    values: Floats,
    agents: int,
    first: int,
    last: int,
    marginals: Floats,
    cutoffs: NDArray[np.int32],
    prices: Floats,
) -> None:
    """Step `marginals` back through the agents ``first <= i < last``."""
    counts, starts, types, probabilities = rows
    k, m = len(marginals), len(values)
    # Over an agent's first e entries: their probability, their worth, and the least value.
    mass, worth, least = np.empty(m + 1), np.empty(m + 1), np.empty(m + 1)
    mass[0], worth[0], least[0] = 0.0, 0.0, np.inf
    taken = np.empty(k, np.uint64)  # how many of the agent's entries beat each marginal value
    beating = np.empty(k, np.uint64)  # the same over all types; marginal values only rise
    for l in range(k):
        beating[l] = m
    merged, end = False, agents
    for b in range(len(counts) - 1, -1, -1):
        begin = end - counts[b]
        if end <= first:
            break
        if begin < last:
            own, chance = types[starts[b] : starts[b + 1]], probabilities[starts[b] : starts[b + 1]]
            width = _sum_entries(own, chance, values, mass, worth, least)
            if not (merged and len(own) == m):  # otherwise the entries are the last agent's
                _merge(least, width, marginals, taken)
            merged = len(own) == m
            for i in range(min(end, last) - 1, max(begin, first) - 1, -1):
                if cutoffs.size:
                    _record(values, marginals, beating, cutoffs[i], prices[i])
                _meet_agent(mass, worth, least, taken, marginals)
        end = begin


@step
def _sum_entries(
    own: Ints, chance: Floats, values: Floats, mass: Floats, worth: Floats, least: Floats
) -> int:
    """Fill in the sums, and count the entries that are worth anything."""
    total, total_worth = 0.0, 0.0
    for e in range(len(own)):
        value = values[np.uint64(own[e])]  # unsigned indices spare the check for negative ones
        if value == 0:
            return e
        total += chance[e]
        total_worth += chance[e] * value
        mass[e + 1], worth[e + 1], least[e + 1] = total, total_worth, value
    return len(own)


@step
def _merge(least: Floats, width: int, marginals: Floats, taken: NDArray[np.uint64]) -> None:
    e = 0
    for l in range(len(marginals)):
        while e < width and least[e + 1] > marginals[l]:
            e += 1
        taken[l] = e


@step
def _record(
    values: Floats,
    marginals: Floats,
    beating: NDArray[np.uint64],
    cutoffs: NDArray[np.int32],
    prices: Floats,
) -> None:
    for l in range(len(marginals)):
        while beating[l] and values[beating[l] - np.uint64(1)] <= marginals[l]:
            beating[l] -= np.uint64(1)
        cutoffs[l], prices[l] = beating[l], marginals[l]


@step
def _meet_agent(
    mass: Floats, worth: Floats, least: Floats, taken: NDArray[np.uint64], marginals: Floats
) -> None:
    previous = 0.0
    for l in range(len(marginals)):
        price, count = marginals[l], taken[l]
        while least[count] <= price:
            count -= np.uint64(1)
            taken[l] = count
        surplus = worth[count] - price * mass[count]
        marginals[l] = price + max(surplus - previous, 0.0)
        previous = surplus
