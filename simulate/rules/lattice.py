"""The states of random and chosen order: who is still to come, and how many slots are left.

Agents with one distribution form a *group*, wherever they stand in the list. Only the number of
each group that is still to come matters, so there are Π (count + 1) · k states in all.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen


def in_turn(distributions: TypeDistributions, blocks: Ints) -> TypeDistributions:
    """These blocks, arriving one after another in the order given."""
    counts, starts, types, probabilities = distributions.sparse
    widths = np.diff(starts)[blocks]
    edges = np.append(0, np.cumsum(widths))
    entries = np.arange(edges[-1]) + np.repeat(starts[blocks] - edges[:-1], widths)
    rows = counts[blocks], edges, types[entries], probabilities[entries]
    return TypeDistributions(distributions.slots, distributions.types, *rows)


class Lattice:
    """The groups of some agents, and where each state stands in a flat table.

    The table's fastest axis is the largest group's count, the next is the slots left, and the other
    groups follow from the smallest up. A *row* is one pass over the first two axes.
    """

    def __init__(self, distributions: TypeDistributions) -> None:
        self.distributions = distributions
        counts, starts, types, probabilities = distributions.sparse
        seen: dict[tuple[bytes, bytes], int] = {}
        rows = (slice(*edges) for edges in pairwise(starts.tolist()))
        listed = np.array(  # each block's group, with the groups numbered as they first appear
            [
                seen.setdefault((types[row].tobytes(), probabilities[row].tobytes()), len(seen))
                for row in rows
            ]
        )
        sizes = np.bincount(listed, counts).astype(np.int64)
        ranked = np.roll(np.argsort(sizes, kind="stable"), 1)  # the largest, then the rest
        self.block_groups: Ints = np.argsort(ranked)[listed]
        self.listed: list[int] = np.argsort(ranked).tolist()  # the groups, by their first agents
        examples = np.unique(listed, return_index=True)[1][ranked]
        self.groups = replace(in_turn(distributions, examples), counts=sizes[ranked])

    @cached_property
    def states(self) -> int:
        """The number of states. Only the first 200 groups count, which already pass any limit."""
        return math.prod((self.groups.counts[:200] + 1).tolist()) * self.distributions.capacity

    @cached_property
    def strides(self) -> Ints:
        """How far apart two states are that differ by one agent of each group, and by one slot."""
        first, *others = (self.groups.counts + 1).tolist()
        outer = np.cumprod([first * self.distributions.capacity, *others])[:-1]
        return frozen([1, *outer, first], np.int64)

    @cached_property
    def agent_groups(self) -> Ints:
        """The group of each agent."""
        return frozen(np.repeat(self.block_groups, self.distributions.counts), np.int64)

    def members(self, group: int) -> Ints:
        """The agents of a group."""
        return np.flatnonzero(self.agent_groups == group)

    def place(self, to_come: Ints, left: int) -> int:
        """Where the state stands that has these numbers of each group, and 1 to min(k, n) slots."""
        return int(self.strides @ np.append(to_come, left - 1))


class Optimum(NamedTuple):
    """The table of the DP over subsets, with an entry for each `Lattice.place`."""

    totals: Floats  # the expected total from here on
    picks: NDArray[np.int8]  # the group to see next; empty in random order
