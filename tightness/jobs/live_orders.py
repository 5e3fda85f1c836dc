"""Deciding live in random and chosen order, where the state includes who is still to come."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.remaining_prices import RemainingPrices
from simulate.rules.reordered_rules import ByRemaining, Tour
from simulate.support.arrays import Ints
from simulate.support.errors import InputError


def agent_numbers(name: str, agents: Iterable[int], instance: Instance) -> Ints:
    """`agents` as an array, if they are distinct agents of `instance`."""
    if instance.order == "given":
        raise InputError(f"{name} is for random and chosen order, but here the order is given.")
    listed = isinstance(agents, Iterable) and not isinstance(agents, str | dict)
    given: list[Any] = list(agents) if listed else [None]
    whole = all(isinstance(i, int | np.integer) and not isinstance(i, bool) for i in given)
    if not whole or not all(0 <= i < instance.agents for i in given) or len({*given}) < len(given):
        raise InputError(
            f"{name} must list agents by their numbers, from 0 to {instance.agents - 1} and each "
            f"at most once, but it is {agents!r:.60}."
        )
    return np.array(given, np.int64)


class Waiting:
    """The agents that a rule has yet to see. Each step takes the same time at any n."""

    def __init__(self, order: "LiveOrder", agents: Ints) -> None:
        self._prices, self._groups, self.size = order.prices, order.groups, len(agents)
        groups = order.groups[agents]
        self._counts = np.bincount(groups, minlength=order.groups.max() + 1)
        self._queue = agents[np.lexsort((order.turns[agents], groups))]
        self._ends = np.cumsum(self._counts)

    def next_agent(self, left: int) -> int:
        """Whom the rule sees next, if all so far were of its own choosing."""
        group = self._prices.picks[self._place(self._prices, left)] if self._prices else 0
        return int(self._queue[self._ends[group] - self._counts[group]])

    def meet(self, agent: int) -> None:
        """Take `agent` out."""
        self._counts[self._groups[agent]] -= 1
        self.size -= 1

    def threshold(self, agent: int, left: int) -> tuple[float, float]:
        """What a `ByRemaining` asks of `agent`, who has just been met."""
        assert self._prices
        (price,), (tie,) = self._prices.at(np.array([self._place(self._prices, left)]), agent)
        return float(price), float(tie)

    def _place(self, prices: RemainingPrices, left: int) -> int:
        return prices.lattice.place(self._counts, min(left, prices.lattice.distributions.capacity))


class LiveOrder:
    """How one plain rule tells the agents apart, and ranks them for its visits."""

    def __init__(self, instance: Instance, rule: Any) -> None:
        self._instance, self._rule = instance, rule
        counted = isinstance(rule, ByRemaining) and instance.slots
        self.prices = RemainingPrices(instance, rule) if counted else None

    @cached_property
    def groups(self) -> Ints:
        """The group of each agent. Only a `ByRemaining` has more than one."""
        if self.prices:
            return self.prices.lattice.agent_groups
        return np.zeros(self._instance.agents, np.int64)

    @cached_property
    def turns(self) -> Ints:
        """Each agent's place in the visits to its group."""
        if isinstance(self._rule, Tour):
            return np.argsort(self._rule.agents(self._instance.distributions))
        return np.arange(self._instance.agents)
