"""A zero-sum game between an adversary and a class of rules, solved by cutting planes.

The adversary chooses weights w on the types, which sum to 1. They stand for the valuations with
gains Δ_j = w_j / Q_j, whose benchmark is 1. A rule with coverage C has the ratios a_j = C_j / Q_j,
and scores a · w. The value of the game is the class's guarantee.

Each round asks the class for its best response to some weights, the *query*. The response's ratios
are a *cut*. The master problem, in `master`, finds the weights whose best score over the cuts so
far is least. The next query lies between those weights and the best ones seen, which damps the
zigzag of plain cutting planes (this is known as in-out stabilisation).

The best response's score at any weights is an upper bound. The least a_j of any mixture of cuts is
a lower bound. Both are computed from the cuts themselves, so they hold whatever the master's
tolerances. Working with C / Q keeps probabilities such as 1e-9 away from those tolerances.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adversary.dual.master import Master
from simulate.support.arrays import Floats
from simulate.support.progress import report

DAMPING = 0.8  # the share of a query that is the best weights so far; the rest is the master's
_ROUND_COST = 2e4  # the overhead of one round, in arithmetic operations
_PATIENCE = 8e8  # after this much work by the master, the width `enough` is accepted

# A game with many types that is still open after some rounds runs multiplicative weights once.
# That finds good weights to damp toward, so the damping then increases.
_MANY_TYPES = 1000
_RECENTRING_ROUND = 50
_RECENTRING_STEPS = 800
_DAMPING_AFTER_RECENTRING = 0.96


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A bracket on the game's value, with the strategy behind each side."""

    lower: float
    upper: float
    weights: Floats  # the adversary's; the best response to them scores `upper`
    mixture: list[tuple[float, Floats]]  # (share, query): the responses to these mix to `lower`


def solve_game(
    respond: Callable[[Floats], Floats],
    start: Floats,
    width: float,
    effort: float,
    response_cost: float = 0.0,
    enough: float = 0.0,
    damping: float = DAMPING,
) -> Equilibrium:
    """Narrow the bracket on the game's value to `width`, for as long as `effort` lasts.

    `respond` maps weights to the ratios of a best response, at `response_cost` a call. `start` is
    the first query. If progress is slow, the larger width `enough` will do. Effort counts
    arithmetic operations, about 10^9 to the second. No clock is read, so the answer is
    reproducible.
    """
    master = Master(len(start))
    best = vertex = query = start
    lower, upper = -np.inf, np.inf
    shares = np.ones(1)
    queries = [start]
    while True:
        ratios = respond(query)
        effort -= response_cost + _ROUND_COST
        if (score := float(ratios @ query)) < upper:
            best, upper = query, score
        is_new_cut = not master.rounds or ratios @ vertex > master.value + 1e-13
        goal = max(width, enough) if master.work > _PATIENCE else width
        exhausted = master.rounds and effort <= master.work / 2
        if upper - lower <= goal or exhausted or (not is_new_cut and query is vertex):
            break
        if not is_new_cut:  # the damped query told the master nothing, so ask at its own weights
            query = vertex
            continue
        master.forget()
        master.add(ratios, query)
        if not master.solve():
            break
        vertex = master.weights
        if master.lower > lower:
            lower = master.lower
            shares = master.shares
            queries = master.queries.copy()
        recentres = master.rounds == _RECENTRING_ROUND and len(start) > _MANY_TYPES
        if recentres and (cost := _RECENTRING_STEPS * response_cost) < effort / 10:
            least, centre = _multiplicative_weights(respond, start)
            if least < upper:
                best, upper = centre, least
            effort = effort - cost
            damping = _DAMPING_AFTER_RECENTRING
        query = vertex if upper - lower <= width else vertex + damping * (best - vertex)
        if not master.rounds % 16:
            report("Guarantee", master.rounds, None, f"bracket width {upper - lower:.1e}")
    # The master's own weights give valuations with fewer distinct values, so prefer them.
    if query is vertex and score <= max(upper, lower + width):
        best, upper = vertex, score
    mixture = [(float(shares[t]), queries[t]) for t in shares.nonzero()[0]]
    return Equilibrium(lower=max(lower, 0.0), upper=upper, weights=best, mixture=mixture)


def _multiplicative_weights(
    respond: Callable[[Floats], Floats], start: Floats
) -> tuple[float, Floats]:
    """Descend by multiplicative weights with momentum. Return the least score, and its weights."""
    logarithms = np.log(start)
    momentum = np.zeros(len(start))
    rate = 1.0
    least = np.inf
    best = start
    for _ in range(_RECENTRING_STEPS):
        weights = np.exp(logarithms)
        weights /= weights.sum()
        ratios = respond(weights)
        if (score := float(ratios @ weights)) < least:
            least = score
            best = weights
            rate = rate * 1.05
        elif score > least + 1e-4:  # the step overshot, so go back and halve the rate
            logarithms = np.log(best)
            momentum = 0 * momentum
            rate = rate / 2
            continue
        else:
            rate *= 0.995
        momentum = 0.9 * momentum + (ratios - score)
        logarithms = logarithms - rate * momentum
        logarithms = np.maximum(logarithms - logarithms.max(), -20.0)
    return least, best
