"""The model of demand that policies are fitted to.

It takes all seasons to be alike. The clock cuts a season into phases, and each phase becomes a
Poisson stream with the mean number, and the values, of the past offers in it. That is an ordinary
instance, so any policy can choose a rule for it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulate.distributions.discrete import Discrete
from simulate.histories.history import History, only_offers
from simulate.instances.agents import Arrival, combine
from simulate.instances.instance import Instance
from simulate.seasons.books import Books
from simulate.seasons.cancellations import lasting_chances
from simulate.seasons.clock import Clock
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import within_limit

MOST_TYPES = 400
MOST_WORK = 2 * 10**8


@dataclass(frozen=True, eq=False)
class Model:
    """What a policy is fitted on. Phase p of `clock` is agent p of `instance`."""

    history: History  # the offers that count as demand: those whose slots did not come back
    clock: Clock
    instance: Instance
    requests: History  # all the offers, as a policy would have seen them
    books: Books | None  # that they come from, if the rule will be able to read the same books

    @classmethod
    def of(cls, requests: History, slots: int, books: Books | None = None) -> Model:
        """Fit closed seasons of one-slot offers, such as a part of ``books.spread``."""
        history = only_offers(requests, ~requests.cancelled)
        usual = history.offers / max(len(history), 1)
        remedy = "Cut shorter seasons, or use fewer slots."
        within_limit("A season's offers × slots", usual * min(usual, slots), MOST_WORK, remedy)
        clock = Clock.of(history.times)
        if not history.offers:
            nothing = Arrival(Discrete(np.zeros(1), np.ones(1)), expected=0.0)
            return cls(history, clock, combine(slots, [nothing]), requests, books)
        types, values = pooled(history.values, MOST_TYPES)
        cells = clock.phases[clock.steps(history.times)] * len(values) + types
        counts = np.bincount(cells, minlength=(clock.phases[-1] + 1) * len(values))
        streams = [
            Arrival(Discrete(values, own / own.sum()), expected=own.sum() / len(history))
            for own in counts.reshape(-1, len(values))
        ]
        return cls(history, clock, combine(slots, streams), requests, books)

    @cached_property
    def counts(self) -> Floats:
        """A season's mean number of offers, by phase and type."""
        given = self.instance.distributions
        return given.probabilities * given.arrivals[:, None]

    @cached_property
    def lasting(self) -> Floats:
        """By step, the chance that a slot held then does not come back."""
        return lasting_chances(self.requests, self.clock)

    @cached_property
    def hindsight(self) -> float:
        """What the best offers of one season are expected to be worth."""
        from scipy.special import gammainc, gammaincc

        k = self.instance.slots
        means = np.cumsum(self.counts.sum(axis=0))  # of the offers of each type or better
        filled = means * gammaincc(k, means) + k * gammainc(k + 1, means) if k else 0 * means
        return float(self.instance.gains @ filled)  # E min(N, k), for a Poisson N


def pooled(values: Floats, most: int) -> tuple[Ints, Floats]:
    """Each value's type, and each type's mean value, best first, in at most `most` types.

    Neighbours are pooled only if there are too many, and the best values least.
    """
    negated, counts = np.unique(-values, return_counts=True)
    if len(negated) <= most:
        return negated.searchsorted(-values), 0.0 - negated
    above = (np.cumsum(counts) - counts / 2) / len(values)
    cuts = (most * np.sqrt(above)).astype(int)
    _, firsts, pools = np.unique(cuts, return_index=True, return_inverse=True)
    # Summing only the differences leaves a value that is alone in its pool exactly as it was.
    excess = np.bincount(pools, counts * (negated - negated[firsts][pools]))
    types = negated[firsts].searchsorted(-values, "right") - 1
    return types, 0.0 - (negated[firsts] + excess / np.bincount(pools, counts))
