"""What a rule earns on an instance, in the units of the values.

On a discrete instance that follows from the rule's coverage. On continuous distributions a price
also sees P(X > price), which the grid has only to within a cell. So each distribution is cut
exactly at the rule's prices, and the rule is played on the instance that results.
"""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from simulate.arrivals.playing import arrival_model, check_playable, play, with_visits
from simulate.instances.instance import Instance
from simulate.instances.price_intervals import lumped_at
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.rules.tour import Tour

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
        on_grid = _on_types(instance, rule)
        if rule.held_prices is None or rule.held_prices.size > _CHEAP_PRICES:
            return on_grid
        truly = _on_true_distributions(instance, rule)
        return Earnings(value=on_grid.value, filled=truly.filled, sellout=truly.sellout)
    rule = rule.priced(instance)
    if rule.held_prices is not None:  # one cut serves all its prices, even if it is a mixture
        return _on_true_distributions(instance, rule)
    parts = [(share, _on_true_distributions(instance, part)) for share, part in rule.components()]
    return Earnings(
        value=sum(share * part.value for share, part in parts),
        filled=sum(share * part.filled for share, part in parts),
        sellout=sum(share * part.sellout for share, part in parts),
    )


def with_true_visits(instance: Instance, rule: Rule) -> Rule:
    """`with_visits`, with continuous distributions ordered by what truly clears the price."""
    if not instance.sources or not arrival_model(instance.distributions).needs_visits:
        return with_visits(instance, rule)
    return rule.map_components(partial(_with_true_visits, instance))


def _with_true_visits(instance: Instance, rule: Rule) -> Rule:
    if rule.picks_agents or not rule.static_threshold:
        return rule
    posted = rule.priced(instance)
    lumped = lumped_at(instance, np.asarray(posted.held_prices))
    tour = cast(Tour, with_visits(lumped, posted.reranked(lumped)))
    return Tour(cast(Threshold, posted), tour.visits)


def _on_types(instance: Instance, rule: Rule) -> Earnings:
    outcome = play(instance.distributions, rule)
    return Earnings(value=outcome.value(instance), filled=outcome.filled, sellout=outcome.sellout)


def _on_true_distributions(instance: Instance, component: Rule) -> Earnings:
    rule = component.priced(instance)
    if rule.held_prices is None:  # it is tied to the types that it was made for
        return _on_types(instance, rule)
    rows = rule.first_rows(instance.distributions) if rule.goes_by_agent else None
    lumped = lumped_at(instance, rule.held_prices, rows)
    return _on_types(lumped, rule.reranked(lumped))
