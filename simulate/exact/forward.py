"""The forward pass, which turns a table into its coverage.

x_i^l is the probability that agent i finds l slots left, and y_i^l that it does and is accepted:

    y_i^l = τ_i^l x_i^l,    x_{i+1}^l = x_i^l − y_i^l + y_i^{l+1},

where τ_i^l = G_{i,J−1} + ρ p_{iJ} is the chance of clearing that state's threshold. The coverage
C_j is the expected number of accepted agents of type j or better, and the rule's value is Δ · C.
"""

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.rules.rule import Table
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import interpret_or_compile, kernel, step

_NO_TIES, _NO_RECORD = frozen(np.zeros((1, 1))), np.empty((2, 0, 0))


def play_table(
    distributions: TypeDistributions, rule: Table, record: Floats = _NO_RECORD
) -> tuple[Floats, float]:
    """The expected number accepted of each type, and the chance that min(k, n) are accepted.

    x and y go into `record`, if it has room: 2 by n by min(k, n).
    """
    accepted = np.zeros(distributions.types)
    work = 2 * distributions.agents * distributions.capacity + len(distributions.entry_types)
    full = interpret_or_compile(_forward, work)(
        distributions.sparse, *rule.reachable(distributions), accepted, record
    )
    return accepted, full


def cutoff_coverage(distributions: TypeDistributions, cutoffs: NDArray[np.int32]) -> Floats:
    """For inner loops: the coverage of a table that is known to fit, and turns ties away."""
    accepted = np.zeros(distributions.types)
    _forward(distributions.sparse, frozen(cutoffs, np.int32), _NO_TIES, accepted, _NO_RECORD)
    return np.add.accumulate(accepted)


@kernel
def _forward(
    rows: Sparse, cutoffs: NDArray[np.int32], tie_breaks: Floats, accepted: Floats, record: Floats
) -> float:
    counts, starts, types, probabilities = rows
    k, m = cutoffs.shape[1], len(accepted)
    x = np.zeros(k + 1)  # by slots left
    x[k] = 1.0
    above, below = np.zeros(m + 1), np.zeros(m + 1)  # the mass before, and from, each entry
    stops = np.zeros(m + 1)  # the occupancy of the states that accept just the first e entries
    first = 0
    for b in range(len(counts)):
        own, chance = types[starts[b] : starts[b + 1]], probabilities[starts[b] : starts[b + 1]]
        width = _sum_entries(own, chance, _loosest(cutoffs, first, counts[b]), above, below)
        for i in range(first, first + counts[b]):
            for left in range(1, k + 1):
                here = x[left]
                if here < 1e-290:  # subnormal numbers are slow
                    x[left] = 0.0
                    continue
                cutoff = cutoffs[i, left - 1]
                e = cutoff if len(own) == m else _entries_before(own, width, cutoff)
                clears, fails = above[e], below[e]
                rho = tie_breaks[i, left - 1] if tie_breaks.size > 1 else tie_breaks[0, 0]
                if rho > 0.0 and e < width and own[e] == cutoff:
                    clears += rho * chance[e]
                    fails = (1.0 - rho) * chance[e] + below[e + 1]
                    accepted[cutoff] += here * rho * chance[e]
                stops[e] += here
                taken = here * clears
                x[left] = here - taken if clears < 0.5 else here * fails
                x[left - 1] += taken
                if record.size:
                    record[0, i, left - 1], record[1, i, left - 1] = here, taken
        _credit(own, chance, width, stops, accepted)
        first += counts[b]
    return x[0]


@step
def _loosest(cutoffs: NDArray[np.int32], first: int, count: int) -> int:
    loosest = 0
    for agent in range(first, first + count):
        for column in range(cutoffs.shape[1]):
            loosest = max(loosest, cutoffs[agent, column])
    return loosest


@step
def _sum_entries(own: Ints, chance: Floats, loosest: int, above: Floats, below: Floats) -> int:
    """Fill in the sums, and count the entries that can be accepted at all."""
    width, total = 0, 0.0
    while width < len(own) and own[width] <= loosest:
        total += chance[width]
        width += 1
        above[width] = total
    if total >= 0.5:  # add up what is rejected, to keep its relative accuracy
        below[len(own)] = 0.0
        for e in range(len(own) - 1, -1, -1):
            below[e] = below[e + 1] + chance[e]
    return width


@step
def _entries_before(own: Ints, width: int, cutoff: int) -> int:
    e, high = 0, width
    while e < high:
        middle = (e + high) >> 1
        e, high = (middle + 1, high) if own[middle] < cutoff else (e, middle)
    return e


@step
def _credit(own: Ints, chance: Floats, width: int, stops: Floats, accepted: Floats) -> None:
    """Give each entry the occupancy of the states that accept it, and clear `stops`."""
    reaching = 0.0
    for e in range(width - 1, -1, -1):
        reaching += stops[e + 1]
        stops[e + 1] = 0.0
        accepted[own[e]] += reaching * chance[e]
