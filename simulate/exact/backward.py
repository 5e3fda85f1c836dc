"""The optimal rule for agents in the given order, by backward induction on marginal values.

V_i^l is the most that can be expected from agent i on, with l slots left, and
d_i^l = V_i^l − V_i^{l−1} is the *marginal value* of the l-th slot. With g_i(t) = E (R_i − t)⁺,

    d_i^l = d_{i+1}^l + g_i(d_{i+1}^l) − g_i(d_{i+1}^{l−1}),    g_i(d^0) = 0,

and agent i is accepted with l slots left if it is worth more than d_{i+1}^l. The d^l fall with l,
so one merge against an agent's sorted values gives them all in O(m + k).
"""

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import inlined_step, interpret_or_compile, kernel
from simulate.support.progress import report

_STATES_PER_CALL = 5 * 10**7  # keeps each kernel call short, so Ctrl-C is heard
_NO_TABLES = np.empty((0, 0), np.int32), np.empty((0, 0))
_MANY_SLOTS = 16  # from here on, vectorising over the slots pays
_ONE = np.uint64(1)
_Counts = NDArray[np.uint64]


def step_back(
    distributions: TypeDistributions,
    values: Floats,
    tables: tuple[NDArray[np.int32], Floats] = _NO_TABLES,
) -> Floats:
    """The marginal values before the first agent, which add up to the optimum.

    If `tables` is given, its two n by min(k, n) arrays receive the rule's cutoffs and prices.
    """
    n = distributions.agents
    k = distributions.capacity
    marginals = np.zeros(k)
    buffers = (np.zeros(k + 1), np.empty(k)) if k >= _MANY_SLOTS else None
    stride = _STATES_PER_CALL // max(k, 1)
    work = 2 * n * k + len(distributions.entry_types)
    for last in range(n if k else 0, 0, -stride):
        first = max(last - stride, 0)
        interpret_or_compile(_backward, work)(
            distributions.sparse, frozen(values), n, first, last, marginals, *tables, buffers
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
    buffers: tuple[Floats, Floats] | None,
) -> None:
    """Step `marginals` back through the agents ``first <= i < last``.

    numba compiles one version for when `buffers` is None, and another for when it is not.
    """
    counts, starts, entry_types, probabilities = rows
    k = len(marginals)
    m = len(values)
    # Over an agent's first e entries: their probability, their worth, and their least value.
    mass, worth, least = np.empty(m + 1), np.empty(m + 1), np.empty(m + 1)
    mass[0] = worth[0] = 0.0
    least[0] = np.inf
    # By slots left: how many of the agent's entries beat the marginal value, and how many types do.
    entries_taken, types_taken = np.empty(k, np.uint64), np.empty(k, np.uint64)
    for l in range(k):
        types_taken[l] = m
    types = entry_types[:0]
    width = 0
    end = agents
    for b in range(len(counts) - 1, -1, -1):
        begin = end - counts[b]
        if end <= first:
            break
        if begin < last:
            chances = probabilities[starts[b] : starts[b + 1]]
            same_types = len(types) == len(chances) == m  # then the last counts are a good start
            if not same_types:
                types = entry_types[starts[b] : starts[b + 1]]
            previous_width = width
            width = _sum_entries(types, chances, values, marginals[k - 1], mass, worth, least)
            if same_types:
                while previous_width > width:  # no state may go on taking the entries left out
                    least[previous_width] = 0.0
                    previous_width -= 1
            else:
                _merge(least, width, marginals, entries_taken)
            for i in range(min(end, last) - 1, max(begin, first) - 1, -1):
                if cutoffs.size:
                    _record(values, marginals, types_taken, cutoffs[i], prices[i])
                if buffers is None:
                    _meet_agent(mass, worth, least, entries_taken, marginals)
                else:
                    _meet_agent_vectorised(mass, worth, least, entries_taken, marginals, buffers)
        end = begin


@inlined_step
def _sum_entries(
    types: Ints,
    chances: Floats,
    values: Floats,
    floor: float,
    mass: Floats,
    worth: Floats,
    least: Floats,
) -> int:
    """Sum the entries above `floor`, the least marginal value, and return how many there are."""
    total = total_worth = 0.0
    for e in range(len(types)):
        value = values[np.uint64(types[e])]
        if value <= floor:
            return e
        total += chances[e]
        total_worth += chances[e] * value
        mass[e + 1] = total
        worth[e + 1] = total_worth
        least[e + 1] = value
    return len(types)


@inlined_step
def _merge(least: Floats, width: int, marginals: Floats, taken: _Counts) -> None:
    """Count the entries that beat each marginal value."""
    e = 0
    for l in range(len(marginals)):
        while e < width and least[e + 1] > marginals[l]:
            e += 1
        taken[l] = e


@inlined_step
def _record(
    values: Floats, marginals: Floats, taken: _Counts, cutoffs: NDArray[np.int32], prices: Floats
) -> None:
    """Write one agent's row of the rule. Marginal values only rise, so `taken` only falls."""
    for l in range(len(marginals)):
        while taken[l] and values[taken[l] - _ONE] <= marginals[l]:
            taken[l] -= _ONE
        cutoffs[l] = taken[l]
        prices[l] = marginals[l]


@inlined_step
def _meet_agent(
    mass: Floats, worth: Floats, least: Floats, taken: _Counts, marginals: Floats
) -> None:
    """One step of the recursion, in which the surplus is g(d^l)."""
    previous = 0.0
    for l in range(len(marginals)):
        price = marginals[l]
        count = _lower_count(least, taken, l, price)
        surplus = worth[count] - price * mass[count]
        marginals[l] = price + max(surplus - previous, 0.0)
        previous = surplus


@inlined_step
def _meet_agent_vectorised(
    mass: Floats,
    worth: Floats,
    least: Floats,
    taken: _Counts,
    marginals: Floats,
    buffers: tuple[Floats, Floats],
) -> None:
    """The same step for many slots, in two loops, of which the second can be vectorised."""
    surpluses, least_taken = buffers
    for l in range(len(marginals)):
        price = marginals[l]
        count = _lower_count(least, taken, l, price)
        least_taken[l] = least[count]
        surpluses[l + 1] = worth[count] - price * mass[count]
    for l in range(len(marginals)):
        gain = surpluses[l + 1] - surpluses[l]
        marginals[l] = price = marginals[l] + (gain if gain > 0 else 0.0)
        taken[l] -= np.uint64(least_taken[l] <= price)  # so that `_lower_count` seldom branches


@inlined_step
def _lower_count(least: Floats, taken: _Counts, l: int, price: float) -> np.uint64:
    """Lower ``taken[l]`` to the number of entries that beat `price`, and return it."""
    count = taken[l]
    while least[count] <= price:
        count -= _ONE
        taken[l] = count
    return count
