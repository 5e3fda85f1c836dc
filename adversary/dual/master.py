"""The master problem of a game: the weights that hold the cuts met so far to the least score.

With A the cuts plus 1, over the types let in so far, this is to maximise Σ u subject to A u ≤ 1 and
u ≥ 0. A has no zeros and gains a row or a column between solves, so the simplex method runs on a
dense tableau: HiGHS takes several times as long over the few pivots that a solve needs. Nothing
rests on the tableau being right, since each solution is scored on the cuts themselves.

Row 0 of the tableau is the objective and column 0 the right-hand side, so that each basic variable
is ``T[i, 0] − Σ T[i, j] x_j``. A label is j for the type j, and ~t for the slack of the cut t.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step

_FEASIBLE, _PIVOT, _SOLVED = 2e-13, 1e-11, 3e-11
_LARGEST_ENTRY = 1e6  # against a policy as the benchmark, a ratio can be any size
_IDLE_ROUNDS, _FEW_CUTS = 8, 80
_FEW_TYPES = 62  # beyond this many, a type is let in only once it is badly covered


class Master:
    """After `solve`: `weights` hold every cut to `value`, and the cuts' `shares` cover `lower`."""

    def __init__(self, types: int) -> None:
        self.queries: list[Floats] = []  # what each cut was the best response to
        self.weights = self.shares = np.zeros(0)
        self.value = self.lower = -np.inf
        self.rounds = self.work = 0  # solves, and their arithmetic
        self._cuts, self._last_used = np.empty((96, types)), np.zeros(96, np.int64)
        self._table, self._covered = np.zeros((96, 64)), np.empty(types)
        self._basic, self._free = np.zeros(96, np.int64), np.zeros(64, np.int64)
        first = np.arange(types) if types <= _FEW_TYPES else np.arange(16) * (types - 1) // 15
        self._rows, self._columns = 0, len(first)  # that the tableau has
        self._free[1 : len(first) + 1], self._table[0, 1:] = first, -1.0

    def add(self, ratios: Floats, query: Floats) -> None:
        """Add the cut of the best response to `query`."""
        count = len(self.queries)
        if count + 2 > len(self._cuts):
            for name in ("_cuts", "_last_used", "_table", "_basic"):
                setattr(self, name, _doubled(getattr(self, name), 0))
        self._cuts[count], self._last_used[count] = ratios, self.rounds
        self.queries.append(query)

    def solve(self) -> bool:
        """False means that rounding has beaten the method."""
        self.rounds += 1
        while self._optimise() or self._repaired(self._refactor) or self._repaired(self._restart):
            if self.lower >= self.value - _SOLVED or not self._admit():
                return True
        return False

    def forget(self) -> None:
        """Now and then drop idle cuts and well covered types, which keeps each solve small."""
        if self.rounds % _IDLE_ROUNDS:
            return
        if self._columns > (room := max(3 * self._rows, _FEW_TYPES)):
            self._forget_types(room)
        if self._rows > _FEW_CUTS:
            self._forget_cuts()

    def _forget_types(self, room: int) -> None:
        columns = slice(1, self._columns + 1)
        surplus = np.where(self._free[columns] < 0, -1.0, self._table[0, columns])
        kept, self._columns = 1 + np.argsort(surplus)[:room], room
        self._free[1 : room + 1] = self._free[kept]
        self._table[: self._rows + 1, 1 : room + 1] = self._table[: self._rows + 1, kept]

    def _forget_cuts(self) -> None:
        basic, free = self._basic[: self._rows + 1], self._free[1 : self._columns + 1]
        wanted = self._last_used[: self._rows] >= self.rounds - _IDLE_ROUNDS
        wanted[~free[free < 0]] = True
        kept, numbers = np.flatnonzero(wanted), np.cumsum(wanted) - 1
        staying = np.flatnonzero((basic >= 0) | wanted[np.maximum(~basic, 0)])
        self._rows, self.queries = len(kept), [self.queries[t] for t in kept]
        for array in (self._cuts, self._last_used):
            array[: len(kept)] = array[kept]
        for array in (self._table, self._basic):
            array[: len(staying)] = array[staying]
        for labels in (basic[: len(staying)], free):
            labels[labels < 0] = ~numbers[~labels[labels < 0]]

    def _optimise(self) -> bool:
        old, self._rows = self._rows, len(self.queries)
        self.weights, self.shares = np.zeros(len(self._covered)), np.zeros(self._rows)
        found = self.weights, self.shares, self._covered, self._last_used
        tableau = self._table, self._basic, self._free, self._columns
        pivots, self.value, admitted, self.lower = _solve(
            *tableau, old, self.rounds, self._cuts, *found
        )
        self.work += self._rows * (abs(pivots) * self._columns + len(self._covered))
        return pivots > 0 and self.value - admitted < _SOLVED

    def _repaired(self, repair: Callable[[], None]) -> bool:
        try:
            repair()
        except np.linalg.LinAlgError:
            return False
        return self._optimise()

    def _types(self) -> Ints:
        labels = np.append(self._basic[1 : self._rows + 1], self._free[1 : self._columns + 1])
        return labels[labels >= 0]

    def _entries(self, labels: Ints) -> Floats:
        """The columns of A, or of the slacks, that have these labels."""
        entries = np.minimum(self._cuts[: self._rows, np.maximum(labels, 0)], _LARGEST_ENTRY) + 1
        return np.where(labels < 0, np.arange(self._rows)[:, None] == ~labels, entries)

    def _admit(self) -> bool:
        """Let in the types at the deepest dips of the coverage below the value, if it has any."""
        covered, padded = self._covered, np.concatenate([[np.inf], self._covered, [np.inf]])
        dips = (covered < self.value - _SOLVED) & (covered <= padded[2:]) & (covered < padded[:-2])
        dips[self._types()] = False
        types = np.flatnonzero(dips)[np.argsort(covered[dips])[:64]]
        old, new, entries = self._columns + 1, self._columns + 1 + len(types), self._entries(types)
        while new > len(self._free):
            self._table, self._free = _doubled(self._table, 1), _doubled(self._free, 0)
        tight = np.flatnonzero(self._free[:old] < 0)
        slack = np.flatnonzero(self._basic[: self._rows + 1] < 0)
        added = self._table[: self._rows + 1, tight] @ entries[~self._free[tight]]
        added[0] -= 1
        added[slack] += entries[~self._basic[slack]]
        self._table[: self._rows + 1, old:new], self._free[old:new] = added, types
        self._columns = new - 1
        return len(types) > 0

    def _refactor(self) -> None:
        """Compute the tableau again from the cuts, which removes the rounding of many pivots."""
        rows, columns = self._rows, self._columns
        basic, free = self._basic[1 : rows + 1], self._free[1 : columns + 1]
        outside = np.column_stack([np.ones(rows), self._entries(free)])
        self._table[1 : rows + 1, : columns + 1] = body = np.linalg.solve(
            self._entries(basic), outside
        )
        self._table[0, : columns + 1] = (basic >= 0) @ body - np.append(0, free >= 0)
        self.work += rows * rows * (rows + columns) // 2

    def _restart(self) -> None:
        self._free[1 : self._columns + 1] = self._types()
        self._table[0, 0], self._table[0, 1:], self._rows = 0.0, -1.0, 0


def _doubled(array: Any, axis: int) -> Any:
    return np.concatenate([array, array], axis)


@kernel
def _solve(
    table: Floats, basic: Ints, free: Ints, columns: int, old: int, now: int,
    cuts: Floats, weights: Floats, shares: Floats, covered: Floats, last_used: Ints,
) -> tuple[int, float, float, float]:  # fmt: skip
    """Take in the cuts from `old` on, and pivot.

    Return the pivots, the best cut's score, and the least coverage of the types let in and of all.
    """
    rows = len(shares)
    for t in range(old, rows):
        _express(table, basic, free, t + 1, columns, cuts[t])
    pivots = _pivot_to_optimum(table, basic, free, rows, columns)
    _scatter(basic, table[:, 0], rows, 0, weights)
    _scatter(free, table[0, :], columns, -1, shares)
    value, admitted, lower = 0.0, np.inf, np.inf
    for j in range(len(covered)):
        covered[j] = 0.0
    for t in range(rows):
        score = 0.0
        for i in range(1, rows + 1):
            if basic[i] >= 0:
                score += min(cuts[t, basic[i]], _LARGEST_ENTRY) * weights[basic[i]]
        value = max(value, score)
        if shares[t] > 0:
            last_used[t] = now
            _subtract(covered, -shares[t], cuts[t])
    for at in range(1, rows + columns + 1):
        label = basic[at] if at <= rows else free[at - rows]
        if label >= 0:
            admitted = min(admitted, covered[label])
    for j in range(len(covered)):
        lower = min(lower, covered[j])
    return pivots, value, admitted, lower


@step
def _express(table: Floats, basic: Ints, free: Ints, row: int, columns: int, cut: Floats) -> None:
    """Write a new row in terms of the free variables."""
    new = table[row, : columns + 1]
    new[0], basic[row] = 1.0, -row
    for j in range(1, columns + 1):
        new[j] = min(cut[free[j]], _LARGEST_ENTRY) + 1 if free[j] >= 0 else 0.0
    for i in range(1, row):
        if basic[i] >= 0:
            _subtract(new, min(cut[basic[i]], _LARGEST_ENTRY) + 1, table[i])


@step
def _pivot_to_optimum(table: Floats, basic: Ints, free: Ints, rows: int, columns: int) -> int:
    """Dual pivots until it is feasible, then primal ones. Count them, negated on failure."""
    body = table[: rows + 1, : columns + 1]
    for pivots in range(1, 20 * (rows + columns) + 50):
        i, j = _steepest(body), 0
        if i:
            j = _least_ratio(body[i], body[0], -1.0)
        else:
            j = _steepest(body.T)
            if not j:
                return pivots
            i = _least_ratio(body[:, j], body[:, 0], 1.0)
        if not (i and j):
            break
        lead, scale = table[i, : columns + 1], 1 / table[i, j]
        lead[j] = 1.0
        for column in range(columns + 1):
            lead[column] *= scale
        for row in range(rows + 1):
            if row != i:
                factor, table[row, j] = table[row, j], 0.0
                _subtract(table[row, : columns + 1], factor, lead)
        basic[i], free[j] = free[j], basic[i]
    return -pivots


@step
def _subtract(row: Floats, factor: float, other: Floats) -> None:
    for j in range(len(row)):
        row[j] -= factor * other[j]


@step
def _steepest(body: Floats) -> int:
    """The row whose first entry is most negative beside its length, or 0."""
    best, steepest = 0, 0.0
    for i in range(1, len(body)):
        if body[i, 0] < -_FEASIBLE:
            length = 1.0
            for j in range(1, body.shape[1], 1 + body.shape[1] // 24):  # a sample is enough
                length += body[i, j] ** 2
            if body[i, 0] ** 2 > steepest * length:
                best, steepest = i, body[i, 0] ** 2 / length
    return best


@step
def _least_ratio(line: Floats, room: Floats, sign: float) -> int:
    """Harris's test: of the entries whose ratio is nearly least, the largest; or 0."""
    bound, best, largest = np.inf, 0, _PIVOT
    for at in range(1, len(line)):
        if sign * line[at] > _PIVOT:
            bound = min(bound, (max(room[at], 0.0) + _FEASIBLE / 2) / (sign * line[at]))
    for at in range(1, len(line)):
        if sign * line[at] > largest and room[at] <= bound * sign * line[at]:
            best, largest = at, sign * line[at]
    return best


@step
def _scatter(labels: Ints, entries: Floats, count: int, flip: int, out: Floats) -> None:
    """Put the entries of the types, or with `flip` = −1 of the slacks, in `out` as shares of 1."""
    total = 0.0
    for at in range(1, count + 1):
        if labels[at] ^ flip >= 0 and entries[at] > 0:
            out[labels[at] ^ flip] = entries[at]
            total += entries[at]
    for at in range(len(out)):
        out[at] /= total
