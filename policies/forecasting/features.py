"""Signs: what a season's earlier offers say about it.

An offer's *premium* is the logarithm of its value over the usual value at that time. The signs
are the mean premium and the logarithm of the count over the usual count, each over the whole
season so far and over its recent part. Offers worth nothing are no sign of anything.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulate.seasons.clock import Clock
from simulate.seasons.offers import Offers
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel

_FADING = 6.0  # in the recent part, an offer's weight falls by e in a sixth of the season
# Usual offers that are counted with the real ones, so that the first few do not say too much.
_USUAL_PREMIUMS, _USUAL_COUNTS = np.array([[1.0], [0.5]]), np.array([[3.0], [2.0]])


class Reading(NamedTuple):
    """By offer. Its own premium, times `pulls`, is still to be added to the first two signs."""

    signs: Floats
    pulls: Floats
    premiums: Floats


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is usual in the fitted seasons. Arrays go by step."""

    shares: Floats
    values: Floats  # the geometric mean
    count: float  # of offers worth something, in a season
    least: float  # a lower value says no more than this one does

    @classmethod
    def of(cls, offers: Offers, clock: Clock) -> Baseline:
        """Some offer must be worth something."""
        worth = offers.values > 0
        values, phases = offers.values[worth], clock.phases[offers.steps[worth]]
        least = float(np.partition(values, len(values) // 100)[len(values) // 100] / 2)
        counts = np.bincount(phases)
        held, shares = np.flatnonzero(counts), clock.shares
        means = np.bincount(phases, np.log(np.maximum(values, least)))[held] / counts[held]
        middles = np.bincount(phases, shares[offers.steps[worth]])[held] / counts[held]
        usual = np.exp(np.interp(shares, middles, means))
        return cls(shares, usual, len(values) / (len(offers.starts) - 1), least)

    def read(self, offers: Offers) -> Reading:
        """The signs before each offer."""
        worth, shares = (offers.values > 0).astype(np.float64), self.shares[offers.steps]
        premiums = worth * np.log(np.maximum(offers.values, self.least) / self.values[offers.steps])
        both = np.array([premiums, worth])
        whole, recent = before(offers.starts, both), before(offers.starts, both, shares * _FADING)
        sums, counts = np.array([whole[0], recent[0]]), np.array([whole[1], recent[1]])
        faded = -np.expm1(-_FADING * self.shares) / _FADING
        expected = self.count * np.array([shares, faded[offers.steps]])
        pulls = 1 / (counts + 1 + _USUAL_PREMIUMS)
        volumes = np.log((counts + _USUAL_COUNTS) / (expected + _USUAL_COUNTS))
        return Reading(np.concatenate([sums * pulls, volumes]), pulls, premiums)


def before(starts: Ints, amounts: Floats, ages: Floats | None = None) -> Floats:
    """For each row, its sum over the season's earlier offers, faded by e for each unit of age."""
    kept = np.ones(amounts.shape[1])
    if ages is not None:
        kept[1:] = np.exp(np.minimum(ages[:-1] - ages[1:], 0))
    sums = np.zeros(amounts.shape)
    _accumulate(frozen(starts, np.int64), frozen(amounts), kept, sums)
    return sums


@kernel
def _accumulate(starts: Ints, amounts: Floats, kept: Floats, sums: Floats) -> None:
    for row in range(len(amounts)):
        for season in range(len(starts) - 1):
            for i in range(starts[season] + 1, starts[season + 1]):
                sums[row, i] = (sums[row, i - 1] + amounts[row, i - 1]) * kept[i]
