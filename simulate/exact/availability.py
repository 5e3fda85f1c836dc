"""Who finds a free slot under a static threshold, in random and in chosen order.

In random order an agent finds one with probability E min(1, k / (1 + N)), where N of the others
clear the threshold. Give each agent a uniform time of arrival. By the time T at which k + 10√k + 45
are expected to have cleared it, the slots are gone but for a chance below 1e-20. So that
probability is T times the same expression for the agents who come before T, whose N has O(√k)
likely values at any n. One agent is taken out of the distribution of the total by dividing its
factor out, from whichever end damps the rounding errors.
"""

import math

import numpy as np

from simulate.exact.counting import sweep
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel, step

_NEGLIGIBLE = 1e-24


def available_at_random(distributions: TypeDistributions, clears: Floats) -> Floats:
    """The expected number of each block's agents that find a free slot, thresholds by blocks."""
    counts, k = distributions.counts, distributions.capacity
    if k in (0, distributions.agents):
        return np.broadcast_to(counts * float(k > 0), clears.shape).copy()
    found, enough = np.empty(clears.shape), k + 10 * math.sqrt(k) + 45
    room = np.empty((3, int(enough + 15 * math.sqrt(enough)) + 60))
    _at_random(counts, frozen(clears), k, enough, room, found)
    return found


def available_in_turn(distributions: TypeDistributions, clears: Floats, visits: Ints) -> Floats:
    """The same for one threshold, when the blocks come in the order of `visits`."""
    edges = np.arange(2 * len(visits) + 1)
    chances = np.column_stack([clears, 1 - clears])[visits].ravel()
    rows = distributions.counts[visits], edges[::2], edges[:-1] & 1, chances
    two_types = TypeDistributions(distributions.slots, 2, *rows)
    found = np.empty(len(visits))
    found[visits] = sweep(two_types, np.zeros(2), np.zeros(1, np.int64), np.ones(1)).available[0]
    return found


def by_falling_mean(clears: Floats, worth: Floats) -> Ints:
    """The blocks by worth / clears, which no other order of visits beats.

    Whoever clears the threshold, the first k of them in this order have the k highest means.
    """
    with np.errstate(over="ignore"):
        means = np.divide(worth, clears, out=np.where(worth > 0, np.inf, 0.0), where=clears > 0)
    return np.argsort(-means, kind="stable")


@kernel
def _at_random(
    counts: Ints, clears: Floats, k: int, enough: float, room: Floats, found: Floats
) -> None:
    total, own, spare = room[0], room[1], room[2]
    for t in range(len(clears)):
        mean = 0.0
        for b in range(len(counts)):
            mean += counts[b] * clears[t, b]
        time = enough / max(mean, enough)
        total[0], low, high = 1.0, 0, 1  # the likely values of the total are low <= N < high
        for b in range(len(counts)):
            if clears[t, b] > 0:
                first, last = _binomial(counts[b], time * clears[t, b], own)
                low, high = _convolve(total, low, high, own[first:last], first, spare)
                total, spare = spare, total
        for n in range(len(own)):
            own[n] = min(1.0, k / (1.0 + n))
        for b in range(len(counts)):
            served = _without_one(total, low, high, time * clears[t, b], own)
            found[t, b] = counts[b] * time * served


@step
def _binomial(count: int, p: float, mass: Floats) -> tuple[int, int]:
    """Write the likely terms, outward from the mode, and return their range."""
    first = last = min(count, int((count + 1) * p))
    mass[first], total = 1.0, 1.0
    while last < min(count, len(mass) - 1) and mass[last] > _NEGLIGIBLE:
        mass[last + 1] = mass[last] * (count - last) * p / ((last + 1) * (1 - p))
        last += 1
        total += mass[last]
    while first and mass[first] > _NEGLIGIBLE:
        mass[first - 1] = mass[first] * first * (1 - p) / ((count - first + 1) * p)
        first -= 1
        total += mass[first]
    for n in range(first, last + 1):
        mass[n] /= total
    return first, last + 1


@step
def _convolve(
    total: Floats, low: int, high: int, terms: Floats, shift: int, out: Floats
) -> tuple[int, int]:
    first, last = low + shift, min(high + shift + len(terms) - 1, len(out))
    for n in range(first, last):
        out[n] = 0.0
    for i in range(len(terms)):
        source, target, term = total[low:high], out[first + i : last], terms[i]
        for n in range(min(len(source), len(target))):
            target[n] += term * source[n]
    while out[first] < _NEGLIGIBLE:
        first += 1
    while out[last - 1] < _NEGLIGIBLE:
        last -= 1
    return first, last


@step
def _without_one(total: Floats, low: int, high: int, p: float, served: Floats) -> float:
    """E served[N], where adding one agent who clears with probability p to N gives `total`."""
    term, mass, expected = 0.0, 0.0, 0.0
    upward = p <= 0.5
    odds = p / (1 - p) if upward else (1 - p) / p
    for n in range(low, high) if upward else range(high - 1, max(low, 1) - 1, -1):
        term = total[n] - odds * term
        mass += term
        expected += term * served[n if upward else n - 1]
    return expected / mass
