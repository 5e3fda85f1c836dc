"""Features: what a season's own earlier offers say about it.

An offer's *premium* is the logarithm of its value over the usual value at that time. There are four
features: the mean premium, and the logarithm of the count over the usual count, each over the whole
season so far and over its recent part. Offers worth nothing are ignored.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulate.seasons.clock import Clock
from simulate.seasons.offers import Offers
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel

_FADING = 6.0  # in the recent part, an offer's weight falls by e in a sixth of the season
# Usual offers that are counted with the real ones, so that the first few do not say too much. The
# first row is for the whole season, and the second for its recent part.
_USUAL_PREMIUMS = np.array([[1.0], [0.5]])
_USUAL_COUNTS = np.array([[3.0], [2.0]])


class OwnFeatures(NamedTuple):
    """By offer. The first three have a row for the whole season, and one for its recent part."""

    levels: Floats  # the mean premium, with the offer's own counted as 0
    own_weights: Floats  # what the offer's own premium counts for in that mean
    volumes: Floats
    premiums: Floats  # the offer's own


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is usual in the fitted seasons."""

    shares: Floats  # by step, the share of offers that has come
    values: Floats  # by step, the geometric mean
    count: float  # of offers worth something, in a season
    least: float  # a lower value says no more than this one does

    @classmethod
    def of(cls, offers: Offers, clock: Clock) -> Baseline:
        """Some offer must be worth something."""
        worth = offers.values > 0
        values = offers.values[worth]
        least = float(np.partition(values, len(values) // 100)[len(values) // 100] / 2)
        logs = np.log(np.maximum(values, least))
        usual = np.exp(mean_by_step(clock, offers.steps[worth], logs, np.ones(len(logs))))
        return cls(clock.shares, usual, len(values) / (len(offers.starts) - 1), least)

    def premiums(self, values: Floats, steps: Ints) -> Floats:
        """Those of offers with these values, and 0 for one that is worth nothing."""
        return np.log(np.maximum(values, self.least) / self.values[steps]) * (values > 0)

    def features(self, offers: Offers) -> OwnFeatures:
        """Those of each offer, from the offers before it."""
        worth = (offers.values > 0).astype(np.float64)
        shares = self.shares[offers.steps]
        premiums = self.premiums(offers.values, offers.steps)
        amounts = np.array([premiums, worth])
        whole = sums_before(offers.starts, amounts)
        recent = sums_before(offers.starts, amounts, shares * _FADING)
        sums, counts = np.stack([whole, recent], axis=1)
        faded_shares = -np.expm1(-_FADING * self.shares) / _FADING
        expected = self.count * np.array([shares, faded_shares[offers.steps]])
        own_weights = 1 / (counts + 1 + _USUAL_PREMIUMS)
        volumes = np.log((counts + _USUAL_COUNTS) / (expected + _USUAL_COUNTS))
        return OwnFeatures(sums * own_weights, own_weights, volumes, premiums)


def mean_by_step(clock: Clock, steps: Ints, amounts: Floats, weights: Floats) -> Floats:
    """The sum of `amounts` over that of `weights` in each phase, interpolated to every step."""
    phases = clock.phases[steps]
    shares = clock.shares
    totals = np.bincount(phases, weights)
    held = np.flatnonzero(totals > 0)
    if not len(held):
        return np.zeros(len(shares))
    middles = np.bincount(phases, weights * shares[steps])[held] / totals[held]
    return np.interp(shares, middles, np.bincount(phases, amounts)[held] / totals[held])


def sums_before(starts: Ints, amounts: Floats, ages: Floats | None = None) -> Floats:
    """For each row, its sum over the season's earlier offers, faded by e for each unit of age."""
    kept = np.ones(amounts.shape[1])
    if ages is not None:
        kept[1:] = np.exp(np.minimum(ages[:-1] - ages[1:], 0))
    sums = np.zeros(amounts.shape)
    _accumulate(frozen(starts, np.int64), frozen(amounts), kept, sums)
    return sums


@in_place_kernel
def _accumulate(starts: Ints, amounts: Floats, kept: Floats, sums: Floats) -> None:
    for row in range(len(amounts)):
        for season in range(len(starts) - 1):
            for i in range(starts[season] + 1, starts[season + 1]):
                sums[row, i] = (sums[row, i - 1] + amounts[row, i - 1]) * kept[i]
