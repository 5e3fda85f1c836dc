"""Branch and bound for the best static threshold.

The value V of a threshold can have several peaks, so no local method will do. Put the thresholds on
a line, from the strictest at 0 to the most lenient. An `Oracle` gives V at points of that line, and
an upper bound on V between neighbouring points. `best_threshold` keeps splitting the intervals, and
drops each whose bound is no better than the best value seen. An interval that has become simple
enough is left to the oracle, which finds its maximum outright.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats

Flags = NDArray[np.bool_]


class Intervals(NamedTuple):
    """Parts of the line, in order. Each runs between whole numbers, or lies within one unit."""

    starts: Floats
    ends: Floats
    bounds: Floats  # on V inside
    start_values: Floats
    end_values: Floats


class Candidate(NamedTuple):
    """A threshold, and its V."""

    threshold: Threshold
    value: float


class Oracle(ABC):
    """The thresholds of one instance, as the points from 0 to `length`."""

    length: int
    first_branches = branches = 6  # the pieces into which the line, and then an interval, is cut
    rounding = 1e-14  # a bound must beat the best value by this share of it
    slack = 0.0  # and by this amount

    @abstractmethod
    def threshold(self, point: float) -> Threshold:
        """The threshold at a point."""

    @abstractmethod
    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """V at each of the rising `points`, and a bound on V between each and the next."""

    def flips_no_coin(self, points: Floats) -> Flags:
        """Which thresholds accept all their ties. Among equals, such a one is preferred."""
        return points % 1 == 0

    def choose(self, waiting: Intervals) -> Flags:
        """Which intervals to work on next. Choosing none ends the search."""
        return np.ones(len(waiting.starts), bool)

    def is_simple(self, starts: Floats, ends: Floats) -> Flags:
        """Which intervals are to be left to `maximise`."""
        return np.zeros(len(starts), bool)

    def maximise(self, start: float, end: float, to_beat: float) -> Candidate | None:
        """The best threshold inside a simple interval. None will do if it is below `to_beat`."""
        return None


def best_threshold(oracle: Oracle) -> Threshold:
    """The threshold with the highest V; among equals, the strictest that was examined."""
    best = Candidate(oracle.threshold(min(oracle.length, 1)), 0.0)
    margin = 1 + oracle.rounding / 10  # a later candidate must be better by more than rounding

    def to_beat() -> float:
        return best.value * (1 + oracle.rounding) + oracle.slack

    simple: list[tuple[float, float, float]] = []  # each interval's bound, start and end
    waiting = np.zeros((len(Intervals._fields), 0))
    starts, ends = np.zeros(1), np.full(1, float(oracle.length))
    branches = oracle.first_branches
    while True:
        if len(starts):
            points = _cut(starts, ends, branches)
            values, bounds = oracle.evaluate(points)
            near = values * margin >= values.max()
            preferred = near & oracle.flips_no_coin(points)
            at = (preferred if preferred.any() else near).argmax()
            if values[at] > best.value * margin:
                best = Candidate(oracle.threshold(float(points[at])), float(values[at]))
            pieces = np.array(Intervals(points[:-1], points[1:], bounds, values[:-1], values[1:]))
            inside = points[:-1] < ends[starts.searchsorted(points[:-1], "right") - 1]
            waiting = np.concatenate([waiting, pieces[:, inside]], axis=1)
            intervals = Intervals(*waiting)
            promising = (intervals.bounds > to_beat()).nonzero()[0]
            waiting = waiting[:, promising[intervals.starts[promising].argsort()]]
            branches = oracle.branches
        if not waiting.size or not (chosen := oracle.choose(Intervals(*waiting))).any():
            break
        starts, ends, bounds, *_ = waiting[:, chosen]
        waiting = waiting[:, ~chosen]
        done = oracle.is_simple(starts, ends) | (ends - starts < 1e-15 * ends)
        simple += zip(*(each[done].tolist() for each in (bounds, starts, ends)), strict=True)
        starts, ends = starts[~done], ends[~done]

    for bound, start, end in sorted(simple, reverse=True):
        found = oracle.maximise(start, end, to_beat()) if bound > to_beat() else None
        if found and found.value > best.value * margin:
            best = found
    return best.threshold


def _cut(starts: Floats, ends: Floats, branches: int) -> Floats:
    """The points that cut each interval into pieces: whole numbers, if it is wider than 1."""
    widths = (ends - starts)[:, None]
    points = starts[:, None] + widths * np.arange(branches) / branches
    return np.union1d(np.where(widths > 1, np.floor(points), points), ends)
