"""How many agents clear a bar: sums of independent Bernoulli variables, truncated at k.

The state is a vector of k + 1 probabilities, that exactly 0, ..., k − 1 agents cleared the bar and
that k or more did. Every update adds non-negative terms, so tiny results keep relative accuracy.
A block of identical agents enters at once, as a binomial. A stream of mean λ enters as 2^60 agents
who each come with probability λ / 2^60, which is its Poisson law to within rounding.
"""

from typing import NamedTuple, cast

import numpy as np

from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit
from simulate.support.kernels import interpret_or_compile, kernel, step
from simulate.support.progress import report

MOST_CAPACITY = 10**5
MOST_WORK = 10**10
_WORK_PER_CALL = 3 * 10**8  # keeps each kernel call under a second, so Ctrl-C is heard
_STEPWISE = 8  # blocks this small are added one agent at a time
_FEW_BLOCKS = 12  # the tree gains nothing on so few, and is slow to compile
_CROWD = 2**60
_FLOOR = 1e-200  # added to the prophet's states, since subnormal numbers are slow


class Sweep(NamedTuple):
    """What each of T static thresholds does to each block. Arrays are T by blocks."""

    clears: Floats  # τ: the probability that an agent clears the threshold
    worth: Floats  # E[value; the agent clears it]
    available: Floats  # the expected number of the block's agents that find a free slot
    full: Floats  # length T: the probability that min(k, n) agents are accepted


def check_size(distributions: TypeDistributions) -> None:
    """Refuse an instance on which exact evaluation would take too long."""
    remedy = "Use fewer slots, agents or distinct values."
    capacity = distributions.capacity
    within_limit("The number of slots that can be filled", capacity, MOST_CAPACITY, remedy)
    work = len(distributions.entry_types) * capacity
    within_limit("Non-zero probabilities × slots", work, MOST_WORK, remedy)


def capped_counts(distributions: TypeDistributions, first: int, last: int) -> Floats:
    """E min(number of agents of type j or better, k), for the types ``first <= j < last``.

    An agent's G_ij is constant between its own types. Each such stretch is placed on O(log m)
    nodes of a binary tree over the types, and a walk down the tree multiplies the factors in, so
    the work follows the non-zero probabilities rather than n · m.
    """
    k = distributions.capacity
    rows = distributions.sparse if distributions.expected is None else _pooled(distributions)
    largest = int(rows[0].max())
    cost = len(rows[2]) * k * min(largest, k + 100)
    calls = min(last - first, 1 + cost // _WORK_PER_CALL)
    few = distributions.blocks <= _FEW_BLOCKS
    if few:
        calls = min(last - first, max(calls, 1 + (last - first) * k // 2**22))
    result = np.empty(last - first)
    for call in range(calls):
        low, high = (len(result) * edge // calls for edge in (call, call + 1))
        if few:  # the threshold at type j fills as many slots as the prophet does with those types
            ranks, no_values = np.arange(first + low, first + high), np.zeros(distributions.types)
            found = sweep(distributions, no_values, ranks, np.ones(high - low))
            result[low:high] = (found.clears * found.available).sum(axis=1)
        else:
            _capped_counts(rows, k, first + low, result[low:high])
        report("Prophet", call + 1, calls)
    return result


def sweep(
    distributions: TypeDistributions, values: Floats, cutoffs: Ints, tie_breaks: Floats
) -> Sweep:
    """Play static thresholds, given strictest first, in one pass over the agents."""
    check_size(distributions)
    found = np.zeros((3, len(cutoffs), distributions.blocks))
    states = np.zeros((len(cutoffs), distributions.capacity + 1))
    if distributions.capacity:
        thresholds = frozen(cutoffs, np.int64), frozen(tie_breaks)
        states[:, 0] = 1.0
        rows, presence = _as_crowds(distributions)
        work = len(rows[2]) + found[0].size * distributions.capacity * _STEPWISE
        interpret_or_compile(_sweep, work)(
            rows, frozen(values), *thresholds, found, states, np.empty((2, states.shape[1]))
        )
        if presence is not None:
            found[:2] /= presence
            found[2] *= presence
    return Sweep(found[0], found[1], found[2], states[:, -1])


def _as_crowds(distributions: TypeDistributions) -> tuple[Sparse, Floats | None]:
    """The rows with each stream as a crowd, and the chance that a block's agent comes at all."""
    if (expected := distributions.expected) is None:
        return distributions.sparse, None
    counts, starts, types, probabilities = distributions.sparse
    flowing = expected > 1e-150
    counts = np.where(np.isnan(expected), counts, _CROWD * flowing)
    presence = np.where(flowing, expected / _CROWD, 1.0)
    thinned = probabilities * presence[distributions.entry_blocks]
    return (frozen(counts, np.int64), starts, types, frozen(thinned)), presence


def _pooled(distributions: TypeDistributions) -> Sparse:
    """The rows with all streams as one last crowd, for a count that ignores the order."""
    counts, starts, types, probabilities = distributions.sparse
    expected = cast(Floats, distributions.expected)
    counted = np.isnan(expected)
    kept = counted[distributions.entry_blocks]
    means = np.bincount(types[~kept], (expected[distributions.entry_blocks] * probabilities)[~kept])
    held = np.flatnonzero(means)
    return (
        frozen(np.append(counts[counted], _CROWD), np.int64),
        frozen(np.cumsum([0, *np.diff(starts)[counted], len(held)]), np.int64),
        frozen(np.append(types[kept], held), np.int64),
        frozen(np.append(probabilities[kept], means[held] / _CROWD)),
    )


@step
def _binomial(count: int, p: float, q: float, mass: Floats, tail: Floats) -> None:
    """Fill mass[t] = P(X = t) for t < k and tail[t] = P(X ≥ t) for t ≤ k, X ~ Bin(count, p).

    Terms are built outward from the mode and normalised, which needs no factorials or powers.
    """
    k = len(tail) - 1
    for t in range(k):
        mass[t] = 0.0
    mean = count * p
    total, beyond = 1.0, 1.0
    if mean <= k or (mean - k) ** 2 < 1400 * mean:  # otherwise P(X < k) underflows
        mode = min(count, int((count + 1) * p))
        total, beyond = 0.0, 0.0
        for way in (1, -1):
            t, term = mode, 1.0
            if way < 0:
                t, term = mode - 1, mode * q / ((count - mode + 1) * p) if mode else 0.0
            while term > 1e-300 and (way < 0 or term > 1e-18 * beyond):
                total += term
                if t < k:
                    mass[t] = term
                else:
                    beyond += term
                if way > 0:
                    term *= (count - t) * p / ((t + 1) * q) if t < count else 0.0
                else:
                    term *= t * q / ((count - t + 1) * p)
                t += way
    tail[k] = beyond / total
    for t in range(k - 1, -1, -1):
        mass[t] /= total
        tail[t] = tail[t + 1] + mass[t]


@step
def _add_block(state: Floats, count: int, p: float, q: float, scratch: Floats) -> float:
    """Let `count` agents clear the bar with probability p = 1 − q each.

    Returns the expected number of them that arrive before k have cleared it.
    """
    k = len(state) - 1
    available = 0.0
    if p == 0.0:
        for u in range(k):
            available += state[u]
        return count * available
    if count <= _STEPWISE:
        for _ in range(count):
            moved = 0.0
            for u in range(k):
                here = state[u]
                available += here
                state[u] = here * q + moved
                moved = here * p
            state[k] += moved
        return available
    mass, tail = scratch[0], scratch[1]
    _binomial(count, p, q, mass, tail)
    reach = k
    while reach and mass[reach - 1] == 0.0:
        reach -= 1
    capped = 0.0  # E min(X, k − u)
    for u in range(k - 1, -1, -1):
        capped += tail[k - u]
        here = state[u]
        if here > 0.0:
            available += here * capped
            state[k] += here * tail[k - u]
            state[u] = 0.0
            onward = state[u:k]
            for t in range(min(reach, k - u)):
                onward[t] += here * mass[t]
    return available / p


@kernel
def _sweep(
    rows: Sparse,
    values: Floats,
    cutoffs: Ints,
    tie_breaks: Floats,
    found: Floats,
    states: Floats,
    scratch: Floats,
) -> None:
    counts, starts, types, probabilities = rows
    for b in range(len(counts)):
        e, end = starts[b], starts[b + 1]
        above, worth = 0.0, 0.0
        for t in range(len(cutoffs)):
            while e < end and types[e] < cutoffs[t]:
                above += probabilities[e]
                worth += probabilities[e] * values[types[e]]
                e += 1
            tied = e < end and types[e] == cutoffs[t]
            taken = tie_breaks[t] * probabilities[e] if tied else 0.0
            p = min(above + taken, 1.0)
            q = 1.0 - p
            if q < 1e-3:  # add up what is rejected, to keep its relative accuracy
                q = (1.0 - tie_breaks[t]) * probabilities[e] if tied else 0.0
                for worse in range(e + tied, end):
                    q += probabilities[worse]
            found[0, t, b] = p
            found[1, t, b] = worth + (taken * values[cutoffs[t]] if tied else 0.0)
            found[2, t, b] = _add_block(states[t], counts[b], p, q, scratch)


@kernel
def _place_stretches(rows: Sparse, first: int, width: int, size: int) -> tuple[Ints, Floats, Ints]:
    """For each node of the tree, the (G, count) of the stretches that cover it."""
    counts, starts, types, probabilities = rows
    offsets = np.zeros(2 * size + 2, np.int64)
    chances, repeats = np.empty(0), np.empty(0, np.int64)
    for filling in (False, True):
        for b in range(len(counts)):
            chance = 0.0
            for e in range(starts[b], starts[b + 1]):
                chance += probabilities[e]
                low = max(types[e] - first, 0)
                if low >= width:
                    break
                high = types[e + 1] - first if e + 1 < starts[b + 1] else size
                low, high = low + size, (size if high >= width else high) + size
                while low < high:
                    if low & 1:
                        node = low
                        low += 1
                    elif high & 1:
                        high -= 1
                        node = high
                    else:
                        low, high = low >> 1, high >> 1
                        continue
                    if filling:
                        chances[offsets[node + 1]] = min(chance, 1.0)
                        repeats[offsets[node + 1]] = counts[b]
                    offsets[node + 2 - filling] += 1
        if not filling:
            for node in range(1, len(offsets)):
                offsets[node] += offsets[node - 1]
            chances, repeats = np.empty(offsets[-1]), np.empty(offsets[-1], np.int64)
    return offsets, chances, repeats


@step
def _add_three(state: Floats, a: float, b: float, c: float, padded: Floats) -> None:
    """Add three single agents in one vectorised pass. `padded` starts with three zeros."""
    k = len(state) - 1
    none, one, two = (1 - a) * (1 - b), a * (1 - b) + b * (1 - a), a * b
    w0, w1, w2, w3 = none * (1 - c), one * (1 - c) + none * c, two * (1 - c) + one * c, two * c
    for u in range(k):
        padded[u + 3] = state[u]
    state[k] += padded[k + 2] * (w1 + w2 + w3) + padded[k + 1] * (w2 + w3) + padded[k] * w3
    for u in range(k):
        near = w0 * padded[u + 3] + w1 * padded[u + 2]
        state[u] = near + w2 * padded[u + 1] + w3 * padded[u] + _FLOOR


@kernel
def _capped_counts(rows: Sparse, k: int, first: int, out: Floats) -> None:
    depth = 0
    while 1 << depth < len(out):
        depth += 1
    size = 1 << depth
    offsets, chances, repeats = _place_stretches(rows, first, len(out), size)
    states = np.zeros((depth + 2, k + 1))  # row d + 1 is the product down to depth d
    states[0, 0] = 1.0
    scratch, padded = np.empty((2, k + 1)), np.zeros(k + 3)
    for leaf in range(len(out)):
        for level in range(depth + 1):
            if leaf & ((1 << (depth - level)) - 1):
                continue  # the previous leaf is under the same node
            state = states[level + 1]
            for u in range(k + 1):
                state[u] = states[level, u]
            node = (leaf + size) >> (depth - level)
            s, end = offsets[node], offsets[node + 1]
            while s < end:
                if s + 2 < end and repeats[s] + repeats[s + 1] + repeats[s + 2] == 3:
                    _add_three(state, chances[s], chances[s + 1], chances[s + 2], padded)
                    s += 3
                else:
                    _add_block(state, repeats[s], chances[s], 1.0 - chances[s], scratch)
                    s += 1
        expected, total = 0.0, 0.0
        for u in range(k + 1):
            expected += u * states[depth + 1, u]
            total += states[depth + 1, u]
        out[leaf] = expected / total
