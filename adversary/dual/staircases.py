"""Instances on which the DP earns only the OCRS LP's value, as a share of the ex-ante relaxation.

Each agent is active with some probability, and is otherwise worth 0. An active agent is worth
exactly the DP's marginal value of one chosen slot, so the DP gains nothing by accepting it there.
The chosen slot moves from the k-th to the first as agents pass. So the values climb like a
staircase, up to a last agent that is rarely active and has mean 1.

If each agent's chosen slot is the last that the Magician uses for it, these valuations solve the
dual of the OCRS LP.
"""

import numpy as np

from adversary.dual.witnesses import RARE
from policies.theory.magician_rule import best_magician
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel


def ocrs_witness(active: Floats, slots: int) -> Instance:
    """Agents with these chances of being active, on which dp / ex-ante is the OCRS LP's value."""
    served = best_magician(active, slots)[1]
    levels = (served > 0).argmax(axis=1)
    first = np.flatnonzero(np.r_[True, (np.diff(levels) != 0) | (np.diff(active) != 0)])
    last = np.flatnonzero(active)[-1]
    first = np.union1d(first, [last, min(last + 1, len(active) - 1)])
    counts = np.diff(first, append=len(active))
    levels = np.where(first == last, -1, levels[first])
    return _staircase(slots, counts, active[first], levels)


def magician_witness(slots: int, agents: int) -> Instance:
    """For the OCRS limit: n − 1 equal agents, k of them active on average, and then a rare one."""
    return ocrs_witness(np.append(np.full(agents - 1, (slots - RARE) / (agents - 1)), RARE), slots)


def _staircase(slots: int, counts: Ints, active: Floats, levels: Ints) -> Instance:
    """An active agent of block b is worth the marginal value of slot ``levels[b] + 1``.

    The level −1 marks the last agent that can be active, whose mean is 1.
    """
    worth = np.zeros(len(counts))
    _indifferent_values(slots, counts, active, levels, worth)
    negated, ranks = np.unique(np.append(-worth, 0.0), return_inverse=True)
    types = np.column_stack([ranks[:-1], np.full(len(counts), ranks[-1])])
    chance = np.where(worth > 0, active, 0.0)
    mass = np.column_stack([chance, 1 - chance])
    held = mass > 0
    starts = np.append(0, np.cumsum(held.sum(axis=1)))
    distributions = TypeDistributions(slots, len(negated), counts, starts, types[held], mass[held])
    return assemble(distributions, 0.0 - negated)


@kernel
def _indifferent_values(k: int, counts: Ints, active: Floats, levels: Ints, worth: Floats) -> None:
    """Fill in each block's `worth`, running the DP's marginal values back from the last agent."""
    marginals = np.zeros(k)
    for b in range(len(counts) - 1, -1, -1):
        worth[b] = 1 / active[b] if levels[b] < 0 else marginals[levels[b]]
        for _ in range(counts[b]):
            previous = 0.0
            for l in range(k):
                surplus = active[b] * max(worth[b] - marginals[l], 0.0)
                marginals[l] += surplus - previous
                previous = surplus
