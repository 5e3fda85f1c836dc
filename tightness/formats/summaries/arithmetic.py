"""Whether a number is the sum, or the mean, of a run of rows just above or below it.

A run reaches to a *break*, such as a blank row or a subtotal, or to the table's end. Cumulative
sums give any run's sum in constant time, so that a long table costs only a few passes.
"""

from dataclasses import dataclass

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.spreadsheet_cells import Mask

LEVELS = 32  # how many subtotals a run may pass over, short of the table's end
_MOST_RUNS = 10**5  # more captions than this are names, or subtotals of the nearest run


@dataclass
class RunMatch:
    """How some rows compare with the runs next to them. Each array has an entry for each row."""

    summed: Ints  # the nonzero rows in the longest run that it sums; 0 if there is none
    averaged: Ints  # the same for a run of which it is the mean
    whole: Mask  # it is the sum of all the other rows
    near: Mask  # it has at least the size of a sum: as when rows were rounded or taken out

    def include(self, other: "RunMatch") -> None:
        """Take in the exact matches that `other` found."""
        self.summed = np.maximum(self.summed, other.summed)
        self.averaged = np.maximum(self.averaged, other.averaged)
        self.whole = self.whole | other.whole


def last_places(values: Floats) -> Floats:
    """The unit of each number's last decimal, or 0 if it has more than six."""
    units = np.zeros(len(values))
    for places in range(6, -1, -1):
        units[np.abs(values - values.round(places)) <= 1e-13 * np.abs(values)] = 10.0**-places
    return units


def last_place(values: Floats) -> float:
    """The unit to which these numbers seem to have been rounded."""
    return float(last_places(values[:1000]).min(initial=1))


def same(a: Floats | float, b: Floats | float, slack: Floats | float = 0.0) -> Mask:
    """Equality, but for rounding."""
    return np.abs(np.subtract(a, b)) <= 1e-9 * np.abs(b) + slack


def match_runs(
    values: Floats, counted: Mask, rows: Ints, breaks: Mask, levels: int = LEVELS, side: int = 0
) -> RunMatch:
    """Compare each of `rows` with the runs of `counted` rows that end next to it.

    A run starts at a row in `breaks`, or at the table's end. A `side` of −1 looks only above, and
    one of 1 only below.
    """
    counted = counted & ~np.isnan(values)
    terms = np.where(counted, values, 0.0)
    sums, sizes, nonzero = (np.append(0, np.cumsum(each)) for each in (terms, counted, terms != 0))
    edges = np.unique(np.concatenate([[0, len(values)], np.flatnonzero(breaks)]))
    own = values[rows]
    unit = last_place(values[counted])
    noise = 1e-14 * np.abs(terms).sum()  # of the cumulative sums
    places = last_places(own)
    none = np.zeros(len(rows), np.int64)
    found = RunMatch(summed=none, averaged=none, whole=none > 0, near=none > 0)
    for direction in (side,) if side else (-1, 1):
        beside = rows + (direction > 0)
        nearest = edges.searchsorted(beside, "right" if direction > 0 else "left") - (direction < 0)
        for level in (*range(min(levels, len(edges), 1 + _MOST_RUNS // len(rows))), len(edges)):
            far = edges[(nearest + direction * level).clip(0, len(edges) - 1)]
            total, size, n = (
                direction * (each[far] - each[beside]) for each in (sums, sizes, nonzero)
            )
            # Each term may have been rounded, but small whole numbers must add up exactly.
            slack = np.minimum((unit * np.sqrt(size) + places) / 2, 1e-3 * np.abs(total))
            summed = np.where(same(own, total, noise + slack), n, 0)
            mean = total / np.maximum(size, 1)
            rounding = np.minimum(0.501 * places, 0.02 * np.abs(mean))
            averaged = np.where(same(own, mean, rounding), n, 0)
            whole = (summed > 0) & (size == sizes[-1] - counted[rows])
            found.include(RunMatch(summed, averaged, whole, found.near))
            if level == 0:
                found.near = found.near | ((n > 1) & (own >= 0.9 * total) & (total > 0))
    return found


def block_totals(values: Floats, rows: Ints) -> Ints:
    """The subtotals, if `rows` fall wholly into blocks that each begin, or end, with their sum."""
    for ordered in (rows, rows[::-1]):
        heads = []
        left = None  # of the current block's sum; None between blocks
        scale = 0.0
        for row, value in zip(ordered.tolist(), values[ordered].tolist(), strict=True):
            if left is None:
                heads.append(row)
                left = scale = value
            elif abs(left := left - value) <= 1e-9 * abs(scale):
                left = None
        if left is None:
            return np.array(heads, np.int64)
    return rows[:0]
