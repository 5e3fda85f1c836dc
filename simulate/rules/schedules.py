"""Rules that move with the time within a stream.

A *position* is an agent's number, plus in a stream the share of its time that has passed.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance, altered
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.prices import in_values
from simulate.rules.rule import Adaptive, Table, Threshold
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Adaptive):
    """A table with a row for each counted agent, and for each step of a stream's time.

    Row i holds from the position ``starts[i]`` until the next row's.
    """

    starts: Floats
    table: Table

    def rows(self, distributions: TypeDistributions) -> Ints:
        """The first row of each block, and then the number of rows."""
        return self.starts.searchsorted(np.append(0, np.cumsum(distributions.counts)))

    def with_tables(self, change: Callable[[Table], Table]) -> "Schedule":
        return replace(self, table=change(self.table))

    def check_fits(self, distributions: TypeDistributions) -> None:
        cutoffs, agents = self.table.cutoffs, distributions.agents
        steps = np.diff(self.rows(distributions))
        if (
            distributions.expected is None
            or (int(self.starts[-1]) + 1, cutoffs.shape[1]) != (agents, distributions.capacity)
            or cutoffs.max(initial=0) > distributions.types
            or (steps != distributions.counts)[np.isnan(distributions.expected)].any()
        ):
            raise InputError("The rule was made for other streams or slots. Make it afresh.")

    def __repr__(self) -> str:
        return "Schedule(steps={}, slots={})".format(*self.table.cutoffs.shape)


def positions(distributions: TypeDistributions, steps: Mapping[int, Floats]) -> Floats:
    """Where each row starts, given the shares of time at which each stream's `steps` start."""
    firsts = np.cumsum(distributions.counts) - distributions.counts
    later = [firsts[block] + shares[1:] for block, shares in steps.items()]
    return np.unique(np.concatenate([np.arange(distributions.agents), *later]))


class Thresholds(NamedTuple):
    """A plain rule in values. The last column is for all slots left."""

    prices: Floats
    ties: Floats
    steps: Floats | None  # where each row starts; None if there is a row for each agent

    @property
    def starts(self) -> Floats:
        """The position at which each row starts."""
        return np.arange(float(len(self.prices))) if self.steps is None else self.steps

    def row(self, agent: int, time: float = 0.0) -> int:
        """The row that holds for this agent, after this share of its stream's time."""
        if self.steps is None:
            return agent
        position = min(agent + time, math.nextafter(agent + 1, 0))
        return int(self.steps.searchsorted(position, "right")) - 1


def thresholds_of(instance: Instance, rule: Threshold | Table | Schedule) -> Thresholds:
    """The prices and tie-breaks of a rule for agents in the given order."""
    if isinstance(rule, Schedule):
        given = instance.distributions
        steps = replace(given, slots=given.capacity, counts=np.diff(rule.rows(given)))
        return Thresholds(
            *in_values(altered(instance, distributions=steps), rule.table), rule.starts
        )
    return Thresholds(*in_values(instance, rule), None)


def priced_table(values: Floats, prices: Floats, ties: bool) -> Table:
    """The table that accepts what is worth more than `prices`, and with `ties` what equals them.

    With `ties`, no price may be above the best value.
    """
    cutoffs, rows = np.empty(prices.shape, np.int32), 1 + 2**18 // (prices.shape[1] + 1)
    for first in range(0, len(prices), rows):  # a little at a time, to spare memory
        part = slice(first, first + rows)
        cutoffs[part] = np.searchsorted(-values, -prices[part], "right" if ties else "left")
    cutoffs -= ties
    return Table(cutoffs, float(ties), frozen(prices))
