"""Protection levels: how revenue managers state a rule for fare classes that book cheapest first.

The protection level against a class is the number of slots that are kept back for dearer classes.
"""

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.interface import Rule


def protection_levels(instance: Instance, rule: Rule) -> list[int] | None:
    """For each block in order, the slots that `rule` keeps back from it as its stream ends.

    None unless every block is a stream of one value, cheapest first, and the rule moves with time.
    """
    given = instance.distributions
    fares = instance.values[given.entry_types]
    fare_classes = given.is_stream.all() and len(fares) == given.blocks
    if not fare_classes or (np.diff(fares) < 0).any() or not rule.goes_by_agent:
        return None
    table = rule.price_table(instance)
    if table.steps is None:
        return None
    last_rows = rule.first_rows(given)[1:] - 1
    prices, ties = table.prices[last_rows], table.ties[last_rows]
    refused = (prices > fares[:, None]) | ((prices == fares[:, None]) & (ties == 0))
    refused &= prices > 0  # a slot that is worth nothing is not kept back
    return [int(level) for level in refused.sum(axis=1)]
