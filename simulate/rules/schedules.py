"""Rules whose thresholds move with the time within a Poisson stream.

A *position* is an agent's number plus, within a stream, the share of its time that has passed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulate.instances.instance import Instance, altered
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import CompositeRule, Rule
from simulate.rules.quotes import PriceTable
from simulate.rules.table import MarginalValueTable, Table
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(CompositeRule):
    """A table with a row for each counted agent, and for each step of a stream's time.

    Row i holds from the position ``starts[i]`` until the next row's.
    """

    starts: Floats
    table: Table

    def _map(self, change: Callable[[Table], Table]) -> "Schedule":
        return replace(self, table=change(self.table))

    def as_table(self, distributions: TypeDistributions) -> Table:
        return self.table

    def row_starts(self, distributions: TypeDistributions) -> Floats:
        return self.starts

    def first_rows(self, distributions: TypeDistributions) -> Ints:
        return self.starts.searchsorted(distributions.first_agents)

    def check_fits(self, distributions: TypeDistributions) -> None:
        cutoffs = self.table.cutoffs
        divided = np.diff(self.first_rows(distributions)) != distributions.counts
        if (
            int(self.starts[-1]) + 1 != distributions.agents
            or cutoffs.shape[1] != distributions.capacity
            or cutoffs.max(initial=0) > distributions.types
            or (divided & ~distributions.is_stream).any()
        ):
            raise InputError("The rule was made for other streams or slots. Make it afresh.")

    @property
    def posts_prices(self) -> bool:
        return self.table.posts_prices

    @property
    def held_prices(self) -> Floats | None:
        return self.table.held_prices

    def priced(self, instance: Instance) -> Rule:
        return super().priced(self._agent_per_row(instance)) if instance.sources else self

    def price_table(self, instance: Instance) -> PriceTable:
        table = self.table.price_table(self._agent_per_row(instance))
        return replace(table, slots=instance.slots, steps=self.starts)

    def serialise(self, distributions: TypeDistributions, explicit: bool = False) -> dict[str, Any]:
        """Only the rows at which a cutoff changes."""
        cutoffs = self.table.cutoffs
        changes = np.append(True, np.diff(cutoffs, axis=0).any(axis=1))
        return {"from": self.starts[changes].tolist(), "cutoffs": cutoffs[changes].tolist()}

    def _agent_per_row(self, instance: Instance) -> Instance:
        """The instance with an agent for each row, which `table` fits as any `Table` would."""
        given = instance.distributions
        rows = replace(given, slots=given.capacity, counts=np.diff(self.first_rows(given)))
        return altered(instance, distributions=rows)

    def __repr__(self) -> str:
        return "Schedule(steps={}, slots={})".format(*self.table.cutoffs.shape)


def positions(distributions: TypeDistributions, steps: Mapping[int, Floats]) -> Floats:
    """Where each row starts, given the shares of time at which each stream's `steps` start."""
    later = [distributions.first_agents[block] + shares[1:] for block, shares in steps.items()]
    return np.unique(np.concatenate([np.arange(distributions.agents), *later]))


def priced_table(values: Floats, prices: Floats, ties: bool) -> Table:
    """The table that accepts what is worth more than these marginal values of a slot.

    With `ties` it also accepts what equals them, and then no price may be above the best value.
    """
    cutoffs = np.empty(prices.shape, np.int32)
    rows = 1 + 2**18 // (prices.shape[1] + 1)
    for first in range(0, len(prices), rows):  # a little at a time, to spare memory
        part = slice(first, first + rows)
        cutoffs[part] = np.searchsorted(-values, -prices[part], "right" if ties else "left")
    cutoffs -= ties
    return MarginalValueTable(cutoffs, float(ties), frozen(prices))
