"""The two kinds of threshold rule: `ByRank` and `ByPrice`.

Users build a `Threshold` or a `Table` with or without prices, and may subclass either. So the kind
is not a subclass. `ThresholdRule`, their base, picks it in one place and hands over to it whatever
depends on it. `ByRank.priced` and `ByPrice.reranked` are the two conversions.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulate.instances.instance import Instance
from simulate.rules.conversion import prices_of_ranks, ranks_of_prices
from simulate.rules.interface import Rule
from simulate.rules.quotes import PriceTable
from simulate.support.arrays import Floats


class Prices(NamedTuple):
    """Thresholds as values, and the probability of accepting an offer that equals one."""

    amounts: Floats
    at_amounts: Floats


class ThresholdRule(Rule):
    """A rule that stores its thresholds: always as ranks, and perhaps as prices too."""

    @property
    @abstractmethod
    def _ranks(self) -> tuple[ArrayLike, ArrayLike]:
        """Its cutoffs and tie-breaks."""

    @property
    @abstractmethod
    def _prices(self) -> Prices | None:
        """Its prices, in the shape of its cutoffs, or None if it goes by rank."""

    @abstractmethod
    def _rebuilt(self, cutoffs: ArrayLike, tie_breaks: ArrayLike, prices: Prices | None) -> Rule:
        """A rule of the same shape, with these thresholds."""

    @abstractmethod
    def _clearing_prices(self, instance: Instance) -> Prices:
        """The prices that the same demand clears as its ranks, on continuous distributions."""

    @property
    def _kind(self) -> ByRank | ByPrice:
        prices = self._prices
        return ByRank(self) if prices is None else ByPrice(self, prices)

    @property
    def held_prices(self) -> Floats | None:
        prices = self._prices
        return None if prices is None else np.atleast_1d(prices.amounts)

    @property
    def posts_prices(self) -> bool:
        return self._prices is not None

    def priced(self, instance: Instance) -> Rule:
        return self._kind.priced(instance)

    def reranked(self, instance: Instance) -> Rule:
        return self._kind.reranked(instance)

    def ranks_only(self) -> Rule:
        return self._kind.ranks_only()

    def price_table(self, instance: Instance) -> PriceTable:
        return self._kind.price_table(instance)


class ByRank(NamedTuple):
    """A rule whose ranks decide every offer. It means the same under any valuations."""

    rule: ThresholdRule

    def priced(self, instance: Instance) -> Rule:
        if not instance.sources:
            return self.rule
        return self.rule._rebuilt(*self.rule._ranks, self.rule._clearing_prices(instance))

    def reranked(self, instance: Instance) -> Rule:
        return self.rule

    def ranks_only(self) -> Rule:
        return self.rule

    def price_table(self, instance: Instance) -> PriceTable:
        if instance.sources:
            return self.priced(instance).price_table(instance)
        prices, ties = prices_of_ranks(instance, *self.rule.reachable(instance.distributions))
        return PriceTable.filled(instance, prices, ties)


class ByPrice(NamedTuple):
    """A rule whose prices decide every offer. Its ranks say what they come to on one instance."""

    rule: ThresholdRule
    prices: Prices

    def priced(self, instance: Instance) -> Rule:
        return self.rule

    def reranked(self, instance: Instance) -> Rule:
        cutoffs, tie_breaks = ranks_of_prices(instance, *self.prices, self.rule._ranks)
        return self.rule._rebuilt(cutoffs, tie_breaks, self.prices)

    def ranks_only(self) -> Rule:
        return self.rule._rebuilt(*self.rule._ranks, None)

    def price_table(self, instance: Instance) -> PriceTable:
        amounts, at_amounts = self.prices
        if not amounts.ndim:
            return PriceTable.filled(instance, amounts, at_amounts)
        first = amounts.shape[1] - instance.distributions.capacity
        return PriceTable(instance.slots, amounts[:, first:], at_amounts[:, first:])
