"""Kinds of season, for differences that volume and price level do not describe.

A season is summed up by its counts of offers by period and price band. A kind is a Poisson rate
for each such cell, and the kinds are fitted as a mixture, by expectation-maximisation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from policies.forecasting.features import sums_before
from simulate.seasons.clock import Clock
from simulate.seasons.offers import Offers
from simulate.support.arrays import Floats, Ints

_PERIODS = 6
_BANDS = 6
_ROUNDS = 12
_TRUST = 0.7  # real offers come in clumps, so each counts for less than a Poisson one would


@dataclass(frozen=True, eq=False)
class MixtureComponents:
    """The logarithm of a kind's chance is its `waiting`, plus its `evidence` from each offer."""

    periods: Ints  # by step
    edges: Floats  # between the price bands
    evidence: Floats  # by kind and cell
    waiting: Floats  # by kind and step

    @classmethod
    def of(cls, offers: Offers, clock: Clock, worths: Floats, kinds: int) -> MixtureComponents:
        """Fit so many kinds, starting from the seasons ranked by their `worths`."""
        seasons = len(worths)
        periods = (clock.shares * _PERIODS).astype(np.int64)
        edges = np.sort(offers.values)[np.arange(1, _BANDS) * len(offers.values) // _BANDS]
        cells = periods[offers.steps] * _BANDS + edges.searchsorted(offers.values)
        cells += np.repeat(np.arange(seasons), np.diff(offers.starts)) * _PERIODS * _BANDS
        counts = np.bincount(cells, minlength=seasons * _PERIODS * _BANDS).reshape(seasons, -1)
        ranks = np.argsort(np.argsort(worths, kind="stable"))
        members = np.eye(kinds)[:, ranks * kinds // seasons]
        average = counts.mean(axis=0) + 1e-9
        for _ in range(_ROUNDS):
            sizes = members.sum(axis=1, keepdims=True) + 1  # each kind has an average season too
            rates = (members @ counts + average) / sizes
            members = _chances(np.log(rates) @ counts.T + np.log(sizes) - rates.sum(1)[:, None])
        parts = clock.masses / np.bincount(periods, clock.masses)[periods]
        due = rates.reshape(kinds, _PERIODS, _BANDS).sum(axis=2)[:, periods] * parts
        waiting = np.log(sizes) - _TRUST * (np.cumsum(due, axis=1) - due / 2)
        return cls(periods, edges, _TRUST * np.log(rates), waiting)

    def chances(self, offers: Offers) -> Floats:
        """The chance of each kind, before each offer."""
        cells = self.periods[offers.steps] * _BANDS + self.edges.searchsorted(offers.values)
        seen = sums_before(offers.starts, self.evidence.take(cells, axis=1))
        return _chances(seen + self.waiting.take(offers.steps, axis=1))


def _chances(logarithms: Floats) -> Floats:
    weights = np.exp(np.maximum(logarithms - logarithms.max(axis=0), -50))
    return weights / weights.sum(axis=0)
