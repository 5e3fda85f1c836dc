"""The one game solver: types against rules, by cutting planes.

The adversary puts weights w on the types, w_j = Q_j Δ_j, summing to 1. A rule scores a · w, where
a_j = C_j / Q_j. A small master LP minimises the best score among the rules met so far, and the
class's best response to a point near its answer is the next cut. Any w gives an upper bound, its
best response's score; any mixture of rules gives a lower one, its least a_j. Both are computed
outside the solver, so they hold whatever its tolerances. Dividing by Q keeps probabilities like
1e-9 away from the master's tolerances.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adversary.dual.master import Master
from simulate.support.arrays import Floats
from simulate.support.progress import report

# A query is this share of the best point, and the rest the master's: before and after the drift.
_STEADINESS = 0.8, 0.96
_ROUND_COST = 2e4
# A game of many types that is still open after some rounds gets a better centre by drifting.
_MANY_TYPES, _DRIFT_ROUND, _DRIFT_STEPS = 1000, 50, 800
_PATIENCE = 8e8  # the master's work after which a narrow enough bracket will do


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A bracket on the game's value, with the strategy behind each side."""

    lower: float
    upper: float
    weights: Floats  # the adversary's; its best response scores `upper`
    mixture: list[tuple[float, Floats]]  # shares of the best responses to these weights


def solve_game(
    respond: Callable[[Floats], Floats],
    start: Floats,
    width: float,
    effort: float,
    response_cost: float = 0.0,
    enough: float = 0.0,
) -> Equilibrium:
    """Narrow the bracket to `width`, or to `enough` if that is slow, while `effort` lasts.

    `respond` takes weights to the ratios a of a best response. Effort is counted in arithmetic,
    about 10^9 to the second, and not by the clock, so that the answer is reproducible.
    """
    master, steadiness = Master(len(start)), _STEADINESS[0]
    best = vertex = query = start
    lower, upper = -np.inf, np.inf
    shares, queries = np.ones(1), [start]
    while True:
        ratios = respond(query)
        effort -= response_cost + _ROUND_COST
        if (score := float(ratios @ query)) < upper:
            best, upper = query, score
        cuts = not master.rounds or ratios @ vertex > master.value + 1e-13
        goal = max(width, enough) if master.work > _PATIENCE else width
        exhausted = master.rounds and effort <= master.work / 2
        if upper - lower <= goal or exhausted or (not cuts and query is vertex):
            break
        if not cuts:  # the steadied query taught the master nothing, so ask at its own point
            query = vertex
            continue
        master.forget()
        master.add(ratios, query)
        if not master.solve():
            break
        vertex = master.weights
        if master.lower > lower:
            lower, shares, queries = master.lower, master.shares, master.queries.copy()
        drifts = master.rounds == _DRIFT_ROUND and len(start) > _MANY_TYPES
        if drifts and (cost := _DRIFT_STEPS * response_cost) < effort / 10:
            upper, best = min((upper, best), _drift(respond, start), key=lambda pair: pair[0])
            effort, steadiness = effort - cost, _STEADINESS[1]
        query = vertex if upper - lower <= width else vertex + steadiness * (best - vertex)
        if not master.rounds % 16:
            report("Guarantee", master.rounds, None, f"bracket width {upper - lower:.1e}")
    if query is vertex and score <= max(upper, lower + width):  # a vertex has fewer distinct values
        best, upper = vertex, score
    mixture = [(float(shares[t]), queries[t]) for t in shares.nonzero()[0]]
    return Equilibrium(lower=max(lower, 0.0), upper=upper, weights=best, mixture=mixture)


def _drift(respond: Callable[[Floats], Floats], start: Floats) -> tuple[float, Floats]:
    """A low score and its weights, by multiplicative weights with momentum."""
    logarithms, speed, rate = np.log(start), np.zeros(len(start)), 1.0
    least, best = np.inf, start
    for _ in range(_DRIFT_STEPS):
        weights = np.exp(logarithms)
        weights /= weights.sum()
        ratios = respond(weights)
        if (score := float(ratios @ weights)) < least:
            least, best, rate = score, weights, rate * 1.05
        elif score > least + 1e-4:  # it has overshot
            logarithms, speed, rate = np.log(best), 0 * speed, rate / 2
            continue
        else:
            rate *= 0.995
        speed = 0.9 * speed + (ratios - score)
        logarithms = logarithms - rate * speed
        logarithms = np.maximum(logarithms - logarithms.max(), -20.0)
    return least, best
