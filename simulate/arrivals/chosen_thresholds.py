"""The value of a static threshold, and bounds on it, when the seller also chooses the order.

Each threshold has its own best order of visits, so its value V is the largest of many curves, one
for each order. An interval is simple once one order is best throughout, and is then left to the
search for that given order. With the notation of `simulate.exact.static_thresholds`, three bounds
hold between a strict end s and a lenient end t.

1. Every order has V ≤ r N(t) + Σ a_b(s) S_b, where S_b = W_b(t) − r τ_b(t). N is the same in any
   order, and the sum is largest when the blocks come by falling S_b / τ_b(s).
2. With its best order, a threshold collects the k highest means among the agents who clear it.
   Knowing also which of them clear s could only raise that. So V ≤ V(s) + R (N(t) − N(s)), where R
   is the best value that s may refuse.
3. Within one type, which agent i has with probability p_i, every curve has
   |V''| ≤ D Σ_{i≠j} p_i p_j. Here D bounds the mean value of the agent whom one more acceptance
   displaces: it is the highest mean of an agent who clears the threshold, or r + Σ S if that is
   less. So V passes its higher end by at most that times (t − s)² / 8.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulate.exact.availability import available_in_turn, by_falling_mean
from simulate.exact.branch_and_bound import Interval, ValuedThreshold
from simulate.exact.counting import sweep
from simulate.exact.static_thresholds import RankOracle
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.lattice import in_turn
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats, Ints


class _Visited(NamedTuple):
    """A threshold with its best order of visits."""

    at_cutoff: float  # the value of the type that it accepts last
    clears: Floats  # τ_b
    worth: Floats  # W_b
    filled: float  # N
    value: float  # V

    def means(self, default: float) -> Floats:
        """Each block's mean value given that it clears, or `default` if it never does."""
        means = np.full(len(self.clears), default)
        return np.divide(self.worth, self.clears, out=means, where=self.clears > 0)


class ChosenOrderOracle(RankOracle):
    """Each point costs a pass of its own, so only the most promising interval is halved."""

    first_branches = branches = 2
    rounding = 1e-13

    def __init__(self, distributions: TypeDistributions, values: Floats) -> None:
        # Only τ and W are read from this sweep, and they do not depend on the slots.
        super().__init__(distributions, values, partial(sweep, distributions.with_slots(1)))
        self._points: dict[float, _Visited] = {}
        self._searched: set[bytes] = set()  # the orders of visits

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        line = points.tolist()
        for point in line:
            if point not in self._points:
                self._points[point] = self._play(self.threshold(point))
        values = [self._points[point].value for point in line]
        return np.array(values), np.array([self._bound(*ends) for ends in pairwise(line)])

    def choose(self, waiting: list[Interval]) -> list[Interval]:
        return [max(waiting, key=lambda interval: interval.bound)]

    def is_simple(self, interval: Interval) -> bool:
        _, best_throughout = self._visits(interval.start, interval.end)
        return best_throughout

    def maximise(self, interval: Interval, to_beat: float) -> ValuedThreshold | None:
        visits, _ = self._visits(interval.start, interval.end)
        if visits.tobytes() in self._searched:
            return None
        self._searched.add(visits.tobytes())
        visited = in_turn(self.distributions, visits)
        threshold = RankOracle(visited, self.values, partial(sweep, visited)).best()
        return ValuedThreshold(threshold, self._play(threshold).value)

    def _play(self, threshold: Threshold) -> _Visited:
        ranks = np.array([threshold.cutoff]), np.array([threshold.tie_break])
        (clears,), (worth,), *_ = self._sweep(self.values, *ranks)
        available = available_in_turn(self.distributions, clears, by_falling_mean(clears, worth))
        filled, value = float(available @ clears), float(available @ worth)
        return _Visited(self.values[threshold.cutoff], clears, worth, filled, value)

    def _visits(self, start: float, end: float) -> tuple[Ints, bool]:
        """The best order of visits at `end`, and whether it is the best from `start` on.

        Means only fall as the threshold loosens, and within one type two of them cross only once.
        """
        strict, lenient = self._points[start], self._points[end]
        early, late = strict.means(lenient.at_cutoff), lenient.means(lenient.at_cutoff)
        visits = np.lexsort((-early, -late))
        ahead = early
        if end - start > 1:  # a block that begins to clear may do so with any mean
            ahead = late
            early[(strict.clears == 0) & (lenient.clears > 0)] = strict.at_cutoff
        stays_ahead = ahead[visits[:-1]] >= early[visits[1:]] * (1 - 1e-15)
        return visits, bool(stays_ahead.all())

    def _bound(self, start: float, end: float) -> float:
        """The least of the three bounds."""
        strict, lenient = self._points[start], self._points[end]
        counts = self.distributions.counts
        least = lenient.at_cutoff
        surplus = np.maximum(lenient.worth - least * lenient.clears, 0.0)
        visits = by_falling_mean(strict.clears, surplus)
        available = available_in_turn(self.distributions, strict.clears, visits)
        best_refused = self.values[self.useful[int(start)]]
        bound = min(
            least * lenient.filled + available @ surplus,
            strict.value + best_refused * (lenient.filled - strict.filled),
        )
        if end - start <= 1:
            added = lenient.clears - strict.clears
            pairs = max(float((counts @ added) ** 2 - counts @ added**2), 0.0)
            displaced = min(float(strict.means(least).max()), float(least + counts @ surplus))
            bound = min(bound, max(strict.value, lenient.value) + displaced * pairs / 8)
        return float(bound)
