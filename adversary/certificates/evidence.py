"""Instances and rules, written as a certificate holds them."""

from decimal import Context, Decimal, localcontext
from itertools import pairwise
from typing import Any

import numpy as np

from simulate.arrivals.playing import play
from simulate.instances.instance import Instance
from simulate.rules.reordered_rules import ByRemaining, Lattice, Tour
from simulate.rules.rule import Rule, Table, Threshold, components
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, within_limit

MOST_ENTRIES = 10**7  # in all the tables of a mixture
_EXACT = Context(prec=800)


def decimals(numbers: Floats) -> list[str]:
    """The shortest that read back as these floats."""
    return list(map(repr, numbers.tolist()))


def summing_to_one(chances: Any) -> list[str]:
    """The shortest decimals, with the largest moved by a rounding error to make the sum exact."""
    written = decimals(np.array(chances, float))
    largest = int(np.argmax(chances))
    with localcontext(_EXACT):
        rest = sum(Decimal(text) for at, text in enumerate(written) if at != largest)
        written[largest] = str(1 - rest)
    return written


def instance_of(instance: Instance, grouped: bool = True) -> dict[str, Any]:
    """Outside the given order, `grouped` makes one block of all the agents who are alike."""
    distributions, order = instance.distributions, {}
    if instance.order != "given":
        order["order"] = instance.order
        distributions = Lattice(distributions).groups if grouped else distributions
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


def threshold_of(instance: Instance, rule: Threshold) -> dict[str, Any]:
    """Its ranks."""
    if rule.cutoff == instance.types:
        rule = Threshold(instance.types - 1, 1.0)
    return {"cutoff": rule.cutoff, "tie_break": repr(rule.tie_break)}


def neighbours(instance: Instance, rule: Threshold, margin: float) -> dict[str, Any]:
    """Thresholds on either side of `rule`, whose demands differ from its by about `margin`."""
    demand = instance.distributions.demand
    filled = play(instance.distributions, rule).filled
    ends = {}
    for name, direction in (("stricter", -1), ("looser", 1)):
        cutoff, rho, owed = rule.cutoff, rule.tie_break, margin * min(filled, 1.0)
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
    weights, plains = zip(*components(rule), strict=True)
    entries = sum(plain.lattice.states for plain in plains if isinstance(plain, ByRemaining))
    what = "No certificate was written. The dual solution's rules × states"
    within_limit(what, entries, MOST_ENTRIES, "Use fewer types, slots or unlike agents.")
    grouped = not any(isinstance(plain, Tour) for plain in plains)
    parts = zip(summing_to_one(weights), plains, strict=True)
    mixture = [{"weight": weight, **_rule(instance, plain)} for weight, plain in parts]
    return {"instance": instance_of(instance, grouped), "mixture": mixture}


def _rule(instance: Instance, rule: object) -> dict[str, Any]:
    if isinstance(rule, Threshold):
        return threshold_of(instance, rule)
    if isinstance(rule, Tour):
        return threshold_of(instance, rule.threshold) | {"visits": list(rule.visits)}
    if isinstance(rule, ByRemaining):
        return _by_remaining(rule)
    if not isinstance(rule, Table):
        raise InputError(f"No certificate was written. The checker cannot play {rule!r:.60}.")
    cutoffs, ties = rule.reachable(instance.distributions)
    ties = np.where(cutoffs == instance.types, 1.0, ties)
    return {
        "cutoffs": np.minimum(cutoffs, instance.types - 1).tolist(),
        "tie_breaks": [decimals(row) for row in ties],
    }


def _by_remaining(rule: ByRemaining) -> dict[str, Any]:
    """Its decisions themselves, since the checker might settle a tie in the values otherwise."""
    lattice, (totals, picks) = rule.lattice, rule.optimum()
    axes = zip(
        lattice.strides, [*lattice.groups.counts + 1, lattice.distributions.capacity], strict=True
    )
    places = sum(np.ix_(*(stride * np.arange(length) for stride, length in axes)), np.array(0))
    places = places.reshape(-1, lattice.distributions.capacity)
    prices = np.diff(totals[places], prepend=0.0).clip(min=0.0)
    found = {"refused": np.searchsorted(-rule.values, -prices).tolist()}
    return found | ({"next": picks[places].tolist()} if len(picks) else {})
