"""The value of a static threshold, and a bound on it, when the seller does not choose the order.

Let a_b be the expected number of block b's agents who find a free slot, τ_b their chance of
clearing the threshold, and W_b = E[value; the agent clears it]. The threshold earns V = Σ a_b W_b,
and fills N = Σ a_b τ_b slots.

As the threshold loosens, a_b falls, while N and W_b − r τ_b rise, where r is the least value
accepted at the lenient end. So between a strict end s and a lenient end t,

    V ≤ r N(t) + Σ a_b(s) (W_b(t) − r τ_b(t)).

Within one type, V is a polynomial in the tie-break ρ. Over an interval that adds at most one
expected agent, a Chebyshev interpolant matches it to rounding, and gives its maximum.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from simulate.exact.branch_and_bound import Interval, Oracle, ValuedThreshold, best_threshold
from simulate.exact.counting import Sweep
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats, Ints

_DEGREE = 13  # on one expected agent, the interpolation error is below 2^−13 / 14! of the scale
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2

# An arrival model's `sweep`: it takes the values, the cutoffs and the tie-breaks.
Sweeper = Callable[[Floats, Ints, Floats], Sweep]


class RankOracle(Oracle):
    """Thresholds by rank. The point j + ρ accepts j types, and the next with probability ρ.

    Only the *useful* types are counted: those that occur, and are worth something.
    """

    def __init__(self, distributions: TypeDistributions, values: Floats, sweep: Sweeper) -> None:
        self.distributions = distributions
        self.values = values
        self.useful = np.flatnonzero((distributions.demand > 0) & (values > 0))
        self.length = len(self.useful)
        self._sweep = sweep

    def best(self) -> Threshold:
        """The best threshold."""
        return (
            best_threshold(self) if self.length and self.distributions.slots else Threshold(0, 0.0)
        )

    def threshold(self, point: float) -> Threshold:
        rank = max(math.ceil(point) - 1, 0)
        return Threshold(int(self.useful[rank]), point - rank)

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        ranks = np.maximum(np.ceil(points).astype(np.int64) - 1, 0)
        return self.values_and_bounds(self.useful[ranks], points - ranks)

    def values_and_bounds(self, cutoffs: Ints, tie_breaks: Floats) -> tuple[Floats, Floats]:
        """V at each threshold, strictest first, and the bound between each and the next."""
        stride = max(2**21 // (self.distributions.blocks + self.distributions.capacity), 2)
        values, bounds = np.empty(len(cutoffs)), np.empty(len(cutoffs) - 1)
        for first in range(0, max(len(bounds), 1), stride):  # a few at a time, to spare memory
            part = slice(first, first + stride + 1)
            clears, worth, available, _ = self._sweep(self.values, cutoffs[part], tie_breaks[part])
            values[part] = (available * worth).sum(axis=1)
            at_least = self.values[cutoffs[part][1:], None] * clears[1:]
            ceilings = available[1:] * at_least + available[:-1] * (worth[1:] - at_least)
            bounds[first : first + stride] = ceilings.sum(axis=1)
        return values, bounds

    def is_simple(self, interval: Interval) -> bool:
        demand = self.distributions.demand[self.useful[int(interval.start)]]
        return bool((interval.end - interval.start) * max(demand, 1.0) <= 1)

    def maximise(self, interval: Interval, to_beat: float) -> ValuedThreshold | None:
        rank = int(interval.start)
        cutoff = int(self.useful[rank])
        if self._holders[cutoff] <= 1:  # V is linear in ρ, and its ends have been seen
            return None
        low, high = interval.start - rank, interval.end - rank

        def values_at(tie_breaks: Floats) -> Floats:
            swept = self._sweep(self.values, np.full(len(tie_breaks), cutoff), tie_breaks)
            return (swept.available * swept.worth).sum(axis=1)

        series = _interpolation() @ values_at(np.minimum(low + (high - low) * _NODES, high))
        if series[0] + np.abs(series[1:]).sum() <= to_beat:
            return None
        chebyshev = np.polynomial.chebyshev
        slope = chebyshev.chebder(chebyshev.chebtrim(series / series[0], 1e-15))
        roots = chebyshev.chebroots(slope).real
        tie_breaks = low + (high - low) * (np.sort(roots[np.abs(roots) < 1]) + 1) / 2
        if not len(tie_breaks):
            return None
        values = values_at(tie_breaks)
        return ValuedThreshold(
            Threshold(cutoff, float(tie_breaks[values.argmax()])), float(values.max())
        )

    @cached_property
    def _holders(self) -> Floats:
        """How many agents can have each type. A stream counts as two, since it is many."""
        given = self.distributions
        agents = (given.counts + given.is_stream)[given.entry_blocks]
        return np.asarray(np.bincount(given.entry_types, agents, given.types), float)


@cache
def _interpolation() -> Floats:
    """The matrix that takes values at the nodes to Chebyshev coefficients."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
