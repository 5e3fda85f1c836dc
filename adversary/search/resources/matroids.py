"""Recognising a matroid, on which the optimal policy is known to earn half of the prophet's value.

References
----------
R. Kleinberg and S. M. Weinberg, "Matroid prophet inequalities", STOC 2012.
"""

from itertools import combinations

import numpy as np

from simulate.instances.resource_instance import ResourceInstance

_MOST_AGENTS = 16  # every set of them is listed


def is_matroid(structure: ResourceInstance) -> bool:
    """Whether each agent has one bundle, and the sets of agents that fit together form a matroid.

    With too many agents to tell, the answer is no.
    """
    bundles = [
        set(structure.offer_bundles[structure.offers_of(i)]) for i in range(structure.agents)
    ]
    if structure.agents > _MOST_AGENTS or any(len(own) > 1 for own in bundles):
        return False
    uses = structure.bundles[[bundle for own in bundles for bundle in own]]
    sets = np.arange(2 ** len(uses))  # bit i says whether agent i is in the set
    bits = 1 << np.arange(len(uses))
    members = (sets[:, None] & bits > 0).astype(int)
    fits = (members @ uses <= structure.capacities).all(axis=1)
    rank = members.sum(axis=1) * fits  # the size of the largest subset that fits
    for bit in bits:
        rank = np.maximum(rank, rank[sets & ~bit])
    # The sets form a matroid just when that rank is submodular.
    return all(
        (rank[sets | a] + rank[sets | b] >= rank[sets | a | b] + rank).all()
        for a, b in combinations(bits, 2)
    )
