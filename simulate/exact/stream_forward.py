"""The forward pass on Poisson streams: what a rule that changes with time accepts.

The rule is constant on *steps* of time. Over one step, offers clear the threshold for l slots left
at a rate τ_l, so the slots left are a pure death chain. It is solved by uniformisation: a Poisson
number of *ticks* come at the largest rate Λ, and at each the chain loses a slot with probability
τ_l / Λ. No term is negative, so small results keep their relative accuracy.

A counted agent among the streams is exactly one tick, with Λ = 1.
"""

import math
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from simulate.exact.entries import credit, entries_before
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import in_place_kernel, step
from simulate.support.progress import report

_MOST_TICKS = 64.0  # expected at once; a longer step is cut into pieces
_TERMS = 192  # of the Poisson distribution, which are enough for that mean
_WORK_PER_CALL = 2 * 10**8  # keeps each kernel call short, so Ctrl-C is heard
_ONE = np.uint64(1)


class _Chain(NamedTuple):
    """The working arrays. The first five go by slots left, and the last two by ticks."""

    x: Floats  # the probability of the state
    rates: Floats  # τ_l
    met: Floats  # the expected number of offers that come in the state, over one step
    now: Floats  # the probability of the state after some ticks
    leaving: Floats  # how much of that the next tick moves on
    exactly: Floats  # the probability of exactly this many ticks
    more: Floats  # and of more


def play_steps(distributions: TypeDistributions, rule: Rule) -> tuple[Floats, float]:
    """The expected number accepted of each type, and the chance that all slots are filled."""
    cutoffs, ties = rule.reachable(distributions)
    starts = rule.row_starts(distributions)
    k = distributions.capacity
    first_rows = rule.first_rows(distributions)
    means = np.repeat(cast(Floats, distributions.expected), np.diff(first_rows))
    means *= np.diff(starts, append=distributions.agents)
    chain = _Chain(*np.zeros((5, k + 2)), *np.zeros((2, _TERMS)))
    chain.x[k] = 1.0
    accepted = np.zeros(distributions.types)
    above, stops = np.zeros(distributions.types + 1), np.zeros(distributions.types + 1)
    taken, tied = np.zeros(k + 1, np.int64), np.zeros(k + 1)
    for block, (row, end) in enumerate(pairwise(first_rows.tolist())):
        entries = slice(distributions.starts[block], distributions.starts[block + 1])
        chances = distributions.entry_probabilities[entries]
        chances.cumsum(out=above[1 : len(chances) + 1])
        offers = distributions.entry_types[entries], chances, above
        while row < end:
            row = _forward(
                *offers, means, cutoffs, ties, row, end, chain, taken, tied, stops, accepted
            )
            if row < end:
                report("Playing the rule", row, len(starts))
    return accepted, float(chain.x[0])


@in_place_kernel
def _forward(
    types: Ints,
    chances: Floats,
    above: Floats,
    means: Floats,
    cutoffs: NDArray[np.int32],
    ties: Floats,
    row: int,
    end: int,
    chain: _Chain,
    taken: Ints,
    tied: Floats,
    stops: Floats,
    accepted: Floats,
) -> int:
    """Play one block's rows from `row` toward `end` for a while, and return the row reached.

    `above` is the probability of the block's first e entries. `means` holds each row's expected
    number of offers that are still to be played, or NaN for a counted agent. With l slots left the
    rule accepts ``taken[l]`` whole entries, and the probability ``tied[l]`` of the next.
    """
    k = cutoffs.shape[1]
    width = len(types)
    spent = 0
    while row < end and spent <= _WORK_PER_CALL:
        mean = means[row]
        counted = math.isnan(mean)
        low, high = _reachable(chain.x, k, 1 if counted else _TERMS)
        pace = 1.0 if counted else 0.0  # Λ
        e = 0
        previous = -1
        for l in range(low, high):
            cutoff = cutoffs[row, l - _ONE]
            if cutoff != previous:
                e = cutoff if width == len(accepted) else entries_before(types, width, cutoff)
                previous = cutoff
            share = 0.0
            if e < width and types[e] == cutoff:
                share = chances[e] * (ties[row, l - _ONE] if ties.size > 1 else ties[0, 0])
            taken[l] = e
            tied[l] = share
            chain.rates[l] = rate = above[e] + share
            pace = rate if rate > pace and not counted else pace
        ticks = mean * pace
        if ticks > _MOST_TICKS:
            ticks = _MOST_TICKS
            means[row] = mean - ticks / pace
        else:
            row += 1
        spent += k
        if low < high and (counted or ticks > 1e-290):
            terms = _count_ticks(ticks, chain.exactly, chain.more)
            _tick(chain, low, high, pace, terms)
            spent += terms * np.int64(high - low)
            for l in range(low, high):
                met = chain.met[l]
                stops[taken[l]] += met
                if tied[l]:
                    accepted[types[taken[l]]] += met * tied[l]
    credit(types, chances, width, stops, accepted)
    return row


@step
def _reachable(x: Floats, k: int, ticks: int) -> tuple[np.uint64, np.uint64]:
    """The range of states with a slot left that are likely now, or within so many ticks."""
    low, high = 1, k + 1
    while high > 1 and x[high - 1] < 1e-60:
        high -= 1
    while low < high and x[low] < 1e-60:
        low += 1
    return np.uint64(low - ticks if low > ticks else 1), np.uint64(high)


@step
def _count_ticks(mean: float, exactly: Floats, more: Floats) -> int:
    """Fill in the distribution of the number of ticks, and return how many terms matter.

    The number is Poisson with this `mean`; or it is 1, if `mean` is NaN.
    """
    counted = math.isnan(mean)
    exactly[0] = term = 0.0 if counted else math.exp(-mean)
    exactly[1] = 1.0
    terms = 2 if counted else 1
    while not counted and (terms <= mean + 1 or term > 1e-16 * (mean if mean < 1 else 1.0)):
        exactly[terms] = term = term * mean / terms
        terms += 1
    beyond = 0.0
    for n in range(terms - 1, -1, -1):
        more[n] = beyond
        beyond += exactly[n]
    return terms


@step
def _tick(chain: _Chain, low: np.uint64, high: np.uint64, pace: float, terms: int) -> None:
    """Move the states from `low` to `high` over one step, and fill in `met`."""
    x, moves, met, now, leaving, exactly, more = chain
    for l in range(low, high):
        move = moves[l] / pace
        moves[l] = move if move < 1 else 1.0
        now[l] = x[l]
        x[l] = met[l] = 0.0
    leaving[high] = 0.0
    for n in range(terms):
        chance = exactly[n]
        offers = more[n] / pace
        for l in range(low, high):
            here = now[l]
            x[l] += chance * here
            met[l] += offers * here
            leaving[l] = here * moves[l]
        for l in range(low, high):
            now[l] += leaving[l + _ONE] - leaving[l]
    x[low - _ONE] += met[low] * moves[low] * pace
