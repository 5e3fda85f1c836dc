"""A rule in the units of the values, where it otherwise speaks of ranks."""

from typing import Any

import numpy as np

from simulate.model.instance import Instance
from simulate.model.rules import Table, Threshold
from simulate.support.arrays import Floats


def in_values(instance: Instance, rule: Threshold | Table) -> tuple[Floats, Floats]:
    """Thresholds and tie-breaks, agents by min(k, n). The last column is for all slots left."""
    distributions = instance.distributions
    shape = instance.agents, distributions.capacity
    if isinstance(rule, Threshold):
        if rule.price is not None:
            return np.broadcast_to(rule.price, shape), np.broadcast_to(rule.at_price, shape)
        cutoffs, ties = np.full((1, 1), rule.cutoff), np.full((1, 1), rule.tie_break)
    else:
        if rule.prices is not None:
            unreached = rule.prices.shape[1] - shape[1]
            return rule.prices[:, unreached:], rule.at_prices[:, unreached:]
        cutoffs, ties = rule.reachable(distributions)
    prices = np.append(instance.values, 0.0)[cutoffs]
    ties = np.where(cutoffs == instance.types, 1.0, ties)
    if (instance.gains[:-1] == 0).any():
        ties = _ties_among_equals(instance, cutoffs, ties)
    return np.broadcast_to(prices, shape), np.broadcast_to(ties, shape)


def _ties_among_equals(instance: Instance, cutoffs: Any, ties: Floats) -> Floats:
    """An offer shows its value but not its rank, so types of one value share one tie-break."""
    counts, starts, types, probabilities = instance.distributions.sparse
    descending = -np.append(instance.values, 0.0)
    shape = instance.agents, cutoffs.shape[1]
    cutoffs, shared = np.broadcast_to(cutoffs, shape), np.array(np.broadcast_to(ties, shape))
    for b, end in enumerate(np.cumsum(counts)):
        agents, entries = slice(end - counts[b], end), slice(starts[b], starts[b + 1])
        before = np.append(0.0, np.cumsum(probabilities[entries]))
        cutoff = cutoffs[agents]
        first, last = (descending.searchsorted(descending[cutoff], s) for s in ("left", "right"))
        low, at, past, high = (
            before[types[entries].searchsorted(j)] for j in (first, cutoff, cutoff + 1, last)
        )
        taken = at - low + shared[agents] * (past - at)
        np.divide(taken, high - low, out=shared[agents], where=high > low)
    return shared
