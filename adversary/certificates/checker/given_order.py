"""Agents in the given order: the DP's value, and the coverage of a table of decisions."""

from bisect import bisect_left
from itertools import accumulate, pairwise

from flint import arb, fmpq

from adversary.certificates.checker.exact_instance import (
    AgentBlock,
    Cutoff,
    ExactInstance,
    binomial,
)
from adversary.certificates.checker.reading import afford, require


def optimum(instance: ExactInstance, shortcut: bool = False) -> arb:
    """The DP's value, by backward induction.

    Each step keeps only the midpoints of its balls, whose radii would otherwise grow exponentially.
    A step of the induction never widens the largest error, so it is enough to add up each step's
    own. With `shortcut`, a long block of agents that are worth one value or nothing takes a single
    step.
    """
    runs = [
        shortcut
        and block.count > instance.k
        and not any(instance.exact_values[j] for j in block.types[1:])
        for block in instance.blocks
    ]
    steps = sum(
        instance.k if run else count for run, count in zip(runs, instance.counts, strict=True)
    )
    afford(4 * steps * instance.k, "4 × agents × slots")
    ahead = [arb(0)] * (instance.k + 1)
    error = arb(0)
    for block, run in zip(reversed(instance.blocks), reversed(runs), strict=True):
        if run:
            found = _before_run(instance, block, ahead)
            ahead = [v.mid() for v in found]
            error = error + sum(v.rad() for v in found)
            continue
        own = [instance.values[j] for j in block.types]
        rising = [-value.mid() for value in own]
        for _ in range(block.count):
            for left in range(instance.k, 0, -1):
                price = ahead[left] - ahead[left - 1]
                e = bisect_left(rising, -price.mid())
                value = ahead[left] + block.worth[e] - price * block.mass[e]
                # If a value is too near the price to rank, allow for what the other choice gains.
                if e and not own[e - 1] >= price:
                    error += abs(own[e - 1] - price).upper()
                if e < len(own) and not own[e] <= price:
                    error += abs(own[e] - price).upper()
                ahead[left] = value.mid()
                error = error + value.rad()
    return ahead[instance.k] + error * arb(0, 1)


def _before_run(instance: ExactInstance, block: AgentBlock, ahead: list[arb]) -> list[arb]:
    """The value to go before a block whose agents are worth one value or nothing.

    The DP accepts such offers until a slot is worth more later. That is also best for one who knows
    how many will come, so the value is an expectation over that binomial number.
    """
    value = instance.values[block.types[0]]
    chances = binomial(block.count, block.mass[1], instance.k)
    found = []
    for left in range(instance.k + 1):
        best = list(accumulate((t * value + ahead[left - t] for t in range(left + 1)), arb.max))
        found.append(best[-1] - sum(chances[t] * (best[-1] - best[t]) for t in range(left)))
    return found


def table_coverage(instance: ExactInstance, states: list[list[Cutoff]]) -> list[arb]:
    """The coverage of the rule that plays ``states[i][l - 1]`` on agent i with l slots left."""
    afford(4 * instance.agents * instance.k, "4 × agents × slots")
    x = [arb(0)] * instance.k + [arb(1)]
    accepted = [arb(0)] * len(instance.values)
    rows = iter(states)
    for block in instance.blocks:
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


def acceptance_coverage(instance: ExactInstance, accepts: list[list[list[fmpq]]]) -> list[arb]:
    """The coverage of a rule that need not be a threshold.

    With l slots left, it accepts the e-th of agent i's types with chance ``accepts[i][l - 1][e]``.
    """
    afford(3 * sum(len(entry) for row in accepts for entry in row), "3 × agents × slots × types")
    x = [arb(0)] * instance.k + [arb(1)]  # the chance of each number of slots left
    accepted = [arb(0)] * len(instance.values)
    rows = iter(accepts)
    for block in instance.blocks:
        probabilities = [after - before for before, after in pairwise(block.mass)]
        for _ in range(block.count):
            for left, chances in enumerate(next(rows), 1):
                require(len(chances) == len(block.types), "A rule needs one chance for each type.")
                clears = arb(0)
                for j, p, chance in zip(block.types, probabilities, chances, strict=True):
                    accepted[j] += x[left] * p * chance
                    clears += p * chance
                x[left - 1] += x[left] * clears
                x[left] *= 1 - clears
    return list(accumulate(accepted))
