"""What a rule for resources supplies: a price for any bundle, in any state.

An offer is accepted if it fits and its value is at least that price. The exact forward pass, the
simulation, the live rule and the export all work from this class alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.drawing import Offers
from simulate.support.arrays import Floats, Ints

# A price is a sum or a difference, so rounding must not decide a tie.
AT_LEAST = 1 - 1e-9

PriceRow = tuple[int, int, int, float]  # agent, resource, units left, the price of the next unit


class ResourceRule(ABC):
    """A rule for one instance. In every array of units, the last axis is the resource."""

    summary: str  # what it accepts, in words
    reviews: tuple[int, ...] = ()  # the agents before which `review` is called

    def __init__(self, instance: ResourceInstance) -> None:
        self.instance = instance

    @abstractmethod
    def prices(self, agent: int, uses: Ints, left: Ints, plan: Floats) -> Floats:
        """The least value to accept for bundles `uses`, which fit in `left`.

        `plan` is what the last `review` returned. The three arrays broadcast together.
        """

    def review(self, agent: int, left: Ints) -> Floats:
        """For each row of `left`, a number for each resource, to keep until the next review."""
        return np.zeros(left.shape)

    def unit_prices(self) -> Iterator[PriceRow]:
        """The prices by resource, if a bundle's price is their sum. Otherwise there are none."""
        return iter(())

    def play(self, offers: Offers) -> Floats:
        """The total accepted on each path."""
        instance = self.instance
        totals = np.zeros(offers.shape[1])
        left = np.tile(instance.capacities, (len(totals), 1))
        plan = np.zeros(left.shape)
        for agent, made in enumerate(offers):
            if agent in self.reviews:
                plan = self.review(agent, left)
            paths = np.flatnonzero(made != instance.no_offer)
            uses = instance.bundles[instance.offer_bundles[made[paths]]]
            fits = (uses <= left[paths]).all(axis=1)
            paths, uses = paths[fits], uses[fits]
            values = instance.values[made[paths]]
            taken = values >= AT_LEAST * self.prices(agent, uses, left[paths], plan[paths])
            left[paths[taken]] -= uses[taken]
            totals[paths[taken]] += values[taken]
        return totals


class FirstComeRule(ResourceRule):
    """Every bundle is free."""

    summary = "every offer that fits"

    def prices(self, agent: int, uses: Ints, left: Ints, plan: Floats) -> Floats:
        return np.zeros(left.shape[:-1])
