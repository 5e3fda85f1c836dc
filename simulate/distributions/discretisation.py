"""Putting continuous distributions on a grid, with a bound on the error.

The mass in each cell is split between the cell's two ends so as to keep its mean. Then E (X − t)⁺
is exact at the grid points, and inside a cell it is off by at most mass × width / 4, which is
called the *gap*. The DP and both benchmarks depend on an agent only through that function.

All agents share one grid. With a grid for each, a static threshold would meet the agents at
slightly different values, which is an error of first order. For the same reason, every atom and
every end of a support gets a very thin cell on each side.
"""

import numpy as np

from simulate.distributions.continuous import Continuous
from simulate.distributions.discrete import Discrete
from simulate.support.arrays import LARGEST_NUMBER, Floats
from simulate.support.errors import within_limit
from simulate.support.progress import report

_MOST_ENTRIES = 3 * 10**6  # the grid is coarsened to stay under this
_SLIVER = 1e-10


def on_own_grid(distribution: Continuous, gap: float) -> Discrete:
    """The distribution on a grid of its own, within `gap`."""
    edges, excess = distribution.coarse_grid(gap)
    return _on_grid(distribution, _refine(distribution, edges, edges[-1], gap), edges[-1], excess)


def _refine(distribution: Continuous, grid: Floats, top: float, gap: float) -> Floats:
    """Add points to `grid` until no cell below `top` leaves more than `gap`."""
    for _ in range(60):
        own = grid[(grid >= distribution.low) & (grid <= top)]
        widths = np.diff(own)
        gaps = -np.diff(distribution.survival(own)) * widths / 4
        coarse = np.flatnonzero((gaps > gap) & (widths > 1e-14 * own[1:]))
        if not len(coarse):
            break
        parts = np.minimum(np.ceil(np.sqrt(gaps[coarse] / gap)), 16).astype(int)
        cells = np.repeat(coarse, parts)
        steps = np.arange(len(cells)) - np.repeat(np.cumsum(parts) - parts, parts)
        grid = np.union1d(grid, own[cells] + widths[cells] * steps / np.repeat(parts, parts))
    return grid


def _on_grid(distribution: Continuous, grid: Floats, top: float, excess: float) -> Discrete:
    """The mass split onto the points of `grid`, and one atom for the mean beyond `top`."""
    own = grid[(grid >= distribution.low) & (grid <= top)]
    at_points = distribution.survival(own)
    widths = np.diff(own)
    beyond = at_points[-1] if excess > 0 else 0.0
    averages = distribution.areas(own)[:-1] / widths
    tails = np.minimum.accumulate(np.concatenate([[1.0], averages, [beyond, 0.0]]))
    far = min(top + excess / beyond, LARGEST_NUMBER) if beyond else top
    gap = float((-np.diff(at_points) * widths).max() / 4) + distribution.error
    return Discrete(np.append(own, far), -np.diff(tails), gap, top, excess, distribution)


def on_shared_grid(
    distributions: list[Continuous], atoms: list[Floats], gap: float, blocks: int
) -> dict[Continuous, Discrete]:
    """Each distribution on one grid that holds the `atoms`, within `gap` if its size allows.

    The grid is stored once for each of `blocks` blocks of agents, which is what limits its size.
    """
    coarse_grids = [each.coarse_grid(gap) for each in distributions]
    corners = np.concatenate([*atoms, *([each.low, each.high] for each in distributions)])
    corners = np.unique(corners[np.isfinite(corners)])
    if 3 * len(corners) * blocks <= _MOST_ENTRIES:  # with more, the corners are a fine grid already
        corners = np.outer(corners, [1 - _SLIVER, 1, 1 + _SLIVER]).ravel()
    # Tails end on powers of two, so that many distributions share these points.
    tails = [2.0 ** np.arange(*np.ceil(np.log2(edges[[1, -1]]))) for edges, _ in coarse_grids]
    start = np.unique(np.concatenate([corners, *tails, [edges[-1] for edges, _ in coarse_grids]]))
    remedy = "Use fewer different distributions, or give some of them as samples."
    within_limit("The size of the coarsest grid", len(start) * blocks, 3 * _MOST_ENTRIES, remedy)

    def refined(allowed: float) -> Floats:
        grid = start
        for done, (each, (edges, _)) in enumerate(zip(distributions, coarse_grids, strict=True)):
            grid = _refine(each, grid, edges[-1], allowed)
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
        each: _on_grid(each, grid, edges[-1], excess)
        for each, (edges, excess) in zip(distributions, coarse_grids, strict=True)
    }
