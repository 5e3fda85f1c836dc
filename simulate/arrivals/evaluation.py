"""What a rule earns on an instance, in money: on continuous laws, true values at true prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulate.arrivals.playing import check_playable, chooses_order, play, with_visits
from simulate.instances.instance import Instance
from simulate.instances.price_intervals import lumped_at
from simulate.rules.prices import first_rows, priced, reranked
from simulate.rules.reordered_rules import Tour
from simulate.rules.rule import Mixture, Rule, Table, Threshold, components, tables_in

_CHEAP_PRICES = 2 * 10**5


@dataclass(frozen=True)
class Earnings:
    """A rule's expected total and number of slots filled, and its chance of filling them all."""

    value: float
    filled: float
    sellout: float


def evaluate(instance: Instance, rule: Rule, optimal: bool = False) -> Earnings:
    """Evaluate `rule`, whose ranks are those of `instance`.

    If it is `optimal`, the DP's own rule, its value on the grid is within the instance's bound of
    both the true optimum and what the rule truly earns, and is the one given.
    """
    check_playable(instance.distributions, rule)
    if not instance.sources or not instance.slots:
        return _on_types(instance, rule)
    if optimal:
        found = _on_types(instance, rule)
        if sum(np.size(getattr(part, "prices", 0)) for part in tables_in(rule)) > _CHEAP_PRICES:
            return found
        truly = _on_laws(instance, rule)
        return Earnings(value=found.value, filled=truly.filled, sellout=truly.sellout)
    parts = [(share, _on_laws(instance, plain)) for share, plain in components(rule)]
    return Earnings(
        value=sum(share * part.value for share, part in parts),
        filled=sum(share * part.filled for share, part in parts),
        sellout=sum(share * part.sellout for share, part in parts),
    )


def with_true_visits(instance: Instance, rule: Rule) -> Rule:
    """`with_visits`, in which continuous laws are ordered by what truly clears the price."""
    if not instance.sources or not chooses_order(instance.distributions):
        return with_visits(instance, rule)
    if isinstance(rule, Mixture):
        return Mixture([with_true_visits(instance, part) for part in rule.rules], rule.weights)
    if not isinstance(rule, Threshold):
        return rule
    posted: Any = priced(instance, rule)
    lumped = lumped_at(instance, np.array([posted.price]))
    tour: Any = with_visits(lumped, reranked(lumped, posted))
    return Tour(posted, tour.visits)


def _on_types(instance: Instance, rule: Rule) -> Earnings:
    outcome = play(instance.distributions, rule)
    return Earnings(value=outcome.value(instance), filled=outcome.filled, sellout=outcome.sellout)


def _on_laws(instance: Instance, plain: Rule) -> Earnings:
    plain = priced(instance, plain)
    match tables_in(plain):
        case [Threshold(price=price)]:
            lumped = lumped_at(instance, np.array([price]))
        case [Table(prices=prices)] if prices is not None:
            lumped = lumped_at(instance, prices, first_rows(instance, plain))
        case _:  # it holds no thresholds, and is tied to the types that it was made for
            return _on_types(instance, plain)
    return _on_types(lumped, reranked(lumped, plain))
