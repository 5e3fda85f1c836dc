"""The best single threshold and tie-break.

With a_b the expected number of block b's agents that find a free slot, τ_b their chance of
clearing the threshold and W_b the value that clears it, the threshold earns V = Σ a_b W_b. This
has several peaks across types, and within a type it is a polynomial in ρ.

As the threshold loosens, a_b falls while W_b − r τ_b and the slots filled N = Σ a_b τ_b rise,
where r is the least value accepted. So from a strict end s to a lenient end t,

    V ≤ r N(t) + Σ a_b(s) (W_b(t) − r τ_b(t)).

Intervals are split, and dropped by this bound, until each lies within one type and adds at most
one expected agent. There a Chebyshev interpolant matches V to rounding and gives its maximum.
"""

from functools import cache

import numpy as np

from policies.chosen_order_threshold import with_best_visits
from policies.declaration import Declaration
from policies.policy_class import PolicyClass
from policies.true_prices import best_price
from simulate.arrivals.evaluation import with_true_visits
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import Rule, Threshold
from simulate.support.arrays import Floats, Ints

_BRANCHES = 6
_DEGREE = 13  # on one expected agent, the interpolation error is below 2^−13 / 14! of the scale
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_ROUNDING = 1e-14

# From the strict to the lenient end: the first and last cutoffs, and the tie-break at each.
_Interval = tuple[int, float, int, float]


def static(instance: Instance) -> Rule:
    """The best threshold; in chosen order, with its order of visits."""
    if instance.sources and instance.slots:
        return with_true_visits(instance, best_price(instance))
    return with_best_visits(instance, _best_threshold)


def _best_threshold(instance: Instance) -> Threshold:
    """The threshold with the highest expected total; among equals, the strictest examined."""
    demand = instance.distributions.demand
    useful = np.flatnonzero((demand > 0) & (instance.values > 0))
    if not len(useful) or not instance.slots:
        return Threshold(0, 0.0)
    search = _Search(instance, useful)
    intervals: list[_Interval] = [(0, 0.0, len(useful) - 1, 1.0)]
    leaves: list[tuple[float, _Interval]] = []
    while intervals:
        pieces = search.split(intervals)
        intervals = []
        for bound, piece in pieces:
            first, low, last, high = piece
            if first == last and (high - low) * demand[useful[first]] <= 1:
                leaves.append((bound, piece))
            else:
                intervals.append(piece)
    for bound, (rank, low, _, high) in sorted(leaves, reverse=True):
        # V is linear in ρ if one agent alone can have the type, and the ends are already seen.
        if search.promising(bound) and search.holders[useful[rank]] > 1:
            search.maximise_within(rank, low, high)
    return search.best


def threshold_values(
    instance: Instance, cutoffs: Ints, tie_breaks: Floats
) -> tuple[Floats, Floats]:
    """V at each threshold, strictest first, and a bound on V between each and the next."""
    distributions = instance.distributions
    step = max(2**21 // (distributions.blocks + distributions.capacity), 2)
    values, bounds = np.empty(len(cutoffs)), np.empty(len(cutoffs) - 1)
    for first in range(0, max(len(bounds), 1), step):
        part = slice(first, first + step + 1)
        clears, worth, available, _ = arrival_model(distributions).sweep(
            instance.values, cutoffs[part], tie_breaks[part]
        )
        values[part] = (available * worth).sum(axis=1)
        at_least = instance.values[cutoffs[part][1:], None] * clears[1:]
        ceiling = available[1:] * at_least + available[:-1] * (worth[1:] - at_least)
        bounds[first : first + step] = ceiling.sum(axis=1)
    return values, bounds


class _Search:
    """The best threshold so far. Ranks here count only the `useful` types."""

    def __init__(self, instance: Instance, useful: Ints) -> None:
        self._instance, self._useful = instance, useful
        self._value = 0.0
        self.best = Threshold(int(useful[0]))
        distributions = instance.distributions
        streams = 0 if distributions.expected is None else ~np.isnan(distributions.expected)
        repeats = (distributions.counts + streams)[distributions.entry_blocks]  # a stream is many
        self.holders = np.bincount(distributions.entry_types, repeats, instance.types)

    def promising(self, bound: float) -> bool:
        return bound > self._value * (1 + _ROUNDING)

    def split(self, intervals: list[_Interval]) -> list[tuple[float, _Interval]]:
        """Cut up each interval, and return the pieces that may hold something better."""
        points: list[tuple[int, float]] = []
        pieces: dict[int, _Interval] = {}
        for first, low, last, high in intervals:
            points.append((first, low))
            span = last + 1 - first
            if span > 1:
                parts = min(span, _BRANCHES)
                ends = [(first + span * p // parts - 1, 1.0) for p in range(1, parts + 1)]
            else:
                ends = [(first, low + (high - low) * p / _BRANCHES) for p in range(1, _BRANCHES)]
                ends.append((first, high))
            for end in ends:
                rank, rho = points[-1]
                pieces[len(points) - 1] = (*((rank + 1, 0.0) if rho == 1 else (rank, rho)), *end)
                points.append(end)
        ranks, tie_breaks = map(np.array, zip(*points, strict=True))
        bounds = self._examine(ranks, tie_breaks)[1].tolist()
        return [(bounds[at], piece) for at, piece in pieces.items() if self.promising(bounds[at])]

    def maximise_within(self, rank: int, low: float, high: float) -> None:
        tie_breaks = np.minimum(low + (high - low) * _NODES, high)
        ranks = np.full(len(_NODES), rank)
        curve = arrival_model(self._instance.distributions).sweep(
            self._instance.values, self._useful[ranks], tie_breaks
        )
        series = _interpolation() @ (curve.available * curve.worth).sum(axis=1)
        if not self.promising(series[0] + np.abs(series[1:]).sum()):
            return
        chebyshev = np.polynomial.chebyshev
        slope = chebyshev.chebder(chebyshev.chebtrim(series / series[0], 1e-15))
        roots = chebyshev.chebroots(slope).real
        inside = np.sort(roots[np.abs(roots) < 1])
        if len(inside):
            self._examine(np.full(len(inside), rank), low + (high - low) * (inside + 1) / 2)

    def _examine(self, ranks: Ints, tie_breaks: Floats) -> tuple[Floats, Floats]:
        values, bounds = threshold_values(self._instance, self._useful[ranks], tie_breaks)
        top = values.max()
        near = values >= top * (1 - _ROUNDING / 10)
        whole = near & (tie_breaks == 1)  # a rule without coin flips wins a tie
        at = int(np.argmax(whole if whole.any() else near))
        if values[at] > self._value * (1 + _ROUNDING / 10):
            self._value = float(values[at])
            self.best = Threshold(int(self._useful[ranks[at]]), float(tie_breaks[at]))
        return values, bounds


@cache
def _interpolation() -> Floats:
    """The matrix that takes values at the nodes to Chebyshev coefficients."""
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))


class StaticThresholds(PolicyClass):
    """The rules that hold one threshold for everyone."""

    overhead = 1e6

    def best_rule(self, instance: Instance) -> Rule:
        return static(instance)

    def cost(self, distributions: TypeDistributions) -> float:
        return 200.0 * (self.states(distributions) + len(distributions.entry_types))

    def states(self, distributions: TypeDistributions) -> int:
        return distributions.blocks * distributions.capacity


POLICY = Declaration(
    kind="informed",
    rule=static,
    policy_class=StaticThresholds(),
    gradient="static",
    best_of="static",
)
