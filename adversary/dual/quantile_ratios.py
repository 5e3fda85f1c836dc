"""The tight ratio of one quantile policy over all IID distributions, and its worst instance."""

import math
from functools import partial

import numpy as np

from adversary.dual.brackets import Answer, checked_bracket
from policies.protocols import Contender
from policies.theory.quantile_polygon import polygon_of
from simulate.instances.instance import Instance

_AGENTS_FOR_LIMIT = 10**5  # in the instance that stands for infinitely many


def quantile_ratio(contender: Contender, slots: int, agents: float, benchmark: str) -> Answer:
    """The policy's worst ratio, exact up to rounding. For infinite n it is the Poisson limit."""
    policy = contender.quantile_policy(slots, agents)
    ratio, worst = polygon_of(policy).worst_case(benchmark)
    ratio, _ = checked_bracket("a quantile policy's ratio", ratio, ratio)
    in_limit = math.isinf(agents)
    return Answer(
        lower=ratio,
        upper=ratio,
        kind="exact",
        method="worst quantile, Poisson limit" if in_limit else "worst quantile",
        witness=partial(two_valued, slots, agents, worst),
        quantiles=None if in_limit else policy.table,
        quantile_policy=policy,
    )


def two_valued(slots: int, agents: float, share: float) -> Instance:
    """IID agents who are worth something in this top `share`, and otherwise nothing.

    For infinitely many agents, `share` is how many are worth something on average.
    """
    if math.isinf(agents):
        agents = max(min(_AGENTS_FOR_LIMIT, 10**7 // slots), 20 * slots, math.ceil(share))
        share /= agents
    value = max(1.0, 1 / (agents * share))  # a rare value is made large, so that totals are near 1
    return Instance(slots, [value, 0.0], np.array([share, 1 - share]), int(agents))
