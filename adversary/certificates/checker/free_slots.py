"""How many agents of each block find a slot free, under one static threshold.

``clears[b]`` is τ_b, the chance that an agent of block b clears the threshold, and ``worth[b]`` is
W_b, its expected value counted only when it clears.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from adversary.certificates.checker.exact_instance import (
    ExactInstance,
    Number,
    binomial,
    used_slots,
)

_DECAY = 50  # an integral is cut off where its integrand is below about exp(−50)


def in_turn(instance: ExactInstance, visits: Sequence[int], clears: list[Number]) -> list[Number]:
    """The number for each block, when the blocks come in the order of `visits`."""
    k = instance.k
    available = [0] * len(visits)
    before = [1]
    states = used_slots([instance.counts[b] for b in visits], [clears[b] for b in visits], k)
    for b, after in zip(visits, states, strict=True):
        count = instance.counts[b]
        tau = clears[b]
        if tau == 0 or count == 1:
            available[b] = count * sum(before)
        else:  # each agent that finds a slot fills it with chance τ
            terms = binomial(count, tau, k)
            beyond = [1 - below for below in accumulate(terms + [0] * (k - len(terms)))]
            capped = list(accumulate(beyond))  # E min(Bin, t + 1)
            available[b] = sum(p * capped[k - 1 - u] for u, p in enumerate(before)) / tau
        before = after
    return available


def best_visits(clears: list[arb], worth: list[arb]) -> tuple[list[int], list[arb]]:
    """The order of the blocks that earns most, and W widened to allow for near ties.

    The best order is by falling W / τ, as swapping two neighbours shows. Balls may not settle that
    order, so it is sorted exactly for the W at the top of the widened balls. In any order, those
    earn at least as much as the true W.
    """
    pairs = list(zip(clears, worth, strict=True))
    means = [arb.pos_inf() if tau == 0 else (w / tau).upper() for tau, w in pairs]
    widened = [
        w if tau == 0 else w.union(m * tau) for (tau, w), m in zip(pairs, means, strict=True)
    ]
    return sorted(range(len(means)), key=means.__getitem__, reverse=True), widened


def served_at_random(counts: list[int], clears: list[Number], k: int) -> list[Number]:
    """The number for each block in random order.

    If N other agents clear, an agent who clears gets a slot with chance min(1, k / (1 + N)). The
    mean of that is k E 1 / (1 + N), less a correction for each N < k, and E 1 / (1 + N) is the
    integral of Π (1 − τ u) over u in (0, 1).

    In balls the integral is cut short in two ways. With λ = Σ τ over all agents, the product is
    below exp((1 − λ) u). By Bonferroni's inequalities, it is within (λ u)^T / T! of its first T
    terms.
    """
    exact = isinstance(clears[0], fmpq)
    polynomial = fmpq_poly if exact else arb_poly
    terms = sum(counts)
    reach = 1
    error = 0
    if not exact:
        mean = arb(sum(count * tau for count, tau in zip(counts, clears, strict=True)))
        if mean > _DECAY:
            reach = (_DECAY / mean).mid()
            error = ((1 - mean) * reach).exp() / (mean - 1) * arb(0, 1)
        enough = 35 + math.ceil(4 * float(mean * reach) + 5 * min(float(mean), 4))
        if enough < terms:
            terms = enough
            error += (mean * reach).upper() ** terms / math.factorial(terms) * arb(0, 1)
    series = [_expansion(c - 1, tau * reach, terms) for c, tau in zip(counts, clears, strict=True)]
    chances = [binomial(c - 1, tau, k) for c, tau in zip(counts, clears, strict=True)]
    integrands = _without_each(polynomial, series, [[1, -tau * reach] for tau in clears], terms)
    others = _without_each(polynomial, chances, [[1 - tau, tau] for tau in clears], k)
    found = []
    for count, integrand, pmf in zip(counts, integrands, others, strict=True):
        beyond_one = sum(pmf[t] * (k - 1 - t) / (1 + t) for t in range(k - 1))
        found.append(count * (k * (reach * integrand.integral()(1) + error) - beyond_one))
    return found


def _expansion(count: int, p: Number, terms: int) -> list[Number]:
    """The first coefficients of (1 − p u)^count."""
    found = [1]
    for t in range(min(count, terms - 1)):
        found.append(-found[-1] * p * (count - t) / (t + 1))
    return found


def _without_each(polynomial: Any, rests: list[Any], ones: list[Any], terms: int) -> list[Any]:
    """For each block, the first `terms` of the product over all the agents but one of that block.

    `ones` has the coefficients for one agent of each block, and `rests` for that block's other
    agents.
    """

    def times(a: Any, b: Any) -> Any:
        return (a * b).truncate(terms)

    wholes = [
        times(polynomial(rest), polynomial(one)) for rest, one in zip(rests, ones, strict=True)
    ]
    before = accumulate(wholes[:-1], times, initial=polynomial([1]))
    after = list(accumulate(wholes[:0:-1], times, initial=polynomial([1])))[::-1]
    return [
        times(times(a, b), polynomial(rest))
        for a, b, rest in zip(before, after, rests, strict=True)
    ]
