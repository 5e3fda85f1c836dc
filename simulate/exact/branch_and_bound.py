"""Branch and bound for the best static threshold.

The value V of a threshold can have several peaks, so no local method will do. Put the thresholds on
a line, from the strictest at 0 to the most lenient. An `Oracle` gives V at points of that line, and
an upper bound on V between neighbouring points. `best_threshold` keeps splitting the intervals, and
drops each whose bound is no better than the best value seen. An interval that has become simple
enough is left to the oracle, which finds its maximum outright.
"""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError


class Interval(NamedTuple):
    """A part of the line. It runs between whole numbers, or lies within one unit."""

    start: float
    end: float
    bound: float  # on V inside
    start_value: float
    end_value: float


class ValuedThreshold(NamedTuple):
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

    def flips_no_coin(self, point: float) -> bool:
        """Whether the threshold accepts all its ties. Among equals, such a one is preferred."""
        return point % 1 == 0

    def choose(self, waiting: list[Interval]) -> list[Interval]:
        """The intervals to work on next. Choosing none ends the search."""
        return waiting

    def is_simple(self, interval: Interval) -> bool:
        """Whether the interval is to be left to `maximise`."""
        return False

    def maximise(self, interval: Interval, to_beat: float) -> ValuedThreshold | None:
        """The best threshold inside a simple interval. None will do if it is below `to_beat`."""
        return None


def best_threshold(oracle: Oracle) -> Threshold:
    """The threshold with the highest V; among equals, the strictest that was examined."""
    best = ValuedThreshold(oracle.threshold(min(oracle.length, 1)), 0.0)
    margin = 1 + oracle.rounding / 10  # a later candidate must be better by more than rounding

    def to_beat() -> float:
        return best.value * (1 + oracle.rounding) + oracle.slack

    pieces = _cut(0.0, oracle.length, oracle.first_branches)
    waiting: list[Interval] = []
    simple: list[Interval] = []
    while True:
        if pieces:
            points = sorted({*pieces, *pieces.values()})
            values, bounds = (each.tolist() for each in oracle.evaluate(np.array(points)))
            _check_bounds(values, bounds, 100 * oracle.slack)
            if (top := max(values)) > best.value * margin:
                near = [at for at, value in enumerate(values) if value * margin >= top]
                at = next((at for at in near if oracle.flips_no_coin(points[at])), near[0])
                best = ValuedThreshold(oracle.threshold(points[at]), values[at])
            least = to_beat()
            waiting = [interval for interval in waiting if interval.bound > least]
            waiting += [
                Interval(start, pieces[start], bounds[at], values[at], values[at + 1])
                for at, start in enumerate(points)
                if start in pieces and bounds[at] > least
            ]
        chosen = (
            {interval.start: interval for interval in oracle.choose(waiting)} if waiting else {}
        )
        if not chosen:
            break
        waiting = [interval for interval in waiting if interval.start not in chosen]
        pieces = {}
        for interval in chosen.values():
            if oracle.is_simple(interval) or interval.end - interval.start < 1e-15 * interval.end:
                simple.append(interval)
            else:
                pieces |= _cut(interval.start, interval.end, oracle.branches)

    for interval in sorted(simple, key=lambda interval: (-interval.bound, interval.start)):
        found = oracle.maximise(interval, to_beat()) if interval.bound > to_beat() else None
        if found and found.value > best.value * margin:
            best = found
    return best.threshold


def _check_bounds(values: list[float], bounds: list[float], slack: float) -> None:
    """A bound holds at its interval's ends too. One that is too low would drop the optimum."""
    for bound, ends in zip(bounds, pairwise(values), strict=True):
        if not bound + slack >= max(ends) * (1 - 1e-5):
            raise CheckError(
                f"A threshold earns {max(ends):.9g}, above its bound of {bound:.9g}. "
                "Please report this."
            )


def _cut(start: float, end: float, branches: int) -> dict[float, float]:
    """The end of each piece of an interval, by its start. A wide one is cut at whole numbers."""
    points = [start + (end - start) * piece / branches for piece in range(branches)]
    if end - start > 1:
        points = [float(math.floor(point)) for point in points]
    return {low: high for low, high in pairwise([*points, float(end)]) if low < high}
