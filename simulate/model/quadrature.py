"""Integrating a law's survival function or density out to infinity, with an estimate of the error.

Panels double in width along the tail, and are split until Gauss's rule and Lobatto's agree on
each. Lobatto's rule sees both ends of a panel, so no step in a survival function slips between
the nodes. What lies beyond floating point is continued as a power law.
"""

import math
from collections.abc import Callable

import numpy as np

from simulate.support.arrays import Floats

Function = Callable[[Floats], Floats]

_GAUSS = np.polynomial.legendre.leggauss(4)
_LOBATTO = np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1]), np.r_[9, 49, 64, 49, 9] / 90
_ROUNDING = 1e-12  # of a panel's own area
_FARTHEST = 1e200
_MOST_PANELS = 50_000


class Integral:
    """∫ f from any point up to `high`. The panels start as `body`, which holds the lowest point.

    Attributes
    ----------
    skeleton : array
        `body` and the doubling panels.
    total : float
        The whole integral; infinite if the tail does not fall off.
    error : float
        What rounding does not explain. Each panel's share is multiplied by x to the `moment`.
    """

    def __init__(self, f: Function, body: Floats, high: float, moment: int = 0) -> None:
        self._f, self._moment = f, moment
        self.skeleton, goes_on = self._walk(body, high)
        self.edges, areas, self.error = self._split(self.skeleton)
        rest, self._power = 0.0, 0.0
        if goes_on and len(self.skeleton) > 3:
            last = np.add.reduceat(areas, self.edges.searchsorted(self.skeleton[-4:-1])).tolist()
            before, decay = (last[i + 1] / last[i] if last[i] else 0.0 for i in (0, 1))
            rest, other = (last[2] * r / (1 - r) if r < 0.9999 else math.inf for r in (decay, before))
            self._power = math.log2(max(decay, 1e-300))
            doubt = min(abs(rest - other), rest) if rest < math.inf else rest
            self.error += doubt * float(self.edges[-1]) ** moment
        self._above = np.append(np.cumsum(areas[::-1])[::-1], 0.0) + rest
        self.total = float(self._above[0])

    def above(self, points: Floats) -> Floats:
        """The integral from each of `points`, none of which is below the lowest."""
        after = self.edges.searchsorted(points)
        inside = after < len(self.edges)
        found = np.empty(points.shape)
        after = after[inside]
        found[inside] = self._above[after] + self._areas(points[inside], self.edges[after])
        with np.errstate(over="ignore"):
            found[~inside] = self._above[-1] * (points[~inside] / self.edges[-1]) ** self._power
        return found

    def between(self, points: Floats) -> Floats:
        """The integral from each of the rising `points` to the next, with no subtraction."""
        if len(points) < 2:
            return np.zeros(0)
        edges = np.union1d(points, self.edges[(self.edges > points[0]) & (self.edges < points[-1])])
        areas = self._areas(edges[:-1], edges[1:])
        if (far := edges[:-1] >= self.edges[-1]).any():
            areas[far] = self.above(edges[:-1][far]) - self.above(edges[1:][far])
        return np.add.reduceat(areas, edges.searchsorted(points[:-1]))

    def _areas(self, lows: Floats, highs: Floats, rule: tuple[Floats, Floats] = _GAUSS) -> Floats:
        if not len(lows):
            return np.zeros(0)
        points = lows[:, None] + (highs - lows)[:, None] * ((rule[0] + 1) / 2)
        return self._f(points.ravel()).reshape(points.shape) @ rule[1] * ((highs - lows) / 2)

    def _walk(self, body: Floats, high: float) -> tuple[Floats, bool]:
        """Double the panels until the rest is negligible or out of reach. Is there any rest?"""
        edges, step = body.tolist(), float(body[-1] - body[-2])
        first = previous = float(self._f(body[-1:])[0])
        while previous > 0:
            points = np.minimum(edges[-1] + step * (2.0 ** np.arange(1, 9) - 1), high)
            step *= 2**8
            for point, height in zip(points.tolist(), self._f(points).tolist(), strict=True):
                vanished = height < 1e-290
                if point == high or (vanished and previous > 1e-40 * first):
                    return np.unique([*edges, point]), False
                if vanished or not height <= first * 1e3 or point > _FARTHEST:
                    return np.unique(edges), True
                edges.append(point)
                previous = height
                growth = (1 + self._moment) * (math.log(point) - math.log(body[-1]))
                if math.log(height / first) + growth < -70:
                    return np.unique(edges), False
        return body, False

    def _split(self, edges: Floats) -> tuple[Floats, Floats, float]:
        """Quarter the worst panels until the error is negligible, or is noise and stops falling."""
        lows, highs = edges[:-1], edges[1:]
        kept = np.empty((4, 0))
        totals = [math.inf, math.inf]
        while True:
            areas, others = self._areas(lows, highs), self._areas(lows, highs, _LOBATTO)
            errors = (np.abs(areas - others) - _ROUNDING * areas).clip(0) * highs**self._moment
            kept = np.hstack([kept, [lows, highs, areas, errors]])
            lows, highs, areas, errors = kept
            totals.append(float(errors.sum()))
            enough = 1e-17 * float(areas @ highs**self._moment)
            if not enough < totals[-1] < totals[-3] / 2 or len(lows) > _MOST_PANELS:
                order = np.lexsort((highs, lows))
                order = order[highs[order] > lows[order]]
                return np.append(lows[order], edges[-1]), areas[order], totals[-1]
            worst = errors > max(enough, totals[-1] / 1000) / len(errors)
            quarters = np.linspace(lows[worst], highs[worst], 5)
            kept, lows, highs = kept[:, ~worst], quarters[:-1].ravel(), quarters[1:].ravel()
