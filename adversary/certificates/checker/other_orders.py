"""Random and chosen order: the DP over who is still to come, and who finds a slot free.

A *state* gives, for each block, how many of its agents are still to come. States are numbered in
mixed radix, with the last block varying fastest.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, islice, pairwise, product
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_poly

from adversary.certificates.checker.given_order import Agents, Block, Number, binomial
from adversary.certificates.checker.reading import afford, require

_UNIT_BITS = 90  # the DP counts in units this far below the ex-ante value
_DECAY = 50  # an integral is cut off where its integrand is below about exp(−50)


def optimum(agents: Agents, shortcut: bool = False) -> arb:
    """The DP's value, in whole numbers of a tiny unit.

    A step rounds down four times: values, chances, the gain and the average. Each loses under one
    unit, and a step does not widen the largest error. Agents worth nothing change no one's value.
    """
    if agents.order == "given":
        return agents.optimum(shortcut)
    k, at_random = agents.k, agents.order == "random"
    blocks = [block for block in agents.blocks if agents.exact_values[block.types[0]]]
    blocks.sort(key=lambda block: -block.count)  # the fewest states are then kept at a time
    counts = [block.count for block in blocks]
    strides = strides_of(counts, k / 3)
    mantissa, exponent = agents.total(agents.target("ex-ante")).mid().man_exp()
    unit = fmpq(2) ** int(exponent + mantissa.bit_length() - _UNIT_BITS)
    values = [int((value / unit).floor()) for value in agents.exact_values]
    shift = values[0].bit_length()
    laws = [(s, *_rounded(block, values, shift)) for s, block in zip(strides, blocks, strict=True)]
    kept = strides[0]
    recent = [row := [0] * (k + 1)] * kept  # a state's row stands at its number modulo `kept`
    for at, state in islice(enumerate(_states(counts)), 1, None):
        row = [0] * (k + 1)
        for coming, (stride, rising, mass, worth) in zip(state, laws, strict=True):
            if coming:
                ahead = recent[(at - stride) % kept]
                for left in range(1, k + 1):
                    price = ahead[left] - ahead[left - 1]
                    e = bisect_left(rising, -price)
                    value = ahead[left] + ((worth[e] - price * mass[e]) >> shift)
                    if at_random:
                        row[left] += coming * value
                    elif value > row[left]:
                        row[left] = value
        if at_random:
            total = sum(state)
            row = [value // total for value in row]
        recent[at % kept] = row
    return (row[k] + 2 * sum(counts) * arb(1, 1)) * unit


def coverage(agents: Agents, refused: list[list[int]], picks: list[list[int]] | None) -> list[arb]:
    """The coverage of a rule with l slots left in state s.

    In chosen order it sees an agent of block ``picks[s][l - 1]``. If that leaves the state t, it
    accepts the types numbered below ``refused[t][l - 1]``.
    """
    k, blocks, strides = agents.k, agents.blocks, strides_of(agents.counts, agents.k)
    stops = [[arb(0)] * (len(block.types) + 1) for block in blocks]
    reached: dict[tuple[int, int], Number] = defaultdict(int, {(len(refused) - 1, k): arb(1)})
    for at in range(len(refused) - 1, 0, -1):
        state = [at // s % (c + 1) for s, c in zip(strides, agents.counts, strict=True)]
        for left in range(1, k + 1):
            if (chance := reached.pop((at, left), None)) is None:
                continue
            if picks is None:
                each = chance / sum(state)
                flows = [(b, each * coming) for b, coming in enumerate(state) if coming]
            else:
                b = picks[at][left - 1]
                require(0 <= b < len(state) and state[b] > 0, "A rule picks an agent who is gone.")
                flows = [(b, chance)]
            for b, flow in flows:
                after = at - strides[b]
                e = bisect_left(blocks[b].types, refused[after][left - 1])
                stops[b][e] += flow
                reached[after, left] += flow * (1 - blocks[b].mass[e])
                if left > 1:
                    reached[after, left - 1] += flow * blocks[b].mass[e]
    accepted = [arb(0)] * len(agents.values)
    for block, own in zip(blocks, stops, strict=True):
        block.credit(own, accepted)
    return list(accumulate(accepted))


def _states(counts: list[int]) -> Iterator[tuple[int, ...]]:
    """Every state, in the order of their numbers."""
    rest = [range(count + 1) for count in counts[1:]]
    return (state for first in range(counts[0] + 1) for state in product([first], *rest))


def strides_of(counts: list[int], steps: float) -> list[int]:
    """How far one more agent of each block moves a state's number.

    It refuses a pass over the states that costs `steps` for each block in each.
    """
    strides = [1]
    for count in reversed(counts):
        strides.append(strides[-1] * (count + 1))
        afford(strides[-1], "the number of states")
    choices = sum(strides[-1] * count // (count + 1) for count in counts)
    afford(choices * steps, "states × blocks × slots")
    return strides[-2::-1]


def _rounded(block: Block, values: list[int], shift: int) -> tuple[list[int], list[int], list[int]]:
    """A block's values negated, and its mass and worth times 2^shift, all rounded down."""
    own = [values[j] for j in block.types]
    mass = [int((p * 2**shift).floor()) for p in block.exact_mass]
    parts = (value * (b - a) for value, (a, b) in zip(own, pairwise(mass), strict=True))
    return [-value for value in own], mass, [0, *accumulate(parts)]


def best_visits(clears: list[arb], worth: list[arb]) -> tuple[list[int], list[arb]]:
    """The order of blocks that earns most, by falling W / τ, and W widened to cover near ties.

    Swapping two neighbours shows that order to be best. It is exactly sorted for the W at the top
    of the widened balls, which earn no less than the true W in any order.
    """
    pairs = list(zip(clears, worth, strict=True))
    means = [arb.pos_inf() if tau == 0 else (w / tau).upper() for tau, w in pairs]
    widened = [
        w if tau == 0 else w.union(m * tau) for (tau, w), m in zip(pairs, means, strict=True)
    ]
    return sorted(range(len(means)), key=means.__getitem__, reverse=True), widened


def served_at_random(counts: list[int], clears: list[Number], k: int) -> list[Number]:
    """By block, its count times E min(1, k / (1 + N)), where N of the other agents clear.

    That is k E 1 / (1 + N), less a correction for each N < k. And E 1 / (1 + N) is the integral
    over (0, 1) of Π (1 − τ u). With λ = Σ τ over all agents, the product is below exp((1 − λ) u),
    and within (λ u)^T / T! of its first T terms, by Bonferroni's inequalities.
    """
    exact = isinstance(clears[0], fmpq)
    ring, terms, reach, error = fmpq_poly if exact else arb_poly, sum(counts), 1, 0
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
    integrands = _without_each(ring, series, [[1, -tau * reach] for tau in clears], terms)
    others = _without_each(ring, chances, [[1 - tau, tau] for tau in clears], k)
    found = []
    for count, integrand, law in zip(counts, integrands, others, strict=True):
        beyond_one = sum(law[t] * (k - 1 - t) / (1 + t) for t in range(k - 1))
        found.append(count * (k * (reach * integrand.integral()(1) + error) - beyond_one))
    return found


def _expansion(count: int, p: Number, terms: int) -> list[Number]:
    """The first coefficients of (1 − p u)^count."""
    found = [1]
    for t in range(min(count, terms - 1)):
        found.append(-found[-1] * p * (count - t) / (t + 1))
    return found


def _without_each(ring: Any, rests: list[Any], ones: list[Any], terms: int) -> list[Any]:
    """For each block, the first terms of the product over all agents but one of that block.

    `ones` has the coefficients for one agent of each block, and `rests` for its other agents.
    """

    def times(a: Any, b: Any) -> Any:
        return (a * b).truncate(terms)

    wholes = [times(ring(rest), ring(one)) for rest, one in zip(rests, ones, strict=True)]
    before = accumulate(wholes[:-1], times, initial=ring([1]))
    after = list(accumulate(wholes[:0:-1], times, initial=ring([1])))[::-1]
    return [times(times(a, b), ring(rest)) for a, b, rest in zip(before, after, rests, strict=True)]
