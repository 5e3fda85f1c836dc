"""The states and the rules of random and chosen order.

Agents with one distribution form a *group*, wherever they stand in the list. A state is how many
of each group are still to come, and the slots left: Π (count + 1) · k states in all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import Adaptive, Threshold
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import InputError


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
        listed = np.array(
            [
                seen.setdefault((types[row].tobytes(), probabilities[row].tobytes()), len(seen))
                for row in rows
            ]
        )
        sizes = np.bincount(listed, counts).astype(np.int64)
        ranked = np.roll(np.argsort(sizes, kind="stable"), 1)
        self.block_groups: Ints = np.argsort(ranked)[listed]
        self.listed: list[int] = np.argsort(ranked).tolist()  # the groups, by their first agents
        examples = np.unique(listed, return_index=True)[1][ranked]
        self.groups = replace(in_turn(distributions, examples), counts=sizes[ranked])

    @cached_property
    def states(self) -> int:
        """Exact up to 2^200, which is far past any limit."""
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
    """The DP's table, by `Lattice.place`."""

    totals: Floats  # the expected total from here on
    picks: NDArray[np.int8]  # the group to see next; empty in random order


@dataclass(frozen=True, eq=False, repr=False)
class ByRemaining(Adaptive):
    """The rule that is optimal for `values`, and decides from who is still to come.

    It accepts a type whose entry in `values` is above the marginal value of a slot. A mixture has
    no room for all of its parts' tables, so a rule without one solves for it whenever asked.
    """

    lattice: Lattice
    values: Floats
    solve: Callable[[Lattice, Floats], Optimum]
    stored: Optimum | None = None

    def optimum(self) -> Optimum:
        """The table."""
        return self.stored or self.solve(self.lattice, self.values)

    def check_fits(self, distributions: TypeDistributions) -> None:
        made_for = self.lattice.distributions
        if made_for is not distributions and made_for != distributions:
            raise InputError(
                f"The rule decides from who is still to come among {made_for.agents} agents in "
                f"{made_for.order} order, but this instance has other agents, slots or another "
                "order. Make the rule from this instance."
            )

    def with_tables(self, change: Callable[[Any], Any]) -> ByRemaining:
        """Its prices hold on its own `values`, and on any others it goes by rank."""
        return self

    def __repr__(self) -> str:
        return f"ByRemaining(states={self.lattice.states})"


@dataclass(frozen=True)
class Tour(Adaptive):
    """A static threshold for chosen order, with the order in which to visit the blocks."""

    threshold: Threshold
    visits: tuple[int, ...]

    def agents(self, distributions: TypeDistributions) -> Ints:
        """The agents, in the order of their visits."""
        visits, counts = list(self.visits), distributions.counts
        shifts = np.cumsum(counts)[visits] - np.cumsum(counts[visits])
        return np.arange(distributions.agents) + np.repeat(shifts, counts[visits])

    def with_tables(self, change: Callable[[Any], Any]) -> Tour:
        return replace(self, threshold=change(self.threshold))

    def check_fits(self, distributions: TypeDistributions) -> None:
        fits = len(self.visits) == distributions.blocks and not distributions.iid
        if (
            not fits
            or distributions.order != "chosen"
            or self.threshold.cutoff > distributions.types
        ):
            raise InputError(
                "The rule chooses whom to see next, and was made for other agents or another "
                "order. Make the rule from this instance."
            )
