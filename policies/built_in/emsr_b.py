"""Keep slots back for the better offers to come, as airlines do.

With l slots left, let S count the offers still to come that are worth more than v, and p̄ be their
mean. The threshold is the least v with v ≥ p̄ P(S ≥ l). On fare classes that arrive cheapest first
this is Belobaba's EMSR-b. In a stream, it is set at the middle of each of its even steps.
"""

import math

import numpy as np

from policies.declaration import Declaration
from simulate.arrivals.playing import check_given_order
from simulate.exact.counting import MOST_WORK
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.schedules import Schedule, positions, priced_table
from simulate.rules.table import MOST_STATES
from simulate.support.arrays import Floats
from simulate.support.errors import within_limit
from simulate.support.kernels import kernel, step

_STEPS = 240  # over all streams
_LEAST_STEPS = 8

# The rows of `ahead` and `each`. By type j, they hold this about the offers of type j or better:
_IN_STREAMS = 0  # their mean number in streams
_IN_ALL = 1  # their mean number in all
_WORTH = 2  # their expected worth


def _rule(instance: Instance) -> Rule:
    given = instance.distributions
    k = given.capacity
    refusal = "emsr-b needs to know who is still to come. Use it in the given order."
    check_given_order(given, refusal)
    means = np.where(given.is_stream, given.arrivals, np.nan)
    streams = np.flatnonzero(means >= 0).tolist()
    steps = max(_STEPS // max(len(streams), 1), _LEAST_STEPS)
    rows = given.agents + steps * len(streams)
    remedy = "Use fewer agents, slots or values."
    within_limit("The size of an adaptive rule", rows * max(k, 1), MOST_STATES, remedy)
    within_limit("For emsr-b, agents × slots × types", rows * k * given.types, MOST_WORK, remedy)
    # By type j, the distribution of how many counted agents to come are of type j or better.
    tracked = given.types if len(streams) < given.blocks else 1
    within_limit("For emsr-b, slots × types", tracked * k, MOST_STATES, remedy)
    counted = np.zeros((tracked, k + 1))
    counted[:, 0] = 1.0
    ahead = np.zeros((3, given.types))  # for the offers to come; `each` is for one step or agent
    prices = np.empty((rows - len(streams), k))
    row = len(prices)
    for b in range(given.blocks - 1, -1, -1) if k else ():
        entries = slice(*given.starts[b : b + 2])
        own = np.zeros(given.types)
        own[given.entry_types[entries]] = given.entry_probabilities[entries]
        stream = means[b] >= 0
        each = np.cumsum([own * stream, own, own * instance.values], axis=1)
        each *= means[b] / steps if stream else 1.0
        first = row - (steps if stream else given.counts[b])
        while row > first:  # in short calls, so that Ctrl-C is heard
            part = prices[max(first, row - 1 - 10**8 // (k * given.types)) : row]
            _step_back(instance.values, each, stream, ahead, counted, part)
            row -= len(part)
    table = priced_table(instance.values, prices, ties=True)
    if not streams:
        return table
    return Schedule(positions(given, dict.fromkeys(streams, np.arange(steps) / steps)), table)


@kernel
def _step_back(
    values: Floats, each: Floats, stream: bool, ahead: Floats, counted: Floats, prices: Floats
) -> None:
    """Fill `prices` from the last row, and add `each` to what is `ahead` for every row."""
    k = prices.shape[1]
    mass = np.zeros(k + 1)
    for row in range(len(prices) - 1, -1, -1):
        left = k
        low = 0.0
        share = 0.5 if stream else 0.0
        for j in range(len(values) - 1, -1, -1):  # try v from `low` up to the value of type j
            mean = ahead[_IN_ALL, j] + share * each[_IN_ALL, j]
            worth = ahead[_WORTH, j] + share * each[_WORTH, j]
            typical = worth / mean if mean else 0.0
            spare = max(mean - left + 1, 0.0)  # Chernoff's bound rules out most types at once
            if (
                left
                and low < values[j]
                and typical * -math.expm1(-spare * spare / (2 * mean + 1e-300)) < values[j]
            ):
                _poisson(ahead[_IN_STREAMS, j] + share * each[_IN_STREAMS, j], left, mass)
                known = counted[min(j, len(counted) - 1)]
                while left:
                    price = typical * _at_least(left, known, mass)
                    if price >= values[j]:
                        break
                    prices[row, left - 1] = max(price, low)
                    left -= 1
            low = values[j]
        for l in range(left):
            prices[row, l] = low
        for j in range(len(values)):
            for part in range(3):
                ahead[part, j] += each[part, j]
            if not stream:
                _add_agent(counted[j], min(each[_IN_ALL, j], 1.0))


@step
def _poisson(mean: float, most: int, tail: Floats) -> None:
    """Fill in P(N ≥ n) for n up to `most`."""
    logarithm = -mean
    ratio = math.log(mean + 1e-300)
    below = 0.0
    for n in range(most):
        tail[n] = math.exp(logarithm)
        below += tail[n]
        logarithm += ratio - math.log(n + 1)
    tail[most] = max(1 - below, 0.0)
    if below > 0.999:  # add up the rest, to keep its relative accuracy
        tail[most] = 0.0
        term = math.exp(logarithm)
        n = most
        while term > 1e-17 * tail[most]:
            tail[most] += term
            n += 1
            term *= mean / n
    for n in range(most - 1, -1, -1):
        tail[n] += tail[n + 1]


@step
def _at_least(left: int, counted: Floats, tail: Floats) -> float:
    """P(S ≥ left). `counted` has the chance of each number of counted offers; its last, of more."""
    if counted[0] == 1 and not counted[1]:
        return tail[left]
    total = 0.0
    for n in range(len(counted)):
        total += counted[n] * tail[max(left - n, 0)]
    return total


@step
def _add_agent(counted: Floats, chance: float) -> None:
    counted[-1] += counted[-2] * chance
    for n in range(len(counted) - 2, 0, -1):
        counted[n] = counted[n] * (1 - chance) + counted[n - 1] * chance + 1e-200
    counted[0] *= 1 - chance


POLICY = Declaration(kind="informed", rule=_rule)
