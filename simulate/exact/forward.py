"""The forward pass: what a table of thresholds accepts, when the agents come in the given order.

Let x_i^l be the probability that agent i finds l slots left, and y_i^l the probability that it does
and is accepted. In that state the rule has a cutoff J and a tie-break ρ, which the agent clears
with probability τ_i^l = G_{i,J−1} + ρ p_iJ. Then

    y_i^l = τ_i^l x_i^l,    x_{i+1}^l = x_i^l − y_i^l + y_i^{l+1}.

The rule's *coverage* C_j is the expected number of accepted agents of type j or better, and its
value is Δ · C. Small probabilities keep their relative accuracy, since none is found by subtracting
from 1.
"""

import numpy as np
from numpy.typing import NDArray

from simulate.exact.entries import credit, entries_before
from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import inlined_step, interpret_or_compile, kernel

_NO_TIES = frozen(np.zeros((1, 1)))
_NO_RECORD = np.empty((0, 0)), np.empty((0, 0))


def play_table(
    distributions: TypeDistributions, rule: Rule, record: Floats | None = None
) -> tuple[Floats, float]:
    """The expected number accepted of each type, and the chance that min(k, n) are accepted.

    If `record` is given, its two n by min(k, n) arrays receive x and y.
    """
    x_record, y_record = _NO_RECORD if record is None else record
    return _play(distributions, *rule.reachable(distributions), x_record, y_record)


def cutoff_coverage(distributions: TypeDistributions, cutoffs: NDArray[np.int32]) -> Floats:
    """The coverage of a table that refuses ties. For inner loops: nothing is checked."""
    accepted, _ = _play(distributions, frozen(cutoffs, np.int32), _NO_TIES, *_NO_RECORD)
    return np.add.accumulate(accepted)


def _play(
    distributions: TypeDistributions,
    cutoffs: NDArray[np.int32],
    tie_breaks: Floats,
    x_record: Floats,
    y_record: Floats,
) -> tuple[Floats, float]:
    accepted = np.zeros(distributions.types)
    forward = interpret_or_compile(_forward, 2 * cutoffs.size + len(distributions.entry_types))
    return accepted, forward(
        distributions.sparse, cutoffs, tie_breaks, accepted, x_record, y_record
    )


@kernel
def _forward(
    rows: Sparse,
    cutoffs: NDArray[np.int32],
    tie_breaks: Floats,
    accepted: Floats,
    x_record: Floats,
    y_record: Floats,
) -> float:
    """Add to `accepted`, and return the chance that no slot is left at the end."""
    counts, starts, entry_types, probabilities = rows
    k = cutoffs.shape[1]
    m = len(accepted)
    x = np.zeros(k + 1)  # by slots left
    x[k] = 1.0
    above = np.zeros(m + 1)  # by entry: the probability of a better one
    below = np.zeros(m + 1)  # and of this or a worse one
    stops = np.zeros(m + 1)
    first = 0
    for b in range(len(counts)):
        types = entry_types[starts[b] : starts[b + 1]]
        chances = probabilities[starts[b] : starts[b + 1]]
        loosest = _loosest_cutoff(cutoffs, first, counts[b])
        width = _sum_chances(types, chances, loosest, above, below)
        for i in range(first, first + counts[b]):
            for left in range(1, k + 1):
                here = x[left]
                if here < 1e-290:  # subnormal numbers are slow
                    x[left] = 0.0
                    continue
                cutoff = cutoffs[i, left - 1]
                e = cutoff if len(types) == m else entries_before(types, width, cutoff)
                clears, fails = above[e], below[e]
                rho = tie_breaks[i, left - 1] if tie_breaks.size > 1 else tie_breaks[0, 0]
                if rho > 0.0 and e < width and types[e] == cutoff:
                    clears += rho * chances[e]
                    fails = (1.0 - rho) * chances[e] + below[e + 1]
                    accepted[cutoff] += here * rho * chances[e]
                stops[e] += here
                taken = here * clears
                x[left] = here - taken if clears < 0.5 else here * fails
                x[left - 1] += taken
                if x_record.size:
                    x_record[i, left - 1] = here
                    y_record[i, left - 1] = taken
        credit(types, chances, width, stops, accepted)
        first += counts[b]
    return x[0]


@inlined_step
def _loosest_cutoff(cutoffs: NDArray[np.int32], first: int, count: int) -> int:
    """The largest cutoff that any of `count` agents from `first` on can meet."""
    loosest = 0
    for agent in range(first, first + count):
        for column in range(cutoffs.shape[1]):
            loosest = max(loosest, cutoffs[agent, column])
    return loosest


@inlined_step
def _sum_chances(types: Ints, chances: Floats, loosest: int, above: Floats, below: Floats) -> int:
    """Fill in `above`, and `below` if it is needed. Return how many entries can be accepted."""
    width = 0
    total = 0.0
    while width < len(types) and types[width] <= loosest:
        total += chances[width]
        width += 1
        above[width] = total
    if total >= 0.5:  # add up what is refused, to keep its relative accuracy
        below[len(types)] = 0.0
        for e in range(len(types) - 1, -1, -1):
            below[e] = below[e + 1] + chances[e]
    return width
