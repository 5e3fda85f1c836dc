"""Integrating a survival function or a density out to infinity, with an estimate of the error.

The range is cut into *panels*, which double in width along the tail. Each is split until the rules
of Gauss and Lobatto agree on it. Lobatto's rule sees both ends of a panel, so no jump in a survival
function slips between the nodes. What lies beyond the reach of floating point is continued as a
power law.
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
    """∫ f from any point up to `high`. `body` holds the first edges, from the lowest point on.

    Attributes
    ----------
    coarse_edges : array
        The edges of `body` and of the doubling panels, before any is split.
    total : float
        The whole integral; infinite if the tail does not fall off.
    error : float
        What rounding does not explain. Each panel's share is multiplied by x to the `moment`.
    """

    def __init__(self, f: Function, body: Floats, high: float, moment: int = 0) -> None:
        self._f = f
        self._moment = moment
        self.coarse_edges, goes_on = self._double_panels(body, high)
        self.edges, areas, errors = self._split(self.coarse_edges)
        rest = 0.0  # the area beyond the last panel
        self._power = 0.0  # of x, with which that area falls
        if goes_on and len(self.coarse_edges) > 3:
            last, rest, error = self._fit_power_law(areas, len(body))
            self.coarse_edges = self.coarse_edges[: last + 1]
            kept = self.edges.searchsorted(self.coarse_edges[-1])
            self.edges, areas, errors = self.edges[: kept + 1], areas[:kept], errors[:kept]
            errors[-1] += error
        self.error = float(errors.sum())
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

    def continued(self, points: Floats) -> Floats:
        """f itself, at points past the last panel."""
        return self.above(points) * -self._power / points

    def _fit_power_law(self, areas: Floats, first: int) -> tuple[int, float, float]:
        """The coarse edge at which a power law fits best, the area beyond it, and its error."""
        panels = np.add.reduceat(areas, self.edges.searchsorted(self.coarse_edges[:-1]))
        with np.errstate(all="ignore"):
            decays = np.nan_to_num(panels[1:] / panels[:-1])
            rests = np.where(decays < 0.9999, panels[1:] * decays / (1 - decays), math.inf)
            shifts = np.abs(panels[2:] + rests[1:] - rests[:-1])
            falls = (1 - decays[1:] * 2**self._moment).clip(1e-4)
            reach = self.coarse_edges[3:] ** self._moment / falls
            errors = np.nan_to_num(
                (shifts + np.append(shifts[:1], shifts[:-1])) * reach, nan=math.inf
            )
        # Only the last stretch, which falls off at one rate but for noise, can be a power law.
        at = len(errors) - 1
        start = max(first + 4, at - 50)
        if start < at and errors[at] > 1e-13 * panels.sum():
            at = start + int(np.argmin(errors[start:]))
        self._power = math.log2(max(decays[at + 1], 1e-300))
        return at + 3, float(rests[at + 1]), float(errors[at])

    def _areas(self, lows: Floats, highs: Floats, rule: tuple[Floats, Floats] = _GAUSS) -> Floats:
        if not len(lows):
            return np.zeros(0)
        nodes, weights = rule
        points = lows[:, None] + (highs - lows)[:, None] * ((nodes + 1) / 2)
        return self._f(points.ravel()).reshape(points.shape) @ weights * ((highs - lows) / 2)

    def _double_panels(self, body: Floats, high: float) -> tuple[Floats, bool]:
        """The edges until the tail is negligible or out of reach, and whether it goes on."""
        edges = body.tolist()
        step = float(body[-1] - body[-2])
        first = previous = float(self._f(body[-1:])[0])
        slow = 0  # a tail that falls slowly for long, and then vanishes, was lost to rounding
        while previous > 0:
            points = np.minimum(edges[-1] + step * (2.0 ** np.arange(1, 9) - 1), high)
            step *= 2**8
            for point, height in zip(points.tolist(), self._f(points).tolist(), strict=True):
                vanished = height < 1e-290
                if point == high or (vanished and previous > 1e-40 * first and slow < 6):
                    return np.unique([*edges, point]), False
                if vanished or not height <= first * 1e3 or point > _FARTHEST:
                    return np.unique(edges), True
                edges.append(point)
                slow = slow + 1 if height > previous / 100 else slow // 2
                previous = height
                growth = (1 + self._moment) * (math.log(point) - math.log(body[-1]))
                if math.log(height / first) + growth < -70:
                    return np.unique(edges), False
        return body, False

    def _split(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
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
                return np.append(lows[order], edges[-1]), areas[order], errors[order]
            worst = errors > max(enough, totals[-1] / 1000) / len(errors)
            quarters = np.linspace(lows[worst], highs[worst], 5)
            kept = kept[:, ~worst]
            lows, highs = quarters[:-1].ravel(), quarters[1:].ravel()
