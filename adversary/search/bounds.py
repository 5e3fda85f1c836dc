"""What theory says about a search's answer. A ratio below the lower side is a bug."""

from __future__ import annotations

import math
from typing import NamedTuple

from adversary.catalogue import CLASSES
from adversary.dual import iid, ratios
from adversary.dual.closed_forms import iid_threshold_ratio, static_balance
from adversary.dual.ocrs import ocrs_limit
from adversary.search.problem import Problem

SLACK = 1e-9  # for rounding in the exact evaluators
_TYPE_COVERAGE_WIDTH = 1e-8


class Bounds(NamedTuple):
    """A bracket on the worst ratio over all instances; None for a side that is not known."""

    lower: float | None
    upper: float | None
    kind: str


def known_bounds(problem: Problem) -> Bounds:
    """The tight ratio of a class, or the published guarantee of another built-in policy."""
    k, n, policy = problem.slots, problem.agents, problem.policy
    # No policy beats the prophet, so a floor against the prophet is a floor against any policy.
    benchmark = problem.benchmark if isinstance(problem.benchmark, str) else "prophet"
    if policy.is_(*CLASSES, "type-coverage"):
        name = policy.name if policy.name in CLASSES else "dp"
        cell = ratios.Cell(k, n, problem.iid, name, benchmark)
        if cell.semi_infinite and k * n > iid.QUICK_STATES:
            return Bounds(ratios.floor(cell), None, "lower bound")
        found = ratios.answer(cell)
        lower = found.lower - _TYPE_COVERAGE_WIDTH * policy.is_("type-coverage")
        if isinstance(problem.benchmark, str):
            return Bounds(lower, found.upper, found.kind)
        return Bounds(lower, None, "lower bound")
    floor = None
    if policy.is_("balanced"):
        floor = static_balance(k, math.inf)[0]
    elif policy.is_("magician"):
        floor = ocrs_limit(k)
    elif policy.is_("median") or (policy.is_("half-mean") and benchmark == "prophet"):
        floor = 0.5
    elif policy.is_("expected-demand") and problem.iid and n > k:
        floor = iid_threshold_ratio(k, n)
    return Bounds(floor, None, "unknown" if floor is None else "lower bound")
