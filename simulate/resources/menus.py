"""An agent's offers, gathered by bundle, so that one price settles all those that use it."""

from typing import NamedTuple

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.support.arrays import Floats


class Menu(NamedTuple):
    """One agent's offers for one bundle, lowest value first."""

    bundle: int
    values: Floats
    chances: Floats  # of each offer or a better one, and then a 0
    earnings: Floats  # the sum of probability × value over those same offers

    def sales(self, prices: Floats) -> tuple[Floats, Floats]:
        """At each price, the chance of a sale, and the expected value that it brings."""
        lowest = self.values.searchsorted(prices)
        return self.chances[lowest], self.earnings[lowest]


def menus_by_agent(instance: ResourceInstance) -> list[list[Menu]]:
    """Each agent's menus, without the bundles that can never fit."""
    offers = np.flatnonzero(instance.can_fit)
    offers = offers[np.argsort(instance.values[offers], kind="stable")]
    gathered: dict[tuple[int, int], list[int]] = {}
    blocks = instance.offer_blocks[offers].tolist()
    bundles = instance.offer_bundles[offers].tolist()
    for offer, block, bundle in zip(offers.tolist(), blocks, bundles, strict=True):
        gathered.setdefault((block, bundle), []).append(offer)
    by_block: list[list[Menu]] = [[] for _ in instance.counts]
    for (block, bundle), own in gathered.items():
        values, chances = instance.values[own], instance.probabilities[own]
        by_block[block].append(Menu(bundle, values, _tails(chances), _tails(chances * values)))
    return [by_block[block] for block in instance.agent_blocks]


def _tails(terms: Floats) -> Floats:
    """The sum from each term on, and then a 0."""
    sums = np.zeros(len(terms) + 1)
    sums[-2::-1] = terms[::-1].cumsum()
    return sums
