"""A certificate's instance in exact numbers, and its benchmarks.

Types are numbered from 0, best first. A *coverage* is a list whose entry j is the expected number
of accepted agents of type j or better. A *threshold* (J, ρ) accepts the types before J, and type J
with chance ρ. An agent that it would accept, given a free slot, *clears* it.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from flint import arb, fmpq

from adversary.certificates.checker.reading import (
    MalformedError,
    Sums,
    afford,
    chance,
    choice,
    field,
    rational,
    require,
    whole,
)

ORDERS = ("given", "random", "chosen")
Number = Any  # an arb, or an fmpq where balls cannot settle a tie
Cutoff = tuple[int, fmpq]  # a threshold: the type J and the tie-break ρ


class AgentBlock(NamedTuple):
    """`count` identical agents in a row.

    ``mass[e]`` is the chance that one of them has one of the first e of its `types`, and
    ``worth[e]`` is the sum of probability times value over those. `exact_mass` is `mass` in
    rationals.
    """

    count: int  # type: ignore[assignment]
    types: list[int]
    mass: list[Number]
    worth: list[Number]
    exact_mass: list[fmpq]

    def accepted(self, cutoff: int, tie_break: Number) -> tuple[Number, Number]:
        """The chance that one agent clears a threshold, and the expected value that clears it."""
        e = bisect_left(self.types, cutoff)
        after = e + (self.types[e : e + 1] == [cutoff])
        mass, worth = self.mass, self.worth
        return (
            mass[e] + tie_break * (mass[after] - mass[e]),
            worth[e] + tie_break * (worth[after] - worth[e]),
        )

    def credit(self, stops: list[arb], accepted: list[arb]) -> None:
        """Add to `accepted` by type. ``stops[e]`` agents are taken if among the first e types."""
        reaching = arb(0)
        for e in reversed(range(len(self.types))):
            reaching += stops[e + 1]
            accepted[self.types[e]] += reaching * (self.mass[e + 1] - self.mass[e])


class ExactInstance:
    """An instance read from a certificate, and checked. `number` converts each rational."""

    def __init__(self, item: Any, number: Callable[[fmpq], Number] = arb) -> None:
        self.item, self.number = item, number
        self.slots = whole(field(item, "slots"))
        self.order = choice(item, "order", ORDERS) if "order" in item else "given"
        self.exact_values = values = [rational(value) for value in field(item, "values", list)]
        require(self.slots > 0 and bool(values), "Without slots or types there is no ratio.")
        ranked = all(a >= b for a, b in pairwise([*values, 0]))
        require(ranked, "The values must not increase or be negative.")
        self.values = [number(value) for value in values]
        self.gains = [number(a - b) for a, b in pairwise([*values, 0])]
        self.demand = [fmpq(0)] * len(values)  # the expected number of agents of each type
        self._sums = Sums()
        self.blocks = [self._block(block) for block in field(item, "agents", list)]
        require(bool(self.blocks), "There are no agents.")
        self.counts = [block.count for block in self.blocks]
        self.agents = sum(self.counts)
        self.k = min(self.slots, self.agents)  # further slots are never used

    def _block(self, item: Any) -> AgentBlock:
        if isinstance(item, dict) and "expected" in item:
            raise MalformedError('Its instance has a stream ("expected"). Agents must be counted.')
        count = whole(field(item, "count"))
        types = [whole(j) for j in field(item, "types", list)]
        chances = [chance(p, "A probability") for p in field(item, "probabilities", list)]
        require(count > 0, "A count of agents is not positive.")
        in_order = all(a < b for a, b in pairwise([-1, *types, len(self.values)]))
        require(in_order and len(types) == len(chances), "An agent's types are not a rising list.")
        mass = self._sums.running(chances)
        require(mass[-1] == 1, "An agent's probabilities do not sum to exactly 1.")
        for j, p in zip(types, chances, strict=True):
            self.demand[j] = self._sums.add(self.demand[j], count * p)
        worth = (self.values[j] * p for j, p in zip(types, chances, strict=True))
        zero = self.number(fmpq(0))
        return AgentBlock(
            count, types, list(map(self.number, mass)), [zero, *accumulate(worth)], mass
        )

    def total(self, coverage: list[Number]) -> Number:
        """Σ Δ_j C_j, the expected value of whatever has this coverage."""
        return sum(gain * covered for gain, covered in zip(self.gains, coverage, strict=True))

    def target(self, benchmark: str) -> list[Number]:
        """The benchmark's coverage: min(E N_j, k) for ex-ante, E min(N_j, k) for the prophet."""
        if benchmark == "ex-ante":
            means = Sums().running(self.demand)[1:]
            return [self.number(min(mean, fmpq(self.k))) for mean in means]
        afford(len(self.values) * self.pass_cost(), "types × blocks × slots")
        found = []
        for j in range(len(self.values)):
            clears = [block.mass[bisect_left(block.types, j + 1)] for block in self.blocks]
            (last,) = deque(used_slots(self.counts, clears, self.k), maxlen=1)
            found.append(self.k - sum((self.k - t) * p for t, p in enumerate(last)))
        return found

    def pass_cost(self) -> int:
        """About how many steps one pass of `used_slots` takes."""
        return self.k + sum(self.k * min(block.count + 1, self.k) for block in self.blocks[1:])


def used_slots(counts: list[int], clears: list[Number], k: int) -> Iterator[list[Number]]:
    """After each block, the chance that exactly t agents have cleared so far, for each t < k."""
    state = [1]
    for count, p in zip(counts, clears, strict=True):
        after: list[Number] = [0] * min(len(state) + count, k)
        for t, term in enumerate(binomial(count, p, k)):
            for u in range(min(len(state), k - t)):
                after[t + u] += term * state[u]
        yield (state := after)


def binomial(count: int, p: Number, k: int) -> list[Number]:
    """P(Bin(count, p) = t), for t below k and at most `count`."""
    top = min(count, k - 1)
    failures = [_power(1 - p, count - top)]
    for _ in range(top):
        failures.append(failures[-1] * (1 - p))
    terms = []
    ways = 1
    for t in range(top + 1):
        terms.append(ways * failures[top - t])
        ways = ways * p * (count - t) / (t + 1)
    return terms


def _power(base: Number, exponent: int) -> Number:
    """base ** exponent. Arb's own power is undefined on a ball that contains zero."""
    if base > 0:
        return base**exponent
    return _power(base * base, exponent // 2) * (base if exponent % 2 else 1) if exponent else 1
