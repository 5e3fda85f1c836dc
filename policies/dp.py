"""The optimal online policy, by backward induction on marginal values.

d_i^l = V_i^l − V_i^{l−1} is the worth of the l-th slot when agent i is about to arrive. With
g_i(t) = E (R_i − t)⁺,

    d_i^l = d_{i+1}^l + g_i(d_{i+1}^l) − g_i(d_{i+1}^{l−1}),    g_i(d^0) = 0,

and agent i is accepted with l slots left if it is worth more than d_{i+1}^l. The d^l fall with l,
so one merge against an agent's sorted values gives them all in O(m + k).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from simulate.arrays import Floats, Ints, frozen
from simulate.counting import MOST_WORK, check_size
from simulate.distributions import TypeDistributions
from simulate.errors import within_limit
from simulate.exact import cutoff_coverage
from simulate.instance import Instance
from simulate.kernels import kernel
from simulate.progress import report
from simulate.rules import Table, check_table_size

_STATES_PER_CALL = 5 * 10**7  # keeps each kernel call short, so Ctrl-C is heard


def dp(instance: Instance) -> Table:
    """The optimal rule. Its prices are the marginal values, and a tie is turned away."""
    check_table_size(instance.distributions)
    shape = instance.agents, instance.distributions.capacity
    cutoffs, prices = np.empty(shape, np.int32), np.empty(shape)
    _solve(instance, cutoffs, prices)
    return Table(cutoffs, 0.0, frozen(prices))


def dp_coverage(distributions: TypeDistributions, values: Floats) -> Floats:
    """For inner loops: the coverage of `dp`'s rule, on an instance that is known to be small."""
    n, k = distributions.agents, distributions.capacity
    cutoffs, prices = np.empty((n, k), np.int32), np.empty((n, k))
    _backward(*distributions.sparse, frozen(values), n, 0, n, np.zeros(k), cutoffs, prices)
    return cutoff_coverage(distributions, cutoffs)


def marginal_values(instance: Instance) -> Floats:
    """What the first, second, ... of min(k, n) slots adds. No rule is stored."""
    return _solve(instance, np.empty((0, 0), np.int32), np.empty((0, 0)))


def dp_value(instance: Instance) -> float:
    """The optimal expected total."""
    return float(marginal_values(instance).sum())


def check_work(distributions: TypeDistributions) -> None:
    """Refuse a DP that would take too long even without storing its rule."""
    check_size(distributions)
    states = distributions.agents * distributions.capacity
    within_limit("The DP's size (agents × slots)", states, MOST_WORK, "Use fewer agents or slots.")


def _solve(instance: Instance, cutoffs: NDArray[np.int32], prices: Floats) -> Floats:
    distributions, n = instance.distributions, instance.agents
    k = distributions.capacity
    check_work(distributions)
    marginals = np.zeros(k)
    step = _STATES_PER_CALL // max(k, 1)
    for last in range(n if k else 0, 0, -step):
        first = max(last - step, 0)
        _backward(
            *distributions.sparse, instance.values, n, first, last, marginals, cutoffs, prices
        )
        report("Dynamic program", n - first, n)
    return marginals


@kernel
def _backward(
    counts: Ints,
    starts: Ints,
    types: Ints,
    probabilities: Floats,
    values: Floats,
    agents: int,
    first: int,
    last: int,
    marginals: Floats,
    cutoffs: NDArray[np.int32],
    prices: Floats,
) -> None:
    """Step `marginals` back through the agents ``first <= i < last``."""
    k, m = len(marginals), len(values)
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    # Over an agent's first e entries: their probability, their worth, and the least value.
    mass, worth, least = np.zeros(m + 1), np.zeros(m + 1), np.full(m + 1, np.inf)
    taken = np.zeros(k, np.uint64)  # how many of the agent's entries beat each marginal value
    beating = np.full(k, m)  # the same over all types; marginal values only rise, so it only falls
    merged = False
    end = agents
    for b in range(len(counts) - 1, -1, -1):
        begin = end - counts[b]
        if end <= first:
            break
        if begin < last:
            own, chance = types[starts[b] : starts[b + 1]], probabilities[starts[b] : starts[b + 1]]
            width, total, total_worth = len(own), 0.0, 0.0
            for e in range(width):
                value = values[np.uint64(own[e])]
                if value == 0:  # neither this entry nor a later one beats any marginal value
                    width = e
                    break
                total += chance[e]
                total_worth += chance[e] * value
                mass[e + 1], worth[e + 1], least[e + 1] = total, total_worth, value
            if not (merged and len(own) == m):  # otherwise the entries are the last agent's
                e = 0
                for l in range(k):
                    while e < width and least[e + 1] > marginals[l]:
                        e += 1
                    taken[l] = e
            merged = len(own) == m
            for i in range(min(end, last) - 1, max(begin, first) - 1, -1):
                if cutoffs.size:
                    for l in range(k):
                        while beating[l] and values[beating[l] - 1] <= marginals[l]:
                            beating[l] -= 1
                        cutoffs[i, l], prices[i, l] = beating[l], marginals[l]
                previous = 0.0
                for l in range(k):
                    price, count = marginals[l], taken[l]
                    while least[count] <= price:
                        count -= one
                        taken[l] = count
                    surplus = worth[count] - price * mass[count]
                    marginals[l] = price + max(surplus - previous, 0.0)
                    previous = surplus
        end = begin
