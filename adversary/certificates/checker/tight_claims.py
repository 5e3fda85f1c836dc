"""The claims about a tight ratio, the worst case over all instances of one size.

Some rest on a theorem as well as on the checker's arithmetic. Each proof returns a sentence that
says which, or None if it rests on nothing else.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from flint import arb, fmpq

from adversary.certificates.checker import (
    arrival_orders,
    formulas,
    poisson_limit,
    quantile_coverage,
    two_slot_formulas,
)
from adversary.certificates.checker.heading import HIGH, LOW, Claim
from adversary.certificates.checker.instance_claims import prove_upper, witness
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
    """The DP against the prophet on IID agents: a quantile policy below, and an instance above."""
    k, n = claim.slots, claim.agents or 0
    right = (claim.policy, claim.benchmark) == ("dp", "prophet") and field(item, "iid", bool)
    require(right and n > k, "This kind is for IID dp/prophet with more agents than slots.")
    if claim.lower is not None:
        rows = grid(item, "quantiles", n, k)
        afford(n * k * (k + 10) / 5, "agents × slots²")
        table = [[chance(tau, "A quantile threshold") for tau in row] for row in rows]
        touches = [chance(q, "A tangent's point") for q in field(item, "tangents", list)]
        quantile_coverage.prove_coverage(table, touches, claim.lower)
    _upper_by_instance(item, claim)


def formula(item: Any, claim: Claim) -> str | None:
    """A tight ratio with a closed form."""
    k = claim.slots
    n = claim.agents
    is_iid = field(item, "iid", bool)
    adaptive = claim.policy == "dp"
    if n is not None and n <= k:
        _enclose(claim, lambda theta: arb(theta - 1))
        require(claim.upper is None or claim.upper >= 1, f"{HIGH}: the ratio is 1.")
        return None
    if not is_iid and claim.order != "given":
        require(not (adaptive and claim.benchmark == "prophet"), _NO_FORMULA)
        require(claim.policy != "oblivious" if claim.order == "chosen" else n is None, _NO_FORMULA)
        _enclose(claim, partial(formulas.iid_threshold, k, n))
    elif is_iid and adaptive and claim.benchmark == "prophet":
        require(k == 1, "IID dp/prophet has a formula for one slot only.")
        _enclose(claim, partial(formulas.single_slot, n))
    elif is_iid:
        _enclose(claim, partial(formulas.iid_threshold, k, n))
    elif k == 1:
        _enclose(claim, lambda theta: arb(theta - fmpq(1, 2)))
    elif adaptive:
        require(n is None and claim.benchmark == "ex-ante", _NO_FORMULA)
        _enclose(claim, partial(formulas.ocrs_limit, k))
    else:
        _enclose(claim, partial(formulas.static_balance, k, n, rational(field(item, "mean"))))
    source = _source(claim, is_iid)
    return f"The checker bounds a formula. That it is the tight ratio rests on {source}."


def _source(claim: Claim, is_iid: bool) -> str:
    """The theorem that makes this case's formula a tight ratio or a lower bound."""
    return _WRITTEN if claim.order == "chosen" and not is_iid else _THEOREM


def bracket(item: Any, claim: Claim) -> str | None:
    """An open tight ratio: the formula for a simpler policy below, and an instance above."""
    k = claim.slots
    is_iid = field(item, "iid", bool)
    require(claim.policy == "dp" or claim.order == "random", "This kind is for the DP here.")
    if is_iid or claim.order == "random":
        floor = partial(formulas.iid_threshold, k, None)
    elif claim.order == "chosen":
        require(claim.agents is None or claim.agents > k, "This kind needs more agents than slots.")
        floor = partial(formulas.iid_threshold, k, claim.agents)
    else:
        floor = partial(formulas.ocrs_limit, k)
    _enclose(claim._replace(upper=None), floor)
    _upper_by_instance(item, claim)
    return _parts(claim, "a formula is at least the lower side", _source(claim, is_iid))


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
        instance, _, total = witness(item, claim)
        prove_upper(instance, claim, total, arrival_orders.optimum(instance, shortcut=True))
    return _parts(claim, "the two-slot formula is nowhere below the lower side", _WRITTEN)


def drop_one(item: Any, claim: Claim) -> str:
    """The DP's tight ratio with n = k + 1 agents, which is k / (k + 1)."""
    k = claim.slots
    right = (claim.policy, claim.agents, claim.order) == ("dp", k + 1, "given")
    require(
        right and not field(item, "iid", bool),
        "This kind is for the DP with one more non-IID agent than slots, in the given order.",
    )
    _enclose(claim, lambda theta: arb(theta - fmpq(k, k + 1)))
    return f"The checker bounds k / (k + 1). That it is the tight ratio rests on {_WRITTEN}."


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
        poisson_limit.prove_coverage(lengths, table, touches, claim.lower)
    if claim.upper is not None and claim.upper < 1:
        offers = field(item, "stream", dict)
        values, rates = poisson_limit.read_offers(offers)
        steps = whole(field(offers, "steps"))
        require(steps > 0, "The stream's number of steps is not positive.")
        total = poisson_limit.prophet(k, values, rates)
        require(total > 0, "The benchmark is zero, so there is no ratio.")
        bound = poisson_limit.optimum_ceiling(k, values, rates, steps) / total
        require(bound <= claim.upper, f"{HIGH}: the stream's ratio is bounded by {shown(bound)}.")
    return (
        "The checker proves both sides on a Poisson stream. That the tight ratio for n agents "
        f"comes within them as n grows rests on {_WRITTEN}. The lower side is not claimed for the "
        "infimum over n."
    )


def _parts(claim: Claim, shown_here: str, source: str) -> str | None:
    """Say which part of the claim the checker proved, and which rests on `source`."""
    if claim.lower is None:
        return None
    upper = "" if claim.upper is None else "the upper side on an instance, and "
    return (
        f"The checker proves {upper}that {shown_here}. That no instance goes below the formula "
        f"rests on {source}."
    )


def _upper_by_instance(item: Any, claim: Claim) -> None:
    """Prove the upper side on the instance. For a threshold policy, bound every threshold."""
    if claim.upper is not None:
        instance, _, total = witness(item, claim)
        require(len(instance.blocks) == 1 or not item["iid"], "An IID instance is one block.")
        prove_upper(
            instance,
            claim,
            total,
            arrival_orders.optimum(instance, shortcut=True) if claim.policy == "dp" else None,
        )


def _enclose(claim: Claim, sign: Callable[[fmpq], arb]) -> None:
    """Prove both claims on a ratio in (0, 1], where `sign(θ)` has the sign of θ − the ratio."""
    lower, upper = claim.lower, claim.upper
    if lower is not None and lower > 0:
        require(lower <= 1 and sign(lower) <= 0, f"{LOW}: the formula gives less.")
    if upper is not None and upper < 1:
        require(upper > 0 and sign(upper) >= 0, f"{HIGH}: the formula gives more.")
