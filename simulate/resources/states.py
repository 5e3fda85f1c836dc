"""The states of an instance with resources: the vectors of units left that can really arise.

Only those that some run of sales leads to are listed. So a knapsack of a million units with ten
agents has at most 1,024 states, and a matroid has no more states than independent sets.
"""

import math

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.sampling.callbacks import NotExactError
from simulate.support.arrays import Ints

MOST_STORED = 2 * 10**7  # agents × states, and states × the greater of bundles and resources
MOST_WORK = 10**9  # states × the offers of all agents
MOST_STATES = 5 * 10**5


class OutOfReachError(NotExactError):
    """A recursion is past a limit of size. `compare` simulates that figure, or leaves it out."""


class StateSpace:
    """The states, numbered as they first become possible. State 0 has every unit left.

    It depends only on what the offers use, and not on their values or probabilities.

    Attributes
    ----------
    left : array, states by resources
        The units left in each state.
    reached : array of int
        Agent i can meet only the first ``reached[i]`` states.
    after : array, bundles by states
        The state after the bundle is sold, or -1 where it does not fit.
    """

    def __init__(self, instance: ResourceInstance) -> None:
        radices = (instance.capacities + 1).tolist()
        self._digits = None
        if math.prod(radices) < 2**62:
            self._digits = np.cumprod([1, *radices[:-1]])
        self._unit_type = np.min_scalar_type(instance.capacities.max())
        self.left: Ints = instance.capacities[None, :]
        self._sort_keys(self._keys_of(self.left))
        self.reached = self._explore(instance)
        self.after = np.full((len(instance.bundles), len(self)), -1, np.int32)
        for bundle, uses in enumerate(instance.bundles):
            fits = (self.left >= uses).all(axis=1)
            self.after[bundle, fits] = self.numbers(self.left[fits] - uses)

    def __len__(self) -> int:
        return len(self.left)

    def numbers(self, left: Ints) -> Ints:
        """The state with each row of units `left`, or -1 if there is none."""
        return self._find(self._keys_of(left))

    def _explore(self, instance: ResourceInstance) -> Ints:
        """Add the states that each agent's offers lead to, and refuse as soon as they are many."""
        offers = int(instance.counts @ np.diff(instance.starts))
        widest = max(instance.agents, *instance.bundles.shape)
        most = min(MOST_STATES, MOST_STORED // widest, MOST_WORK // max(offers, 1))
        tried = np.zeros(len(instance.bundles), np.int64)  # states in which each was sold already
        reached = [1]
        for agent in range(instance.agents):
            for bundle in set(instance.offer_bundles[instance.offers_of(agent)].tolist()):
                if tried[bundle] < reached[-1]:
                    self._add(self.left[tried[bundle] : reached[-1]] - instance.bundles[bundle])
                    tried[bundle] = reached[-1]
                if len(self) > most:
                    raise OutOfReachError(f"the units left can be in over {most:,} states")
            reached.append(len(self))
        return np.array(reached)

    def _add(self, left: Ints) -> None:
        left = left[(left >= 0).all(axis=1)]
        keys = self._keys_of(left)
        new = self._find(keys) < 0
        if new.any():
            self.left = np.concatenate([self.left, left[new]])
            self._sort_keys(np.concatenate([self._keys, keys[new]]))

    def _keys_of(self, left: Ints) -> Ints:
        """A state's key reads its units as the digits of one number, or else as a text of bytes."""
        if self._digits is not None:
            return left @ self._digits
        rows = np.ascontiguousarray(left, self._unit_type)
        return rows.view(f"S{rows.shape[1] * rows.itemsize}").ravel()

    def _sort_keys(self, keys: Ints) -> None:
        self._keys = keys
        self._order = np.argsort(keys, kind="stable")
        self._sorted_keys = keys[self._order]

    def _find(self, keys: Ints) -> Ints:
        places = np.minimum(self._sorted_keys.searchsorted(keys), len(self._order) - 1)
        return np.where(self._sorted_keys[places] == keys, self._order[places], -1)


def state_space(instance: ResourceInstance) -> StateSpace:
    """The states of `instance`, found once for all instances that share its structure."""
    known = instance.of_structure
    if "states" not in known:
        try:
            known["states"] = StateSpace(instance)
        except OutOfReachError as error:
            known["states"] = error.reason
    if isinstance(known["states"], str):
        raise OutOfReachError(known["states"])
    return known["states"]
