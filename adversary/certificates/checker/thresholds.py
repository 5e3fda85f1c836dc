"""Static thresholds: one of them, the best over every J and ρ, and the oblivious one.

A threshold (J, ρ) earns V = Σ a_b W_b. Here a_b is the expected number of block b's agents that
find a free slot, τ_b an agent's chance of clearing, and W_b the value that clears. As the threshold
loosens a_b falls, while N = Σ a_b τ_b rises, as does W_b − r τ_b for any r up to the least value
accepted.
"""

from __future__ import annotations

import heapq
from functools import cache
from itertools import accumulate, count
from typing import NamedTuple

from flint import arb, fmpq

from adversary.certificates.checker.agents import Agents, Number, binomial
from adversary.certificates.checker.reading import MOST_WORK, afford, require

Threshold = tuple[int, fmpq]


class Played(NamedTuple):
    """a, τ and W by block."""

    available: list[Number]
    clears: list[Number]
    worth: list[Number]

    @property
    def value(self) -> Number:
        return sum(a * w for a, w in zip(self.available, self.worth, strict=True))

    def bound(self, other: Played, least: Number) -> Number:
        """r N + Σ a_b (W_b − r τ_b), with the `other` threshold's a in the sum.

        With `other` stricter this is above V between the two; with `other` looser, below.
        """
        blocks = zip(self.available, other.available, self.clears, self.worth, strict=True)
        return sum(a * least * tau + b * (w - least * tau) for a, b, tau, w in blocks)


def play(agents: Agents, threshold: Threshold) -> Played:
    """One pass over the blocks."""
    afford(agents.pass_cost(), "blocks × slots")
    pairs = [block.accepted(*threshold) for block in agents.blocks]
    clears, worth = [tau for tau, _ in pairs], [w for _, w in pairs]
    available, before = [], [1]
    for block, tau, after in zip(agents.blocks, clears, agents.used_slots(clears), strict=True):
        if tau == 0 or block.count == 1:
            available.append(block.count * sum(before))
        else:  # each agent that finds a slot fills it with chance τ
            terms = binomial(block.count, tau, agents.k)
            beyond = [1 - below for below in accumulate(terms + [0] * (agents.k - len(terms)))]
            capped = list(accumulate(beyond))  # E min(Bin, t + 1)
            available.append(sum(p * capped[agents.k - 1 - u] for u, p in enumerate(before)) / tau)
        before = after
    return Played(available, clears, worth)


def coverage(agents: Agents, threshold: Threshold) -> list[Number]:
    """The expected number accepted of each type or better."""
    cutoff, tie_break = threshold
    accepted = [agents.number(fmpq(0))] * len(agents.values)
    for block, available in zip(agents.blocks, play(agents, threshold).available, strict=True):
        for e, j in enumerate(block.types):
            if j <= cutoff:
                share = tie_break if j == cutoff else 1
                accepted[j] += available * share * (block.mass[e + 1] - block.mass[e])
    return list(accumulate(accepted))


def prove_ceiling(agents: Agents, ceiling: arb) -> None:
    """Prove V ≤ `ceiling` for every J and ρ, by splitting intervals until a bound clears each.

    Position J + ρ stands for (J, ρ). Within one type of expected demand λ, V is multilinear in the
    agents' acceptances, so |V'''| ≤ (2λ)³ (3 r_J + the ex-ante value). V is then within
    |V'''| h³ / 124 of the parabola through the ends and middle of an interval of length h.
    """
    m, offline = len(agents.values), agents.total(agents.target("ex-ante"))
    allowed, order = MOST_WORK // (agents.pass_cost() + 50), count()

    @cache
    def at(position: fmpq) -> Played:
        cutoff = min(int(position.floor()), m - 1)
        played = play(agents, (cutoff, position - cutoff))
        require(
            played.value <= ceiling,
            f"The threshold with cutoff {cutoff} and tie-break {float(position - cutoff):.12g} "
            "earns more than the upper claim allows.",
        )
        return played

    pending = [(0.0, next(order), fmpq(0), fmpq(m))]
    while pending:
        require(next(order) < allowed, "The upper claim is too close to the truth to be proved.")
        _, _, low, high = heapq.heappop(pending)
        cutoff = int(high.ceil()) - 1
        bound = at(high).bound(at(low), agents.values[cutoff])
        if bound <= ceiling:
            continue
        middle = fmpq(((low + high) / 2).floor()) if high - low > 1 else (low + high) / 2
        if high - low <= 1:
            left, centre, right = (at(position).value for position in (low, middle, high))
            third = (2 * agents.demand[cutoff]) ** 3 * (3 * agents.values[cutoff] + offline)
            bulge = (centre - (left + right) / 2).max(0) + third * (high - low) ** 3 / 124
            if left.max(right) + bulge <= ceiling:
                continue
        for piece in ((low, middle), (middle, high)):  # the likeliest refutation goes first
            heapq.heappush(pending, (-float((bound / offline).mid()), next(order), *piece))


def two_sides(
    agents: Agents, target: list[Number], threshold: Threshold
) -> tuple[Number, list[Number]]:
    """h = C_m / Q_m, and 1 with the C_j / Q_j of the types that are wholly accepted.

    The threshold's guarantee is the least of them all. As the threshold loosens, h rises (strictly,
    while it is below 1) and the least of the others, f, falls.
    """
    covered, wholly = coverage(agents, threshold), threshold[0] + (threshold[1] == 1)
    occurring = [j for j, demand in enumerate(agents.demand[:wholly]) if demand > 0]
    return covered[-1] / target[-1], [1, *(covered[j] / target[j] for j in occurring)]


def oblivious_value(
    agents: Agents, benchmark: str, strict: Threshold, loose: Threshold
) -> tuple[arb, arb]:
    """Bounds on V at the oblivious threshold, which is the first with h ≥ f."""

    def brackets(numbers: Agents) -> bool:
        target = numbers.target(benchmark)
        (early, others), (late, more) = (two_sides(numbers, target, t) for t in (strict, loose))
        return all(early < ratio for ratio in others) and any(late >= ratio for ratio in more)

    small = agents.agents * agents.pass_cost() * len(agents.values) <= MOST_WORK / 100
    require(
        brackets(agents) or (small and brackets(Agents(agents.item, fmpq))),
        "The oblivious threshold is not shown to lie between the two that are given.",
    )
    first, last, least = play(agents, strict), play(agents, loose), agents.values[loose[0]]
    return first.bound(last, least), last.bound(first, least)
