"""Importance sampling for values that are rare and large.

A hard instance may hide half of its value in an event of probability 1e-9, which plain sampling
never sees. Call a value *rare* if it exceeds eight times the ex-ante total, and let W be the
expected sum of the rare values on a path. A share b of the paths is *forced*: one agent, chosen in
proportion to probability × value, is given a rare value. In a stream that agent is an extra one, by
Palm's formula. A path whose rare values sum to R then has the weight 1 / (1 − b + b R / W).

Weighted totals are unbiased and bounded, however small the probabilities are.
"""

import math
from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance, ex_ante_value
from simulate.support.arrays import Floats, Ints

_RARE = 8.0
_MOST_FORCED = 0.75


class Forced(NamedTuple):
    """On each of `paths`, some agent of the matching block draws the matching quantile."""

    paths: Ints
    blocks: Ints
    quantiles: Floats


class Entries(NamedTuple):
    """The values that the agents of each block can have, block by block and best first."""

    values: Floats
    probabilities: Floats
    blocks: Ints


class RareValues:
    """The rare values among some entries.

    `arrivals` is the expected number of agents in each block, and `scale` is the ex-ante total.

    Attributes
    ----------
    above : float
        A value is rare if it is above this.
    share : float
        b, which is 0 if nothing is rare.
    reach : float
        About the most that one agent's draw can change a path's weighted total.
    """

    def __init__(self, entries: Entries, arrivals: Floats | Ints, scale: float) -> None:
        values, chances, blocks = entries
        self.above = _RARE * scale if scale else math.inf
        demand = arrivals[blocks] * chances
        rare = np.flatnonzero((values > self.above) & (demand > 0))
        self._blocks, self._chances = blocks[rare], chances[rare]
        self._worth = np.cumsum(demand[rare] * values[rare])
        self.share = min(self._worth[-1] / scale, _MOST_FORCED) if len(rare) else 0.0
        # Each block's rare entries are its first, so their sums keep their relative accuracy.
        by_block = np.split(self._chances, np.flatnonzero(np.diff(self._blocks)) + 1)
        self._before = np.concatenate([np.cumsum(each) - each for each in by_block])
        common = values[values <= self.above].max(initial=0.0) if scale else 0.0
        self.reach = float(common / (1 - self.share) + (scale if self.share else 0.0))

    @classmethod
    def of(cls, instance: Instance) -> "RareValues":
        """The rare values of an instance with slots, by the values of its types."""
        given = instance.distributions
        values = instance.values[given.entry_types]
        entries = Entries(values, given.entry_probabilities, given.entry_blocks)
        return cls(entries, given.arrivals, ex_ante_value(instance))

    def force(self, rng: np.random.Generator, paths: int) -> Forced:
        """Choose which of so many paths are forced, and how."""
        if not self.share:
            return Forced(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        chosen = np.flatnonzero(rng.random(paths) < self.share)
        which, within = rng.random((2, len(chosen)))
        entries = self._worth.searchsorted(which * self._worth[-1])
        quantiles = self._before[entries] + within * self._chances[entries]
        return Forced(chosen, self._blocks[entries], quantiles.clip(max=np.nextafter(1, 0)))

    def force_agents(
        self, rng: np.random.Generator, paths: int, first_agents: Ints
    ) -> tuple[Ints, Floats]:
        """`force`, for counted agents: on each path the forced agent, or −1, and its quantile."""
        agents = np.full(paths, -1)
        quantiles = np.zeros(paths)
        if self.share:
            forced = self.force(rng, paths)
            firsts, ends = first_agents[forced.blocks], first_agents[forced.blocks + 1]
            agents[forced.paths] = ends - 1 - rng.integers(ends - firsts)
            quantiles[forced.paths] = forced.quantiles
        return agents, quantiles

    def weights(self, sums: Floats) -> Floats | float:
        """The paths' weights, from the sum of the rare values on each."""
        return 1 / (1 - self.share + self.share * sums / self._worth[-1]) if self.share else 1.0
