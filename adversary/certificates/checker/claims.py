"""What each kind of certificate claims, and the steps that prove it."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from adversary.certificates.checker import formulas, thresholds
from adversary.certificates.checker.agents import Agents
from adversary.certificates.checker.quantiles import prove_coverage
from adversary.certificates.checker.reading import (
    MalformedError,
    afford,
    chance,
    choice,
    field,
    grid,
    rational,
    require,
    whole,
)

FORMAT = 1
_CLASSES = ("dp", "static", "oblivious")
_LOW, _HIGH = "The lower claim is not proved", "The upper claim is not proved"


class Claim(NamedTuple):
    """A certificate's heading. `agents` is None for every n, and a side is None if not claimed."""

    kind: str
    policy: str
    benchmark: str
    slots: int
    agents: int | None
    lower: fmpq | None
    upper: fmpq | None


def heading(item: Any) -> Claim:
    """Read what is claimed."""
    if whole(field(item, "format")) != FORMAT:
        raise MalformedError(f"Its format is not {FORMAT}, the one this release reads.")
    kind = choice(item, "kind", tuple(_PROOFS))
    policy = choice(item, "policy", (*_CLASSES, "fixed") if kind == "guarantee" else _CLASSES)
    benchmark = choice(item, "benchmark", ("prophet", "ex-ante"))
    agents = None if field(item, "agents") == "inf" else whole(item["agents"])
    sides = [
        None if item.get(side, "") is None else field(item, side) for side in ("lower", "upper")
    ]
    if sides == [None, None]:
        raise MalformedError("It claims nothing: lower and upper are both null.")
    lower, upper = (None if side is None else rational(side) for side in sides)
    return Claim(kind, policy, benchmark, whole(field(item, "slots")), agents, lower, upper)


def prove(item: Any) -> None:
    """Return if the claims hold. Otherwise raise RefutedError or MalformedError."""
    claim = heading(item)
    require(
        claim.slots > 0 and (claim.agents is None or claim.agents > 0), "k or n is not positive."
    )
    with ctx.workprec(192 + _bits_of_rarest(item)):
        _PROOFS[claim.kind](item, claim)


def _instance(item: Any, claim: Claim) -> None:
    """The policy's ratio on the one instance."""
    agents, target, total = _witness(item, claim)
    if claim.policy == "dp":
        low = high = agents.optimum()
    elif claim.policy == "static":
        low = thresholds.play(agents, _threshold(field(item, "threshold", dict), agents)).value
        high = None
    elif "threshold" in item:  # it earns at least this one's guarantee, and at most static's value
        given = _threshold(item["threshold"], agents)
        rising, falling = thresholds.two_sides(agents, target, given)
        low, high = reduce(arb.min, falling, rising) * total, None
    else:
        ends = (_threshold(field(item, end, dict), agents) for end in ("stricter", "looser"))
        low, high = thresholds.oblivious_value(agents, claim.benchmark, *ends)
    if claim.lower is not None:
        require(low >= claim.lower * total, f"{_LOW}: the ratio is {_shown(low / total)}.")
    _upper(agents, claim, total, high)


def _guarantee(item: Any, claim: Claim) -> None:
    """The worst ratio over valuations: a rule covers every type, and one valuation is bad."""
    agents, target, total = _witness(item, claim)
    parts = field(item, "mixture", list)
    afford(len(parts) * (agents.pass_cost() + len(target)), "rules × blocks × slots")
    weights = [rational(field(part, "weight")) for part in parts]
    summed = sum(weights, fmpq(0))
    require(summed == 1, f"The mixture's weights sum to {float(summed)!r}, and not exactly to 1.")
    require(min(weights) >= 0, "One of the mixture's weights is negative.")
    covered = [arb(0)] * len(target)
    for weight, part in zip(weights, parts, strict=True):
        if "cutoffs" in part:
            require(claim.policy in ("dp", "fixed"), "A threshold policy cannot play a table.")
            own = agents.table_coverage(_table(part, agents))
        else:
            own = thresholds.coverage(agents, _threshold(part, agents))
        covered = [mixed + weight * more for mixed, more in zip(covered, own, strict=True)]
    require(claim.policy != "oblivious" or len(parts) == 1, "An oblivious threshold is not mixed.")
    for j, demand in enumerate(agents.demand):
        if claim.lower is not None and demand > 0 and not covered[j] >= claim.lower * target[j]:
            require(False, f"{_LOW}: type {j} is covered to {_shown(covered[j] / target[j])}.")
    high = {"dp": agents.optimum, "static": lambda: None}.get(claim.policy)
    _upper(agents, claim, total, high() if high else agents.total(covered))
    if claim.policy == "oblivious" and claim.upper is not None and claim.upper < 1:
        # Stricter thresholds guarantee at most this one's h, and looser ones at most its f.
        rising, falling = thresholds.two_sides(agents, target, _threshold(parts[0], agents))
        capped = rising <= claim.upper and any(ratio <= claim.upper for ratio in falling)
        require(capped, f"{_HIGH}: another threshold may guarantee more.")


def _iid(item: Any, claim: Claim) -> None:
    """The IID tight ratio of the DP against the prophet: a distribution, and a quantile policy."""
    k, n = claim.slots, claim.agents or 0
    right = (claim.policy, claim.benchmark) == ("dp", "prophet") and field(item, "iid", bool)
    require(right and n > k, "This kind is for IID dp/prophet with more agents than slots.")
    if claim.lower is not None:
        rows = grid(item, "quantiles", n, k)
        afford(n * k * (k + 10) / 5, "agents × slots²")
        table = [[chance(tau, "A quantile threshold") for tau in row] for row in rows]
        touches = [chance(q, "A tangent's point") for q in field(item, "tangents", list)]
        prove_coverage(table, touches, claim.lower)
    _upper_by_instance(item, claim)


def _formula(item: Any, claim: Claim) -> None:
    """A tight ratio with a closed form."""
    k, n, iid = claim.slots, claim.agents, field(item, "iid", bool)
    adaptive = claim.policy == "dp"
    if n is not None and n <= k:
        _enclose(claim, lambda theta: arb(theta - 1))
        require(claim.upper is None or claim.upper >= 1, f"{_HIGH}: the ratio is 1.")
    elif iid and adaptive and claim.benchmark == "prophet":
        require(k == 1, "IID dp/prophet has a formula for one slot only.")
        _enclose(claim, partial(formulas.single_slot, n))
    elif iid:
        _enclose(claim, partial(formulas.iid_threshold, k, n))
    elif k == 1:
        _enclose(claim, lambda theta: arb(theta - fmpq(1, 2)))
    elif adaptive:
        require(
            n is None and claim.benchmark == "ex-ante", "This tight ratio has no known formula."
        )
        _enclose(claim, partial(formulas.ocrs_limit, k))
    else:
        _enclose(claim, partial(formulas.static_balance, k, n, rational(field(item, "mean"))))


def _open(item: Any, claim: Claim) -> None:
    """A tight ratio of the DP with no formula: a simpler policy's below, and an instance above."""
    require(claim.policy == "dp", "This kind is for the DP.")
    if field(item, "iid", bool):
        _enclose(claim._replace(upper=None), partial(formulas.iid_threshold, claim.slots, None))
    else:
        _enclose(claim._replace(upper=None), partial(formulas.ocrs_limit, claim.slots))
    _upper_by_instance(item, claim)


_PROOFS = {
    "instance": _instance,
    "guarantee": _guarantee,
    "iid": _iid,
    "formula": _formula,
    "open": _open,
}


def _witness(item: Any, claim: Claim) -> tuple[Agents, list[arb], arb]:
    """The instance, the benchmark's coverage, and the benchmark's value."""
    agents = Agents(field(item, "instance", dict))
    any_number = claim.agents is None and claim.kind == "open"
    require(
        agents.slots == claim.slots and (any_number or agents.agents == claim.agents),
        f"The claim is for k={claim.slots} and n={claim.agents or 'inf'}, but its instance has "
        f"{agents.slots} slots and {agents.agents} agents.",
    )
    target = agents.target(claim.benchmark)
    total = agents.total(target)
    require(total > 0, "The benchmark is zero, so there is no ratio.")
    return agents, target, total


def _upper(agents: Agents, claim: Claim, total: arb, value: arb | None) -> None:
    """`value` bounds the policy's; None stands for the best static threshold. No ratio passes 1."""
    if claim.upper is None or claim.upper >= 1:
        return
    if value is None:
        thresholds.prove_ceiling(agents, claim.upper * total)
    else:
        require(value <= claim.upper * total, f"{_HIGH}: the ratio is {_shown(value / total)}.")


def _upper_by_instance(item: Any, claim: Claim) -> None:
    if claim.upper is not None:
        agents, _, total = _witness(item, claim)
        require(len(agents.blocks) == 1 or not item["iid"], "An IID instance is one block.")
        _upper(agents, claim, total, agents.optimum())


def _enclose(claim: Claim, sign: Callable[[fmpq], arb]) -> None:
    """`sign` takes θ to a ball with the sign of θ − the ratio. Ratios lie in (0, 1]."""
    lower, upper = claim.lower, claim.upper
    if lower is not None and lower > 0:
        require(lower <= 1 and sign(lower) <= 0, f"{_LOW}: the formula gives less.")
    if upper is not None and upper < 1:
        require(upper > 0 and sign(upper) >= 0, f"{_HIGH}: the formula gives more.")


def _threshold(item: Any, agents: Agents) -> thresholds.Threshold:
    return _state(field(item, "cutoff"), field(item, "tie_break"), agents)


def _table(item: Any, agents: Agents) -> list[list[thresholds.Threshold]]:
    cutoffs, ties = (grid(item, key, agents.agents, agents.k) for key in ("cutoffs", "tie_breaks"))
    return [
        [_state(*state, agents) for state in zip(*row, strict=True)]
        for row in zip(cutoffs, ties, strict=True)
    ]


def _state(cutoff: Any, tie_break: Any, agents: Agents) -> thresholds.Threshold:
    require(
        0 <= whole(cutoff) < len(agents.values), "A threshold's cutoff is not one of the types."
    )
    return whole(cutoff), chance(tie_break, "A threshold's tie-break")


def _bits_of_rarest(item: Any) -> int:
    """Extra precision for tiny probabilities. Too little can fail a proof, never pass one."""
    blocks = field(item["instance"], "agents", list) if "instance" in item else []
    chances = (rational(p) for block in blocks for p in field(block, "probabilities", list))
    return max((p.q.bit_length() - p.p.bit_length() for p in chances if 0 < p < 1), default=0) * 2


def _shown(ratio: arb) -> str:
    return f"{float(ratio.mid()):.13f}"
