"""Who finds a free slot under a static threshold, in random order and in chosen order.

In random order an agent finds one with probability E min(1, k / (1 + N)), where N is the number of
other agents who clear the threshold. Two ideas make this quick for any n.

- Give each agent a uniform time of arrival in (0, 1). Let T be the time by which k + 10√k + 45
  agents are expected to have cleared the threshold. The chance that a slot is left after T is below
  1e-20. So the probability is T times the same expression for the agents who come before T, and
  their N has only O(√k) likely values.
- Find the distribution of the count over all agents once. To leave one agent out, divide that
  agent's factor out of the generating function, from whichever end damps the rounding errors.

In chosen order the seller visits the blocks one after another, which is a given order.
"""

import math

import numpy as np

from simulate.exact.counting import binomial, sweep
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, step

_NEGLIGIBLE = 1e-24


def available_at_random(distributions: TypeDistributions, clears: Floats) -> Floats:
    """The expected number of each block's agents that find a free slot, in random order.

    `clears` is the chance that an agent clears each threshold. Both are thresholds by blocks.
    """
    counts = distributions.counts
    k = distributions.capacity
    if k in (0, distributions.agents):
        return np.broadcast_to(counts * float(k > 0), clears.shape).copy()
    available = np.empty(clears.shape)
    enough = k + 10 * math.sqrt(k) + 45
    size = int(enough + 15 * math.sqrt(enough)) + 60
    served = np.minimum(1.0, k / np.arange(1.0, size + 1))
    total, spare, terms = np.empty((3, size))
    _at_random(counts, frozen(clears), enough, served, total, spare, terms, available)
    return available


def available_in_turn(distributions: TypeDistributions, clears: Floats, visits: Ints) -> Floats:
    """The same for one threshold, when the blocks come in the order of `visits`."""
    entries = 2 * len(visits)
    two_types = TypeDistributions(  # type 0 clears the threshold, and type 1 does not
        distributions.slots,
        types=2,
        counts=distributions.counts[visits],
        starts=np.arange(0, entries + 1, 2),
        entry_types=np.arange(entries) & 1,
        entry_probabilities=np.column_stack([clears, 1 - clears])[visits].ravel(),
    )
    swept = sweep(two_types, np.zeros(2), np.zeros(1, np.int64), np.ones(1))
    available = np.empty(len(visits))
    (available[visits],) = swept.available
    return available


def by_falling_mean(clears: Floats, worth: Floats) -> Ints:
    """The best order of visits: the blocks by worth / clears, their mean value if they clear.

    Whichever agents clear the threshold, the first k of them in this order have the highest means.
    """
    with np.errstate(over="ignore"):
        means = np.divide(worth, clears, out=np.where(worth > 0, np.inf, 0.0), where=clears > 0)
    return np.argsort(-means, kind="stable")


@in_place_kernel
def _at_random(
    counts: Ints,
    clears: Floats,
    enough: float,
    served: Floats,
    total: Floats,
    spare: Floats,
    terms: Floats,
    available: Floats,
) -> None:
    """Fill `available`. ``served[N]`` is the chance of a free slot if N other agents clear."""
    for t in range(len(clears)):
        mean = 0.0
        for b in range(len(counts)):
            mean += counts[b] * clears[t, b]
        time = enough / max(mean, enough)
        total[0] = 1.0  # the distribution of the count, whose likely values are low <= N < high
        low, high = 0, 1
        for b in range(len(counts)):
            if clears[t, b] > 0:
                p = time * clears[t, b]
                first, end, _ = binomial(counts[b], p, 1 - p, _NEGLIGIBLE, terms)
                low, high = _convolve(total, low, high, terms[first:end], first, spare)
                total, spare = spare, total
        for b in range(len(counts)):
            chance = _without_one(total, low, high, time * clears[t, b], served)
            available[t, b] = counts[b] * time * chance


@step
def _convolve(
    total: Floats, low: int, high: int, terms: Floats, shift: int, out: Floats
) -> tuple[int, int]:
    """Add a count whose `terms` start at `shift` to `total`. Return the likely range of `out`."""
    first = low + shift
    end = min(high + shift + len(terms) - 1, len(out))
    for n in range(first, end):
        out[n] = 0.0
    source = total[low:high]
    for i in range(len(terms)):
        target = out[first + i : end]
        term = terms[i]
        for n in range(min(len(source), len(target))):
            target[n] += term * source[n]
    while out[first] < _NEGLIGIBLE:
        first += 1
    while out[end - 1] < _NEGLIGIBLE:
        end -= 1
    return first, end


@step
def _without_one(total: Floats, low: int, high: int, p: float, served: Floats) -> float:
    """E served[N], where adding one agent who clears with probability p to N gives `total`."""
    term = mass = expected = 0.0
    upward = p <= 0.5
    odds = p / (1 - p) if upward else (1 - p) / p
    for n in range(low, high) if upward else range(high - 1, max(low, 1) - 1, -1):
        term = total[n] - odds * term
        mass += term
        expected += term * served[n if upward else n - 1]
    return expected / mass
