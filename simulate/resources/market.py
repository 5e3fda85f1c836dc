"""What a callback is shown on an instance with resources, for its exact value and in simulation.

A callback is asked only about offers that fit. It sees `offer.uses` and `offer.left` by resource.
`offer.type` is the offer's place in its agent's list, `offer.slots_left` is the units left in
all, and `offer.history` has the values of all earlier offers.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.probing.questions import PossibleOffer
from simulate.probing.totals import Market
from simulate.resources.drawing import Offers
from simulate.sampling.callbacks import Callback, Offer
from simulate.support.arrays import Floats

Units = tuple[int, ...]  # by resource


class ResourceOffer(Offer):
    """An `Offer` that uses a bundle of resources."""

    uses: Mapping[str, int]
    left: Mapping[str, int]


class ResourceMarket(Market):
    """The stock is a tuple with the units left of each resource."""

    def __init__(self, instance: ResourceInstance) -> None:
        self.instance = instance
        self.counts = instance.counts.tolist()
        self.stock = tuple(instance.capacities.tolist())
        bundles = [tuple(bundle) for bundle in instance.bundles.tolist()]
        named = [instance.uses_of(b) for b in range(len(bundles))]
        self._uses = [bundles[b] for b in instance.offer_bundles]
        self._named_uses = [named[b] for b in instance.offer_bundles]
        self._values = instance.values.tolist()
        self._places = (
            np.arange(instance.no_offer) - instance.starts[instance.offer_blocks]
        ).tolist()

    def arrivals(self, block: int, left: Units) -> Sequence[PossibleOffer]:
        offers = range(*self.instance.starts[block : block + 2])
        chances = self.instance.probabilities[offers].tolist()
        found = [
            PossibleOffer(chance, self._values[offer], self._uses[offer], self.shown(offer, left))
            for offer, chance in zip(offers, chances, strict=True)
        ]
        found.append(PossibleOffer(1 - sum(chances), None, None, None))
        return [arrival for arrival in found if arrival.chance > 0]

    def after(self, left: Units, uses: Units) -> Units:
        return tuple(have - need for have, need in zip(left, uses, strict=True))

    def slots_left(self, left: Units) -> int:
        return sum(left)

    def shown(self, offer: int, left: Units) -> dict[str, Any] | None:
        """The attributes of this offer, or None if it does not fit."""
        if min(self.after(left, self._uses[offer])) < 0:
            return None
        return {
            "value": self._values[offer],
            "type": self._places[offer],
            "uses": dict(self._named_uses[offer]),
            "left": dict(zip(self.instance.resources, left, strict=True)),
        }

    def play(self, callback: Callback, offers: Offers, rng: np.random.Generator) -> Floats:
        """The total accepted on each path."""
        return np.array([self._play_path(callback, path, rng) for path in offers.T.tolist()])

    def _play_path(self, callback: Callback, path: list[int], rng: np.random.Generator) -> float:
        decide = callback.begin()
        left = tuple(self.instance.capacities.tolist())
        history: tuple[float, ...] = ()
        total = 0.0
        for agent, made in enumerate(path):
            if made == len(self._values):
                continue
            value = self._values[made]
            if shown := self.shown(made, left):
                fields = value, agent, shown["type"], self.slots_left(left), history
                offer = ResourceOffer(*fields, self.instance, rng)
                offer.uses = shown["uses"]
                offer.left = shown["left"]
                if decide(offer):
                    left = self.after(left, self._uses[made])
                    total += value
            history += (value,)
        return total
