"""Protection levels: a rule as the trade says it, where the instance is fare classes."""

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.rule import Rule
from simulate.rules.schedules import Schedule, thresholds_of


def protection_levels(instance: Instance, rule: Rule) -> list[int] | None:
    """For each block in order, the slots that `rule` keeps back from it.

    None unless every block is a stream of one value, cheapest first, and the rule is adaptive.
    """
    given = instance.distributions
    fares = instance.values[given.entry_types]
    classes = given.expected is not None and not np.isnan(given.expected).any()
    if not isinstance(rule, Schedule) or not classes or len(fares) > given.blocks:
        return None
    if (np.diff(fares) < 0).any():
        return None
    last = rule.rows(given)[1:] - 1
    prices, ties = (table[last] for table in thresholds_of(instance, rule)[:2])
    refused = (prices > fares[:, None]) | ((prices == fares[:, None]) & (ties == 0))
    refused &= prices > 0  # a slot that is worth nothing is not kept back
    return [int(level) for level in refused.sum(axis=1)]
