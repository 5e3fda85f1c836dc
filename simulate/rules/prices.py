"""The earlier names, until each caller uses the methods of `interface.Rule`."""

import numpy as np

from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats


def in_values(instance: Instance, rule: Rule) -> tuple[Floats, Floats]:
    table = rule.price_table(instance)
    return table.prices, table.ties


def priced(instance: Instance, rule: Rule) -> Rule:
    return rule.priced(instance)


def reranked(instance: Instance, rule: Rule) -> Rule:
    return rule.reranked(instance)


def transferred(instance: Instance, rule: Rule) -> Rule:
    return rule.transferred(instance)


def reranked_threshold(instance: Instance, rule: Threshold) -> Threshold:
    return rule.reranked(instance)


def prices_in(rule: Rule) -> Floats:
    held = rule.held_prices
    return np.zeros(0) if held is None else np.unique(held)


def demand_of(distributions: TypeDistributions, rule: Threshold) -> float:
    return rule.demand(distributions)
