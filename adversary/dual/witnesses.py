"""Worst instances, or *witnesses*, for the tight ratios that have a formula.

Most of them contain a *long shot*: a value of order 1 / RARE, with probability RARE. The tight
ratio is only approached as that probability vanishes, so such an instance comes within about RARE
of it.
"""

import math

import numpy as np

from policies.theory import two_slots
from policies.theory.closed_forms import (
    at_most,
    iid_threshold_ratio,
    random_order_balance,
    served_in_random_order,
    static_balance,
)
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions

RARE = 1e-10


def sure_then_rare(slots: int, agents: int) -> Instance:
    """The paper's worst case for thresholds: n − 1 agents surely worth 1, then a long shot.

    The long shot's mean is chosen so that the best tie-break is the one that an oblivious policy
    would use. Knowing the values then does not help. With one slot, this is the DP's worst case
    too.
    """
    mean = static_balance(slots, agents)[1] * (agents - 2) / (agents - 1)
    free = at_most(slots - 1, agents - 2, mean)
    worth = free / (free - at_most(slots - 2, agents - 2, mean)) if slots > 1 else 1.0
    return _sure_and_rare(slots, agents, worth)


def sure_and_rare_shuffled(slots: int, agents: int) -> Instance:
    """As `sure_then_rare`, but in random order, which needs another mean for the long shot."""
    mean = random_order_balance(slots, agents)[1]
    q = mean / (agents - 1)
    # As more sure agents clear the threshold, more slots fill, and the long shot is crowded out.
    # Its mean is the one at which the two effects cancel.
    filling = at_most(slots - 1, agents - 2, q * (agents - 2))
    crowding = served_in_random_order(slots, agents - 1, mean) - at_most(
        slots - 1, agents - 1, mean
    )
    return _sure_and_rare(slots, agents, filling * mean / crowding).with_order("random")


def one_too_many(slots: int) -> Instance:
    """k agents surely worth 1, then a long shot of mean 1. The DP earns k of k + 1."""
    return _sure_and_rare(slots, slots + 1, 1.0)


def _sure_and_rare(slots: int, agents: int, worth: float) -> Instance:
    rows = [[0.0, 1.0, 0.0], [RARE, 0.0, 1 - RARE]]
    return Instance(slots, [worth / RARE, 1, 0], rows, [agents - 1, 1])


def two_slot_witness(agents: int, benchmark: str) -> Instance:
    """The DP's worst case with two slots, as derived in docs/new-results.md.

    One or two agents that are surely worth something come first, then identical agents worth 1 or
    0, and last a long shot.
    """
    _, p, q, alike = two_slots.minimum(agents, benchmark)
    high = -math.expm1(math.log(q) / alike) if q else 1.0
    rows: list[list[float]] = [
        [0, 0, 1, 0, 0],
        [0, high, 0, 0, 1 - high],
        [RARE, 0, 0, 0, 1 - RARE],
    ]
    counts = [agents - 1 - alike, alike, 1]
    if p == q:
        return Instance(2, [1 / RARE, 1, 1 - p, 0], np.delete(rows, 3, axis=1), counts)
    rows.insert(1, [0, 1 - p / q, 0, p / q, 0])
    return Instance(2, [1 / RARE, 1, 1 - p, 1 - q, 0], rows, [1, 1, alike, 1])


def iid_sure_or_rare(slots: int, agents: int) -> Instance:
    """IID agents worth 1, or rarely far more, so that the best threshold is the quantile k / n."""
    free = at_most(slots - 1, agents - 1, slots * (agents - 1) / agents)
    worth = slots * free / (iid_threshold_ratio(slots, agents) - free)
    return Instance(slots, [worth / RARE, 1], [RARE / agents, 1 - RARE / agents], agents)


def iid_coin(slots: int, agents: int) -> Instance:
    """IID agents worth 1 with probability k / n: the DP's worst case against ex-ante."""
    return Instance(slots, [1, 0], [slots / agents, (agents - slots) / agents], agents)


def padded(instance: Instance, agents: int) -> Instance:
    """`instance`, followed by agents worth 0 up to this number. The DP's ratios stay the same."""
    if instance.agents == agents:
        return instance
    own = instance.distributions
    values = np.append(instance.values, 0.0) if instance.values[-1] else instance.values
    longer = TypeDistributions(
        slots=own.slots,
        types=len(values),
        counts=np.append(own.counts, agents - own.agents),
        starts=np.append(own.starts, own.starts[-1] + 1),
        entry_types=np.append(own.entry_types, len(values) - 1),
        entry_probabilities=np.append(own.entry_probabilities, 1.0),
    )
    return assemble(longer, values)
