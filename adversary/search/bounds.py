"""What theory says about a search's answer. A ratio below the lower side is a bug."""

from typing import NamedTuple

from adversary.dual import iid, tight_ratio_cases
from adversary.search.problem import Problem
from policies.declaration import Setting

SLACK = 1e-9  # for rounding in the exact evaluators


class Bounds(NamedTuple):
    """A bracket on the worst ratio over all instances; None for a side that is not known."""

    lower: float | None
    upper: float | None
    kind: str


def known_bounds(problem: Problem) -> Bounds:
    """The tight ratio of a class, or the published guarantee of another built-in policy."""
    k, n, policy = problem.slots, problem.agents, problem.policy.offers
    # No policy beats the prophet, so a floor against the prophet is a floor against any policy.
    benchmark = problem.benchmark if isinstance(problem.benchmark, str) else "prophet"
    if policy.tight_class:
        cell = tight_ratio_cases.Cell(
            k, n, problem.iid, policy.tight_class, benchmark, problem.order
        )
        if cell.semi_infinite and k * n > iid.QUICK_STATES:
            return Bounds(tight_ratio_cases.floor(cell), None, "lower bound")
        found = tight_ratio_cases.answer(cell)
        lower = found.lower - policy.shortfall
        if isinstance(problem.benchmark, str):
            return Bounds(lower, found.upper, found.kind)
        return Bounds(lower, None, "lower bound")
    floor = (
        policy.floor(Setting(k, n, problem.iid, benchmark, problem.order)) if policy.floor else None
    )
    return Bounds(floor, None, "unknown" if floor is None else "lower bound")
