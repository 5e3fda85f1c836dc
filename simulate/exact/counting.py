"""How many agents clear a static threshold, and so who finds a free slot in the given order.

That number is a sum of independent Bernoulli variables, and matters only up to k. So the *state* is
k + 1 probabilities: that exactly 0, ..., k − 1 agents have cleared the threshold so far, and that k
or more have. Every update adds non-negative terms, so tiny results keep their relative accuracy.

A block of identical agents enters at once, as a binomial. So does a stream, which
`TypeDistributions.as_counted` turns into a huge block of agents who seldom come.
"""

from typing import NamedTuple

import numpy as np

from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit
from simulate.support.kernels import Index, in_place_kernel, interpret_or_compile, step

MOST_CAPACITY = 10**5
MOST_WORK = 10**10
_STEPWISE = 8  # blocks this small are added one agent at a time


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


def sweep(
    distributions: TypeDistributions, values: Floats, cutoffs: Ints, tie_breaks: Floats
) -> Sweep:
    """Evaluate static thresholds, given strictest first, in one pass over the agents."""
    check_size(distributions)
    k = distributions.capacity
    shape = len(cutoffs), distributions.blocks
    clears, worth, available = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    states = np.zeros((len(cutoffs), k + 1))
    if k:
        states[:, 0] = 1.0
        rows, presence = distributions.as_counted
        work = len(distributions.entry_types) + clears.size * k * _STEPWISE
        interpret_or_compile(_sweep, work)(
            rows,
            frozen(values),
            frozen(cutoffs, np.int64),
            frozen(tie_breaks),
            clears,
            worth,
            available,
            states,
            np.empty(k),
            np.empty(k + 1),
        )
        if presence is not None:
            clears /= presence
            worth /= presence
            available *= presence
    return Sweep(clears, worth, available, states[:, -1])


@in_place_kernel
def _sweep(
    rows: Sparse,
    values: Floats,
    cutoffs: Ints,
    tie_breaks: Floats,
    clears: Floats,
    worth: Floats,
    available: Floats,
    states: Floats,
    mass: Floats,
    tail: Floats,
) -> None:
    counts, starts, types, probabilities = rows
    for b in range(len(counts)):
        e, end = starts[b], starts[b + 1]
        above = worth_above = 0.0
        for t in range(len(cutoffs)):
            cutoff = cutoffs[t]
            rho = tie_breaks[t]
            while e < end and types[e] < cutoff:
                chance = probabilities[e]
                above += chance
                worth_above += chance * values[types[e]]
                e += 1
            tied = e < end and types[e] == cutoff
            at_cutoff = probabilities[e] if tied else 0.0
            p = min(above + rho * at_cutoff, 1.0)
            q = 1.0 - p
            if q < 1e-3:  # add up what is refused, to keep its relative accuracy
                q = (1.0 - rho) * at_cutoff
                for worse in range(e + tied, end):
                    q += probabilities[worse]
            clears[t, b] = p
            worth[t, b] = worth_above + (rho * at_cutoff * values[cutoff] if tied else 0.0)
            available[t, b] = add_block(states[t], counts[b], p, q, mass, tail)


@step
def add_block(state: Floats, count: int, p: float, q: float, mass: Floats, tail: Floats) -> float:
    """Update `state` with `count` agents, who each clear the threshold with probability p = 1 − q.

    Return the expected number of them that arrive before k agents have cleared it. `mass` and
    `tail` are room to work in, of lengths k and k + 1.
    """
    k = len(state) - 1
    available = filled = 0.0
    if p == 0.0 or count <= _STEPWISE:
        for _ in range(count if p else 1):  # agents who never clear it all meet one state
            moved = 0.0
            for u in range(k):
                here = state[u]
                available += here
                state[u] = here * q + moved
                moved = here * p
            state[k] += moved
        return available if p else count * available

    # X of them clear it. Find mass[t] = P(X = t) for first <= t < end, and tail[t] = P(X ≥ t).
    mean = count * p
    first = end = 0
    beyond = 1.0
    if mean <= k or (mean - k) * (mean - k) < 1400 * mean:  # otherwise P(X < k) underflows
        first, end, beyond = binomial(count, p, q, 1e-300, mass)
    for t in range(k, 0, -1):
        if first <= t < end:
            beyond += mass[t]
        tail[t] = beyond

    capped = 0.0  # E min(X, k − u)
    for u in range(k - 1, -1, -1):
        room = k - u
        fills = tail[room]
        capped += fills
        here = state[u]
        if here > 0.0:
            available += here * capped
            filled += here * fills
            state[u] = 0.0
            onward = state[u:]
            for more in range(np.uint64(first), np.uint64(end if end < room else room)):
                onward[more] += here * mass[more]
    state[k] += filled
    return available / p


@step
def binomial(
    count: int, p: float, q: float, negligible: float, mass: Floats
) -> tuple[Index, Index, float]:
    """Write P(X = t) into `mass`, for X ~ Bin(count, p). Return the range written, and P(X ≥ size).

    Terms are built outward from the mode and then normalised, which needs no factorials or powers.
    Those that are `negligible` beside the mode's are left out.
    """
    size = len(mass)
    mode = np.int64((count + 1) * p)
    first = last = mode if mode < count else count
    total = beyond = 0.0
    term = 1.0
    while term > negligible and term > 1e-18 * beyond:
        total += term
        if last < size:
            mass[last] = term
        else:
            beyond += term
        term *= (count - last) * p / ((last + 1) * q) if last < count else 0.0
        last += 1
    term = 1.0
    while first and term > negligible:
        term *= first * q / ((count - first + 1) * p)
        first -= 1
        total += term
        if first < size:
            mass[first] = term
        else:
            beyond += term
    end = last if last < size else size
    for t in range(first, end):
        mass[t] /= total
    return first, end, beyond / total
