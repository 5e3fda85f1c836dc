"""A continuous distribution, integrated once and checked against its own mean.

All that the project needs from a distribution is its survival function S(x) = P(X > x), and the
integrals E (X − t)⁺ = ∫ S from t to infinity. Values below zero count as zero.

Many of SciPy's families compute S as 1 − cdf, which is only noise below 1e-16, and a heavy tail may
keep most of its mean out there. So if the integral of S is noisy or misses SciPy's mean, two
repairs are tried. The tail is integrated from the density; or, if that is noisy too, it is
continued as the power law that keeps the mean. What stays unexplained is added to the error bound,
and a distribution is refused if that exceeds 0.1% of its mean.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from simulate.distributions.quadrature import Function, Integral
from simulate.support.arrays import LARGEST_NUMBER, Floats
from simulate.support.errors import InputError

# The quantiles at which the body of a distribution is first cut into panels.
_LEVELS = np.concatenate([1 - 10.0 ** -np.arange(9, 1, -1), np.arange(19, 0, -1) / 20, [0.01]])
_MOST_ERROR = 1e-3  # of the mean


class Curves(NamedTuple):
    """The survival function S, the inverse of S, its density, and the ends of its support."""

    survival: Function
    inverse: Function
    density: Function
    low: float
    high: float


class _Tail(NamedTuple):
    """What stands in for S beyond `start`, and the error that this may add."""

    start: float
    survival: Function
    error: float


def _power_law(start: float, chance: float, power: float, points: Floats) -> Floats:
    return chance * (points / start) ** -power


class Continuous:
    """The positive part of a distribution.

    `place` starts each error message. The `mean`, if it is known, is trusted to within `slack`.

    Attributes
    ----------
    scale : float
        E X⁺, less the lower end of the support.
    error : float
        How far E (X − t)⁺ may be off, for any t.
    """

    def __init__(
        self, place: str, curves: Curves, mean: float | None = None, slack: float = 0.0
    ) -> None:
        self._place = place
        self._curves = curves
        self.low, self.high = max(curves.low, 0.0), curves.high
        self._tail: _Tail | None = None
        inner = _nan_on_failure(curves.inverse, _LEVELS * self._chances(np.array([self.low]))[0])
        points = np.append(self.low, inner)
        body = np.unique(points[(points >= self.low) & (points < self.high)])
        if len(body) < 2 or body[-1] > LARGEST_NUMBER:
            raise InputError(f"{place} is too narrow or too large to work with. Rescale it.")

        self._integrate(body, mean, slack)
        self.scale = self._area.total
        if self.scale == math.inf:
            raise infinite_mean(place)
        if not self.error <= _MOST_ERROR * (self.low + self.scale):
            own = "" if mean is None else f", but its own mean comes to {mean:.7g}"
            raise InputError(
                f"{place}: SciPy's figures for it cannot be relied on. Its values above zero "
                f"integrate to {self.low + self.scale:.7g}{own}. Truncate it, or use samples."
            )

    def _integrate(self, body: Floats, mean: float | None, slack: float) -> None:
        """Integrate S, and keep whichever repair of its tail, if any, leaves the least error."""

        def error_of(area: Integral) -> float:
            missed = 0.0 if mean is None else max(abs(self.low + area.total - mean) - slack, 0.0)
            return missed + area.error if math.isfinite(missed + area.error) else math.inf

        self._area = direct = Integral(self._chances, body, self.high)
        self.error = error_of(direct)
        best = None
        for repair in (partial(self._tail_by_density, body), partial(self._tail_by_mean, mean)):
            if mean is not None and self.error <= 1e-14 * mean:
                break
            self._tail = best
            if (tail := repair()) is None:
                continue
            self._tail = tail
            repaired = Integral(self._chances, body, self.high)
            repaired.error += tail.error
            if best is None and abs(repaired.total - direct.total) <= slack:
                slack *= 100  # two routes agree, so it is SciPy's mean that is rough
                self.error = error_of(direct)
            if mean is None or error_of(repaired) < self.error:
                self._area = repaired
                self.error = error_of(repaired)
                best = tail
        self._tail = best

    def value_at(self, quantiles: Floats) -> Floats:
        """The value that is exceeded with each of these probabilities."""
        values = _nan_on_failure(self._curves.inverse, quantiles)
        # An inverse that works from 1 − q is lost in the far tail.
        lost = ~(values < math.inf)
        if (far := (quantiles < 1e-10) & ~lost).any():
            lost[far] = ~(np.abs(self._chances(values[far]) / quantiles[far] - 1) < 1e-3)
        if lost.any():
            edges = self._area.edges[::-1]
            chances = np.maximum.accumulate(self.survival(edges).clip(1e-300))
            logs = np.interp(np.log(quantiles[lost]), np.log(chances), np.log(edges.clip(1e-300)))
            values[lost] = np.exp(logs)
        return values.clip(0.0, min(self.high, LARGEST_NUMBER))

    def survival(self, points: Floats) -> Floats:
        """P(X > x), for x that is not negative."""
        chances = np.zeros(points.shape)
        known = points <= self._area.edges[-1]
        chances[known] = self._chances(points[known])
        chances[~known] = self._area.continued(points[~known])
        if np.isnan(chances).any():
            at = points[np.isnan(chances)].flat[0]
            raise InputError(f"{self._place}: SciPy gives NaN at {at:g}. Use samples instead.")
        return chances

    def areas(self, points: Floats) -> Floats:
        """∫ S from each of the rising `points` to the next, and from the last to infinity."""
        inside, places = np.unique(points.clip(self.low), return_inverse=True)
        areas = np.append(self._area.between(inside), self._area.above(inside[-1:]))
        areas = np.where(np.diff(places, append=-1) != 0, areas[places], 0.0)
        if np.isnan(areas).any():
            raise InputError(f"{self._place}: SciPy gives NaN for it. Use samples instead.")
        return areas + np.diff(points.clip(max=self.low), append=self.low)

    def cut(self, points: Floats) -> tuple[Floats, Floats]:
        """The mass and the mean of each cell. The rising `points`, from 0, are their lower ends."""
        beyond = np.append(np.minimum.accumulate(self.survival(points)), 0.0)
        mass = -np.diff(beyond)
        excess = self.areas(points) - np.diff(points, append=points[-1]) * beyond[1:]
        means = points + np.divide(excess, mass, out=np.zeros(len(mass)), where=mass > 0)
        ceilings = np.nextafter(np.append(points[1:], LARGEST_NUMBER), 0)
        return mass, np.maximum(np.minimum(means, ceilings), np.nextafter(points, math.inf))

    def coarse_grid(self, gap: float) -> tuple[Floats, float]:
        """A coarse grid out to a point T, and E (X − T)⁺, which is far below `gap` if it can be."""
        edges = self._area.coarse_edges
        excess = self._area.above(edges)
        last = len(edges) - 1
        if self.high == math.inf:
            last = min(last, max(int(np.count_nonzero(excess > 1e-4 * gap)), 1))
        return edges[: last + 1], float(excess[last])

    def _chances(self, points: Floats) -> Floats:
        """S, with its tail repaired. It is NaN wherever SciPy fails."""
        if self._tail is None:
            return _nan_on_failure(self._curves.survival, points).clip(0.0, 1.0)
        chances = np.empty(points.shape)
        far = points > self._tail.start
        chances[~far] = _nan_on_failure(self._curves.survival, points[~far])
        chances[far] = self._tail.survival(points[far])
        return chances.clip(0.0, 1.0)

    def _density(self, points: Floats) -> Floats:
        return _nan_on_failure(self._curves.density, points)

    def _tail_by_density(self, body: Floats) -> _Tail | None:
        """The tail as the density's integral, if that agrees with S where the tail starts."""
        if len(body) < 3:
            return None
        tail = Integral(self._density, body[-2:], self.high, moment=1)
        meets = abs(tail.total / self._chances(body[-2:-1])[0] - 1) < 1e-8
        if not meets or not math.isfinite(tail.error):
            return None
        return _Tail(start=float(body[-2]), survival=tail.above, error=tail.error)

    def _tail_by_mean(self, mean: float | None) -> _Tail | None:
        """The tail as a power law with the rest of the mean, from where its slope fits best."""
        if mean is None or self.high < math.inf or self.error < 1e-9 * mean:
            return None
        edges = self._area.coarse_edges
        rests = mean - self.low - np.cumsum(self._area.between(edges))
        edges = edges[1:]
        chances = _nan_on_failure(self._curves.survival, edges)
        # S(x) = c x^−(1 + decay) leaves x S(x) / decay of the mean beyond x.
        with np.errstate(all="ignore"):
            decays = chances * edges / rests
            errors = rests * np.abs((edges * self._density(edges) / chances - 1) / decays - 1)
        errors[~((decays > 0) & (chances < 1e-2) & (chances > 1e-9) & (errors >= 0))] = math.inf
        at = int(np.argmin(errors[np.minimum(np.arange(len(edges)) + 1, len(edges) - 1)] + errors))
        if not (error := float(errors[at : at + 2].sum())) < self.error:
            return None
        survival = partial(_power_law, edges[at], chances[at], 1 + decays[at])
        return _Tail(start=float(edges[at]), survival=survival, error=error)


def infinite_mean(place: str) -> InputError:
    """The refusal of a tail that is too heavy."""
    return InputError(
        f"{place} has an infinite or undefined mean, so no policy has an expected value. "
        "Choose a lighter tail, or truncate it."
    )


def _nan_on_failure(function: Function, points: Floats) -> Floats:
    """`function` at `points`, with NaN wherever SciPy fails, as it may in the far tail."""
    if not points.size:
        return np.zeros(points.shape)
    with np.errstate(all="ignore"):
        try:
            return np.array(function(points), float)
        except (ArithmeticError, ValueError, RuntimeError):
            if points.size == 1:
                return np.full(points.shape, math.nan)
    return np.concatenate([_nan_on_failure(function, half) for half in np.array_split(points, 2)])
