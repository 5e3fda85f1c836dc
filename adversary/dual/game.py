"""The one game solver: types against rules, by cutting planes.

The adversary puts weights w on the types, w_j = Q_j Δ_j, summing to 1. A rule scores a · w, where
a_j = C_j / Q_j. A small master LP minimises the best score among the rules met so far, and the
class's best response to a point near its answer is the next cut. Any w gives an upper bound, its
best response's score; any mixture of rules gives a lower one, its least a_j. Both are computed
outside the solver, so they hold whatever its tolerances. Dividing by Q keeps probabilities like
1e-9 away from HiGHS, which would drop them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adversary.dual.highs import new_solver, run
from simulate.support.arrays import Floats, Ints
from simulate.support.progress import report

# A query is this share of the best point, and the rest the master's. Where a response costs less
# than a solve, two are asked in each round.
_STEADINESS = (0.8, 0.5, 0.9)
_SOLVE_COST = 2e5
_IDLE_ROUNDS = 8
_FEW_TYPES = 16  # beyond this many, a type enters the master only once it is badly covered


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A bracket on the game's value, with the strategy behind each side."""

    lower: float
    upper: float
    weights: Floats  # the adversary's; its best response scores `upper`
    mixture: list[tuple[float, Floats]]  # shares of the best responses to these weights


def solve_game(
    respond: Callable[[Floats], Floats],
    start: Floats,
    width: float,
    effort: float,
    response_cost: float = 0.0,
) -> Equilibrium:
    """Narrow the bracket to `width`, or until `effort` is spent.

    `respond` takes weights to the ratios a of a best response. Effort is counted in arithmetic,
    about 10^9 to the second, and not by the clock, so that the answer is reproducible.
    """
    master = _Master(len(start))
    steadiness = _STEADINESS[:1] if response_cost > _SOLVE_COST else _STEADINESS[1:]
    best = vertex = start
    queries = [start]
    lower, upper = -np.inf, np.inf
    mixture: list[tuple[float, Floats]] = []
    while True:
        cuts = []
        for query in queries:
            ratios = respond(query)
            if (score := float(ratios @ query)) < upper:
                best, upper = query, score
            if not mixture or ratios @ vertex > master.value + 1e-13:
                cuts.append((ratios, query))
        if upper - lower <= width or (mixture and effort <= 0) or (not cuts and query is vertex):
            break
        effort -= response_cost * len(queries)
        if not cuts:  # the steadied queries taught the master nothing, so ask at its own point
            queries = [vertex]
            continue
        if not master.add(cuts):
            mixture = mixture or [(1.0, query)]
            break
        effort -= master.cost
        vertex = master.weights
        if master.lower > lower:
            lower, mixture = master.lower, master.mixture()
        closed = upper - lower <= width
        queries = [vertex] if closed else [vertex + s * (best - vertex) for s in steadiness]
        report("Guarantee", master.rounds, None, f"bracket width {upper - lower:.1e}")
    if query is vertex and score <= max(upper, lower + width):  # a vertex has fewer distinct values
        best, upper = vertex, score
    return Equilibrium(max(lower, 0.0), upper, best, mixture)


class _Master:
    """Minimise z subject to Σ w = 1 and z ≥ a · w for each cut, over the types let in so far."""

    def __init__(self, types: int) -> None:
        self._solver = new_solver(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=0
        )
        self._solver.addCol(1.0, -np.inf, np.inf, 0, [], [])
        self._solver.addRow(1.0, 1.0, 0, [], [])
        self._cuts = np.empty((64, types))
        self._queries: list[Floats] = []
        self._used: set[int] = set()  # the cuts that have had a share since the last clearing
        self._old = 0  # the number of cuts that were there at that time
        self._types: Ints = np.zeros(0, np.int64)
        self._shares = np.zeros(0)
        self._admit(
            np.unique(np.linspace(0, types - 1, min(types, _FEW_TYPES)).round().astype(int))
        )
        self.weights = np.zeros(types)
        self.value = self.lower = -np.inf
        self.rounds, self.cost = 0, 0.0

    def add(self, cuts: list[tuple[Floats, Floats]]) -> bool:
        """Add cuts, as (ratios, query), and solve again. False means that the solver gave up."""
        self.rounds, self.cost = self.rounds + 1, 0.0
        if self.rounds % _IDLE_ROUNDS == 0:
            self._forget()
        for ratios, query in cuts:
            if len(self._queries) == len(self._cuts):
                self._cuts = np.vstack([self._cuts, self._cuts])
            self._cuts[len(self._queries)] = ratios
            self._queries.append(query)
            self._row[1:] = ratios[self._types]
            self._solver.addRow(-np.inf, 0.0, len(self._row), self._columns, self._row)
        count = len(self._queries)
        while True:
            if not run(self._solver):
                return False
            solution = self._solver.getSolution()
            point, shares = solution.col_value, np.minimum(solution.row_dual[1:], 0.0)
            self._shares = shares / shares.sum()
            covered = self._shares @ self._cuts[:count]
            self.cost += _SOLVE_COST + count * (200.0 * len(point) + len(covered))
            self.value, self.lower = point[0], float(covered.min())
            if self.lower >= self.value - 1e-11 or not self._admit(self._neglected(covered)):
                break
        self._used.update(shares.nonzero()[0].tolist())
        weights = np.maximum(point[1:], 0.0)
        self.weights = np.zeros(len(covered))
        self.weights[self._types] = weights / weights.sum()
        return True

    def mixture(self) -> list[tuple[float, Floats]]:
        return [(float(self._shares[t]), self._queries[t]) for t in self._shares.nonzero()[0]]

    def _neglected(self, covered: Floats) -> Ints:
        """The deepest dips of the mixture's coverage below the master's value."""
        padded = np.concatenate([[np.inf], covered, [np.inf]])
        dips = (covered < self.value - 1e-11) & (covered <= padded[2:]) & (covered < padded[:-2])
        dips[self._types] = False
        found = np.flatnonzero(dips)
        return found[np.argsort(covered[found])[:16]]

    def _admit(self, types: Ints) -> bool:
        count = len(self._queries)
        rows = np.arange(count + 1, dtype=np.int32)
        for j in types:
            column = np.concatenate([[1.0], self._cuts[:count, j]])
            self._solver.addCol(0.0, 0.0, np.inf, count + 1, rows, column)
        self._types = np.append(self._types, types)
        self._row = np.full(len(self._types) + 1, -1.0)
        self._columns = np.arange(len(self._row), dtype=np.int32)
        return len(types) > 0

    def _forget(self) -> None:
        """Drop the cuts that have long been slack, which keeps each solve small."""
        stale = sorted(set(range(self._old)) - self._used)
        self._solver.deleteRows(len(stale), np.array(stale, np.int32) + 1)
        kept = np.delete(np.arange(len(self._queries)), stale)
        self._cuts[: len(kept)] = self._cuts[kept]
        self._queries = [self._queries[t] for t in kept]
        self._old, self._used = len(kept), set()
