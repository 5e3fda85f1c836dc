"""Drawing the offer that each agent makes on each path.

Each block's offers are laid end to end on [0, 1), best first, and a uniform number picks one. So a
rare, large offer sits next to 0, where floating point is finest.
"""

import numpy as np
from numpy.typing import NDArray

from simulate.instances.resource_instance import ResourceInstance
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel

Offers = NDArray[np.uint32]  # the offer of each agent on each path, or `no_offer`

_GUIDE = 1024  # equal parts of [0, 1), each with the first offer that reaches into it


class OfferIntervals:
    """The interval of each offer. An offer that can never fit counts as worth nothing."""

    def __init__(self, instance: ResourceInstance) -> None:
        self._instance = instance
        worth = np.where(instance.can_fit, instance.values, 0.0)
        self.order = np.lexsort((-worth, instance.offer_blocks))
        self.worth = worth[self.order]
        # Each block ends in one more interval, for no offer.
        by_block = np.split(instance.probabilities[self.order], instance.starts[1:-1])
        self._ends = np.concatenate([[*np.cumsum(own), np.inf] for own in by_block])
        self._offers = np.insert(self.order, instance.starts[1:], instance.no_offer)
        self._firsts = instance.starts[:-1] + np.arange(len(instance.counts))

    def offers_at(self, uniforms: Floats) -> Offers:
        """The offers that these numbers pick. Both arrays are agents by paths."""
        firsts = self._firsts[self._instance.agent_blocks]
        return _offers_at(uniforms, firsts, self._ends, self._offers)


@kernel
def _offers_at(uniforms: Floats, firsts: Ints, ends: Floats, offers: Ints) -> Offers:
    """Chen and Asau's guide table: start near the right interval, and step on to it."""
    picked = np.empty(uniforms.shape, np.uint32)
    guide = np.empty(_GUIDE, np.uint32)
    for agent in range(len(uniforms)):
        if agent == 0 or firsts[agent] != firsts[agent - 1]:
            interval = firsts[agent]
            for part in range(_GUIDE):
                while ends[interval] <= part / _GUIDE:
                    interval += 1
                guide[part] = interval
        for path in range(uniforms.shape[1]):
            uniform = uniforms[agent, path]
            found = np.uint64(guide[np.uint32(uniform * _GUIDE)])
            while ends[found] <= uniform:
                found += np.uint64(1)
            picked[agent, path] = offers[found]
    return picked
