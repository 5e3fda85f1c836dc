"""The forward pass on streams.

Over a step in which a rule is constant, the slots left are a pure death chain with the rates τ_l.
It is solved by uniformisation: a Poisson number of ticks come at the largest rate Λ, and at each
the chain moves with probability τ_l / Λ. No term is negative, so small results keep their relative
accuracy. A counted agent is exactly one tick at the rate 1.
"""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.rules.rule import Table
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step
from simulate.support.progress import report

_MOST_TICKS = 64.0  # expected at once; a longer step is cut into pieces
_TERMS = 192  # which that many need
_WORK_PER_CALL = 2 * 10**8  # keeps each kernel call short, so Ctrl-C is heard


def play_steps(
    distributions: TypeDistributions, starts: Floats, table: Table
) -> tuple[Floats, float]:
    """The expected number accepted of each type, and the chance that all slots are filled.

    Row i of `table` holds from the position ``starts[i]``.
    """
    cutoffs, ties = table.reachable(distributions)
    blocks = np.cumsum(distributions.counts).searchsorted(starts, "right")
    lengths = np.diff(starts, append=distributions.agents)
    means = lengths * cast(Floats, distributions.expected)[blocks]
    accepted, x = np.zeros(distributions.types), np.zeros(distributions.capacity + 1)
    x[-1], row = 1.0, 0
    while row < len(starts):
        row = _forward(distributions.sparse, blocks, means, cutoffs, ties, row, x, accepted)
        if row < len(starts):
            report("Playing the rule", row, len(starts))
    return accepted, float(x[0])


@kernel
def _forward(
    rows: Sparse,
    blocks: Ints,
    means: Floats,
    cutoffs: NDArray[np.int32],
    ties: Floats,
    row: int,
    x: Floats,
    accepted: Floats,
) -> int:
    """Play from `row` for a while, using up `means`, and return the row to go on from."""
    _, starts, types, probabilities = rows
    k, spent, block = len(x) - 1, 0, -1
    above, stops = np.zeros(len(accepted) + 2), np.zeros(len(accepted) + 2)
    chain, weights = np.zeros((5, k + 2)), np.zeros((2, _TERMS))
    rates, met, entry = chain[0], chain[1], np.zeros(k + 1, np.int64)
    own, chance = types[:0], probabilities[:0]
    while True:
        finished = row == len(blocks) or spent > _WORK_PER_CALL
        if finished or blocks[row] != block:
            _credit(own, chance, stops, accepted)
            if finished:
                return row
            block = blocks[row]
            own = types[starts[block] : starts[block + 1]]
            chance = probabilities[starts[block] : starts[block + 1]]
            for e in range(len(own)):
                above[e + 1] = above[e] + chance[e]
        counted = means[row] != means[row]
        low, high = _reach(x, 1 if counted else _TERMS)
        fastest = 0.0
        for l in range(low, high):
            cutoff = cutoffs[row, l - 1]
            e = entry[l] = _entries_before(own, cutoff, entry[l])
            tie = ties[row, l - 1] if ties.size > 1 else ties[0, 0]
            chain[4, l] = tie * chance[e] if e < len(own) and own[e] == cutoff else 0.0
            rates[l] = above[e] + chain[4, l]
            fastest = max(fastest, rates[l])
        pace, terms = 1.0, 2
        if counted:
            weights[0, 0], weights[0, 1], weights[1, 0], weights[1, 1] = 0.0, 1.0, 1.0, 0.0
        elif fastest * means[row] > 1e-290:
            pace = fastest
            ticks = min(means[row] * pace, _MOST_TICKS)
            means[row] = 0.0 if ticks < _MOST_TICKS else means[row] - ticks / pace
            terms = _poisson(ticks, weights)
        else:
            means[row], low = 0.0, high
        if low < high:
            _tick(x, chain, low, high, pace, weights, terms)
        for l in range(low, high):
            stops[entry[l]] += met[l]
            if chain[4, l]:
                accepted[own[entry[l]]] += met[l] * chain[4, l]
        spent += k + terms * (high - low)
        row += not means[row] > 0


@step
def _reach(x: Floats, ticks: int) -> tuple[int, int]:
    """The states with a slot left that hold anything, or can within so many ticks."""
    low, high = 1, len(x)
    while high > 1 and x[high - 1] < 1e-60:
        high -= 1
    while low < high and x[low] < 1e-60:
        low += 1
    return (max(low - ticks, 1) if low < high else high), high


@step
def _entries_before(own: Ints, cutoff: int, guess: int) -> int:
    e = min(guess, len(own))
    if (e == 0 or own[e - 1] < cutoff) and (e == len(own) or own[e] >= cutoff):
        return e
    e, high = 0, len(own)
    while e < high:
        middle = (e + high) >> 1
        e, high = (middle + 1, high) if own[middle] < cutoff else (e, middle)
    return e


@step
def _poisson(mean: float, weights: Floats) -> int:
    """Fill in P(N = n) and P(N > n), and return how many of them matter."""
    weights[0, 0], terms = math.exp(-mean), 1
    while terms <= mean + 1 or weights[0, terms - 1] > 1e-16 * min(mean, 1.0):
        weights[0, terms] = weights[0, terms - 1] * mean / terms
        terms += 1
    weights[1, terms - 1] = 0.0
    for n in range(terms - 1, 0, -1):
        weights[1, n - 1] = weights[1, n] + weights[0, n]
    return terms


@step
def _tick(
    x: Floats, chain: Floats, low: int, high: int, pace: float, weights: Floats, terms: int
) -> None:
    """Move x over one step, and leave in ``chain[1]`` the arrivals that each state meets."""
    out, moves, met = x[low:high], chain[0, low:high], chain[1, low:high]
    now, leaving, entering = chain[2, low:high], chain[3, low:high], chain[3, low + 1 : high + 1]
    for l in range(len(out)):
        moves[l], now[l], out[l], met[l] = min(moves[l] / pace, 1.0), out[l], 0.0, 0.0
    chain[3, high] = 0.0
    for n in range(terms):
        exactly, more = weights[0, n], weights[1, n] / pace
        for l in range(len(out)):
            out[l] += exactly * now[l]
            met[l] += more * now[l]
            leaving[l] = now[l] * moves[l]
        for l in range(len(out)):
            now[l] += entering[l] - leaving[l]
    x[low - 1] += met[0] * moves[0] * pace


@step
def _credit(own: Ints, chance: Floats, stops: Floats, accepted: Floats) -> None:
    """Give each entry the arrivals in the states that accept it, and clear `stops`."""
    reaching = 0.0
    for e in range(len(own) - 1, -1, -1):
        reaching += stops[e + 1]
        stops[e + 1] = 0.0
        accepted[own[e]] += reaching * chance[e]
