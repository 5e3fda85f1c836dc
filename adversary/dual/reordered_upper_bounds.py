"""Hard instances for the DP in random and chosen order, which bound its tight ratio from above.

The order makes no difference to IID agents, so their worst case serves in either order. In random
order, adding a few agents with sure values makes it worse still.
"""

import math

import numpy as np

from adversary.dual import iid, random_order_instances
from adversary.dual.witnesses import iid_coin, padded
from policies.built_in.dp import dp_value
from policies.theory.closed_forms import iid_threshold_ratio
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance

MOST_SLOTS = 200
_SOLVED_STATES = 10**5  # the IID LP is solved up to this size, and scaled for more agents
_MOST_STATES = 2 * 10**8  # of the DP; agents beyond this size are given the value 0


def hard_instance(
    slots: int, agents: float, benchmark: str, shuffled: bool
) -> tuple[float, Instance]:
    """The lowest ratio found, and its instance. The caller still has to set its order.

    Sure agents are added only if the agents are `shuffled`, that is, in random order.
    """
    if benchmark == "ex-ante":
        found = [(iid_threshold_ratio(slots, agents), iid_coin(slots, int(agents)))]
    else:
        found = [_iid_worst_case(slots, agents)]
    fits = agents < math.inf and random_order_instances.affordable(slots, int(agents))
    size = int(agents if fits else min(agents, 10**6 // slots**2))
    if shuffled and random_order_instances.affordable(slots, size):
        found.append(random_order_instances.hard_instance(slots, size, benchmark, "random"))
    ratio, instance = min(found, key=lambda pair: pair[0])
    return ratio, instance if math.isinf(agents) else padded(instance, int(agents))


def _iid_worst_case(slots: int, agents: float) -> tuple[float, Instance]:
    """The DP's ratio to the prophet on the worst IID instance, or on a close one if n is large."""
    solved = int(min(agents, max(min(4000, _SOLVED_STATES // slots), 16 * slots)))
    solution = iid.solve(slots, solved)
    used = int(min(agents, (10**6 if math.isinf(agents) else _MOST_STATES) // slots))
    if used <= solved:
        return solution.upper, solution.witness
    chances = solution.witness.distributions.block_probabilities[0] * solved / used
    values = np.append(solution.witness.values, 0.0)
    instance = Instance(slots, values, np.append(chances, 1 - solved / used), used)
    return dp_value(instance) / benchmark_value(instance, "prophet"), instance
