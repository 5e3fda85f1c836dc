"""Static thresholds: the value of one, an upper bound over all, and the oblivious one.

A threshold (J, ρ) earns V = Σ_b a_b W_b, summed over the blocks. Here a_b is the expected number of
block b's agents that find a free slot, τ_b is one agent's chance of clearing the threshold, and W_b
is its expected value counted only when it clears.

As the threshold loosens, each a_b falls and the slots filled, N = Σ a_b τ_b, rise. So does
W_b − r τ_b, for any r up to the least value accepted. This holds in each fixed order, and so on
average in a random order. All the bounds here follow from it.
"""

from __future__ import annotations

import heapq
from functools import lru_cache
from itertools import accumulate, count
from typing import NamedTuple

from flint import arb, fmpq

from adversary.certificates.checker import arrival_orders
from adversary.certificates.checker.exact_instance import Cutoff, ExactInstance, Number
from adversary.certificates.checker.reading import MOST_WORK, budget, require


class Played(NamedTuple):
    """What one threshold does: a, τ and W for each block."""

    available: list[Number]
    clears: list[Number]
    worth: list[Number]

    @property
    def value(self) -> Number:
        """V."""
        return sum(a * w for a, w in zip(self.available, self.worth, strict=True))

    @property
    def filled(self) -> Number:
        """N."""
        return sum(a * tau for a, tau in zip(self.available, self.clears, strict=True))


def play(instance: ExactInstance, threshold: Cutoff, visits: list[int] | None = None) -> Played:
    """Play one threshold. In chosen order the blocks come as in `visits`, or in the best order."""
    pairs = [block.accepted(*threshold) for block in instance.blocks]
    return _serve(instance, [tau for tau, _ in pairs], [w for _, w in pairs], visits)


def _serve(
    instance: ExactInstance,
    clears: list[Number],
    worth: list[Number],
    visits: list[int] | None = None,
) -> Played:
    available, worth = arrival_orders.serve(instance, clears, worth, visits)
    return Played(available, clears, worth)


def _between(instance: ExactInstance, own: Played, other: Played, least: Number) -> Number:
    """A bound on V for every threshold between `own` and `other`, where r is `least`.

    It is r N + Σ a_b (W_b − r τ_b), with each a_b in the sum taken from `other`. If `other` is
    stricter it is an upper bound, and if looser a lower one. The upper bound holds for every order
    of visits, and so for the best.
    """
    excess = [w - least * tau for tau, w in zip(own.clears, own.worth, strict=True)]
    if arrival_orders.picks_visits(instance):
        return least * own.filled + _serve(instance, other.clears, excess).value
    return least * own.filled + other._replace(worth=excess).value


def coverage(
    instance: ExactInstance, threshold: Cutoff, visits: list[int] | None = None
) -> list[Number]:
    """The expected number accepted of each type or better."""
    cutoff, tie_break = threshold
    accepted = [instance.number(fmpq(0))] * len(instance.values)
    for block, available in zip(
        instance.blocks, play(instance, threshold, visits).available, strict=True
    ):
        for e, j in enumerate(block.types):
            if j <= cutoff:
                share = tie_break if j == cutoff else 1
                accepted[j] += available * share * (block.mass[e + 1] - block.mass[e])
    return list(accumulate(accepted))


def prove_ceiling(instance: ExactInstance, ceiling: arb) -> None:
    """Prove V ≤ `ceiling` for every J and ρ, by branch and bound over the position J + ρ.

    An interval of positions is settled by `_between`, or within one type by interpolation. If that
    type's expected demand is λ, V is multilinear in the agents' chances of clearing, which gives
    |V‴| ≤ (2λ)³ (3 r_J + the ex-ante value). On an interval of length h, V is then within
    |V‴| h³ / 124 of the parabola through its ends and middle.

    In chosen order V is the largest of many such functions, and need not be smooth. Each of them
    has |V″| ≤ (2λ)² (2 r_J + the ex-ante value), and so lies within |V″| h² / 8 of its chord.
    """
    m = len(instance.values)
    offline = instance.total(instance.target("ex-ante"))
    allowed = budget() // (arrival_orders.serving_cost(instance) + 50)
    ticket = count()

    @lru_cache(maxsize=10**6 // (len(instance.blocks) + 5))
    def at(position: fmpq) -> Played:
        cutoff = min(int(position.floor()), m - 1)
        played = play(instance, (cutoff, position - cutoff))
        require(
            played.value <= ceiling,
            f"The threshold with cutoff {cutoff} and tie-break {float(position - cutoff):.12g} "
            "earns more than the upper claim allows.",
        )
        return played

    pending = [(0.0, next(ticket), fmpq(0), fmpq(m))]
    while pending:
        require(next(ticket) < allowed, "The upper claim is too close to the truth to be proved.")
        _, _, low, high = heapq.heappop(pending)
        cutoff = int(high.ceil()) - 1
        bound = _between(instance, at(high), at(low), instance.values[cutoff])
        if bound <= ceiling:
            continue
        middle = fmpq(((low + high) / 2).floor()) if high - low > 1 else (low + high) / 2
        if high - low <= 1:
            left, centre, right = (at(position).value for position in (low, middle, high))
            span = 2 * arb(instance.demand[cutoff]) * (high - low)
            value = instance.values[cutoff]
            if arrival_orders.picks_visits(instance):
                bulge = span**2 * (2 * value + offline) / 8
            else:
                bulge = (centre - (left + right) / 2).max(0) + span**3 * (3 * value + offline) / 124
            if left.max(right) + bulge <= ceiling:
                continue
        for piece in ((low, middle), (middle, high)):  # the likeliest refutation goes first
            heapq.heappush(pending, (-float((bound / offline).mid()), next(ticket), *piece))


def two_sides(
    instance: ExactInstance, target: list[Number], threshold: Cutoff
) -> tuple[Number, list[Number]]:
    """The ratios C_j / Q_j whose least is the threshold's guarantee, in two groups.

    The first is h = C_m / Q_m, for the last type m. The second lists 1 and the ratios of the types
    that are wholly accepted, and f is its least. As the threshold loosens, f falls and h rises
    (strictly, while it is below 1).
    """
    covered = coverage(instance, threshold)
    wholly = threshold[0] + (threshold[1] == 1)
    occurring = [j for j, demand in enumerate(instance.demand[:wholly]) if demand > 0]
    return covered[-1] / target[-1], [1, *(covered[j] / target[j] for j in occurring)]


def oblivious_value(
    instance: ExactInstance, benchmark: str, strict: Cutoff, loose: Cutoff
) -> tuple[arb, arb]:
    """A lower and an upper bound on V at the oblivious threshold, the strictest that has h ≥ f.

    That threshold must lie between `strict` and `loose`, which is checked.
    """

    def brackets(numbers: ExactInstance) -> bool:
        target = numbers.target(benchmark)
        (early, others), (late, more) = (two_sides(numbers, target, t) for t in (strict, loose))
        return all(early < ratio for ratio in others) and any(late >= ratio for ratio in more)

    # Balls cannot show that two numbers are equal. Where it is affordable, fractions settle a tie.
    steps = instance.pass_cost() * len(instance.values)
    chances = [strict[1], loose[1], *(p for block in instance.blocks for p in block.exact_mass)]
    words = instance.agents * max(p.q.bit_length() for p in chances) / 64  # in one exact chance
    small = instance.agents * steps <= MOST_WORK / 100 and steps * words**1.6 <= 40 * MOST_WORK
    small = small and arrival_orders.serves_in_fractions(instance, words)
    require(
        brackets(instance) or (small and brackets(ExactInstance(instance.item, fmpq))),
        "The oblivious threshold is not shown to lie between the two that are given.",
    )
    first = play(instance, strict)
    last = play(instance, loose)
    least = instance.values[loose[0]]
    return _between(instance, first, last, least), _between(instance, last, first, least)
