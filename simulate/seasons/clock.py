"""A clock, which measures time by the share of past offers that had come by then.

It ticks in *steps*, and a fitted rule is constant on each. Steps start at times that the history
holds, so a table by step is exact in the user's own units. Runs of steps form *phases*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulate.support.arrays import Floats, Ints

MOST_STEPS = 240
MOST_PHASES = 12


@dataclass(frozen=True, eq=False)
class Clock:
    """Each array goes by step. The first step reaches back, and the last on, for ever."""

    starts: Floats  # the time at which it starts, as in `History.times`
    masses: Floats  # the share of offers that come in it
    phases: Ints  # the phase that it belongs to

    @classmethod
    def of(cls, times: Floats) -> Clock:
        """The clock of offers that came at these times. Offers at one time share a step."""
        if not len(times):
            return cls(np.zeros(1), np.ones(1), np.zeros(1, np.int64))
        distinct, counts = np.unique(times, return_counts=True)
        firsts = np.unique((_middles(counts) * MOST_STEPS).astype(int), return_index=True)[1]
        masses = np.add.reduceat(counts, firsts) / len(times)
        wanted = min(MOST_PHASES, math.ceil(math.sqrt(len(times)) / 3))
        phases = np.unique((_middles(masses) * wanted).astype(int), return_inverse=True)[1]
        return cls(distinct[firsts], masses, phases)

    @cached_property
    def shares(self) -> Floats:
        """The share of offers that has come by the middle of each step."""
        return _middles(self.masses)

    @cached_property
    def parts(self) -> Floats:
        """The share of its phase's offers that come in each step."""
        return self.masses / np.bincount(self.phases, self.masses)[self.phases]

    @cached_property
    def within(self) -> Floats:
        """The share of its phase's offers that has come by the middle of each step."""
        sizes = np.bincount(self.phases, self.masses)
        return (self.shares - (np.cumsum(sizes) - sizes)[self.phases]) / sizes[self.phases]

    def steps(self, times: Floats) -> Ints:
        """The step in which each time falls."""
        return self.starts[1:].searchsorted(times, "right")


def _middles(sizes: Floats | Ints) -> Floats:
    return (np.cumsum(sizes) - sizes / 2) / sizes.sum()
