"""Importance sampling for values that are rare and large.

A value is *rare* if it exceeds eight times the ex-ante total. Let W be the expected sum of rare
values. A share b of the paths is *forced*: one agent, chosen in proportion to probability × value,
is given a rare value. In a stream that agent is an extra one, as Palm's formula has it. A path
whose rare values sum to R then has weight 1 / (1 − b + b R / W). Weighted totals are unbiased and
bounded, however small the probabilities are.
"""

import math
from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance, ex_ante_value
from simulate.support.arrays import Floats, Ints

_RARE = 8.0
_MOST_FORCED = 0.75


class Forced(NamedTuple):
    """On each of `paths`, some agent of that block draws that upper-tail quantile."""

    paths: Ints
    blocks: Ints
    quantiles: Floats


class Entries(NamedTuple):
    """The values that the agents of each block can have, block by block and best first."""

    values: Floats
    probabilities: Floats
    blocks: Ints


class RareValues:
    """The rare values among some entries: those `above` a bar."""

    def __init__(self, entries: Entries, arrivals: Floats | Ints, scale: float) -> None:
        """`arrivals` is the expected number of agents by block, and `scale` the ex-ante total."""
        self._given = entries
        self.above = _RARE * scale if scale else math.inf
        demand = arrivals[entries.blocks] * entries.probabilities
        self._entries = np.flatnonzero((entries.values > self.above) & (demand > 0))
        self._worth = np.cumsum(demand[self._entries] * entries.values[self._entries])
        self.share = min(self._worth[-1] / scale, _MOST_FORCED) if len(self._entries) else 0.0
        # Each block's rare entries are its first, so their sums keep their relative accuracy.
        block_ends = np.flatnonzero(np.diff(entries.blocks[self._entries])) + 1
        own = np.split(entries.probabilities[self._entries], block_ends)
        self._before = np.concatenate([np.cumsum(each) - each for each in own])
        common = entries.values[entries.values <= self.above].max(initial=0.0) if scale else 0.0
        # About the most that one agent's draw can change a path's weighted total.
        self.reach = float(common / (1 - self.share) + (scale if self.share else 0.0))

    @classmethod
    def of(cls, instance: Instance) -> "RareValues":
        """The rare values of an instance with slots, by the values of its types."""
        given = instance.distributions
        values = instance.values[given.entry_types]
        entries = Entries(values, given.entry_probabilities, given.entry_blocks)
        return cls(entries, given.arrivals, ex_ante_value(instance))

    def force(self, rng: np.random.Generator, paths: int) -> Forced:
        """Choose which of a chunk's paths are forced, and how."""
        if not self.share:
            return Forced(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        chosen = np.flatnonzero(rng.random(paths) < self.share)
        which, within = rng.random((2, len(chosen)))
        picked = self._worth.searchsorted(which * self._worth[-1])
        entries = self._entries[picked]
        drawn = self._before[picked] + within * self._given.probabilities[entries]
        return Forced(chosen, self._given.blocks[entries], drawn.clip(max=np.nextafter(1, 0)))

    def weights(self, sums: Floats) -> Floats | float:
        """The paths' weights, from the sum of the rare values on each."""
        return 1 / (1 - self.share + self.share * sums / self._worth[-1]) if self.share else 1.0
