"""Discretising continuous distributions, with a bound on the error.

All agents share one grid, and the mass in each cell is split between its two ends so as to keep
its mean. Then E (X − t)⁺ is exact at the grid points, and off by at most mass × width / 4 inside a
cell. A grid for each agent would not do: a static threshold would then meet the agents at slightly
different values, which is an error of first order. For the same reason every atom and every end of
a support gets a sliver of a cell on each side.
"""

import math
from collections.abc import Callable

import numpy as np

from simulate.model.discrete import Discrete
from simulate.support.arrays import LARGEST_NUMBER, Floats
from simulate.support.errors import InputError, within_limit
from simulate.support.progress import report

_MOST_ENTRIES = 3 * 10**6  # the grid is coarsened to stay under this
_SLIVER = 1e-10
_LEVELS = np.concatenate([1 - 10.0 ** -np.arange(9, 1, -1), np.arange(19, 0, -1) / 20, [0.01]])

Function = Callable[[Floats], Floats]


class Continuous:
    """The positive part of a distribution, known by its survival function S and S's inverse."""

    def __init__(self, place: str, survival: Function, inverse: Function, ends: Floats) -> None:
        self._place, self._survival, self._inverse = place, survival, inverse
        self.low, self.high = max(float(ends[0]), 0.0), float(ends[1])
        with np.errstate(all="ignore"):
            inner = inverse(_LEVELS * self.survival(np.array([self.low]))[0])
        points = np.concatenate([[self.low, self.high], inner])
        self._body = np.unique(points[np.isfinite(points) & (points >= self.low)])
        if len(self._body) < 2 or self._body[-1] > LARGEST_NUMBER:
            raise InputError(f"{place} is too narrow or too large to work with. Rescale it.")
        self.scale = float(self._averages(self._body) @ np.diff(self._body))

    def value_at(self, quantiles: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._inverse(quantiles)).clip(0.0, LARGEST_NUMBER)

    def survival(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            chances = np.asarray(self._survival(points), float)
        if np.isnan(chances).any():
            at = points[np.isnan(chances)].flat[0]
            raise InputError(f"{self._place}: SciPy gives NaN at {at:g}. Use samples instead.")
        return chances.clip(0.0, 1.0)

    def skeleton(self, gap: float) -> tuple[Floats, float]:
        """A coarse grid out to a point T, and E (X − T)⁺, which is below `gap` if it can be."""
        if math.isfinite(self.high):
            return self._body, 0.0
        edges, step = list(self._body), self._body[-1] - self._body[-2]
        areas = [math.inf]
        while edges[-1] < 1e200:
            edges.append(edges[-1] + step)
            areas.append(step * self._averages(np.array(edges[-2:]))[0])
            step *= 2
            decay = areas[-1] / areas[-2]
            if len(areas) > 2 and areas[-1] <= 1e-4 * gap * max(1 - decay, 0.0):
                break
            if not areas[-1]:
                break
        if decay >= 1:
            raise InputError(f"{self._place} has an infinite mean. Choose a lighter tail.")
        return np.array(edges), areas[-1] * decay / (1 - decay)  # exact for a power law

    def refine(self, grid: Floats, top: float, gap: float) -> Floats:
        """Add points to `grid` until no cell below `top` leaves more than `gap`."""
        for _ in range(60):
            own = grid[(grid >= self.low) & (grid <= top)]
            widths = np.diff(own)
            gaps = -np.diff(self.survival(own)) * widths / 4
            coarse = np.flatnonzero((gaps > gap) & (widths > 1e-14 * own[1:]))
            if not len(coarse):
                break
            parts = np.minimum(np.ceil(np.sqrt(gaps[coarse] / gap)), 16).astype(int)
            cells = np.repeat(coarse, parts)
            steps = np.arange(len(cells)) - np.repeat(np.cumsum(parts) - parts, parts)
            grid = np.union1d(grid, own[cells] + widths[cells] * steps / np.repeat(parts, parts))
        return grid

    def on_grid(self, grid: Floats, top: float, excess: float) -> Discrete:
        """The mass split onto the points of `grid`, and one atom for the mean beyond `top`."""
        own = grid[(grid >= self.low) & (grid <= top)]
        at_points = self.survival(own)
        beyond = at_points[-1] if excess > 0 else 0.0
        tails = np.minimum.accumulate(np.concatenate([[1.0], self._averages(own), [beyond, 0.0]]))
        far = min(top + excess / beyond, LARGEST_NUMBER) if beyond else top
        gap = float((-np.diff(at_points) * np.diff(own)).max() / 4)
        return Discrete(np.append(own, far), -np.diff(tails), gap, (top, excess), self)

    def _averages(self, edges: Floats) -> Floats:
        """The mean of S over each cell, by Gauss's rule."""
        nodes, weights = np.polynomial.legendre.leggauss(4 if len(edges) > 2 else 12)
        points = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        return self.survival(points) @ weights / 2


def on_shared_grid(
    distributions: list[Continuous], atoms: list[Floats], gap: float, blocks: int
) -> dict[Continuous, Discrete]:
    """Each law on one grid that holds the `atoms`, within `gap`; `blocks` of agents share it."""
    skeletons = [each.skeleton(gap) for each in distributions]
    corners = np.concatenate([*atoms, *([each.low, each.high] for each in distributions)])
    corners = np.unique(corners[np.isfinite(corners)])
    if 3 * len(corners) * blocks <= _MOST_ENTRIES:  # with more, the corners are a fine grid already
        corners = np.outer(corners, [1 - _SLIVER, 1, 1 + _SLIVER]).ravel()
    # Tails end on powers of two, so that many distributions share these points.
    tails = [2.0 ** np.arange(*np.ceil(np.log2(edges[[1, -1]]))) for edges, _ in skeletons]
    start = np.unique(np.concatenate([corners, *tails, [edges[-1] for edges, _ in skeletons]]))
    remedy = "Use fewer different distributions, or give some of them as samples."
    within_limit("The size of the coarsest grid", len(start) * blocks, 3 * _MOST_ENTRIES, remedy)

    def refined(allowed: float) -> Floats:
        grid = start
        for done, (each, (edges, _)) in enumerate(zip(distributions, skeletons, strict=True)):
            grid = each.refine(grid, edges[-1], allowed)
            report("Discretising", done, len(distributions))
        return grid

    # The number of points grows as gap^(−1/2), so a trial grid tells what the limit allows.
    trial = max(gap, 1e-4 * max(each.scale for each in distributions))
    added = len(refined(trial)) - len(start) + 20
    allowed = max(gap, trial * (added * blocks / _MOST_ENTRIES) ** 2)
    room = max(1.5 * _MOST_ENTRIES / blocks, 1.05 * len(start))
    while len(grid := refined(allowed)) > room:
        allowed *= 2 * (len(grid) / room) ** 2
    return {
        each: each.on_grid(grid, edges[-1], excess)
        for each, (edges, excess) in zip(distributions, skeletons, strict=True)
    }
