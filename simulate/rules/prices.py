"""From a rule's ranks to its prices, and back."""

from functools import partial
from typing import Any

import numpy as np

from simulate.instances.instance import Instance
from simulate.instances.price_intervals import laws_of, prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import (
    Adaptive,
    Mixture,
    Rule,
    Table,
    Threshold,
    compact,
    is_posted,
    ranks_only,
    restated,
    tables_in,
)
from simulate.support.arrays import Floats, Ints


def in_values(instance: Instance, rule: Threshold | Table) -> tuple[Floats, Floats]:
    """Thresholds and tie-breaks, agents by min(k, n). The last column is for all slots left."""
    distributions = instance.distributions
    shape = instance.agents, distributions.capacity
    if instance.sources:
        rule = _priced(instance, first_rows(instance, rule), rule)
    if isinstance(rule, Threshold):
        if rule.price is not None:
            return np.broadcast_to(rule.price, shape), np.broadcast_to(rule.at_price, shape)
        cutoffs, ties = np.full((1, 1), rule.cutoff), np.full((1, 1), rule.tie_break)
    else:
        if rule.prices is not None:
            unreached = rule.prices.shape[1] - shape[1]
            return rule.prices[:, unreached:], rule.at_prices[:, unreached:]
        cutoffs, ties = rule.reachable(distributions)
    prices = np.append(instance.values, 0.0)[cutoffs]
    ties = np.where(cutoffs == instance.types, 1.0, ties)
    if (instance.gains[:-1] == 0).any():
        ties = _ties_among_equals(instance, cutoffs, ties)
    return np.broadcast_to(prices, shape), np.broadcast_to(ties, shape)


def priced(instance: Instance, rule: Rule) -> Rule:
    """`rule`, where on continuous laws each rank gains the price that the same demand clears.

    A rank stands for a share of a grid point, which no true offer ever equals.
    """
    if not instance.sources:
        return rule
    if isinstance(rule, Mixture):
        return Mixture([priced(instance, part) for part in rule.rules], rule.weights)
    return restated(rule, partial(_priced, instance, first_rows(instance, rule)))


def reranked(instance: Instance, rule: Rule) -> Rule:
    """`rule`, with the ranks that its prices come to on `instance`."""

    def change(plain: Threshold | Table) -> Threshold | Table:
        if isinstance(plain, Threshold):
            return reranked_threshold(instance, plain)
        if plain.prices is None:
            return plain
        cutoffs, ties = _ranks(
            instance, plain.prices, plain.at_prices, plain.cutoffs, plain.tie_breaks
        )
        return Table(cutoffs.astype(np.int32), ties, plain.prices, compact(plain.at_prices))

    return restated(rule, change)


def transferred(instance: Instance, rule: Rule) -> Rule:
    """A rule that may come from another instance, for `instance`.

    A posted price, which says what to do at the price, stays a price. Other prices only explain
    their table's ranks, as the DP's do, and are dropped where they no longer agree with them.
    """
    values = np.concatenate([[np.inf], instance.values, [-np.inf]])

    def change(plain: Threshold | Table) -> Rule:
        if isinstance(plain, Threshold) or is_posted(plain) or instance.sources:
            return reranked(instance, plain)
        table = plain
        if table.prices is None or table.cutoffs.max(initial=0) > instance.types:
            return ranks_only(table)
        last, first = values[table.cutoffs], values[1:][table.cutoffs]
        tied = first == table.prices
        agree = (last > table.prices) & (tied | ((first < table.prices) & (table.tie_breaks == 0)))
        return table if agree.all() else ranks_only(table)

    return restated(rule, change)


def reranked_threshold(instance: Instance, rule: Threshold) -> Threshold:
    """`reranked`, for one threshold."""
    if rule.price is None:
        return rule
    cutoff, tie = _ranks(instance, rule.price, rule.at_price, rule.cutoff, rule.tie_break)
    return Threshold(int(cutoff), float(tie), rule.price, rule.at_price)


def prices_in(rule: Rule) -> Floats:
    """Every price that `rule` holds."""
    held = (part.price if isinstance(part, Threshold) else part.prices for part in tables_in(rule))
    return np.unique(np.concatenate([[], *(np.ravel(each) for each in held if each is not None)]))


def demand_of(distributions: TypeDistributions, rule: Threshold) -> float:
    """The expected number of agents who clear the ranks of `rule`."""
    demand = np.append(distributions.demand, 0.0)
    return float(demand[: rule.cutoff].sum() + rule.tie_break * demand[rule.cutoff])


def first_rows(instance: Instance, rule: Rule) -> Ints:
    """The first row of each block in the table of a plain rule, and then the number of rows."""
    given = instance.distributions
    return rule.rows(given) if isinstance(rule, Adaptive) else np.append(0, np.cumsum(given.counts))


def _ranks(
    instance: Instance, prices: Any, ties: Any, cutoffs: Any, shares: Any
) -> tuple[Any, Any]:
    """The cutoffs and tie-breaks for these prices. Ranks that split equal values are kept."""
    values = np.append(instance.values, -1.0)
    above, through = (
        np.searchsorted(-instance.values, -prices, side) for side in ("left", "right")
    )
    last = np.maximum(through - 1, 0)
    ranks = np.where((ties == 0) & (through > above), above, last)
    chances = np.where(through > above, ties, through > 0)
    splits = (through > above + 1) & (ties > 0) & (ties < 1)
    kept = splits & (values[np.minimum(cutoffs, instance.types)] == prices)
    return np.where(kept, cutoffs, ranks), np.where(kept, shares, chances)


def _priced(instance: Instance, rows: Ints, rule: Threshold | Table) -> Threshold | Table:
    given = instance.distributions
    if isinstance(rule, Threshold):
        if rule.price is not None:
            return rule
        if rule.cutoff == instance.types:
            return rule._at(0.0, 1.0)
        price, tie = prices_at(instance, np.array([demand_of(given, rule)]), given.arrivals)
        return rule._at(price[0], tie[0])
    if rule.prices is not None:
        return rule
    prices = np.append(instance.values, 0.0)[rule.cutoffs]
    ties = np.where(rule.cutoffs == instance.types, 1.0, rule.tie_breaks)
    for blocks in laws_of(instance).values():
        entries = slice(*given.starts[blocks[0] : blocks[0] + 2])
        mass = np.zeros(instance.types + 1)
        mass[given.entry_types[entries]] = given.entry_probabilities[entries]
        own = np.concatenate([np.arange(rows[block], rows[block + 1]) for block in blocks])
        cutoffs = rule.cutoffs[own]
        clears = np.append(0.0, np.cumsum(mass))[cutoffs] + ties[own] * mass[cutoffs]
        prices[own], ties[own] = prices_at(instance, clears, np.eye(1, given.blocks, blocks[0])[0])
    return Table(rule.cutoffs, compact(rule.tie_breaks), prices, ties)


def _ties_among_equals(instance: Instance, cutoffs: Any, ties: Floats) -> Floats:
    """An offer shows its value but not its rank, so types of one value share one tie-break."""
    counts, starts, types, probabilities = instance.distributions.sparse
    descending = -np.append(instance.values, 0.0)
    shape = instance.agents, cutoffs.shape[1]
    cutoffs, shared = np.broadcast_to(cutoffs, shape), np.array(np.broadcast_to(ties, shape))
    for b, end in enumerate(np.cumsum(counts)):
        agents, entries = slice(end - counts[b], end), slice(starts[b], starts[b + 1])
        before = np.append(0.0, np.cumsum(probabilities[entries]))
        cutoff = cutoffs[agents]
        first, last = (descending.searchsorted(descending[cutoff], s) for s in ("left", "right"))
        low, at, past, high = (
            before[types[entries].searchsorted(j)] for j in (first, cutoff, cutoff + 1, last)
        )
        taken = at - low + shared[agents] * (past - at)
        np.divide(taken, high - low, out=shared[agents], where=high > low)
    return shared
