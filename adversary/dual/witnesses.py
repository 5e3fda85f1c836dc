"""Instances that attain or approach the tight ratios with a formula.

Each hides a value of order 1 / RARE in an event of probability RARE, and comes within about RARE
of its ratio.
"""

from policies.theory.closed_forms import at_most, iid_threshold_ratio, static_balance
from simulate.model.instance import Instance

RARE = 1e-10


def sure_then_rare(slots: int, agents: int) -> Instance:
    """The paper's worst case for thresholds: n − 1 agents surely worth 1, then a long shot.

    The long shot's mean makes the balanced tie-break the best one, so knowing the values is no
    help. With one slot it is also the worst case for the DP.
    """
    mean = static_balance(slots, agents)[1] * (agents - 2) / (agents - 1)
    free = at_most(slots - 1, agents - 2, mean)
    worth = free / (free - at_most(slots - 2, agents - 2, mean)) if slots > 1 else 1.0
    rows = [[0.0, 1.0, 0.0], [RARE, 0.0, 1 - RARE]]
    return Instance(slots, [worth / RARE, 1, 0], rows, [agents - 1, 1])


def iid_sure_or_rare(slots: int, agents: int) -> Instance:
    """IID agents worth 1, or rarely far more, so that the best threshold is the quantile k / n."""
    free = at_most(slots - 1, agents - 1, slots * (agents - 1) / agents)
    worth = slots * free / (iid_threshold_ratio(slots, agents) - free)
    return Instance(slots, [worth / RARE, 1], [RARE / agents, 1 - RARE / agents], agents)


def iid_coin(slots: int, agents: int) -> Instance:
    """IID agents worth 1 with probability k / n: the DP's worst case against ex-ante."""
    return Instance(slots, [1, 0], [slots / agents, (agents - slots) / agents], agents)
