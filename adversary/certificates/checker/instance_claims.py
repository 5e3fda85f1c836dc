"""The claims about one instance: a policy's ratio on it, and its guarantee over all valuations."""

from functools import reduce
from typing import Any

from flint import arb, fmpq

from adversary.certificates.checker import arrival_orders, given_order, one_threshold
from adversary.certificates.checker.exact_instance import Cutoff, ExactInstance
from adversary.certificates.checker.heading import HIGH, LOW, Claim
from adversary.certificates.checker.reading import (
    MalformedError,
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
    """Prove the claims on the policy's ratio on the certificate's instance."""
    instance, target, total = witness(item, claim)
    if claim.policy == "dp":
        low = high = arrival_orders.optimum(instance)
    elif claim.policy == "static":
        low = one_threshold.play(
            instance, _threshold(field(item, "threshold", dict), instance)
        ).value
        high = None
    elif "threshold" in item:
        # The oblivious policy earns at least any threshold's guarantee, and at most static's value.
        given = _threshold(item["threshold"], instance)
        rising, falling = one_threshold.two_sides(instance, target, given)
        low, high = reduce(arb.min, falling, rising) * total, None
    else:
        ends = (_threshold(field(item, end, dict), instance) for end in ("stricter", "looser"))
        low, high = one_threshold.oblivious_value(instance, claim.benchmark, *ends)
    if claim.lower is not None:
        require(low >= claim.lower * total, f"{LOW}: the ratio is {shown(low / total)}.")
    prove_upper(instance, claim, total, high)


def rule_ratio(item: Any, claim: Claim) -> None:
    """Prove the claims on the ratio of the certificate's own rule, on its instance."""
    instance, _, total = witness(item, claim)
    covered = _mixture_coverage(field(item, "mixture", list), instance, claim.policy)
    value = instance.total(covered)
    if claim.lower is not None and claim.lower > 0:
        require(value >= claim.lower * total, f"{LOW}: the ratio is {shown(value / total)}.")
    prove_upper(instance, claim, total, value)


def guarantee(item: Any, claim: Claim) -> None:
    """Prove the claims on the worst ratio over all valuations of the instance's types.

    The lower side holds if the mixture covers that share of every type. The upper side is the
    policy's ratio on the instance's own values.
    """
    instance, target, total = witness(item, claim)
    parts = field(item, "mixture", list)
    covered = _mixture_coverage(parts, instance, claim.policy)
    require(claim.policy != "oblivious" or len(parts) == 1, "An oblivious threshold is not mixed.")
    for j, demand in enumerate(instance.demand):
        if claim.lower is not None and demand > 0 and not covered[j] >= claim.lower * target[j]:
            require(False, f"{LOW}: type {j} is covered to {shown(covered[j] / target[j])}.")
    high = arrival_orders.optimum(instance) if claim.policy == "dp" else instance.total(covered)
    prove_upper(instance, claim, total, None if claim.policy == "static" else high)
    if claim.policy == "oblivious" and claim.upper is not None and claim.upper < 1:
        # Stricter thresholds guarantee at most this one's h, and looser ones at most its f.
        rising, falling = one_threshold.two_sides(instance, target, _threshold(parts[0], instance))
        capped = rising <= claim.upper and any(side <= claim.upper for side in falling)
        require(capped, f"{HIGH}: another threshold may guarantee more.")


def witness(item: Any, claim: Claim) -> tuple[ExactInstance, list[arb], arb]:
    """The instance, checked against the heading, with the benchmark's coverage and value."""
    instance = ExactInstance(field(item, "instance", dict))
    any_number = claim.agents is None and claim.kind in ("open", "two-slots")
    require(
        instance.slots == claim.slots and (any_number or instance.agents == claim.agents),
        f"The claim is for k={claim.slots} and n={claim.agents or 'inf'}, but its instance has "
        f"{instance.slots} slots and {instance.agents} agents.",
    )
    arrival_orders.require_order(instance, claim.order)
    require(
        claim.policy != "oblivious" or not arrival_orders.picks_visits(instance),
        "An oblivious policy chooses no order.",
    )
    target = instance.target(claim.benchmark)
    total = instance.total(target)
    require(total > 0, "The benchmark is zero, so there is no ratio.")
    return instance, target, total


def prove_upper(instance: ExactInstance, claim: Claim, total: arb, value: arb | None) -> None:
    """Prove the upper claim, given the policy's `value` and the benchmark's `total`.

    A `value` of None stands for that of the best static threshold. A claim of 1 or more needs no
    proof.
    """
    if claim.upper is None or claim.upper >= 1:
        return
    if value is None:
        one_threshold.prove_ceiling(instance, claim.upper * total)
    else:
        require(value <= claim.upper * total, f"{HIGH}: the ratio is {shown(value / total)}.")


def _mixture_coverage(parts: list[Any], instance: ExactInstance, policy: str) -> list[arb]:
    """The coverage of a mixture of rules, each with a weight."""
    entries = sum(len(block.types) for block in instance.blocks) // 4
    each = max(arrival_orders.serving_cost(instance) + len(instance.values), entries)
    afford(len(parts) * each, "rules × blocks × slots")
    weights = [rational(field(part, "weight")) for part in parts]
    summed = Sums().running(weights)[-1]
    require(summed == 1, f"The mixture's weights sum to {shown(summed)}, and not exactly to 1.")
    require(min(weights) >= 0, "One of the mixture's weights is negative.")
    covered = [arb(0)] * len(instance.values)
    for weight, part in zip(weights, parts, strict=True):
        own = _coverage(part, instance, policy, len(parts))
        covered = [mixed + weight * more for mixed, more in zip(covered, own, strict=True)]
    return covered


def _coverage(rule: Any, instance: ExactInstance, policy: str, rules: int) -> list[arb]:
    """The coverage of one of a mixture's `rules`: a threshold, or a table of any form."""
    if not {"cutoffs", "refused", "accepts"} & rule.keys():
        threshold = _threshold(rule, instance)
        visits = arrival_orders.read_visits(rule, instance)
        return one_threshold.coverage(instance, threshold, visits)
    require(policy in ("dp", "fixed"), "A threshold policy cannot play a table.")
    if "cutoffs" not in rule and "refused" in rule:
        return arrival_orders.coverage_by_state(rule, instance, rules)
    require(arrival_orders.in_fixed_order(instance), "A table by agent is for the given order.")
    if "cutoffs" in rule:
        return given_order.table_coverage(instance, _table(rule, instance))
    return given_order.acceptance_coverage(instance, _acceptances(rule, instance))


def _threshold(item: Any, instance: ExactInstance) -> Cutoff:
    return _cutoff(field(item, "cutoff"), field(item, "tie_break"), instance)


def _table(item: Any, instance: ExactInstance) -> list[list[Cutoff]]:
    cutoffs, ties = (
        grid(item, key, instance.agents, instance.k) for key in ("cutoffs", "tie_breaks")
    )
    return [
        [_cutoff(*state, instance) for state in zip(*row, strict=True)]
        for row in zip(cutoffs, ties, strict=True)
    ]


def _acceptances(rule: Any, instance: ExactInstance) -> list[list[list[fmpq]]]:
    rows = grid(rule, "accepts", instance.agents, instance.k)
    if not all(isinstance(entry, list) for row in rows for entry in row):
        raise MalformedError('Each entry of "accepts" must be a list, with a chance for each type.')
    return [[[chance(p, "A chance of accepting") for p in entry] for entry in row] for row in rows]


def _cutoff(cutoff: Any, tie_break: Any, instance: ExactInstance) -> Cutoff:
    require(
        0 <= whole(cutoff) < len(instance.values), "A threshold's cutoff is not one of the types."
    )
    return whole(cutoff), chance(tie_break, "A threshold's tie-break")
