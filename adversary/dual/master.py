"""The master problem of `game`: the weights whose best score over the cuts so far is least.

Let A have a row for each cut, with 1 added to every entry so that all are positive. The problem is
then the LP: maximise Σ u subject to A u ≤ 1 and u ≥ 0. The weights are u / Σ u, and the duals,
scaled likewise, are the shares of the best mixture of cuts. With many types, only those that the
mixture covers badly are *admitted* as columns.

A is dense, and gains only a row or a few columns between solves. So the simplex method runs here on
a dense tableau, since HiGHS takes several times as long over the few pivots that a solve needs.
Rounding in the tableau cannot give a wrong bound: each solution is scored on the cuts themselves.
If that score is off, the tableau is recomputed, then restarted, and at last HiGHS takes over.

Row 0 of the tableau T is the objective, and column 0 the right-hand side. Basic variable i equals
``T[i, 0] − Σ T[i, j] x_j``, over the non-basic variables x_j. Each variable has a label: j ≥ 0 for
the type j, and the negative number ~t = −t − 1 for the slack of the cut t.
"""

from collections.abc import Callable

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError
from simulate.support.kernels import in_place_kernel, step

_FEASIBLE = 2e-13  # an entry above minus this counts as non-negative
_PIVOT = 1e-11  # the smallest entry to pivot on
_SOLVED = 3e-11  # the duality gap at which a solve is done
_LARGEST_ENTRY = 1e6  # caps a ratio, which can be any size if the benchmark is a policy
_IDLE_ROUNDS = 8  # a cut that is unused for this long may be dropped
_FEW_CUTS = 80  # up to this many, none is dropped
_FEW_TYPES = 62  # beyond this many, a type is admitted only once it is badly covered


class Master:
    """The master LP, kept from one round to the next.

    After `solve`, no cut scores more than `value` at `weights`, and mixing the cuts by `shares`
    gives every type a ratio of at least `lower`.
    """

    def __init__(self, types: int) -> None:
        self.queries: list[Floats] = []  # what each cut was the best response to
        self.weights = self.shares = np.zeros(0)
        self.value = self.lower = -np.inf
        self.rounds = 0  # solves so far
        self.work = 0  # their arithmetic operations
        self._cuts = np.empty((96, types))
        self._last_used = np.zeros(96, np.int64)
        self._tableau = np.zeros((96, 64))
        self._covered = np.empty(types)
        self._basic = np.zeros(96, np.int64)
        self._nonbasic = np.zeros(64, np.int64)
        first = np.arange(types) if types <= _FEW_TYPES else np.arange(16) * (types - 1) // 15
        self._rows, self._columns = 0, len(first)  # the part of the tableau that is in use
        self._nonbasic[1 : len(first) + 1] = first
        self._tableau[0, 1:] = -1.0

    def add(self, ratios: Floats, query: Floats) -> None:
        """Add the cut of the best response to `query`."""
        count = len(self.queries)
        if count + 2 > len(self._cuts):
            for name in ("_cuts", "_last_used", "_tableau", "_basic"):
                setattr(self, name, _doubled(getattr(self, name), 0))
        self._cuts[count] = ratios
        self._last_used[count] = self.rounds
        self.queries.append(query)

    def solve(self) -> bool:
        """Solve, admitting types until all are covered. False means that even HiGHS failed."""
        self.rounds += 1
        while (
            self._optimise()
            or self._repaired(self._refactor)
            or self._repaired(self._restart)
            or self._optimise_with_highs()
        ):
            if self.lower >= self.value - _SOLVED or not self._admit():
                return True
        return False

    def forget(self) -> None:
        """Every few rounds, drop idle cuts and well covered types, which keeps each solve small."""
        if self.rounds % _IDLE_ROUNDS or not self._rows:  # HiGHS leaves no tableau to judge by
            return
        if self._columns > (room := max(3 * self._rows, _FEW_TYPES)):
            self._forget_types(room)
        if self._rows > _FEW_CUTS:
            self._forget_cuts()

    def _forget_types(self, room: int) -> None:
        columns = slice(1, self._columns + 1)
        surplus = np.where(self._nonbasic[columns] < 0, -1.0, self._tableau[0, columns])
        kept = 1 + np.argsort(surplus)[:room]
        self._columns = room
        self._nonbasic[1 : room + 1] = self._nonbasic[kept]
        self._tableau[: self._rows + 1, 1 : room + 1] = self._tableau[: self._rows + 1, kept]

    def _forget_cuts(self) -> None:
        basic, nonbasic = self._basic[: self._rows + 1], self._nonbasic[1 : self._columns + 1]
        wanted = self._last_used[: self._rows] >= self.rounds - _IDLE_ROUNDS
        wanted[~nonbasic[nonbasic < 0]] = True
        kept = np.flatnonzero(wanted)
        numbers = np.cumsum(wanted) - 1
        staying = np.flatnonzero((basic >= 0) | wanted[np.maximum(~basic, 0)])
        self._rows = len(kept)
        self.queries = [self.queries[t] for t in kept]
        for array in (self._cuts, self._last_used):
            array[: len(kept)] = array[kept]
        for array in (self._tableau, self._basic):
            array[: len(staying)] = array[staying]
        for labels in (basic[: len(staying)], nonbasic):
            labels[labels < 0] = ~numbers[~labels[labels < 0]]

    def _optimise(self) -> bool:
        """Pivot to the optimum over the admitted types, and say whether it was reached."""
        old = self._rows
        self._rows = len(self.queries)
        self.weights = np.zeros(len(self._covered))
        self.shares = np.zeros(self._rows)
        found = self.weights, self.shares, self._covered, self._last_used
        state = self._tableau, self._basic, self._nonbasic, self._columns
        pivots, self.value, admitted, self.lower = _solve(
            *state, old, self.rounds, self._cuts, *found
        )
        self.work += self._rows * (abs(pivots) * self._columns + len(self._covered))
        return pivots > 0 and self.value - admitted < _SOLVED

    def _repaired(self, repair: Callable[[], None]) -> bool:
        """Apply `repair` to the tableau, and try `_optimise` again."""
        try:
            repair()
        except np.linalg.LinAlgError:
            return False
        return self._optimise()

    def _optimise_with_highs(self) -> bool:
        """As `_optimise`. The tableau is emptied, so that the next solve starts afresh."""
        from scipy import sparse  # these are slow to import, and rarely needed

        from simulate.support.highs import minimise

        self._restart()
        types = self._types()
        cuts = self._cuts[: len(self.queries)]
        entries = np.minimum(cuts[:, types], _LARGEST_ENTRY)
        try:
            u, duals = minimise(-np.ones(len(types)), sparse.csr_array(entries + 1), (-np.inf, 1.0))
        except CheckError:
            return False  # the caller keeps the bracket that it has, and reports its width
        self.weights = np.zeros(len(self._covered))
        self.weights[types] = _as_shares(u)
        self.shares = _as_shares(-duals)
        self._last_used[np.flatnonzero(self.shares)] = self.rounds
        self._covered[:] = self.shares @ cuts
        self.value = float((entries @ self.weights[types]).max())
        self.lower = float(self._covered.min())
        self.work += 10 * entries.size * min(entries.shape)
        return True

    def _types(self) -> Ints:
        """The types that are admitted."""
        labels = np.append(self._basic[1 : self._rows + 1], self._nonbasic[1 : self._columns + 1])
        return labels[labels >= 0]

    def _entries(self, labels: Ints) -> Floats:
        """The columns of A, or of the slacks, that have these labels."""
        entries = np.minimum(self._cuts[: self._rows, np.maximum(labels, 0)], _LARGEST_ENTRY) + 1
        return np.where(labels < 0, np.arange(self._rows)[:, None] == ~labels, entries)

    def _admit(self) -> bool:
        """Admit the types at the lowest local minima of the mixture's ratios, if there are any."""
        covered = self._covered
        padded = np.concatenate([[np.inf], self._covered, [np.inf]])
        dips = (covered < self.value - _SOLVED) & (covered <= padded[2:]) & (covered < padded[:-2])
        dips[self._types()] = False
        types = np.flatnonzero(dips)[np.argsort(covered[dips])[:64]]
        old = self._columns + 1
        new = self._columns + 1 + len(types)
        entries = self._entries(types)
        while new > len(self._nonbasic):
            self._tableau = _doubled(self._tableau, 1)
            self._nonbasic = _doubled(self._nonbasic, 0)
        tight = np.flatnonzero(self._nonbasic[:old] < 0)
        slack = np.flatnonzero(self._basic[: self._rows + 1] < 0)
        added = self._tableau[: self._rows + 1, tight] @ entries[~self._nonbasic[tight]]
        added[0] -= 1
        added[slack] += entries[~self._basic[slack]]
        self._tableau[: self._rows + 1, old:new] = added
        self._nonbasic[old:new] = types
        self._columns = new - 1
        return len(types) > 0

    def _refactor(self) -> None:
        """Compute the tableau again from the cuts, which removes the rounding of many pivots."""
        rows, columns = self._rows, self._columns
        basic, nonbasic = self._basic[1 : rows + 1], self._nonbasic[1 : columns + 1]
        outside = np.column_stack([np.ones(rows), self._entries(nonbasic)])
        self._tableau[1 : rows + 1, : columns + 1] = body = np.linalg.solve(
            self._entries(basic), outside
        )
        self._tableau[0, : columns + 1] = (basic >= 0) @ body - np.append(0, nonbasic >= 0)
        self.work += rows * rows * (rows + columns) // 2

    def _restart(self) -> None:
        """Go back to the basis of slacks, from which the next solve takes in every cut afresh."""
        self._nonbasic[1 : self._columns + 1] = self._types()
        self._tableau[0, 0], self._tableau[0, 1:], self._rows = 0.0, -1.0, 0


def _as_shares(numbers: Floats) -> Floats:
    positive = np.maximum(numbers, 0.0)
    return positive / positive.sum()


def _doubled(array: np.ndarray, axis: int) -> np.ndarray:
    return np.concatenate([array, array], axis)


@in_place_kernel
def _solve(
    tableau: Floats, basic: Ints, nonbasic: Ints, columns: int, old: int, now: int,
    cuts: Floats, weights: Floats, shares: Floats, covered: Floats, last_used: Ints,
) -> tuple[int, float, float, float]:  # fmt: skip
    """Add the cuts from number `old` on to the tableau, and pivot to the optimum.

    Fills in `weights`, `shares`, and the mixture's ratios `covered`. Returns the number of pivots
    (negated on failure), the best cut's score, and the least of `covered` over the admitted types
    and over all types.
    """
    rows = len(shares)
    for t in range(old, rows):
        _express(tableau, basic, nonbasic, t + 1, columns, cuts[t])
    pivots = _pivot_to_optimum(tableau, basic, nonbasic, rows, columns)
    _scatter(basic, tableau[:, 0], rows, 0, weights)
    _scatter(nonbasic, tableau[0, :], columns, -1, shares)
    value = 0.0
    admitted = np.inf
    lower = np.inf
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
        label = basic[at] if at <= rows else nonbasic[at - rows]
        if label >= 0:
            admitted = min(admitted, covered[label])
    for j in range(len(covered)):
        lower = min(lower, covered[j])
    return pivots, value, admitted, lower


@step
def _express(
    tableau: Floats, basic: Ints, nonbasic: Ints, row: int, columns: int, cut: Floats
) -> None:
    """Write a cut's row in terms of the non-basic variables."""
    new = tableau[row, : columns + 1]
    new[0], basic[row] = 1.0, -row
    for j in range(1, columns + 1):
        new[j] = min(cut[nonbasic[j]], _LARGEST_ENTRY) + 1 if nonbasic[j] >= 0 else 0.0
    for i in range(1, row):
        if basic[i] >= 0:
            _subtract(new, min(cut[basic[i]], _LARGEST_ENTRY) + 1, tableau[i])


@step
def _pivot_to_optimum(tableau: Floats, basic: Ints, nonbasic: Ints, rows: int, columns: int) -> int:
    """Make dual pivots until feasible, then primal ones. Count them, negated on failure."""
    body = tableau[: rows + 1, : columns + 1]
    for pivots in range(1, 20 * (rows + columns) + 50):
        i = _steepest(body)
        j = 0
        if i:
            j = _least_ratio(body[i], body[0], -1.0)
        else:
            j = _steepest(body.T)
            if not j:
                return pivots
            i = _least_ratio(body[:, j], body[:, 0], 1.0)
        if not (i and j):
            break
        lead = tableau[i, : columns + 1]
        scale = 1 / tableau[i, j]
        lead[j] = 1.0
        for column in range(columns + 1):
            lead[column] *= scale
        for row in range(rows + 1):
            if row != i:
                factor = tableau[row, j]
                tableau[row, j] = 0.0
                _subtract(tableau[row, : columns + 1], factor, lead)
        basic[i], nonbasic[j] = nonbasic[j], basic[i]
    return -pivots


@step
def _subtract(row: Floats, factor: float, other: Floats) -> None:
    for j in range(len(row)):
        row[j] -= factor * other[j]


@step
def _steepest(body: Floats) -> int:
    """Steepest-edge pricing: the row whose first entry is most negative for its norm, or 0."""
    best, steepest = 0, 0.0
    for i in range(1, len(body)):
        if body[i, 0] < -_FEASIBLE:
            length = 1.0
            for j in range(1, body.shape[1], 1 + body.shape[1] // 24):  # a sample is enough
                length += body[i, j] ** 2
            if body[i, 0] ** 2 > steepest * length:
                best = i
                steepest = body[i, 0] ** 2 / length
    return best


@step
def _least_ratio(line: Floats, room: Floats, sign: float) -> int:
    """Harris's ratio test: the largest entry among those whose ratio is nearly least, or 0."""
    bound = np.inf
    best = 0
    largest = _PIVOT
    for at in range(1, len(line)):
        if sign * line[at] > _PIVOT:
            bound = min(bound, (max(room[at], 0.0) + _FEASIBLE / 2) / (sign * line[at]))
    for at in range(1, len(line)):
        if sign * line[at] > largest and room[at] <= bound * sign * line[at]:
            best = at
            largest = sign * line[at]
    return best


@step
def _scatter(labels: Ints, entries: Floats, count: int, flip: int, out: Floats) -> None:
    """Copy positive `entries` to `out` by label, and scale them to sum to 1.

    With ``flip = 0`` these are the entries of the types. With ``flip = -1`` they are those of the
    slacks, since ``label ^ -1`` is ``~label``.
    """
    total = 0.0
    for at in range(1, count + 1):
        if labels[at] ^ flip >= 0 and entries[at] > 0:
            out[labels[at] ^ flip] = entries[at]
            total += entries[at]
    for at in range(len(out)):
        out[at] /= total
