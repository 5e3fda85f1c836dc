"""A few quantiles in turn, tuned for IID agents. Give how many as 'few-thresholds(count=3)'.

The agents are divided into `count` consecutive windows, each with one quantile, whatever slots are
left. The windows and quantiles are chosen to maximise the worst ratio to the prophet over all IID
distributions. That ratio is exact for the policy found. The policy itself comes from a local
optimiser, so it is the best found, and is not proved best.

Perez-Salazar, Singh and Toriello (arXiv 2210.05634) study such policies for one slot.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import cycle, permutations

import numpy as np

from policies.declaration import Declaration
from policies.quantiles import QuantilePolicy, quantile_rule
from policies.theory.quantile_polygon import polygon_of
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats, frozen
from simulate.support.errors import whole_number, within_limit
from simulate.support.progress import report

MOST_THRESHOLDS = 20
MOST_SLOTS = 10_000
_FEW = 6  # with more windows than this, agents move only between neighbours
_GAIN = 1e-10  # a smaller rise in the ratio is no improvement


def _rule(distributions: TypeDistributions, count: int = 2) -> Rule:
    return quantile_rule(distributions, partial(_quantiles, count=count))


def _quantiles(slots: int, agents: float, count: int = 2) -> QuantilePolicy:
    count = whole_number("The count of few-thresholds", count, 1, MOST_THRESHOLDS)
    if agents <= slots or count == 1:  # the paper proves the quantile k / n best
        return _policy(
            slots, agents, np.array([1.0 if math.isinf(agents) else agents]), np.zeros(1)
        )
    within_limit("For few-thresholds, the number of slots", slots, MOST_SLOTS, "Use fewer slots.")
    return _best(slots, agents, int(min(count, agents)))


@lru_cache(maxsize=256)
def _best(slots: int, agents: float, count: int) -> QuantilePolicy:
    """Round the limit's windows to whole agents. Then move agents between them while that helps."""
    shares, levels = _best_in_limit(slots, count)
    if math.isinf(agents):
        return _policy(slots, agents, shares, levels)
    lengths = 1 + np.diff(np.round(np.cumsum(shares) * (agents - count)), prepend=0.0)
    ratio, levels = _best_levels(slots, agents, lengths, levels)
    moves = [
        (source, to)
        for source, to in permutations(range(count), 2)
        if count <= _FEW or abs(source - to) == 1
    ]
    failures = 0  # moves in a row that did not help
    for source, to in cycle(moves):
        if failures == len(moves):
            break
        failures += 1
        stride = 1
        while lengths[source] > stride:
            moved = lengths.copy()
            moved[source] -= stride
            moved[to] += stride
            found, tuned = _best_levels(slots, agents, moved, levels)
            if found <= ratio + _GAIN:
                break
            ratio, lengths, levels = found, moved, tuned
            failures = 0
            stride *= 2
    return _policy(slots, agents, lengths, levels)


@lru_cache(maxsize=256)
def _best_in_limit(slots: int, count: int) -> tuple[Floats, Floats]:
    """The windows' shares of the time, and their levels, for infinitely many agents."""

    def shares(point: Floats) -> Floats:
        weights = np.exp(np.append(point[count:], 0.0))
        return weights / weights.sum()

    start = np.append(np.linspace(-0.7, 0.8, count), np.linspace(1, 0, count)[:-1])
    _, point = _maximise(lambda at: _policy(slots, math.inf, shares(at), at[:count]), start)
    return shares(point), point[:count]


def _best_levels(slots: int, agents: float, lengths: Floats, start: Floats) -> tuple[float, Floats]:
    """The best ratio for these windows, and its levels."""
    accepts_all = math.sqrt(slots) * math.log(agents / slots)
    return _maximise(partial(_policy, slots, agents, lengths), start, accepts_all)


def _policy(slots: int, agents: float, lengths: Floats, levels: Floats) -> QuantilePolicy:
    """A *level* z stands for the quantile that k exp(z / √k) agents clear on average.

    On that scale the best levels are of order 1, for any k and n.
    """
    demand = slots * np.exp(levels / math.sqrt(slots))
    quantiles = demand if math.isinf(agents) else np.minimum(demand / agents, 1.0)
    return QuantilePolicy(slots, agents, frozen(lengths), frozen(quantiles[:, None]))


def _maximise(
    policy_at: Callable[[Floats], QuantilePolicy], start: Floats, highest: float = math.inf
) -> tuple[float, Floats]:
    """Maximise θ by SLSQP, with θ at most the ratio on each side of the policy's polygon.

    No coordinate may pass `highest`. Returns the best ratio, and the point that has it.
    """
    from scipy.optimize import minimize  # slow to import

    def ratios(point: Floats) -> Floats:
        return polygon_of(policy_at(point), merge=False).least_by_side()[0]

    report("Tuning a few thresholds", 0)
    start = np.minimum(start, highest)
    before = float(ratios(start).min())
    found = minimize(
        lambda variables: -variables[0],
        np.append(before, start),
        jac=lambda variables: -np.eye(len(variables))[0],
        method="SLSQP",
        bounds=[(0, 1)] + [(-12, min(highest, 12))] * len(start),
        constraints={"type": "ineq", "fun": lambda variables: ratios(variables[1:]) - variables[0]},
        options={"ftol": 1e-12, "maxiter": 200},
    )
    after = float(ratios(found.x[1:]).min())  # the solver's own θ is not trusted
    return (after, found.x[1:]) if after > before else (before, start)


POLICY = Declaration(kind="oblivious", rule=_rule, quantiles=_quantiles, costly=True)
