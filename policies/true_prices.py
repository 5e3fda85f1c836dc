"""Choosing a static threshold on continuous distributions themselves.

An instance holds such distributions on a grid. That is accurate enough for the DP and for the
benchmarks, but a threshold that can only sit on the grid would lose more than the stated error.
So the functions here choose a true price, and evaluate it on the true distributions.
"""

import heapq
from collections.abc import Callable

import numpy as np

from policies.crossing import at_demand
from simulate.arrivals.playing import arrival_model
from simulate.exact.branch_and_bound import Interval, Oracle, best_threshold
from simulate.instances.instance import Instance
from simulate.instances.price_intervals import atoms_of, continuous_blocks, cut_at, prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats

_ROUNDS = 16
_MOST_CELLS = 10**5


def best_price(instance: Instance) -> Rule:
    """The price, and the tie-break at it, that earns the most on the true distributions."""
    return best_threshold(_PriceOracle(instance)).reranked(instance)


class _PriceOracle(Oracle):
    """Thresholds by price, with the bound of `simulate.exact.static_thresholds`.

    From the point 2j to 2j + 1 the price is the grid's value j, and the tie-break rises from 0 to
    1. From there to 2j + 2 the price falls to the next value.

    Near a smooth peak the bound closes only slowly. So each round splits just the intervals with
    the highest bounds and those beside the highest peaks, and the rounds are limited.
    """

    branches = 8
    rounding = 1e-13

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._grid = np.union1d(instance.values, [0.0])[::-1]
        self._wanted = int(np.clip(400 // instance.distributions.blocks, 3, 24))  # of each kind
        self._rounds = 0
        self.length = 2 * len(self._grid) - 2
        self.first_branches = 4 * self._wanted
        self.slack = instance.error_bound / 100

    def threshold(self, point: float) -> Threshold:
        (price,), (tie,) = self._prices(np.array([point]))
        return Threshold(0, 0.0, price, tie)

    def flips_no_coin(self, point: float) -> bool:
        return point % 2 == 1

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        prices, ties = self._prices(points)
        cuts, cells, entry_worths = cut_at(self._instance, prices)
        cutoffs = 2 * (-cuts).searchsorted(-prices) + 1  # types alternate: between cuts, at a cut

        def accepted(by_entry: Floats) -> Floats:
            by_type = np.zeros((cells.types, cells.blocks))
            by_type[cells.entry_types, cells.entry_blocks] = by_entry
            return by_type.cumsum(axis=0)[cutoffs - 1] + ties[:, None] * by_type[cutoffs]

        clears, worth = accepted(cells.entry_probabilities), accepted(entry_worths)
        surplus = np.maximum(worth - prices[:, None] * clears, 0.0)
        next_surplus = np.roll(surplus, -1, axis=0)
        model = arrival_model(cells)
        available, at_strict_end = model.availability(cutoffs, ties, [worth, next_surplus])
        filled = (available * clears).sum(axis=1)
        bounds = prices[1:] * filled[1:] + (at_strict_end * next_surplus)[:-1].sum(axis=1)
        return (available * worth).sum(axis=1), bounds

    def choose(self, waiting: list[Interval]) -> list[Interval]:
        self._rounds += 1
        if self._rounds > _ROUNDS:
            return []
        rising = {each.start for each in waiting if each.end_value >= each.start_value}
        falling = {each.end for each in waiting if each.end_value < each.start_value}
        beside_peaks = [
            each
            for each in waiting
            if (each.end not in rising if each.start in rising else each.start not in falling)
        ]
        return [
            *heapq.nlargest(self._wanted, waiting, lambda each: each.bound),
            *heapq.nlargest(
                self._wanted, beside_peaks, lambda each: max(each.start_value, each.end_value)
            ),
        ]

    def _prices(self, points: Floats) -> tuple[Floats, Floats]:
        """The price and the tie-break at each point."""
        at = (points // 2).astype(int)
        rest = points % 2
        steps = np.diff(self._grid, append=0.0)[at]
        next_values = self._grid[at] + steps
        prices = np.maximum(self._grid[at] + steps * (rest - 1).clip(0), next_values)
        return prices, np.where(prices > next_values, rest.clip(max=1), 0.0)


def sharpened(instance: Instance, rule: Rule, choose: Callable[[TypeDistributions], Rule]) -> Rule:
    """The static `rule` that an oblivious policy chose on the grid, made into a true price.

    The policy is asked to `choose` again on the true distributions, cut into cells that are very
    fine near its last choice, until that choice stops moving.
    """
    threshold = rule.static_threshold
    if not instance.sources or not instance.slots or threshold is None:
        return rule
    given = instance.distributions
    total = given.demand.sum()
    demand = threshold.demand(given)
    if not 0 < demand < total * (1 - 1e-14):
        return rule
    stride = 1 + instance.types * len(continuous_blocks(instance)) // _MOST_CELLS
    coarse_cuts = np.append(atoms_of(instance)[1], instance.values[::stride])
    steps = 2.0 ** -np.arange(1, 44)
    for _ in range(4):
        levels = demand * np.concatenate([steps, 1 - steps, 1 + steps, 1 / steps, [1.0]])
        fine_cuts, _ = prices_at(instance, levels.clip(max=total), given.arrivals)
        cells = cut_at(instance, np.append(fine_cuts, coarse_cuts)).distributions
        chosen = choose(cells).static_threshold
        assert chosen
        before = demand
        demand = chosen.demand(cells)
        if abs(demand - before) <= 1e-5 * demand:
            break
    (price,), (tie,) = prices_at(instance, np.array([demand]), given.arrivals)
    ranks = at_demand(given, demand)
    return Threshold(ranks.cutoff, ranks.tie_break, price, tie)
