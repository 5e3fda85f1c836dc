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


class RareValues:
    """The rare values of one instance: those `above` a bar, by the values of its types."""

    def __init__(self, instance: Instance) -> None:
        self._given = given = instance.distributions
        values, scale = instance.values[given.entry_types], ex_ante_value(instance) or 1.0
        self.above = _RARE * scale if instance.slots else math.inf
        demand = given.arrivals[given.entry_blocks] * given.entry_probabilities
        self._entries = np.flatnonzero((values > self.above) & (demand > 0))
        self._worth = np.cumsum(demand[self._entries] * values[self._entries])
        self.share = min(self._worth[-1] / scale, _MOST_FORCED) if len(self._entries) else 0.0
        # Each block's rare entries are its first, so their sums keep their relative accuracy.
        blocks, chances = (
            given.entry_blocks[self._entries],
            given.entry_probabilities[self._entries],
        )
        own = np.split(chances, np.flatnonzero(np.diff(blocks)) + 1)
        self._before = np.concatenate([np.cumsum(each) - each for each in own])
        common = values[values <= self.above].max(initial=0.0) if instance.slots else 0.0
        # About the most that one agent's draw can change a path's weighted total.
        self.reach = float(common / (1 - self.share) + (scale if self.share else 0.0))

    def force(self, rng: np.random.Generator, paths: int) -> Forced:
        """Choose which of a chunk's paths are forced, and how."""
        if not self.share:
            return Forced(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        chosen = np.flatnonzero(rng.random(paths) < self.share)
        which, within = rng.random((2, len(chosen)))
        picked = self._worth.searchsorted(which * self._worth[-1])
        entries = self._entries[picked]
        drawn = self._before[picked] + within * self._given.entry_probabilities[entries]
        return Forced(chosen, self._given.entry_blocks[entries], drawn.clip(max=np.nextafter(1, 0)))

    def weights(self, sums: Floats) -> Floats | float:
        """The paths' weights, from the sum of the rare values on each."""
        return 1 / (1 - self.share + self.share * sums / self._worth[-1]) if self.share else 1.0
