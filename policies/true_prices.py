"""Choosing a threshold on continuous laws themselves, where the grid is too coarse to trust."""

from collections.abc import Callable

import numpy as np

from policies.crossing import at_demand
from simulate.arrivals.playing import arrival_model, chooses_order
from simulate.exact.availability import available_in_turn, by_falling_mean
from simulate.instances.instance import Instance
from simulate.instances.price_intervals import atoms_of, cut_at, laws_of, prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.prices import demand_of, reranked_threshold
from simulate.rules.rule import Rule, Threshold
from simulate.support.arrays import Floats

_BRANCHES = 8
_ROUNDS = 16
_MOST_CELLS = 10**5
_ROUNDING = 1e-14


def best_price(instance: Instance) -> Threshold:
    """The price, and tie-break, that earns the most on the true laws.

    Thresholds lie on a line: from 2j to 2j + 1 the tie-break at the grid's value j rises from 0 to
    1, and from there to 2j + 2 the price falls to the next value. An interval is dropped by the
    bound of `policies.built_in.static`. Of the rest, each round splits those with the highest
    bounds and those beside the highest peaks, since near a smooth peak the bound falls only slowly.
    """
    marks = np.union1d(instance.values, [0.0])[::-1]
    wanted = int(np.clip(400 // instance.distributions.blocks, 3, 24))
    intervals, best, most = np.array([[0.0, 2.0 * len(marks) - 2]]), 0.0, 0.0
    waiting = np.zeros((0, 5))  # each interval's ends, its bound, and V at its ends
    for branches in [4 * wanted] + [_BRANCHES] * _ROUNDS:
        points = np.linspace(intervals[:, 0], intervals[:, 1], branches + 1, axis=1)
        wide = (points[:, 1] - points[:, 0] >= 1) | (np.floor(points[:, 0]) + 1 < points[:, -1])
        points[wide] = points[wide].round()
        line = np.unique(points)
        values, bounds = _values(instance, *_thresholds(marks, line))
        near = values >= values.max() * (1 - _ROUNDING)
        plain = near & (line % 2 == 1)  # a rule without coin flips wins a tie
        at = int(np.argmax(plain if plain.any() else near))
        if values[at] > most * (1 + _ROUNDING):
            best, most = float(line[at]), float(values[at])
        fresh = np.column_stack([line[:-1], line[1:], bounds, values[:-1], values[1:]])
        within = intervals[intervals[:, 0].searchsorted(line[:-1], "right") - 1, 1] > line[:-1]
        waiting = np.vstack([waiting, fresh[within]])
        waiting = waiting[waiting[:, 2] > most + max(instance.error_bound / 100, most * _ROUNDING)]
        if not len(waiting):
            break
        waiting = waiting[np.argsort(waiting[:, 0])]
        chosen = _worth_splitting(waiting, wanted)
        intervals, waiting = waiting[chosen, :2], waiting[~chosen]
    price, tie = (float(each[0]) for each in _thresholds(marks, np.array([best])))
    return reranked_threshold(instance, Threshold(0, 0.0, price, tie))


def _worth_splitting(waiting: Floats, wanted: int) -> np.ndarray:
    strict, lenient, bounds, first, last = waiting.T
    joined = lenient[:-1] == strict[1:]
    rises = last >= first
    peaks = np.where(rises, np.append(~(joined & rises[1:]), True), np.append(True, ~joined))
    peaks[1:] |= joined & rises[:-1] & ~rises[1:]
    heights = np.where(peaks, np.maximum(first, last), -1.0)
    chosen = np.zeros(len(waiting), bool)
    chosen[np.argsort(-heights, kind="stable")[: min(wanted, peaks.sum())]] = True
    chosen[np.argsort(-bounds, kind="stable")[:wanted]] = True
    return chosen


def _thresholds(marks: Floats, line: Floats) -> tuple[Floats, Floats]:
    at, rest = (line // 2).astype(int), line % 2
    steps = np.diff(marks, append=0.0)[at]
    prices = np.maximum(marks[at] + steps * (rest - 1).clip(0), marks[at] + steps)
    return prices, np.where(prices > marks[at] + steps, rest.clip(max=1), 0.0)


def _values(instance: Instance, prices: Floats, ties: Floats) -> tuple[Floats, Floats]:
    """V at each threshold, strictest first, and a bound on V between each and the next."""
    cuts, given, worths = cut_at(instance, prices)
    cutoffs = 2 * (-cuts).searchsorted(-prices) + 1
    by_type = np.zeros((2, given.types, given.blocks))
    by_type[:, given.entry_types, given.entry_blocks] = given.entry_probabilities, worths
    clears, worth = by_type.cumsum(axis=1)[:, cutoffs - 1] + ties[:, None] * by_type[:, cutoffs]
    surplus = np.maximum(worth - prices[:, None] * clears, 0.0)
    if chooses_order(instance.distributions):
        available, earlier = _visited(given, clears, worth), _visited(given, clears, surplus[1:])
    else:
        available = arrival_model(given).sweep(np.zeros(given.types), cutoffs, ties).available
        earlier = available[:-1]
    bounds = prices[1:] * (available * clears)[1:].sum(axis=1) + (earlier * surplus[1:]).sum(axis=1)
    return (available * worth).sum(axis=1), bounds


def _visited(given: TypeDistributions, clears: Floats, worth: Floats) -> Floats:
    """For each row of `worth`, who finds a free slot under the best order of visits."""
    rows = zip(clears, worth, strict=False)
    found = [available_in_turn(given, tau, by_falling_mean(tau, each)) for tau, each in rows]
    return np.array(found).reshape(worth.shape)


def sharpened(instance: Instance, rule: Rule, choose: Callable[[TypeDistributions], Rule]) -> Rule:
    """Let an oblivious policy `choose` its threshold again, on true cells that close in on it."""
    if not instance.sources or not instance.slots or not isinstance(rule, Threshold):
        return rule
    weights, total = instance.distributions.arrivals, instance.distributions.demand.sum()
    demand = demand_of(instance.distributions, rule)
    if not 0 < demand < total * (1 - _ROUNDING):
        return rule
    stride = 1 + instance.types * len(laws_of(instance)) // _MOST_CELLS
    marks = np.append(atoms_of(instance)[1], instance.values[::stride])
    steps = 2.0 ** -np.arange(1, 44)
    for _ in range(4):
        levels = demand * np.concatenate([steps, 1 - steps, 1 + steps, 1 / steps, [1.0]])
        cuts = np.append(prices_at(instance, levels.clip(max=total), weights)[0], marks)
        cells = cut_at(instance, cuts).distributions
        chosen = choose(cells)
        assert isinstance(chosen, Threshold)
        before, demand = demand, demand_of(cells, chosen)
        if abs(demand - before) <= 1e-5 * demand:
            break
    price, tie = prices_at(instance, np.array([demand]), weights)
    ranks = at_demand(instance.distributions, demand)
    return Threshold(ranks.cutoff, ranks.tie_break, price[0], tie[0])
