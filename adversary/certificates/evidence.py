"""Instances and rules, written as a certificate holds them.

The checker reads decimal strings as exact numbers. So each float is written as the shortest decimal
that reads back as it, and probabilities are nudged until their exact sum is 1.
"""

from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from itertools import pairwise
from typing import Any

import numpy as np

from simulate.arrivals.playing import arrival_model, play
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import within_limit

MOST_ENTRIES = 10**7  # in all the tables of a mixture
_EXACT = Context(prec=800)


def decimals(numbers: Floats) -> list[str]:
    """The shortest decimals that read back as these floats."""
    return list(map(repr, numbers.tolist()))


def summing_to_one(chances: Floats | Sequence[float]) -> list[str]:
    """The shortest decimals, with the largest moved by a rounding error to make the sum exact."""
    written = decimals(np.array(chances, float))
    largest = int(np.argmax(chances))
    with localcontext(_EXACT):
        rest = sum(Decimal(text) for at, text in enumerate(written) if at != largest)
        written[largest] = str(1 - rest)
    return written


def instance_of(instance: Instance, keep_blocks: bool = False) -> dict[str, Any]:
    """The instance. Where their order is free, like agents join one block, unless `keep_blocks`."""
    distributions, order = arrival_model(instance.distributions).for_certificate(keep_blocks)
    counts, starts, types, probabilities = distributions.sparse
    agents = [
        {
            "count": count,
            "types": types[first:last].tolist(),
            "probabilities": summing_to_one(probabilities[first:last]),
        }
        for count, (first, last) in zip(counts.tolist(), pairwise(starts), strict=True)
    ]
    return {"slots": instance.slots, **order, "values": decimals(instance.values), "agents": agents}


def threshold_of(instance: Instance, rule: Rule) -> dict[str, Any]:
    """The ranks of a rule that is not a mixture."""
    return _with_decimals(rule.serialise(instance.distributions, explicit=True))


def neighbours(instance: Instance, rule: Threshold, margin: float) -> dict[str, Any]:
    """Thresholds on either side of `rule`, whose demands differ from its by about `margin`."""
    demand = instance.distributions.demand
    filled = play(instance.distributions, rule).filled
    ends = {}
    for name, direction in (("stricter", -1), ("looser", 1)):
        cutoff = rule.cutoff
        rho = rule.tie_break
        owed = margin * min(filled, 1.0)
        while True:
            room = (rho if direction < 0 else 1 - rho) * demand[cutoff]
            if room > owed:
                rho += direction * max(owed / demand[cutoff], 4e-16 * rho)
                break
            rho = max(direction, 0)
            if not 0 <= cutoff + direction < instance.types:
                break
            cutoff, rho, owed = cutoff + direction, 1 - rho, owed - room
        ends[name] = threshold_of(instance, Threshold(cutoff, min(max(rho, 0.0), 1.0)))
    return ends


def mixture_on(instance: Instance, rule: Rule) -> dict[str, Any]:
    """The instance, and `rule` as a mixture on it."""
    weights, parts = zip(*rule.components(), strict=True)
    entries = sum(part.subset_states for part in parts)
    what = "No certificate was written. The dual solution's rules × states"
    within_limit(what, entries, MOST_ENTRIES, "Use fewer types, slots or unlike agents.")
    visits_blocks = any(part.picks_agents and part.static_threshold for part in parts)
    written = instance_of(instance, keep_blocks=visits_blocks)
    weighted = zip(summing_to_one(weights), parts, strict=True)
    mixture = [{"weight": weight, **threshold_of(instance, part)} for weight, part in weighted]
    return {"instance": written, "mixture": mixture}


def _with_decimals(item: Any) -> Any:
    """JSON in which each float has become a string. A list's entries are all of one kind."""
    if isinstance(item, dict):
        return {key: _with_decimals(entry) for key, entry in item.items()}
    if isinstance(item, list) and item and not isinstance(item[0], int):
        return list(map(_with_decimals, item))
    return repr(item) if isinstance(item, float) else item
