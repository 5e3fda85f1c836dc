"""The claims about one instance: a policy's ratio on it, and its guarantee over valuations."""

from functools import reduce
from typing import Any

from flint import arb

from adversary.certificates.checker import other_orders, static_thresholds
from adversary.certificates.checker.given_order import Agents
from adversary.certificates.checker.heading import HIGH, LOW, Claim
from adversary.certificates.checker.reading import (
    Sums,
    afford,
    chance,
    field,
    grid,
    rational,
    require,
    shown,
    whole,
)


def ratio(item: Any, claim: Claim) -> None:
    """The policy's ratio on the one instance."""
    agents, target, total = witness(item, claim)
    if claim.policy == "dp":
        low = high = other_orders.optimum(agents)
    elif claim.policy == "static":
        low = static_thresholds.play(
            agents, _threshold(field(item, "threshold", dict), agents)
        ).value
        high = None
    elif "threshold" in item:  # it earns at least this one's guarantee, and at most static's value
        given = _threshold(item["threshold"], agents)
        rising, falling = static_thresholds.two_sides(agents, target, given)
        low, high = reduce(arb.min, falling, rising) * total, None
    else:
        ends = (_threshold(field(item, end, dict), agents) for end in ("stricter", "looser"))
        low, high = static_thresholds.oblivious_value(agents, claim.benchmark, *ends)
    if claim.lower is not None:
        require(low >= claim.lower * total, f"{LOW}: the ratio is {shown(low / total)}.")
    prove_upper(agents, claim, total, high)


def guarantee(item: Any, claim: Claim) -> None:
    """The worst ratio over valuations: a rule covers every type, and one valuation is bad."""
    agents, target, total = witness(item, claim)
    parts = field(item, "mixture", list)
    entries = sum(len(block.types) for block in agents.blocks) // 4
    each = max(static_thresholds.play_cost(agents) + len(target), entries)
    afford(len(parts) * each, "rules × blocks × slots")
    weights = [rational(field(part, "weight")) for part in parts]
    summed = Sums().running(weights)[-1]
    require(summed == 1, f"The mixture's weights sum to {shown(summed)}, and not exactly to 1.")
    require(min(weights) >= 0, "One of the mixture's weights is negative.")
    covered = [arb(0)] * len(target)
    for weight, part in zip(weights, parts, strict=True):
        own = _coverage(part, agents, claim.policy, len(parts))
        covered = [mixed + weight * more for mixed, more in zip(covered, own, strict=True)]
    require(claim.policy != "oblivious" or len(parts) == 1, "An oblivious threshold is not mixed.")
    for j, demand in enumerate(agents.demand):
        if claim.lower is not None and demand > 0 and not covered[j] >= claim.lower * target[j]:
            require(False, f"{LOW}: type {j} is covered to {shown(covered[j] / target[j])}.")
    high = other_orders.optimum(agents) if claim.policy == "dp" else agents.total(covered)
    prove_upper(agents, claim, total, None if claim.policy == "static" else high)
    if claim.policy == "oblivious" and claim.upper is not None and claim.upper < 1:
        # Stricter thresholds guarantee at most this one's h, and looser ones at most its f.
        rising, falling = static_thresholds.two_sides(agents, target, _threshold(parts[0], agents))
        capped = rising <= claim.upper and any(side <= claim.upper for side in falling)
        require(capped, f"{HIGH}: another threshold may guarantee more.")


def witness(item: Any, claim: Claim) -> tuple[Agents, list[arb], arb]:
    """The instance, the benchmark's coverage, and the benchmark's value."""
    agents = Agents(field(item, "instance", dict))
    any_number = claim.agents is None and claim.kind in ("open", "two-slots")
    require(
        agents.slots == claim.slots and (any_number or agents.agents == claim.agents),
        f"The claim is for k={claim.slots} and n={claim.agents or 'inf'}, but its instance has "
        f"{agents.slots} slots and {agents.agents} agents.",
    )
    require(
        agents.order == claim.order,
        f"The claim is for the {claim.order} order, but its instance has the {agents.order} order.",
    )
    require(claim.playable or len(agents.blocks) == 1, "An oblivious policy chooses no order.")
    target = agents.target(claim.benchmark)
    total = agents.total(target)
    require(total > 0, "The benchmark is zero, so there is no ratio.")
    return agents, target, total


def prove_upper(agents: Agents, claim: Claim, total: arb, value: arb | None) -> None:
    """`value` bounds the policy's; None stands for the best static threshold. No ratio passes 1."""
    if claim.upper is None or claim.upper >= 1:
        return
    if value is None:
        static_thresholds.prove_ceiling(agents, claim.upper * total)
    else:
        require(value <= claim.upper * total, f"{HIGH}: the ratio is {shown(value / total)}.")


def _coverage(part: Any, agents: Agents, policy: str, parts: int) -> list[arb]:
    """The coverage of one of a mixture's rules."""
    if "cutoffs" not in part and "refused" not in part:
        return static_thresholds.coverage(agents, _threshold(part, agents), _visits(part, agents))
    require(policy in ("dp", "fixed"), "A threshold policy cannot play a table.")
    if "cutoffs" in part:
        in_turn = agents.order == "given" or len(agents.blocks) == 1
        require(in_turn, "A table by agent is for the given order.")
        return agents.table_coverage(_table(part, agents))
    require(agents.order != "given", "A table by who is to come is not for the given order.")
    states = other_orders.strides_of(agents.counts, parts * agents.k)[0] * (agents.counts[0] + 1)

    def table(key: str) -> list[list[int]]:
        return [list(map(whole, row)) for row in grid(part, key, states, agents.k, "states")]

    picks = table("next") if agents.order == "chosen" else None
    return other_orders.coverage(agents, table("refused"), picks)


def _visits(item: Any, agents: Agents) -> list[int] | None:
    if "visits" not in item:
        return None
    visits = [whole(b) for b in field(item, "visits", list)]
    require(agents.order == "chosen", "A rule may pick its visits only in chosen order.")
    require(sorted(visits) == [*range(len(agents.blocks))], "A rule must visit each block once.")
    return visits


def _threshold(item: Any, agents: Agents) -> static_thresholds.Threshold:
    return _state(field(item, "cutoff"), field(item, "tie_break"), agents)


def _table(item: Any, agents: Agents) -> list[list[static_thresholds.Threshold]]:
    cutoffs, ties = (grid(item, key, agents.agents, agents.k) for key in ("cutoffs", "tie_breaks"))
    return [
        [_state(*state, agents) for state in zip(*row, strict=True)]
        for row in zip(cutoffs, ties, strict=True)
    ]


def _state(cutoff: Any, tie_break: Any, agents: Agents) -> static_thresholds.Threshold:
    require(
        0 <= whole(cutoff) < len(agents.values), "A threshold's cutoff is not one of the types."
    )
    return whole(cutoff), chance(tie_break, "A threshold's tie-break")
