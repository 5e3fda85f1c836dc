"""Hard instances for the DP in random and chosen order, which bound those cells from above."""

import math

from adversary.dual import iid
from adversary.dual.witnesses import iid_coin, padded
from policies.theory.closed_forms import iid_threshold_ratio
from simulate.model.instance import Instance

MOST_SLOTS = 200
_MOST_STATES = 10**5  # of the IID LP; any further agents are worth nothing


def hard_instance(slots: int, agents: float, benchmark: str, order: str) -> tuple[float, Instance]:
    """The lowest ratio found, with its instance, which is still to be given its order."""
    if benchmark == "ex-ante":
        return iid_threshold_ratio(slots, agents), iid_coin(slots, int(agents))
    used = int(min(agents, max(min(4000, _MOST_STATES // slots), 16 * slots)))
    solution = iid.solve(slots, used)
    return solution.upper, padded(solution.witness, used if math.isinf(agents) else int(agents))
