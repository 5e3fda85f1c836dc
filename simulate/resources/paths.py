"""Simulating rules, callbacks and the prophet on shared paths of an instance with resources."""

import threading
from collections.abc import Sequence

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.drawing import OfferIntervals, Offers
from simulate.resources.hindsight import HindsightProgram
from simulate.resources.market import ResourceMarket
from simulate.resources.programs import Products, ex_ante_value
from simulate.resources.resource_rule import ResourceRule
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import MOST_CALLBACK_AGENTS, Players, Runs, run
from simulate.sampling.rare import Entries, RareValues
from simulate.support.arrays import Floats
from simulate.support.errors import within_limit
from simulate.support.progress import report

_DRAWS_AT_ONCE = 2**22
_PATHS_AT_ONCE = 1000

Player = ResourceRule | Callback | None  # None is the prophet


def play_sampled(
    instance: ResourceInstance, plans: Sequence[Player], paths: int, seed: int = 0, jobs: int = 1
) -> Runs:
    """Simulate `plans` on shared paths. Rare, large offers are importance sampled."""
    if any(isinstance(plan, Callback) for plan in plans):
        what = "With a callback, the number of agents"
        within_limit(what, instance.agents, MOST_CALLBACK_AGENTS, "Use fewer agents.")
    return run(ResourcePlayers(instance, plans), paths, seed, jobs)


class ResourcePlayers(Players):
    """A chunk's offers are drawn whole, and then shown to each player."""

    def __init__(self, instance: ResourceInstance, plans: Sequence[Player]) -> None:
        largest_chunk = min(_PATHS_AT_ONCE, _DRAWS_AT_ONCE // instance.agents)
        ex_ante = ex_ante_value(instance)
        super().__init__(plans, ex_ante, largest_chunk)
        self._plans = plans
        self._instance = instance
        self._intervals = intervals = OfferIntervals(instance)
        self._products = Products(instance)
        self._market = ResourceMarket(instance)
        chances = instance.probabilities[intervals.order]
        entries = Entries(intervals.worth, chances, instance.offer_blocks)
        self._rare = RareValues(entries, instance.counts, ex_ante)
        rare = instance.can_fit & (instance.values > self._rare.above)
        self._rare_values = np.append(np.where(rare, instance.values, 0.0), 0.0)

    def reaches(self) -> Floats:
        return np.full(self.count, self._rare.reach)

    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        instance = self._instance
        uniforms = rng.random((instance.agents, paths))
        first_agents = np.append(0, np.cumsum(instance.counts))
        agents, quantiles = self._rare.force_agents(rng, paths, first_agents)
        forced = np.flatnonzero(agents >= 0)
        uniforms[agents[forced], forced] = quantiles[forced]
        offers = self._intervals.offers_at(uniforms)
        coins = int(rng.integers(2**63))

        totals = np.ones((self.count + 1, paths))
        for row, plan in enumerate(self._plans):
            if abandoned.is_set():
                break
            if plan is None:
                totals[row] = self._hindsight(offers, abandoned)
            elif isinstance(plan, Callback):
                totals[row] = self._market.play(plan, offers, np.random.default_rng(coins))
            else:
                totals[row] = plan.play(offers)
        if self._rare.share:
            totals[-1] = self._rare.weights(self._rare_values[offers].sum(axis=0))
        return totals

    def _hindsight(self, offers: Offers, abandoned: threading.Event) -> Floats:
        """The prophet's totals. One path can be slow, so it looks for Ctrl-C after each."""
        totals = np.zeros(offers.shape[1])
        for path, total in enumerate(HindsightProgram(self._products).totals(offers)):
            if abandoned.is_set():
                break
            totals[path] = total
            report("Choosing with hindsight", path + 1, len(totals))
        return totals
