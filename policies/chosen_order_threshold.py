"""The best static threshold when the seller also chooses the order of visits.

Each threshold has its own best order, so its value V is the largest of many curves, one for each
order. The thresholds lie on a line, where x = j + ρ accepts j of the useful types and the next with
probability ρ. An interval from s to t is split until one order is best throughout, and is then left
to the search for a given order; or until one of three bounds drops it.

With the notation of `policies.built_in.static`, every order has V ≤ r N(t) + Σ a_b(s) S_b, where
S_b = W_b(t) − r τ_b(t). N is the same in any order, and the sum is largest by falling S_b / τ_b(s).

With its best order, a threshold collects the k highest means among those who clear it. Telling
apart who clears s and who does not can only raise that, so V ≤ V(s) + R (N(t) − N(s)), where R is
the best value that s may refuse.

Within one type, of which agent i has p_i, every curve has |V''| ≤ D Σ_{i≠j} p_i p_j. Here D bounds
the mean value of the agent whom one more acceptance displaces: it is the highest mean of an agent
who clears the threshold, or r + Σ S. So V passes its higher end by at most that times (t − s)² / 8.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulate.arrivals.playing import chooses_order, with_visits
from simulate.exact.availability import available_in_turn, by_falling_mean
from simulate.exact.counting import sweep
from simulate.instances.instance import Instance, assemble
from simulate.rules.reordered_rules import in_turn
from simulate.rules.rule import Rule, Threshold
from simulate.support.arrays import Floats, Ints

_ROUNDING = 1e-13


class _Point(NamedTuple):
    x: float
    threshold: Threshold
    clears: Floats
    worth: Floats
    filled: float
    value: float

    def means(self, least: float) -> Floats:
        """Each block's mean value given that it clears, and `least` if it never does."""
        found = np.full(len(self.clears), least)
        return np.divide(self.worth, self.clears, out=found, where=self.clears > 0)


def with_best_visits(instance: Instance, best_in_turn: Callable[[Instance], Threshold]) -> Rule:
    """The best static rule. `best_in_turn` finds it wherever the order is not the seller's."""
    if not chooses_order(instance.distributions):
        return best_in_turn(instance)
    return with_visits(instance, _best_threshold(instance, best_in_turn))


def _best_threshold(instance: Instance, best_in_turn: Callable[[Instance], Threshold]) -> Threshold:
    useful = np.flatnonzero((instance.distributions.demand > 0) & (instance.values > 0))
    if not len(useful) or not instance.slots:
        return Threshold(0, 0.0)
    line = _Line(instance, useful)
    waiting = [(-math.inf, 0.0, line.point(0), line.point(len(useful)))]
    solved = set()
    while waiting and line.improves(-waiting[0][0]):
        *_, strict, lenient = heapq.heappop(waiting)
        middle = (strict.x + lenient.x) / 2
        middle = math.floor(middle) if lenient.x - strict.x > 1 else middle
        visits, throughout = line.order(strict, lenient)
        if throughout or middle in (strict.x, lenient.x):
            if visits.tobytes() not in solved:
                solved.add(visits.tobytes())
                visited = assemble(in_turn(instance.distributions, visits), instance.values)
                line.examine(best_in_turn(visited))
            continue
        between = line.point(middle)
        for ends in (strict, between), (between, lenient):
            heapq.heappush(waiting, (-line.bound(*ends), ends[0].x, *ends))
    return line.best


class _Line:
    """The thresholds of an instance, and the best so far."""

    def __init__(self, instance: Instance, useful: Ints) -> None:
        self._distributions, self._values = instance.distributions, instance.values
        self._one_slot, self._useful = instance.distributions.with_slots(1), useful
        self.best, self._value = Threshold(int(useful[0])), 0.0

    def improves(self, value: float) -> bool:
        return value > self._value * (1 + _ROUNDING)

    def point(self, x: float) -> _Point:
        rank = max(math.ceil(x) - 1, 0)
        return self.examine(Threshold(int(self._useful[rank]), x - rank), x)

    def examine(self, threshold: Threshold, x: float = math.nan) -> _Point:
        at = np.array([threshold.cutoff]), np.array([threshold.tie_break])
        (clears,), (worth,), *_ = sweep(self._one_slot, self._values, *at)
        available = available_in_turn(self._distributions, clears, by_falling_mean(clears, worth))
        value = float(available @ worth)
        if value > self._value * (1 + _ROUNDING / 100):
            self.best, self._value = threshold, value
        return _Point(x, threshold, clears, worth, float(available @ clears), value)

    def order(self, strict: _Point, lenient: _Point) -> tuple[Ints, bool]:
        """The best visits at one end, and whether they are the best up to the other.

        Means only fall as the threshold loosens, and within one type two of them cross only once.
        """
        least = self._values[lenient.threshold.cutoff]
        early, late = strict.means(least), lenient.means(least)
        visits = np.lexsort((-early, -late))
        ahead = early if lenient.x - strict.x <= 1 else late
        if lenient.x - strict.x > 1:  # a block that begins to clear may do so with any mean
            entering = (strict.clears == 0) & (lenient.clears > 0)
            early[entering] = self._values[strict.threshold.cutoff]
        return visits, bool((ahead[visits[:-1]] >= early[visits[1:]] * (1 - _ROUNDING / 100)).all())

    def bound(self, strict: _Point, lenient: _Point) -> float:
        counts, least = self._distributions.counts, self._values[lenient.threshold.cutoff]
        surplus = np.maximum(lenient.worth - least * lenient.clears, 0.0)
        visits = by_falling_mean(strict.clears, surplus)
        available = available_in_turn(self._distributions, strict.clears, visits)
        refused = self._values[self._useful[int(strict.x)]]
        bound = min(
            least * lenient.filled + available @ surplus,
            strict.value + refused * (lenient.filled - strict.filled),
        )
        if lenient.x - strict.x <= 1:
            added = lenient.clears - strict.clears
            pairs = max((counts @ added) ** 2 - counts @ added**2, 0.0)
            displaced = min(strict.means(least).max(), least + counts @ surplus)
            bound = min(bound, max(strict.value, lenient.value) + displaced * pairs / 8)
        return float(bound)
