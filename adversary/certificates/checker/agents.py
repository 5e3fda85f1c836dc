"""An instance, its benchmarks, its optimal value, and the coverage of an adaptive rule.

Types are numbered from 0, best first. A coverage is a list whose entry j is the expected number of
accepted agents of type j or better.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from flint import arb, fmpq

from adversary.certificates.checker.reading import afford, chance, field, rational, require, whole

Number = Any  # an arb, or an fmpq where balls cannot settle a tie


class Block(NamedTuple):
    """`count` agents alike. `mass` and `worth` sum p and p · r over the first e of its `types`."""

    count: int  # type: ignore[assignment]
    types: list[int]
    mass: list[Number]
    worth: list[Number]

    def accepted(self, cutoff: int, tie_break: Number) -> tuple[Number, Number]:
        """The chance that one agent clears a threshold, and the expected value that clears it."""
        e = bisect_left(self.types, cutoff)
        after = e + (self.types[e : e + 1] == [cutoff])
        mass, worth = self.mass, self.worth
        return (
            mass[e] + tie_break * (mass[after] - mass[e]),
            worth[e] + tie_break * (worth[after] - worth[e]),
        )


class Agents:
    """An instance that has been checked to be one. `number` turns a rational into a `Number`."""

    def __init__(self, item: Any, number: Callable[[fmpq], Number] = arb) -> None:
        self.item, self.number = item, number
        self.slots = whole(field(item, "slots"))
        values = [rational(value) for value in field(item, "values", list)]
        require(self.slots > 0 and bool(values), "Without slots or types there is no ratio.")
        ranked = all(a >= b for a, b in pairwise([*values, 0]))
        require(ranked, "The values must not increase or be negative.")
        self.values = [number(value) for value in values]
        self.gains = [number(a - b) for a, b in pairwise([*values, 0])]
        self.demand = [fmpq(0)] * len(values)  # the expected number of agents of each type
        self.blocks = [self._block(block) for block in field(item, "agents", list)]
        require(bool(self.blocks), "There are no agents.")
        self.agents = sum(block.count for block in self.blocks)
        self.k = min(self.slots, self.agents)  # further slots are never used

    def _block(self, item: Any) -> Block:
        count = whole(field(item, "count"))
        types = [whole(j) for j in field(item, "types", list)]
        chances = [chance(p, "A probability") for p in field(item, "probabilities", list)]
        require(count > 0, "A count of agents is not positive.")
        in_order = all(a < b for a, b in pairwise([-1, *types, len(self.values)]))
        require(in_order and len(types) == len(chances), "An agent's types are not a rising list.")
        mass = [fmpq(0), *accumulate(chances)]
        require(mass[-1] == 1, "An agent's probabilities do not sum to exactly 1.")
        for j, p in zip(types, chances, strict=True):
            self.demand[j] += count * p
        worth = (self.values[j] * p for j, p in zip(types, chances, strict=True))
        zero = self.number(fmpq(0))
        return Block(count, types, list(map(self.number, mass)), [zero, *accumulate(worth)])

    def total(self, coverage: list[Number]) -> Number:
        """Σ Δ_j C_j, the expected value of whatever has this coverage."""
        return sum(gain * covered for gain, covered in zip(self.gains, coverage, strict=True))

    def target(self, benchmark: str) -> list[Number]:
        """The benchmark's coverage: min(E N_j, k) for ex-ante, E min(N_j, k) for the prophet."""
        if benchmark == "ex-ante":
            return [self.number(min(mean, fmpq(self.k))) for mean in accumulate(self.demand)]
        afford(len(self.values) * self.pass_cost(), "types × blocks × slots")
        found = []
        for j in range(len(self.values)):
            clears = [block.mass[bisect_left(block.types, j + 1)] for block in self.blocks]
            *_, last = self.used_slots(clears)
            found.append(self.k - sum((self.k - t) * p for t, p in enumerate(last)))
        return found

    def pass_cost(self) -> int:
        """About the steps in one pass of `used_slots`."""
        return self.k + sum(self.k * min(block.count + 1, self.k) for block in self.blocks[1:])

    def used_slots(self, clears: list[Number]) -> Iterator[list[Number]]:
        """After each block, P(exactly t agents have cleared) for t < k."""
        state = [1]
        for block, p in zip(self.blocks, clears, strict=True):
            after: list[Number] = [0] * min(len(state) + block.count, self.k)
            for t, term in enumerate(binomial(block.count, p, self.k)):
                for u in range(min(len(state), self.k - t)):
                    after[t + u] += term * state[u]
            yield (state := after)

    def optimum(self) -> arb:
        """The DP's value, by backward induction on midpoints.

        A step of the induction does not widen the largest error, so the steps' errors add up.
        """
        afford(4 * self.agents * self.k, "4 × agents × slots")
        ahead, error = [arb(0)] * (self.k + 1), arb(0)
        for block in reversed(self.blocks):
            own = [self.values[j] for j in block.types]
            rising = [-value.mid() for value in own]
            for _ in range(block.count):
                for left in range(self.k, 0, -1):
                    price = ahead[left] - ahead[left - 1]
                    e = bisect_left(rising, -price.mid())
                    value = ahead[left] + block.worth[e] - price * block.mass[e]
                    # If e is not exactly the best cut, the best gains no more than this on it.
                    if e and not own[e - 1] >= price:
                        error += abs(own[e - 1] - price).upper()
                    if e < len(own) and not own[e] <= price:
                        error += abs(own[e] - price).upper()
                    ahead[left], error = value.mid(), error + value.rad()
        return ahead[self.k] + error * arb(0, 1)

    def table_coverage(self, states: list[list[tuple[int, fmpq]]]) -> list[arb]:
        """The coverage of the rule that plays ``states[i][l - 1]`` on agent i with l slots left."""
        afford(4 * self.agents * self.k, "4 × agents × slots")
        x = [arb(0)] * self.k + [arb(1)]
        accepted, rows = [arb(0)] * len(self.values), iter(states)
        for block in self.blocks:
            stops = [arb(0)] * (len(block.types) + 1)  # by how many of its types are accepted
            for _ in range(block.count):
                for left, (cutoff, tie_break) in enumerate(next(rows), 1):
                    e = bisect_left(block.types, cutoff)
                    stops[e] += x[left] * (1 - tie_break)
                    stops[e + (block.types[e : e + 1] == [cutoff])] += x[left] * tie_break
                    clears = block.accepted(cutoff, tie_break)[0]
                    x[left - 1] += x[left] * clears
                    x[left] *= 1 - clears
            reaching = arb(0)
            for e in reversed(range(len(block.types))):
                reaching += stops[e + 1]
                accepted[block.types[e]] += reaching * (block.mass[e + 1] - block.mass[e])
        return list(accumulate(accepted))


def binomial(count: int, p: Number, k: int) -> list[Number]:
    """P(Bin(count, p) = t) for t < k, as far as t can go."""
    top = min(count, k - 1)
    failures = [_power(1 - p, count - top)]
    for _ in range(top):
        failures.append(failures[-1] * (1 - p))
    terms, ways = [], 1
    for t in range(top + 1):
        terms.append(ways * failures[top - t])
        ways = ways * p * (count - t) / (t + 1)
    return terms


def _power(base: Number, exponent: int) -> Number:
    """Arb's own power is undefined on a ball that holds zero."""
    if base > 0:
        return base**exponent
    return _power(base * base, exponent // 2) * (base if exponent % 2 else 1) if exponent else 1
