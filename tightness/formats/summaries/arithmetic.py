"""Whether a number is the sum, or the mean, of a run of rows above or below it."""

from dataclasses import dataclass

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.spreadsheet_cells import Mask

LEVELS = 32  # how many subtotals a run may pass over, short of the table's end
_WORK = 10**5  # runs tried; where captions are so many, they are names or plain subtotals


@dataclass
class Fit:
    """By row asked about: how many rows, zeros aside, make it up. 0 where none do."""

    summed: Ints
    averaged: Ints
    whole: Mask  # it is the sum of all the other rows
    near: Mask  # it has at least the size of a sum: as when rows were rounded or taken out

    def widen(self, other: "Fit") -> None:
        """Take in the exact fits that `other` found."""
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


def fit(
    values: Floats, counted: Mask, rows: Ints, breaks: Mask, levels: int = LEVELS, side: int = 0
) -> Fit:
    """Compare each of `rows` with the runs of `counted` rows that end next to it.

    A run starts at a row in `breaks`, or at the table's end. A `side` of −1 looks only above, and
    one of 1 only below.
    """
    counted = counted & ~np.isnan(values)
    terms = np.where(counted, values, 0.0)
    sums, sizes, nonzero = (np.append(0, np.cumsum(each)) for each in (terms, counted, terms != 0))
    edges = np.unique(np.concatenate([[0, len(values)], np.flatnonzero(breaks)]))
    own, unit, noise = values[rows], last_place(values[counted]), 1e-14 * np.abs(terms).sum()
    places = last_places(own)
    none = np.zeros(len(rows), np.int64)
    found = Fit(none, none, none > 0, none > 0)
    for way in (side,) if side else (-1, 1):
        beside = rows + (way > 0)
        nearest = edges.searchsorted(beside, "right" if way > 0 else "left") - (way < 0)
        for level in (*range(min(levels, len(edges), 1 + _WORK // len(rows))), len(edges)):
            far = edges[(nearest + way * level).clip(0, len(edges) - 1)]
            total, size, n = (way * (each[far] - each[beside]) for each in (sums, sizes, nonzero))
            # Each term may have been rounded, but small whole numbers must add up exactly.
            slack = np.minimum((unit * np.sqrt(size) + places) / 2, 1e-3 * np.abs(total))
            summed = same(own, total, noise + slack) * n
            mean = total / np.maximum(size, 1)
            averaged = same(own, mean, np.minimum(0.501 * places, 0.02 * np.abs(mean))) * n
            whole = (summed > 0) & (size == sizes[-1] - counted[rows])
            found.widen(Fit(summed, averaged, whole, found.near))
            if level == 0:
                found.near = found.near | ((n > 1) & (own >= 0.9 * total) & (total > 0))
    return found


def block_totals(values: Floats, rows: Ints) -> Ints:
    """Those of `rows` that head blocks, or end them, if `rows` fall wholly into such blocks."""
    for ordered in (rows, rows[::-1]):
        heads, left, scale = [], None, 0.0
        for row, value in zip(ordered.tolist(), values[ordered].tolist(), strict=True):
            if left is None:
                heads.append(row)
                left = scale = value
            elif abs(left := left - value) <= 1e-9 * abs(scale):
                left = None
        if left is None:
            return np.array(heads, np.int64)
    return rows[:0]
