"""What depends on the order of arrival, when the checker plays a rule on an instance.

In random or chosen order the DP must track who is still to come. A *state* gives that number for
each block. States are numbered in mixed radix, with the last block varying fastest.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, islice, pairwise, product
from typing import Any

from flint import arb, fmpq

from adversary.certificates.checker import free_slots, given_order
from adversary.certificates.checker.exact_instance import AgentBlock, ExactInstance, Number
from adversary.certificates.checker.reading import afford, field, grid, require, whole

_UNIT_BITS = 90  # the DP counts in units of about 2^−90 times the ex-ante value


def require_order(instance: ExactInstance, claimed: str) -> None:
    """Refuse an instance whose agents come in another order than the claim's."""
    require(
        instance.order == claimed,
        f"The claim is for the {claimed} order, but its instance has the {instance.order} order.",
    )


def in_fixed_order(instance: ExactInstance) -> bool:
    """Whether the agents can be taken in the order written: it is given, or they are identical."""
    return instance.order == "given" or len(instance.blocks) == 1


def picks_visits(instance: ExactInstance) -> bool:
    """Whether a rule also chooses the order in which it sees unlike agents."""
    return instance.order == "chosen" and not in_fixed_order(instance)


def serve(
    instance: ExactInstance, clears: list[Number], worth: list[Number], visits: list[int] | None
) -> tuple[list[Number], list[Number]]:
    """By block, how many agents find a slot free under a static threshold, and `worth`.

    In chosen order with no `visits`, the best are taken, and `worth` comes back slightly widened.
    """
    afford(serving_cost(instance), "blocks × slots")
    if in_fixed_order(instance):
        return free_slots.in_turn(instance, range(len(clears)), clears), worth
    if instance.order == "random":
        return free_slots.served_at_random(instance.counts, clears, instance.k), worth
    if visits is None:
        visits, worth = free_slots.best_visits(clears, worth)
    return free_slots.in_turn(instance, visits, clears), worth


def serving_cost(instance: ExactInstance) -> int:
    """About how many steps `serve` takes."""
    k = instance.k
    if in_fixed_order(instance):
        return instance.pass_cost()
    if instance.order == "chosen":
        return sum(5 + k * min(count + 1, k) for count in instance.counts)
    return len(instance.blocks) * (30 + 3 * min(instance.agents, 250) + k * (5 + k // 100))


def serves_in_fractions(instance: ExactInstance, words: float) -> bool:
    """Whether `serve` can afford exact chances of this many machine `words`.

    Only random order adds to the cost, since it multiplies polynomials of degree n.
    """
    if instance.order != "random" or in_fixed_order(instance):
        return True
    return instance.agents <= 30 and len(instance.blocks) * words < 500


def read_visits(rule: Any, instance: ExactInstance) -> list[int] | None:
    """The order in which a static `rule` visits the blocks, if it gives one."""
    if "visits" not in rule:
        return None
    visits = [whole(b) for b in field(rule, "visits", list)]
    require(instance.order == "chosen", "A rule may pick its visits only in chosen order.")
    require(sorted(visits) == [*range(len(instance.blocks))], "A rule must visit each block once.")
    return visits


def optimum(instance: ExactInstance, shortcut: bool = False) -> arb:
    """The DP's value. `shortcut` is as in `given_order.optimum`."""
    if instance.order == "given":
        return given_order.optimum(instance, shortcut)
    return _optimum_over_states(instance)


def coverage_by_state(rule: Any, instance: ExactInstance, rules: int) -> list[arb]:
    """The coverage of a `rule` that has a row for each state. A mixture has this many `rules`."""
    require(instance.order != "given", "A table by who is to come is not for the given order.")
    states = _strides(instance.counts, rules * instance.k)[0] * (instance.counts[0] + 1)

    def table(key: str) -> list[list[int]]:
        return [list(map(whole, row)) for row in grid(rule, key, states, instance.k, "states")]

    picks = table("next") if instance.order == "chosen" else None
    return _play_states(instance, table("refused"), picks)


def _optimum_over_states(instance: ExactInstance) -> arb:
    """The DP's value in random or chosen order, in integer multiples of a tiny unit.

    A step rounds down four times: the values, the chances, the gain and the average. Each loses
    less than one unit, and a step never widens the largest error so far. ExactInstance that are
    always worth 0 change no value, and are left out.
    """
    k = instance.k
    at_random = instance.order == "random"
    blocks = [block for block in instance.blocks if instance.exact_values[block.types[0]]]
    blocks.sort(key=lambda block: -block.count)  # so that the fewest rows must be kept at once
    counts = [block.count for block in blocks]
    strides = _strides(counts, k / 3)
    mantissa, exponent = instance.total(instance.target("ex-ante")).mid().man_exp()
    unit = fmpq(2) ** int(exponent + mantissa.bit_length() - _UNIT_BITS)
    values = [int((value / unit).floor()) for value in instance.exact_values]
    shift = values[0].bit_length()
    rounded_blocks = [
        (s, *_rounded(block, values, shift)) for s, block in zip(strides, blocks, strict=True)
    ]
    kept = strides[0]
    recent = [row := [0] * (k + 1)] * kept  # a state's row stands at its number modulo `kept`
    for at, state in islice(enumerate(_states(counts)), 1, None):
        row = [0] * (k + 1)
        for coming, (stride, rising, mass, worth) in zip(state, rounded_blocks, strict=True):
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


def _play_states(
    instance: ExactInstance, refused: list[list[int]], picks: list[list[int]] | None
) -> list[arb]:
    """Play a rule forward over the states, and return its coverage.

    With l slots left in state s, it sees an agent of block ``picks[s][l - 1]``, or without `picks`
    a random one. If that leaves the state t, it accepts the types numbered below ``refused[t][l -
    1]``.
    """
    k = instance.k
    blocks = instance.blocks
    strides = _strides(instance.counts, instance.k)
    stops = [[arb(0)] * (len(block.types) + 1) for block in blocks]
    reached: dict[tuple[int, int], Number] = defaultdict(int, {(len(refused) - 1, k): arb(1)})
    for at in range(len(refused) - 1, 0, -1):
        state = [at // s % (c + 1) for s, c in zip(strides, instance.counts, strict=True)]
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
    accepted = [arb(0)] * len(instance.values)
    for block, own in zip(blocks, stops, strict=True):
        block.credit(own, accepted)
    return list(accumulate(accepted))


def _states(counts: list[int]) -> Iterator[tuple[int, ...]]:
    """Every state, in the order of their numbers."""
    rest = [range(count + 1) for count in counts[1:]]
    return (state for first in range(counts[0] + 1) for state in product([first], *rest))


def _strides(counts: list[int], steps: float) -> list[int]:
    """For each block, how much one more agent of it adds to a state's number.

    This also refuses a pass over the states that is too long, at `steps` for each block in each
    state.
    """
    strides = [1]
    for count in reversed(counts):
        strides.append(strides[-1] * (count + 1))
        afford(strides[-1], "the number of states")
    choices = sum(strides[-1] * count // (count + 1) for count in counts)
    afford(choices * steps, "states × blocks × slots")
    return strides[-2::-1]


def _rounded(
    block: AgentBlock, values: list[int], shift: int
) -> tuple[list[int], list[int], list[int]]:
    """A block's values negated, and its mass and worth times 2^shift, all rounded down."""
    own = [values[j] for j in block.types]
    mass = [int((p * 2**shift).floor()) for p in block.exact_mass]
    parts = (value * (b - a) for value, (a, b) in zip(own, pairwise(mass), strict=True))
    return [-value for value in own], mass, [0, *accumulate(parts)]
