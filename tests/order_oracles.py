"""Random and chosen order by brute force, agent by agent. It shares no code with the product."""

from functools import cache
from itertools import permutations

import numpy as np
import oracles

from tightness import Instance


def shmalo(large, small):
    """Shmalo's instance (github.com/yspennstate/prophet-secretary-hardness), for one slot."""
    unit, a, b = large * 1e-9, 0.2065 / small, 0.17698 / small
    values = [1, 1.38487 * unit, 1.28233 * unit, 0.823 * unit, 0]
    rows = [[1e-9, 0, 0, 0, 1 - 1e-9], [0, 0, a, 0, 1 - a], [0, b, 0, 0, 1 - b], [0, 0, 0, 1, 0]]
    return Instance(1, values, rows, [large, small, small, 1]).with_order("random")


def orders(instance):
    """Each permutation of the agents, with the instance in which they come in that order."""
    for order in permutations(range(instance.agents)):
        yield order, Instance(instance.slots, instance.values, instance.probabilities[list(order)])


def optimum(instance):
    """The decision tree over the set of agents to come."""
    rows, combine = instance.probabilities, {"random": np.mean, "chosen": max}[instance.order]

    @cache
    def best(to_come, left):
        if not to_come or not left:
            return 0.0
        rests = {i: to_come - {i} for i in to_come}
        return combine(
            [
                rows[i] @ np.maximum(instance.values + best(rest, left - 1), best(rest, left))
                for i, rest in rests.items()
            ]
        )

    return best(frozenset(range(instance.agents)), instance.slots)


def rule_values(instance, state):
    """A rule's value in every order. `state(agent, left)` is its cutoff and tie-break."""
    return [
        oracles.rule_value(fixed, lambda turn, left, order=order: state(order[turn], left))
        for order, fixed in orders(instance)
    ]


def best_threshold(instance):
    if instance.order == "chosen":
        return max(map(oracles.best_threshold, {fixed for _, fixed in orders(instance)}))
    best, rho, zero = 0.0, np.polynomial.Polynomial([0, 1]), np.polynomial.Polynomial([0])
    for cutoff in range(instance.types):
        curves = rule_values(instance, lambda *_, j=cutoff: (j, rho))
        curve = sum(curves, zero) / len(curves)
        turns = curve.deriv().trim(1e-13).roots().real.clip(0, 1)
        best = max(best, *curve(np.append(turns, [0, 1])))
    return best
