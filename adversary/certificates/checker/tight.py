"""The claims about a tight ratio. Each proof returns what else its claim rests on, if anything."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from flint import arb, fmpq

from adversary.certificates.checker import (
    formulas,
    other_orders,
    quantiles,
    stream,
    two_slot_formulas,
)
from adversary.certificates.checker.heading import HIGH, LOW, Claim
from adversary.certificates.checker.instances import prove_upper, witness
from adversary.certificates.checker.reading import (
    Sums,
    afford,
    chance,
    field,
    grid,
    rational,
    require,
    shown,
    size,
    whole,
)

_NO_FORMULA = "This tight ratio has no known formula."
_THEOREM = "a published theorem"
_WRITTEN = "the proof in docs/new-results.md, which is not refereed"


def iid(item: Any, claim: Claim) -> None:
    """The IID tight ratio of the DP against the prophet: a distribution, and a quantile policy."""
    k, n = claim.slots, claim.agents or 0
    right = (claim.policy, claim.benchmark) == ("dp", "prophet") and field(item, "iid", bool)
    require(right and n > k, "This kind is for IID dp/prophet with more agents than slots.")
    if claim.lower is not None:
        rows = grid(item, "quantiles", n, k)
        afford(n * k * (k + 10) / 5, "agents × slots²")
        table = [[chance(tau, "A quantile threshold") for tau in row] for row in rows]
        touches = [chance(q, "A tangent's point") for q in field(item, "tangents", list)]
        quantiles.prove_coverage(table, touches, claim.lower)
    _upper_by_instance(item, claim)


def formula(item: Any, claim: Claim) -> str | None:
    """A tight ratio with a closed form."""
    k, n, alike = claim.slots, claim.agents, field(item, "iid", bool)
    adaptive = claim.policy == "dp"
    if n is not None and n <= k:
        _enclose(claim, lambda theta: arb(theta - 1))
        require(claim.upper is None or claim.upper >= 1, f"{HIGH}: the ratio is 1.")
        return None
    if not alike and claim.order != "given":
        known = not (adaptive and claim.benchmark == "prophet") and claim.playable
        require(known and (n is None or claim.order == "chosen"), _NO_FORMULA)
        _enclose(claim, partial(formulas.iid_threshold, k, n))
    elif alike and adaptive and claim.benchmark == "prophet":
        require(k == 1, "IID dp/prophet has a formula for one slot only.")
        _enclose(claim, partial(formulas.single_slot, n))
    elif alike:
        _enclose(claim, partial(formulas.iid_threshold, k, n))
    elif k == 1:
        _enclose(claim, lambda theta: arb(theta - fmpq(1, 2)))
    elif adaptive:
        require(n is None and claim.benchmark == "ex-ante", _NO_FORMULA)
        _enclose(claim, partial(formulas.ocrs_limit, k))
    else:
        _enclose(claim, partial(formulas.static_balance, k, n, rational(field(item, "mean"))))
    source = _source(claim, alike)
    return f"The checker bounds a formula. That it is the tight ratio rests on {source}."


def _source(claim: Claim, alike: bool) -> str:
    return _WRITTEN if claim.order == "chosen" and not alike else _THEOREM


def bracket(item: Any, claim: Claim) -> str | None:
    """A tight ratio with no formula: a simpler policy's below, and an instance above."""
    k, alike = claim.slots, field(item, "iid", bool)
    require(claim.policy == "dp" or claim.order == "random", "This kind is for the DP here.")
    if alike or claim.order == "random":
        floor = partial(formulas.iid_threshold, k, None)
    elif claim.order == "chosen":
        require(claim.agents is None or claim.agents > k, "This kind needs more agents than slots.")
        floor = partial(formulas.iid_threshold, k, claim.agents)
    else:
        floor = partial(formulas.ocrs_limit, k)
    _enclose(claim._replace(upper=None), floor)
    _upper_by_instance(item, claim)
    return _parts(claim, "a formula is at least the lower side", _source(claim, alike))


def two_slot(item: Any, claim: Claim) -> str | None:
    """The DP's tight ratio with two slots: the formula's least value below, an instance above."""
    right = (claim.policy, claim.slots, claim.order) == ("dp", 2, "given")
    require(
        right and not field(item, "iid", bool) and (claim.agents is None or claim.agents > 2),
        "This kind is for the DP with 2 slots and more non-IID agents, in the given order.",
    )
    if claim.lower is not None:
        two_slot_formulas.prove_floor(claim.agents, claim.benchmark, claim.lower)
    if claim.upper is not None:
        agents, _, total = witness(item, claim)
        prove_upper(agents, claim, total, agents.optimum(shortcut=True))
    return _parts(claim, "the two-slot formula is nowhere below the lower side", _WRITTEN)


def limit(item: Any, claim: Claim) -> str:
    """IID dp/prophet in the Poisson limit: a policy on steps below, and one stream above."""
    k = claim.slots
    right = (claim.policy, claim.benchmark, claim.agents) == ("dp", "prophet", None)
    require(
        right and field(item, "iid", bool), 'This kind is for IID dp/prophet with "inf" agents.'
    )
    if claim.lower is not None and claim.lower > 0:
        lengths = [size(length, "A step's length") for length in field(item, "lengths", list)]
        require(Sums().running(lengths)[-1] == 1, "The steps' lengths do not sum to exactly 1.")
        rows = grid(item, "quantiles", len(lengths), k, "steps")
        table = [[size(tau, "A quantile threshold") for tau in row] for row in rows]
        touches = [size(q, "A tangent's point") for q in field(item, "tangents", list)]
        stream.prove_coverage(lengths, table, touches, claim.lower)
    if claim.upper is not None and claim.upper < 1:
        offers = field(item, "stream", dict)
        values = [size(value, "A value") for value in field(offers, "values", list)]
        rates = [size(rate, "A rate") for rate in field(offers, "rates", list)]
        steps = whole(field(offers, "steps"))
        require(all(a >= b for a, b in pairwise(values)), "The values must not increase.")
        require(len(values) == len(rates), "The stream needs one rate for each value.")
        require(steps > 0, "The stream's number of steps is not positive.")
        total = stream.prophet(k, values, rates)
        require(total > 0, "The benchmark is zero, so there is no ratio.")
        bound = stream.optimum_ceiling(k, values, rates, steps) / total
        require(bound <= claim.upper, f"{HIGH}: the stream's ratio is bounded by {shown(bound)}.")
    return (
        "The checker proves both sides on a Poisson stream. That the tight ratio for n agents "
        f"comes within them as n grows rests on {_WRITTEN}. The lower side is not claimed for the "
        "infimum over n."
    )


def _parts(claim: Claim, shown_here: str, source: str) -> str | None:
    if claim.lower is None:
        return None
    upper = "" if claim.upper is None else "the upper side on an instance, and "
    return (
        f"The checker proves {upper}that {shown_here}. That no instance goes below the formula "
        f"rests on {source}."
    )


def _upper_by_instance(item: Any, claim: Claim) -> None:
    """No threshold policy earns more than the best static threshold."""
    if claim.upper is not None:
        agents, _, total = witness(item, claim)
        require(len(agents.blocks) == 1 or not item["iid"], "An IID instance is one block.")
        prove_upper(
            agents,
            claim,
            total,
            other_orders.optimum(agents, True) if claim.policy == "dp" else None,
        )


def _enclose(claim: Claim, sign: Callable[[fmpq], arb]) -> None:
    """`sign` takes θ to a ball with the sign of θ − the ratio. Ratios lie in (0, 1]."""
    lower, upper = claim.lower, claim.upper
    if lower is not None and lower > 0:
        require(lower <= 1 and sign(lower) <= 0, f"{LOW}: the formula gives less.")
    if upper is not None and upper < 1:
        require(upper > 0 and sign(upper) >= 0, f"{HIGH}: the formula gives more.")
