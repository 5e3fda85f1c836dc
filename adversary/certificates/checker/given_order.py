"""An instance, its benchmarks, its optimal value, and the coverage of an adaptive rule.

Types are numbered from 0, best first. A coverage is a list whose entry j is the expected number of
accepted agents of type j or better.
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


class Block(NamedTuple):
    """`count` agents alike. `mass` and `worth` sum p and p · r over the first e of its `types`.

    `exact_mass` is `mass` in rationals.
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
        """Add to `accepted`, by type, for ``stops[e]`` agents whose first e types are taken."""
        reaching = arb(0)
        for e in reversed(range(len(self.types))):
            reaching += stops[e + 1]
            accepted[self.types[e]] += reaching * (self.mass[e + 1] - self.mass[e])


class Agents:
    """An instance that has been checked to be one. `number` turns a rational into a `Number`."""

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

    def _block(self, item: Any) -> Block:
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
        return Block(count, types, list(map(self.number, mass)), [zero, *accumulate(worth)], mass)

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
        """About the steps in one pass of `used_slots`."""
        return self.k + sum(self.k * min(block.count + 1, self.k) for block in self.blocks[1:])

    def optimum(self, shortcut: bool = False) -> arb:
        """The DP's value in the given order, by backward induction on midpoints.

        A step of the induction does not widen the largest error, so the steps' errors add up. With
        `shortcut`, a long run of agents worth one value or nothing takes a single step.
        """
        runs = [
            shortcut
            and block.count > self.k
            and not any(self.exact_values[j] for j in block.types[1:])
            for block in self.blocks
        ]
        steps = sum(self.k if run else count for run, count in zip(runs, self.counts, strict=True))
        afford(4 * steps * self.k, "4 × agents × slots")
        ahead, error = [arb(0)] * (self.k + 1), arb(0)
        for block, run in zip(reversed(self.blocks), reversed(runs), strict=True):
            if run:
                found = self._before_run(block, ahead)
                ahead, error = [v.mid() for v in found], error + sum(v.rad() for v in found)
                continue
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

    def _before_run(self, block: Block, ahead: list[arb]) -> list[arb]:
        """The DP takes equal offers until a slot is worth more later, so it loses nothing by not
        knowing that t of them will come."""
        value, chances = self.values[block.types[0]], binomial(block.count, block.mass[1], self.k)
        found = []
        for left in range(self.k + 1):
            best = list(accumulate((t * value + ahead[left - t] for t in range(left + 1)), arb.max))
            found.append(best[-1] - sum(chances[t] * (best[-1] - best[t]) for t in range(left)))
        return found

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
            block.credit(stops, accepted)
        return list(accumulate(accepted))


def used_slots(counts: list[int], clears: list[Number], k: int) -> Iterator[list[Number]]:
    """After each block, P(exactly t agents have cleared) for t < k."""
    state = [1]
    for count, p in zip(counts, clears, strict=True):
        after: list[Number] = [0] * min(len(state) + count, k)
        for t, term in enumerate(binomial(count, p, k)):
            for u in range(min(len(state), k - t)):
                after[t + u] += term * state[u]
        yield (state := after)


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
