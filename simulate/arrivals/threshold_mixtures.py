"""Playing a mixture of many static thresholds in a few sweeps, rather than in one for each."""

from collections.abc import Callable

import numpy as np

from simulate.exact.counting import Sweep
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import StaticThreshold
from simulate.support.arrays import Floats, Ints

_MOST_AT_ONCE = 2**21  # thresholds × (blocks + slots) in one sweep


def in_batches(distributions: TypeDistributions, thresholds: int) -> list[slice]:
    """Runs of thresholds that are short enough for one sweep each to fit in memory."""
    size = max(_MOST_AT_ONCE // (distributions.blocks + distributions.capacity), 1)
    return [slice(first, first + size) for first in range(0, thresholds, size)]


def forward_thresholds(
    distributions: TypeDistributions,
    sweep: Callable[[Floats, Ints, Floats], Sweep],
    mixture: list[tuple[float, StaticThreshold]],
) -> tuple[Floats, float]:
    """`ArrivalModel.forward` for these weights and thresholds, with that model's `sweep`."""
    ranked = sorted((part.cutoff, part.tie_break, weight) for weight, part in mixture)
    all_cutoffs, all_tie_breaks, all_weights = map(np.array, zip(*ranked, strict=True))
    types, blocks = distributions.entry_types, distributions.entry_blocks
    served = np.zeros(len(types))  # by entry: the agents that get a slot if they have its type
    full = 0.0
    for batch in in_batches(distributions, len(ranked)):
        cutoffs, tie_breaks, weights = all_cutoffs[batch], all_tie_breaks[batch], all_weights[batch]
        swept = sweep(np.zeros(distributions.types), cutoffs, tie_breaks)
        wholly = _sums_to_end(weights[:, None] * swept.available)
        partly = _sums_to_end((weights * tie_breaks)[:, None] * swept.available)
        # Thresholds from `first` on reach an entry's type, and those from `past` on accept it all.
        first, past = cutoffs.searchsorted(types), cutoffs.searchsorted(types, "right")
        served += wholly[past, blocks] + (partly[first, blocks] - partly[past, blocks])
        full += float(weights @ swept.full)
    accepted = np.bincount(types, served * distributions.entry_probabilities, distributions.types)
    return np.asarray(accepted, float), full


def _sums_to_end(rows: Floats) -> Floats:
    """The sum of the rows from each one on, and then a row of zeros."""
    return np.vstack([np.cumsum(rows[::-1], axis=0)[::-1], np.zeros(rows.shape[1])])
