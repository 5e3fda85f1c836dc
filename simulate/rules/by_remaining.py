"""The optimal rule in random and chosen order, which decides from who is still to come.

Let V(S, l) be the optimal total with the agents S still to come and l slots left. When an agent
arrives and S are those who come after it, its price is the marginal value V(S, l) − V(S, l − 1),
and a tie is turned away. A *place* is where the state (S, l) stands in the table: see `Lattice`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance, block_labels
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule, Wording
from simulate.rules.lattice import Lattice, Optimum
from simulate.rules.quotes import ROWS_PER_BATCH, Batch, Listing, PriceTable, Quotes, State
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError

_NAMED_BLOCKS = 4  # in a group's label


@dataclass(frozen=True, eq=False, repr=False)
class ByRemaining(Rule):
    """The rule that is optimal for `values`. On any other values it goes by rank.

    A mixture has no room for the tables of all its components, so a rule with no `stored` table
    calls `solve` whenever it needs one.
    """

    lattice: Lattice
    values: Floats
    solve: Callable[[Lattice, Floats], Optimum]
    chooses: bool  # whether it picks who comes next
    stored: Optimum | None = None

    def optimum(self) -> Optimum:
        """The DP's table."""
        return self.stored or self.solve(self.lattice, self.values)

    @property
    def goes_by_agent(self) -> bool:
        return False

    @property
    def picks_agents(self) -> bool:
        return self.chooses

    @property
    def subset_states(self) -> int:
        return self.lattice.states

    def groups(self, distributions: TypeDistributions) -> Ints:
        return self.lattice.agent_groups

    def check_fits(self, distributions: TypeDistributions) -> None:
        made_for = self.lattice.distributions
        if made_for is not distributions and made_for != distributions:
            raise InputError(
                f"The rule decides from who is still to come among {made_for.agents} agents in "
                f"{made_for.order} order, but this instance has other agents, slots or another "
                "order. Make the rule from this instance."
            )

    def priced(self, instance: Instance) -> Rule:
        return self

    def reranked(self, instance: Instance) -> Rule:
        return self

    def quotes(self, instance: Instance) -> _MarginalValues:
        return _MarginalValues(instance, self)

    def prices_over_time(self, instance: Instance) -> PriceTable | None:
        """In random order, the mean price for each arrival, over who may be still to come."""
        if self.chooses:
            return None
        lattice = self.lattice
        quotes = self.quotes(instance)
        *group_strides, slot_stride = lattice.strides
        numbers = [np.arange(count + 1) for count in lattice.groups.counts]
        to_come = _all_sums(numbers)
        places = _all_sums([some * at for some, at in zip(numbers, group_strides, strict=True)])
        log_subsets = _all_sums([_log_binomials(len(some) - 1) for some in numbers])
        chances = np.exp(log_subsets - _log_binomials(instance.agents)[to_come])
        means = [
            np.bincount(to_come, chances * quotes.at(places + column * slot_stride, 0)[0])
            for column in range(instance.distributions.capacity)
        ]
        by_arrival = np.array(means, float).T[-2::-1]  # the first arrival has n − 1 still to come
        return PriceTable(instance.slots, by_arrival, np.zeros_like(by_arrival), averaged=True)

    def row_count(self, instance: Instance) -> int:
        states = self.lattice.states
        if self.chooses:
            return states
        return sum(states // (count + 1) * count for count in self.lattice.groups.counts.tolist())

    def export_columns(self, instance: Instance) -> list[str]:
        labels = self._group_labels(instance)
        return [f"waiting: {labels[group]}" for group in self.lattice.listed]

    def export_rows(self, instance: Instance) -> Iterator[Batch]:
        """A line for each state that can occur, and each group that can be met in it.

        The numbers that are waiting include the agent who is met.
        """
        lattice = self.lattice
        quotes = self.quotes(instance)
        capacity = instance.distributions.capacity
        labels = self._group_labels(instance)
        places = np.arange(lattice.states)[::-1]
        axes = zip(lattice.strides, self._axis_lengths(), strict=True)
        *waiting, column = (places // stride % length for stride, length in axes)
        used = capacity - 1 - column
        possible = used <= instance.agents - sum(waiting)
        for group in lattice.listed:
            picked = quotes.optimum.picks[places] == group if self.chooses else True
            states = np.flatnonzero(possible & (waiting[group] > 0) & picked)
            for first in range(0, len(states), ROWS_PER_BATCH):
                met = states[first : first + ROWS_PER_BATCH]
                after = places[met] - lattice.strides[group]
                prices, ties = quotes.at(after, lattice.members(group)[0])
                yield {
                    "group": labels[group],
                    "slots_left": instance.slots - used[met],
                    "threshold": prices,
                    "tie_break": ties,
                    **{f"waiting: {labels[g]}": waiting[g][met] for g in lattice.listed},
                }

    def in_words(self, instance: Instance, wording: Wording) -> str:
        picks = ", and picks who is next" if self.chooses else ""
        return f"by who is to come and slots left{picks}"

    def listing(self, instance: Instance) -> Listing:
        labels = self._group_labels(instance)
        rows = [(labels[group], [price]) for group, price, _ in self.quotes(instance).first()]
        header = ["first to come", "threshold"]
        return Listing("With every slot left", header, rows, round_down=False)

    def summary(self, instance: Instance) -> dict[str, Any]:
        """In random order the first threshold depends on who comes, so each case is listed."""
        if not instance.slots:
            return super().summary(instance)
        firsts = [
            {"agent": int(self.lattice.members(group)[0]), "threshold": price, "tie_break": tie}
            for group, price, tie in self.quotes(instance).first()
        ]
        shown = {key: firsts[0][key] for key in ("threshold", "tie_break")}
        return {"kind": "adaptive", **shown, "first": firsts}

    def serialise(self, distributions: TypeDistributions, explicit: bool = False) -> dict[str, Any]:
        """A checker gets each decision, since its own solution might settle a tie otherwise."""
        if not explicit:
            return {"optimal_for": self.values.tolist()}
        totals, picks = self.optimum()
        axes = zip(self.lattice.strides, self._axis_lengths(), strict=True)
        places = _all_sums([stride * np.arange(length) for stride, length in axes])
        places = places.reshape(-1, distributions.capacity)
        prices = np.diff(totals[places], prepend=0.0).clip(min=0.0)
        refused = {"refused": np.searchsorted(-self.values, -prices).tolist()}
        return refused | {"next": picks[places].tolist()} if self.chooses else refused

    def _axis_lengths(self) -> list[int]:
        return [*(self.lattice.groups.counts + 1).tolist(), self.lattice.distributions.capacity]

    def _group_labels(self, instance: Instance) -> list[str]:
        """For each group, the labels of its first few blocks. No two groups get the same."""
        lattice = self.lattice
        labels = []
        for group in range(lattice.groups.blocks):
            blocks = np.flatnonzero(lattice.block_groups == group).tolist()
            names = list(dict.fromkeys(block_labels(instance, blocks)))
            if len(names) > _NAMED_BLOCKS:
                names[_NAMED_BLOCKS:] = ["others"]
            labels.append(" and ".join(names))
        return [
            f"{label} (as agent {lattice.members(g)[0] + 1})" if labels.count(label) > 1 else label
            for g, label in enumerate(labels)
        ]

    def __repr__(self) -> str:
        return f"ByRemaining(states={self.lattice.states})"


class _MarginalValues(Quotes):
    """The prices of a `ByRemaining` on one instance."""

    def __init__(self, instance: Instance, rule: ByRemaining) -> None:
        self._instance = instance
        self._rule = rule

    @cached_property
    def optimum(self) -> Optimum:
        return self._rule.optimum()

    def quote(self, state: State) -> tuple[float, float]:
        if state.to_come is None:
            raise InputError(
                f"In {self._instance.order} order this rule decides from who is still to come. "
                "List those agents' numbers, as remaining=[...]."
            )
        after = np.array([self._place(state.to_come, state.slots_left)])
        (price,), (tie,) = self.at(after, state.agent)
        return float(price), float(tie)

    def next_group(self, to_come: Ints, slots_left: int) -> int:
        return int(self.optimum.picks[self._place(to_come, slots_left)])

    def at(self, after: Ints, agent: int) -> tuple[Floats, Floats]:
        """Prices and tie-breaks for `agent`, whose refusal leads to each of the places `after`."""
        instance = self._instance
        totals = self.optimum.totals
        slot = self._rule.lattice.strides[-1]
        spare = after // slot % instance.distributions.capacity > 0  # a slot besides this one
        prices = np.maximum(totals[after] - spare * totals[after - spare * slot], 0.0)
        if np.array_equal(self._rule.values, instance.values):
            return prices, np.zeros(len(after))
        ranks = np.searchsorted(-self._rule.values, -prices)
        cutoffs, which = np.unique(ranks, return_inverse=True)
        tables = (Threshold(cutoff, 0.0).price_table(instance) for cutoff in cutoffs)
        quoted = np.array([table.quote(State(agent, 1)) for table in tables])
        return quoted[which, 0], quoted[which, 1]

    def first(self) -> list[tuple[int, float, float]]:
        """Each group that can come first, with its price and tie-break."""
        lattice = self._rule.lattice
        found = []
        start = lattice.states - 1
        for group in [int(self.optimum.picks[start])] if self._rule.chooses else lattice.listed:
            after = np.array([start - lattice.strides[group]])
            (price,), (tie,) = self.at(after, lattice.members(group)[0])
            found.append((group, float(price), float(tie)))
        return found

    def _place(self, to_come: Ints, slots_left: int) -> int:
        usable = min(slots_left, self._instance.distributions.capacity)
        return self._rule.lattice.place(to_come, usable)


def _all_sums(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """Every sum of one entry from each part. The last part's entry changes fastest."""
    return reduce(np.add.outer, parts).ravel()


def _log_binomials(n: int) -> Floats:
    """log C(n, i), for i from 0 to n."""
    factorials = np.array([math.lgamma(i + 1) for i in range(n + 1)])
    return factorials[-1] - factorials - factorials[::-1]
