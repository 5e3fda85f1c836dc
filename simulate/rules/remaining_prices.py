"""A rule that decides from who is still to come, in the units of the values."""

import math
from functools import reduce
from typing import Any

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.prices import in_values
from simulate.rules.reordered_rules import ByRemaining
from simulate.rules.rule import Threshold
from simulate.support.arrays import Floats, Ints


class RemainingPrices:
    """The thresholds of `rule` on `instance`. A place is a `Lattice.place`."""

    def __init__(self, instance: Instance, rule: ByRemaining) -> None:
        self._instance, self._ranked, self.lattice = instance, rule.values, rule.lattice
        self._totals, self.picks = rule.optimum()

    def at(self, after: Ints, agent: int) -> tuple[Floats, Floats]:
        """Thresholds and tie-breaks for `agent`, whose refusal leads to each of these places."""
        slot = self.lattice.strides[-1]
        spare = after // slot % self._instance.distributions.capacity > 0
        prices = np.maximum(self._totals[after] - spare * self._totals[after - spare * slot], 0.0)
        if np.array_equal(self._ranked, self._instance.values):
            return prices, np.zeros(len(after))
        cutoffs, which = np.unique(np.searchsorted(-self._ranked, -prices), return_inverse=True)
        tables = (in_values(self._instance, Threshold(cutoff, 0.0)) for cutoff in cutoffs)
        found = np.array([(price[agent, 0], tie[agent, 0]) for price, tie in tables])
        return found[which, 0], found[which, 1]

    def first(self) -> list[tuple[int, float, float]]:
        """Each group that can come first, with its threshold and tie-break."""
        start, found = self.lattice.states - 1, []
        for group in self.picks[-1:].tolist() or self.lattice.listed:
            after = np.array([start - self.lattice.strides[group]])
            (price,), (tie,) = self.at(after, self.lattice.members(group)[0])
            found.append((group, float(price), float(tie)))
        return found


def typical_prices(instance: Instance, rule: ByRemaining) -> Floats | None:
    """In random order, the mean threshold for each arrival, by min(k, n) numbers of slots left.

    The mean is over who may be still to come. In chosen order there is no such thing.
    """
    if instance.order != "random" or not instance.slots:
        return None
    lattice, prices = rule.lattice, RemainingPrices(instance, rule)
    numbers = [np.arange(count + 1) for count in lattice.groups.counts]
    to_come = _all_sums(numbers)
    places = _all_sums([some * at for some, at in zip(numbers, lattice.strides, strict=False)])
    ways = _all_sums([_log_binomials(len(some) - 1) for some in numbers])
    chances = np.exp(ways - _log_binomials(instance.agents)[to_come])
    means = [
        np.bincount(to_come, chances * prices.at(places + spare * lattice.strides[-1], 0)[0])
        for spare in range(instance.distributions.capacity)
    ]
    return np.array(means, float).T[-2::-1]


def _all_sums(parts: list[Any]) -> Any:
    return reduce(np.add.outer, parts).ravel()


def _log_binomials(n: int) -> Floats:
    factorials = np.array([math.lgamma(i + 1) for i in range(n + 1)])
    return factorials[-1] - factorials - factorials[::-1]
