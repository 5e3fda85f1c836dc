"""What theory says about the worst ratio over all instances with k slots and n agents."""

from adversary.dual import iid, tight_ratio_cases
from adversary.dual.quantile_ratios import quantile_ratio
from adversary.search.problem import Bounds
from adversary.search.slots.space import SlotSpace
from policies.declaration import Setting


def known_bounds(space: SlotSpace) -> Bounds:
    """The tight ratio of a class or of a quantile policy, or the floor of another built-in."""
    k, n = space.slots, space.agents
    policy = space.policy.offers
    # No policy beats the prophet, so a floor against the prophet is a floor against any policy.
    benchmark = space.benchmark if isinstance(space.benchmark, str) else "prophet"
    case = tight_ratio_cases.Case(
        k, n, space.iid, policy.tight_class or "dp", benchmark, space.order
    )
    if policy.tight_class:
        if case.needs_iid_lp and k * n > iid.QUICK_STATES:
            return Bounds(tight_ratio_cases.floor(case), None, "lower bound")
        found = tight_ratio_cases.answer(case)
        lower = found.lower - policy.shortfall
        if isinstance(space.benchmark, str):
            return Bounds(lower, found.upper, found.kind)
        return Bounds(lower, None, "lower bound")
    if space.iid and space.policy.is_quantile_policy and isinstance(space.benchmark, str):
        exact = quantile_ratio(space.policy, k, n, benchmark)
        return Bounds(exact.lower, exact.upper, exact.kind)
    floor = (
        policy.floor(Setting(k, n, space.iid, benchmark, case.order_matters))
        if policy.floor
        else None
    )
    return Bounds(floor, None, "unknown" if floor is None else "lower bound")
