"""The one exact evaluator: a forward pass turns any rule into its coverage.

x_i^l is the probability that agent i finds l slots left, and y_i^l that it does and is accepted:

    y_i^l = τ_i^l x_i^l,    x_{i+1}^l = x_i^l − y_i^l + y_i^{l+1},

where τ_i^l = G_{i,J−1} + ρ p_{iJ} is the chance of clearing that state's threshold. The coverage
C_j is the expected number of accepted agents of type j or better, and the rule's value is Δ · C.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulate.arrays import Floats, Ints, frozen
from simulate.counting import sweep
from simulate.distributions import TypeDistributions
from simulate.instance import Instance
from simulate.kernels import kernel
from simulate.rules import Rule, Table, Threshold, check_fits, components

_NO_TIES, _NO_RECORD = frozen(np.zeros((1, 1))), np.empty((2, 0, 0))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a rule achieves on given type distributions, whatever the valuations."""

    coverage: Floats
    sellout: float  # the probability that no slot is left at the end

    @property
    def filled(self) -> float:
        """The expected number of slots filled."""
        return float(self.coverage[-1])

    def value(self, instance: Instance) -> float:
        """The expected total under the valuations of `instance`."""
        return float(instance.gains @ self.coverage)


def play(distributions: TypeDistributions, rule: Rule) -> Outcome:
    """Evaluate `rule`, exactly up to rounding."""
    check_fits(rule, distributions)
    if distributions.slots == 0:
        return Outcome(np.zeros(distributions.types), 1.0)
    accepted, full = np.zeros(distributions.types), 0.0
    for weight, plain in components(rule):
        if isinstance(plain, Threshold):
            by_type, plain_full = _play_threshold(distributions, plain)
        else:
            by_type, plain_full = _play_table(distributions, plain, _NO_RECORD)
        accepted += weight * by_type
        full += weight * plain_full
    sellout = min(full, 1.0) if distributions.slots <= distributions.agents else 0.0
    return Outcome(np.cumsum(accepted), sellout)


def cutoff_coverage(distributions: TypeDistributions, cutoffs: NDArray[np.int32]) -> Floats:
    """For inner loops: the coverage of a table that is known to fit, and turns ties away."""
    accepted = np.zeros(distributions.types)
    _forward(*distributions.sparse, frozen(cutoffs, np.int32), _NO_TIES, accepted, _NO_RECORD)
    return accepted.cumsum()


def occupancies(distributions: TypeDistributions, rule: Table) -> Floats:
    """x and y stacked, each n by min(k, n); the last column is for all slots left."""
    record = np.zeros((2, distributions.agents, distributions.capacity))
    if distributions.capacity:
        _play_table(distributions, rule, record)
    return record


def worst_ratio(coverage: Floats, benchmark: Floats) -> tuple[float, int]:
    """A fixed rule's guarantee, min C_j / Q_j over the types with Q_j > 0, and that type."""
    ratios = np.divide(coverage, benchmark, out=np.full(len(coverage), np.inf), where=benchmark > 0)
    worst = int(np.argmin(ratios))
    return float(ratios[worst]), worst


def _play_threshold(distributions: TypeDistributions, rule: Threshold) -> tuple[Floats, float]:
    no_values = np.zeros(distributions.types)
    found = sweep(distributions, no_values, np.array([rule.cutoff]), np.array([rule.tie_break]))
    offered = found.available[0][distributions.entry_blocks] * distributions.entry_probabilities
    accepted = np.asarray(
        np.bincount(distributions.entry_types, offered, distributions.types), float
    )
    accepted[rule.cutoff : rule.cutoff + 1] *= rule.tie_break
    accepted[rule.cutoff + 1 :] = 0.0
    return accepted, float(found.full[0])


def _play_table(
    distributions: TypeDistributions, rule: Table, record: Floats
) -> tuple[Floats, float]:
    accepted = np.zeros(distributions.types)
    full = _forward(*distributions.sparse, *rule.reachable(distributions), accepted, record)
    return accepted, full


@kernel
def _forward(
    counts: Ints,
    starts: Ints,
    types: Ints,
    probabilities: Floats,
    cutoffs: NDArray[np.int32],
    tie_breaks: Floats,
    accepted: Floats,
    record: Floats,
) -> float:
    k, m = cutoffs.shape[1], len(accepted)
    each_own = tie_breaks.size > 1
    x = np.zeros(k + 1)  # by slots left
    x[k] = 1.0
    above, below = np.empty(m + 1), np.zeros(m + 1)  # the mass before, and from, each entry
    stops = np.empty(m + 1)  # the occupancy of the states that accept just the first e entries
    i = 0
    for b in range(len(counts)):
        own, chance = types[starts[b] : starts[b + 1]], probabilities[starts[b] : starts[b + 1]]
        loosest, width, total = 0, 0, 0.0  # entries beyond the loosest cutoff are never accepted
        for agent in range(i, i + counts[b]):
            for column in range(k):
                loosest = max(loosest, cutoffs[agent, column])
        above[0] = stops[0] = 0.0
        while width < len(own) and own[width] <= loosest:
            total += chance[width]
            width += 1
            above[width], stops[width] = total, 0.0
        if total >= 0.5:  # add up what is rejected, to keep its relative accuracy
            below[len(own)] = 0.0
            for e in range(len(own) - 1, -1, -1):
                below[e] = below[e + 1] + chance[e]
        for _ in range(counts[b]):
            for left in range(1, k + 1):
                here = x[left]
                if here < 1e-290:  # subnormal numbers are slow
                    x[left] = 0.0
                    continue
                cutoff = cutoffs[i, left - 1]
                e, high = (cutoff, cutoff) if len(own) == m else (0, width)
                while e < high:
                    middle = (e + high) >> 1
                    e, high = (middle + 1, high) if own[middle] < cutoff else (e, middle)
                clears, fails = above[e], below[e]
                rho = tie_breaks[i, left - 1] if each_own else tie_breaks[0, 0]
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
            i += 1
        reaching = 0.0
        for e in range(width - 1, -1, -1):
            reaching += stops[e + 1]
            accepted[own[e]] += reaching * chance[e]
    return x[0]
