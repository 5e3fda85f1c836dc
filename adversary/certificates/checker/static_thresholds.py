"""Static thresholds: one of them, the best over every J and ρ, and the oblivious one.

A threshold (J, ρ) earns V = Σ a_b W_b. Here a_b is the expected number of block b's agents that
find a free slot, τ_b an agent's chance of clearing, and W_b the value that clears. As the threshold
loosens a_b falls, while N = Σ a_b τ_b rises, as does W_b − r τ_b for any r up to the least value
accepted. This holds in any one order, and so on average in a random order.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, count
from typing import NamedTuple

from flint import arb, fmpq

from adversary.certificates.checker import other_orders
from adversary.certificates.checker.given_order import Agents, Number, binomial, used_slots
from adversary.certificates.checker.reading import MOST_WORK, afford, budget, require

Threshold = tuple[int, fmpq]


class Played(NamedTuple):
    """a, τ and W by block."""

    available: list[Number]
    clears: list[Number]
    worth: list[Number]

    @property
    def value(self) -> Number:
        return sum(a * w for a, w in zip(self.available, self.worth, strict=True))

    @property
    def filled(self) -> Number:
        return sum(a * tau for a, tau in zip(self.available, self.clears, strict=True))


def play(agents: Agents, threshold: Threshold, visits: list[int] | None = None) -> Played:
    """In chosen order the blocks are visited as in `visits`, or else in the best order."""
    pairs = [block.accepted(*threshold) for block in agents.blocks]
    return _serve(agents, [tau for tau, _ in pairs], [w for _, w in pairs], visits)


def play_cost(agents: Agents) -> int:
    """About the steps in one `play`."""
    k = agents.k
    if agents.order == "given" or len(agents.blocks) == 1:
        return agents.pass_cost()
    if agents.order == "chosen":
        return sum(5 + k * min(count + 1, k) for count in agents.counts)
    return len(agents.blocks) * (30 + 3 * min(agents.agents, 250) + k * (5 + k // 100))


def _serve(
    agents: Agents, clears: list[Number], worth: list[Number], visits: list[int] | None = None
) -> Played:
    afford(play_cost(agents), "blocks × slots")
    if agents.order == "given" or len(agents.blocks) == 1:
        return Played(_in_turn(agents, range(len(clears)), clears), clears, worth)
    if agents.order == "random":
        return Played(other_orders.served_at_random(agents.counts, clears, agents.k), clears, worth)
    if visits is None:
        visits, worth = other_orders.best_visits(clears, worth)
    return Played(_in_turn(agents, visits, clears), clears, worth)


def _in_turn(agents: Agents, visits: Sequence[int], clears: list[Number]) -> list[Number]:
    """a by block, when the blocks come in the order of `visits`."""
    k, available, before = agents.k, [0] * len(visits), [1]
    states = used_slots([agents.counts[b] for b in visits], [clears[b] for b in visits], k)
    for b, after in zip(visits, states, strict=True):
        count, tau = agents.counts[b], clears[b]
        if tau == 0 or count == 1:
            available[b] = count * sum(before)
        else:  # each agent that finds a slot fills it with chance τ
            terms = binomial(count, tau, k)
            beyond = [1 - below for below in accumulate(terms + [0] * (k - len(terms)))]
            capped = list(accumulate(beyond))  # E min(Bin, t + 1)
            available[b] = sum(p * capped[k - 1 - u] for u, p in enumerate(before)) / tau
        before = after
    return available


def _between(agents: Agents, own: Played, other: Played, least: Number) -> Number:
    """r N + Σ a_b (W_b − r τ_b), with the `other` threshold's a in the sum.

    With `other` stricter this is above V between the two; with `other` looser, below. The first
    holds for every order of visits, and so for the best.
    """
    excess = [w - least * tau for tau, w in zip(own.clears, own.worth, strict=True)]
    if agents.order == "chosen":
        return least * own.filled + _serve(agents, other.clears, excess).value
    return least * own.filled + other._replace(worth=excess).value


def coverage(agents: Agents, threshold: Threshold, visits: list[int] | None = None) -> list[Number]:
    """The expected number accepted of each type or better."""
    cutoff, tie_break = threshold
    accepted = [agents.number(fmpq(0))] * len(agents.values)
    for block, available in zip(
        agents.blocks, play(agents, threshold, visits).available, strict=True
    ):
        for e, j in enumerate(block.types):
            if j <= cutoff:
                share = tie_break if j == cutoff else 1
                accepted[j] += available * share * (block.mass[e + 1] - block.mass[e])
    return list(accumulate(accepted))


def prove_ceiling(agents: Agents, ceiling: arb) -> None:
    """Prove V ≤ `ceiling` for every J and ρ, by splitting intervals until a bound clears each.

    Position J + ρ stands for (J, ρ). Within one type of expected demand λ, V is multilinear in the
    agents' acceptances, so |V'''| ≤ (2λ)³ (3 r_J + the ex-ante value). V is then within
    |V'''| h³ / 124 of the parabola through the ends and middle of an interval of length h. In
    chosen order V is the largest of many such functions. Each has |V″| ≤ (2λ)² (2 r_J + the ex-ante
    value), and lies within |V″| h² / 8 of its chord.
    """
    m, offline = len(agents.values), agents.total(agents.target("ex-ante"))
    allowed, order = budget() // (play_cost(agents) + 50), count()

    @lru_cache(maxsize=10**6 // (len(agents.blocks) + 5))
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
        bound = _between(agents, at(high), at(low), agents.values[cutoff])
        if bound <= ceiling:
            continue
        middle = fmpq(((low + high) / 2).floor()) if high - low > 1 else (low + high) / 2
        if high - low <= 1:
            left, centre, right = (at(position).value for position in (low, middle, high))
            span, value = 2 * arb(agents.demand[cutoff]) * (high - low), agents.values[cutoff]
            if agents.order == "chosen" and len(agents.blocks) > 1:
                bulge = span**2 * (2 * value + offline) / 8
            else:
                bulge = (centre - (left + right) / 2).max(0) + span**3 * (3 * value + offline) / 124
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

    steps = agents.pass_cost() * len(agents.values)
    chances = [strict[1], loose[1], *(p for block in agents.blocks for p in block.exact_mass)]
    words = agents.agents * max(p.q.bit_length() for p in chances) / 64  # of an exact chance
    small = agents.agents * steps <= MOST_WORK / 100 and steps * words**1.6 <= 40 * MOST_WORK
    if agents.order == "random" and len(agents.blocks) > 1:  # polynomials of degree n
        small &= agents.agents <= 30 and len(agents.blocks) * words < 500
    require(
        brackets(agents) or (small and brackets(Agents(agents.item, fmpq))),
        "The oblivious threshold is not shown to lie between the two that are given.",
    )
    first, last, least = play(agents, strict), play(agents, loose), agents.values[loose[0]]
    return _between(agents, first, last, least), _between(agents, last, first, least)
