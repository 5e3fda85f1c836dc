"""Draw one sample of each agent, and post the k-th largest.

Each sample and each offer gets a uniform tie-break, so the policy needs no values and is oblivious.
With fewer than k samples it accepts everyone. It earns at least half of the prophet's value, for
any k: see Nuti and Westbrook, "Static Pricing for Single Sample Multi-unit Prophet Inequalities"
(arXiv 2409.07719), and the earlier work on one and two slots that they cite.

The threshold is random, so the rule is a mixture. Let F(J, ρ) be the chance that at least k samples
clear the threshold (J, ρ), which is also the chance that it sells out. F is the distribution
function of the k-th largest sample, and the policy earns ∫ V dF, where V is a threshold's value.
Within one type, F and V are polynomials in ρ, with the number of agents of that type as their
degree. So Gauss-Legendre quadrature gives the integral exactly, with a threshold at each node.
Where the degree is high, far fewer nodes give it to within rounding.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from policies.declaration import Declaration, Setting
from simulate.arrivals.threshold_mixtures import in_batches
from simulate.exact.counting import sweep
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.mixture import Mixture
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError, within_limit

_NEGLIGIBLE = 1e-15  # a chance that the mixture may leave out
_MOST_WORK = 10**10
_PIECE = 8.0  # the most expected agents that one quadrature rule spans


def _rule(distributions: TypeDistributions) -> Rule:
    everyone = Threshold(distributions.types)
    if not distributions.slots:
        return Threshold(0, 0.0)
    pieces = list(_pieces(distributions))
    if not pieces:
        return everyone
    work = sum(nodes for *_, nodes in pieces) * distributions.blocks * distributions.slots
    remedy = "Use fewer distinct values, groups of agents or slots."
    within_limit("For one-sample, thresholds × groups of agents × slots", work, _MOST_WORK, remedy)
    cutoffs = np.concatenate([np.full(nodes, j) for j, _, _, nodes in pieces])
    tie_breaks = np.concatenate([a + (b - a) * _gauss(nodes)[0] for _, a, b, nodes in pieces])
    sellouts = _sellouts(distributions, cutoffs, tie_breaks)
    by_piece = np.split(sellouts, np.cumsum([nodes for *_, nodes in pieces])[:-1])
    weights = np.concatenate([_gauss(len(each))[1] @ (each - each[0]) for each in by_piece])
    too_few = 1 - _sellouts(distributions, np.array([distributions.types - 1]), np.ones(1))[0]
    if not abs(weights.sum() + too_few - 1) <= 1e-9 or weights.min() < -1e-9:
        raise CheckError("The chances of one-sample's thresholds do not form a distribution.")
    kept = np.flatnonzero(weights > _NEGLIGIBLE)
    rules: list[Rule] = [Threshold(int(cutoffs[at]), float(tie_breaks[at])) for at in kept]
    if too_few > _NEGLIGIBLE:
        return Mixture([*rules, everyone], np.append(weights[kept], too_few))
    return Mixture(rules, weights[kept])


def _sellouts(distributions: TypeDistributions, cutoffs: Ints, tie_breaks: Floats) -> Floats:
    """F at each of these thresholds, which are given strictest first."""
    no_values = np.zeros(distributions.types)
    batches = in_batches(distributions, len(cutoffs))
    return np.concatenate(
        [sweep(distributions, no_values, cutoffs[b], tie_breaks[b]).full for b in batches]
    )


def _pieces(distributions: TypeDistributions) -> Iterator[tuple[int, float, float, int]]:
    """The stretches over which F moves, each as a type, two tie-breaks and a number of nodes."""
    k = distributions.slots
    if k > distributions.capacity:
        return
    # By Chernoff's bounds, F is 0 or 1 to within rounding unless this many agents clear on average.
    fewest, most = k - 9 * math.sqrt(k), k + 9 * math.sqrt(k) + 40
    agents = np.where(distributions.is_stream, np.inf, distributions.counts)
    degrees = np.bincount(distributions.entry_types, agents[distributions.entry_blocks])
    before = 0.0
    for j in np.flatnonzero(distributions.demand).tolist():
        demand = float(distributions.demand[j])
        low, high = max(fewest - before, 0.0), min(most - before, demand)
        before += demand
        if low < high:
            count = math.ceil((high - low) / _PIECE)
            nodes = _nodes((high - low) / count)
            if degrees[j] + 1 <= count * nodes:
                count = 1
                nodes = int(degrees[j]) + 1
            for a, b in pairwise(np.linspace(low, high, count + 1) / demand):
                yield j, a, b, nodes


def _nodes(demand: float) -> int:
    """Enough nodes to interpolate F over this many expected agents.

    F's m-th derivative in the demand is at most 2^m, so with m nodes the error is about
    2 (demand / 2)^m / m!.
    """
    nodes = 2
    while 2 * (demand / 2) ** nodes / math.factorial(nodes) > _NEGLIGIBLE:
        nodes += 1
    return nodes


@cache
def _gauss(nodes: int) -> tuple[Floats, Floats]:
    """The Gauss-Legendre nodes in (0, 1), and the matrix from F there to the weights for dF."""
    points, weights = legendre.leggauss(nodes)
    slopes = legendre.legval(points, legendre.legder(np.eye(nodes))).T
    derivative = slopes @ np.linalg.inv(legendre.legvander(points, nodes - 1))
    return (points + 1) / 2, weights[:, None] * derivative


def _floor(setting: Setting) -> float | None:
    return 0.5 if setting.benchmark == "prophet" else None


POLICY = Declaration(kind="oblivious", rule=_rule, floor=_floor, costly=True)
