"""Replaying real offers to a callback, as if they had come in the fitted instance's streams.

Each season gets a fresh copy of the callback, which is asked about the stays that begin in that
season. The copy keeps its notes when the model is fitted again.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simulate.sampling.callbacks import Callback, Offer
from simulate.seasons.demand_model import Model
from simulate.seasons.ledger import PolicyRun, fits, hear_cancellations, hold
from simulate.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class CallbackAdapter:
    """A callback as a fitted rule. An offer's `type` is that of the nearest value not above it."""

    callback: Callback
    remark: str = ""

    def promised(self, model: Model) -> None:
        """It promises nothing, since it has no thresholds to evaluate."""

    def play(self, model: Model, run: PolicyRun, stays: Ints) -> None:
        """Ask about these stays of the run's books, in order, and enter them in its ledger."""
        books, ledger = run.books, run.ledger
        history = books.history
        instance = model.instance
        numbers = books.order[stays]
        seasons = (history.starts.searchsorted(numbers, "right") - 1).tolist()
        rates = books.stays.rates[stays]
        types = np.searchsorted(-instance.values, -rates).clip(max=instance.types - 1).tolist()
        steps = model.clock.steps(history.times[numbers])
        agents, times = model.clock.phases[steps].tolist(), model.clock.within[steps].tolist()
        has_leads = history.timeline.kind in ("lead", "dated")
        leads = (0.0 - history.times[numbers] * (history.days_per_time or 1.0)).tolist()

        for at, stay in enumerate(stays.tolist()):
            hear_cancellations(ledger, books.stays, books.stays.days[stay])
            if not fits(ledger, books.stays, stay):
                continue
            season = seasons[at]
            if season not in run.notes:
                rng = np.random.default_rng(int(books.stays.coins[stay] * 2**53))
                run.notes[season] = self.callback.begin(), rng
            decide, rng = run.notes[season]
            first = books.stays.first_nights[stay]
            length = books.stays.cell_starts[stay + 1] - books.stays.cell_starts[stay]
            left = tuple(ledger.left[first : first + length].tolist())
            earlier = tuple(history.values[history.starts[season] : numbers[at]].tolist())
            offer = Offer(
                float(rates[at]), agents[at], types[at], min(left), earlier, instance, rng
            )
            offer.time = times[at]
            offer.nights = len(left)
            offer.units = int(books.stays.units[stay])
            offer.lead = leads[at] if has_leads else None
            offer.season = history.labels[season]
            offer.left_by_night = left
            if decide(offer):
                ledger.accepted[stay] = True
                hold(ledger, books.stays, stay, offer.units)
