"""Replaying real offers to a callback, as if they had come in the fitted instance's streams."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simulate.sampling.callbacks import Callback, Offer
from simulate.seasons.demand_model import Model
from simulate.seasons.threshold_tables import Decisions, Offers


@dataclass(frozen=True, eq=False)
class CallbackAdapter:
    """A callback on a model. An offer's `type` is that of the nearest value at or below it."""

    callback: Callback
    model: Model

    def replay(self, offers: Offers, last_left: int | None = None) -> Decisions:
        """It has no thresholds. With `last_left`, a season's last offer finds so many slots."""
        instance, clock = self.model.instance, self.model.clock
        types = np.searchsorted(-instance.values, -offers.values).clip(max=instance.types - 1)
        agents, times = clock.phases[offers.steps].tolist(), clock.within[offers.steps].tolist()
        accepted = np.zeros(len(types), np.bool_)
        for first, end in zip(offers.starts.tolist(), offers.starts[1:].tolist(), strict=False):
            if first == end:
                continue
            values, left = tuple(offers.values[first:end].tolist()), instance.slots
            decide = self.callback.begin()
            rng = np.random.default_rng(int(offers.coins[first] * 2**53))
            for i, value in enumerate(values, first):
                if i == end - 1 and last_left is not None:
                    left = last_left
                if left:
                    before = values[: i - first]
                    offer = Offer(value, agents[i], int(types[i]), left, before, instance, rng)
                    offer.time = times[i]
                    accepted[i] = decide(offer)
                    left -= int(accepted[i])
        unknown = np.full(len(types), np.nan)
        return Decisions(unknown, unknown, accepted)
