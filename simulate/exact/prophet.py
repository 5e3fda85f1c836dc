"""The prophet's Q_j = E min(N_j, k), where N_j is the number of agents of type j or better.

N_j is the count of `simulate.exact.counting` for the threshold that accepts type j. Counting afresh
for each type would take n · m · k steps. But an agent's G_ij is constant from one of its own types
to the next, and such a *stretch* of types covers O(log m) nodes of a segment tree over the types.
A walk down the tree adds each node's agents to the state, and reaches leaf j with the distribution
of N_j. So the work follows the number of non-zero probabilities.
"""

import numpy as np

from simulate.exact.counting import add_block, sweep
from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import inlined_step, kernel, step
from simulate.support.progress import report

_WORK_PER_CALL = 3 * 10**8  # keeps each kernel call under a second, so Ctrl-C is heard
_FEW_BLOCKS = 12  # the tree gains nothing on so few, and is slow to compile
_GROUP = 8  # single agents who are added in one pass over the state
_FLOOR = 1e-200  # added to every probability, since subnormal numbers are slow
_ONE = np.uint64(1)


def capped_counts(distributions: TypeDistributions, first: int, last: int) -> Floats:
    """E min(N_j, k), for the types ``first <= j < last``."""
    k = distributions.capacity
    few = distributions.blocks <= _FEW_BLOCKS
    rows = distributions.pooled
    counts, _, types, _ = rows
    calls = 1 + len(types) * k * min(int(counts.max()), k + 100) // _WORK_PER_CALL
    if few:  # a sweep holds a state for each type
        calls = max(calls, 1 + (last - first) * k // 2**22)
    calls = min(calls, last - first)
    result = np.empty(last - first)
    for call in range(calls):
        low, high = (len(result) * edge // calls for edge in (call, call + 1))
        if few:  # the threshold at type j fills as many slots as the prophet does with those types
            cutoffs = np.arange(first + low, first + high)
            found = sweep(
                distributions, np.zeros(distributions.types), cutoffs, np.ones(high - low)
            )
            result[low:high] = (found.clears * found.available).sum(axis=1)
        else:
            _walk_tree(rows, k, first + low, result[low:high])
        report("Prophet", call + 1, calls)
    return result


@kernel
def _walk_tree(rows: Sparse, k: int, first: int, out: Floats) -> None:
    """Fill `out` for the types from `first` on. Node v has the children 2v and 2v + 1."""
    depth = 0
    while 1 << depth < len(out):
        depth += 1
    leaves = 1 << depth
    # Node v gets the stretches from offsets[v] to offsets[v + 1]. Count them, then write them.
    offsets = np.zeros(2 * leaves + 2, np.int64)
    _place_stretches(rows, first, len(out), leaves, offsets[2:], np.empty(0), offsets[:0])
    for node in range(1, len(offsets)):
        offsets[node] += offsets[node - 1]
    chances, counts = np.empty(offsets[-1]), np.empty(offsets[-1], np.int64)
    _place_stretches(rows, first, len(out), leaves, offsets[1:], chances, counts)

    states = np.zeros((depth + 2, k + 1))  # row d + 1 holds the nodes down to depth d
    states[0, 0] = 1.0
    mass, tail = np.empty(k), np.empty(k + 1)
    group = np.empty(_GROUP + 1)
    padded = np.zeros(_GROUP + k)
    for leaf in range(len(out)):
        for level in range(depth + 1):
            if leaf & ((1 << (depth - level)) - 1):
                continue  # the previous leaf is under the same node
            state = states[level + 1]
            for u in range(k + 1):
                state[u] = states[level, u]
            node = (leaf + leaves) >> (depth - level)
            s, end = offsets[node], offsets[node + 1]
            while s < end:
                singles = 0
                while singles < _GROUP and s + singles < end and counts[s + singles] == 1:
                    singles += 1
                if singles > 2:
                    _add_group(state, chances[s : s + singles], group, padded)
                    s += singles
                else:
                    add_block(state, counts[s], chances[s], 1.0 - chances[s], mass, tail)
                    s += 1
        expected = total = 0.0
        for u in range(k + 1):
            expected += u * states[depth + 1, u]
            total += states[depth + 1, u]
        out[leaf] = expected / total


@step
def _place_stretches(
    rows: Sparse, first: int, width: int, leaves: int, cursors: Ints, chances: Floats, counts: Ints
) -> None:
    """Advance the cursor of each node that a stretch covers, and there write its G and its count.

    If `chances` is empty, nothing is written, so the cursors only count the stretches.
    """
    block_counts, starts, types, probabilities = rows
    for b in range(len(block_counts)):
        count = block_counts[b]
        end = np.uint64(starts[b + 1])
        chance = 0.0
        for e in range(np.uint64(starts[b]), end):
            chance += probabilities[e]
            low = max(types[e] - first, 0)
            if low >= width:
                break
            high = types[e + _ONE] - first if e + _ONE < end else leaves
            if high == low + 1:  # the usual case, where agents share their types
                _place(leaves + low, chance, count, cursors, chances, counts)
                continue
            low += leaves
            high = leaves + (high if high < width else leaves)
            while low < high:  # these nodes of one level are yet to be covered
                if low & 1:
                    _place(low, chance, count, cursors, chances, counts)
                if high & 1:
                    _place(high - 1, chance, count, cursors, chances, counts)
                low = (low + 1) >> 1
                high >>= 1


@inlined_step
def _place(
    node: int, chance: float, count: int, cursors: Ints, chances: Floats, counts: Ints
) -> None:
    at = np.uint64(cursors[np.uint64(node)])
    cursors[np.uint64(node)] += 1
    if len(chances):
        chances[at] = chance if chance < 1 else 1.0
        counts[at] = count


@inlined_step
def _add_group(state: Floats, chances: Floats, mass: Floats, padded: Floats) -> None:
    """Add up to _GROUP single agents in one vectorised pass. `padded` starts with _GROUP zeros."""
    for agent in range(_GROUP):
        mass[agent + 1] = chances[agent] if agent < len(chances) else 0.0
    mass[0] = 1.0  # their chances turn, in place, into the distribution of how many of them count
    for agent in range(_GROUP):
        p = mass[agent + 1]
        moved = 0.0
        for t in range(_GROUP):
            if t <= agent:
                here = mass[t]
                mass[t] = here * (1.0 - p) + moved
                moved = here * p
        mass[agent + 1] = moved
    k = len(state) - 1
    for u in range(k):
        padded[_GROUP + u] = state[u]
    at_least = filled = 0.0
    for t in range(_GROUP):
        at_least += mass[_GROUP - t]
        filled += at_least * padded[k + t]
    state[k] += filled
    for u in range(k):
        total = _FLOOR
        for t in range(_GROUP + 1):
            total += mass[_GROUP - t] * padded[u + t]
        state[u] = total
