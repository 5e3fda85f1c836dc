"""Offers as a fitted rule sees them: on the steps of its clock, and with coins to break ties.

The coins are hashes, not draws from a generator. So a decision depends on no other season and on
no later offer, and one question always gets one answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.histories.history import History, Mask
from simulate.seasons.clock import Clock
from simulate.support.arrays import Floats, Ints


class Offers(NamedTuple):
    """Seasons of one-slot offers, laid out as in a `History`. Other arrays go by offer."""

    starts: Ints
    steps: Ints
    values: Floats
    coins: Floats  # from 0 to 1; it depends on the seed, the offer, and those before it
    season_coins: Floats  # likewise, but one for a whole season, drawn as its first offer comes
    rows: Ints  # where each is in the books, if it comes from any

    @classmethod
    def of(cls, history: History, clock: Clock, seed: int) -> Offers:
        """All the offers of a history."""
        steps = clock.steps(history.times)
        coins = draw_coins(history, seed)
        return cls(history.starts, steps, history.values, *coins, history.sequence)

    def totals(self, accepted: Mask) -> Floats:
        """What each season earned."""
        taken = np.flatnonzero(accepted)
        seasons = self.starts.searchsorted(taken, "right") - 1
        return np.bincount(seasons, self.values[taken], len(self.starts) - 1).astype(np.float64)


def draw_coins(history: History, seed: int) -> tuple[Floats, Floats]:
    """By offer, its own coin and its season's, each uniform from 0 to 1."""
    salt = _mixed(np.array([seed % 2**64], np.uint64) + np.uint64(1))
    time_hashes = _mixed(history.times.view(np.uint64) ^ salt)
    hashes = _mixed(time_hashes ^ history.values.view(np.uint64))
    sums = np.cumsum(hashes)  # they wrap around, and so their differences are exact
    firsts = np.repeat(history.starts[:-1], history.sizes)
    return _uniform(_mixed(sums - sums[firsts] + hashes[firsts])), _uniform(time_hashes[firsts])


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The last stage of SplitMix64, which spreads each bit over all."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _uniform(bits: NDArray[np.uint64]) -> Floats:
    return (bits >> np.uint64(11)) * 2.0**-53
