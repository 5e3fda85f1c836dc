"""Totals that have no caption.

Adding up is never enough, since 10, 20, 30 is ordinary data. The row must also stand out, as by an
empty first cell, or the sums must be too long or too many to be chance.
"""

import re

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.spreadsheet_cells import Mask
from tightness.formats.summaries.arithmetic import block_totals, last_place, match_runs, same
from tightness.formats.summaries.surroundings import Surroundings

_MOST_IN_A_STACK = 4  # rows without a label at the foot, such as a sum, a mean and a count


def subtotals(around: Surroundings, values: Floats, data: Mask) -> Mask:
    """Rows that are set apart in one way, nearly all of which sum the rows beside them."""
    gaps = around.body.gaps
    found = np.zeros(len(values), bool)
    # Each marking is some rows that are set apart, and the side on which their runs would be.
    markings = [(empty, side) for empty in around.empty.values() for side in (-1, 1)]
    if gaps.any() and not markings:  # the last row of each block
        markings.append((np.append(gaps[1:], True), -1))
    for number, (apart, side) in enumerate(markings):
        rows = np.flatnonzero(apart & data)
        if not 1 <= len(rows) <= 0.6 * data.sum():
            continue
        skipped = apart | ~data
        breaks = gaps | np.append(False, (apart & data)[:-1] & ~skipped[1:])
        summed = match_runs(values, ~skipped, rows, breaks & ~apart, 1, side).summed
        nameless = bool(around.empty) and number == 0 and summed.min() > 2
        if nameless or ((summed > 1).sum() >= 2 and (summed > 0).mean() >= 0.75):
            deeper = match_runs(values, ~skipped, rows, breaks & ~apart, side=side).summed
            found[rows[deeper > 0]] = True
    return found


def uncounted(around: Surroundings, values: Floats, data: Mask, totals: Floats) -> Mask:
    """The subtotals that explain why the rows sum to more than one of the `totals`.

    A pivot table names them after their groups, and nothing else marks them.
    """
    found = np.zeros(len(values), bool)
    rows = np.flatnonzero(data)
    whole = values[rows].sum()
    totals = totals[totals > 0]
    if not (totals < whole).any() or same(totals, whole).any():
        return found
    choices = [np.flatnonzero(empty & data) for empty in list(around.empty.values())[:1]]
    if same(2 * totals, whole).any():
        heads = block_totals(values, rows)
        choices += [heads] if len(heads) > 1 else []
    for chosen in choices:
        if len(chosen) and same(totals.max(), whole - values[chosen].sum()).any():
            found[chosen] = True
            break
    return found


def by_arithmetic(around: Surroundings, values: Floats, data: Mask) -> tuple[Mask, Mask]:
    """Subtotals that nothing marks, in a table that falls wholly into blocks; and those in doubt.

    A last row that sums the subtotals settles it. Else the sums must be too long for chance.
    """
    found, doubt = np.zeros((2, len(values)), bool)
    rows = np.flatnonzero(data)
    if len(rows) < 6:
        return found, doubt
    # A grand total, the subtotals and the data would each be a third of the column's sum.
    grand = bool(same(3 * values[rows[-1]], values[rows].sum()))
    for body in [rows[:-1], rows] if grand else [rows]:
        ends = values[body], values[body[::-1]]
        if not any(same(np.cumsum(end[1:])[1:], end[0]).any() for end in ends):
            continue  # neither end sums the rows next to it, so there are no such blocks
        heads = block_totals(values, body)
        if len(np.unique(values[heads])) < 2 or len(body) < 3 * len(heads):
            continue
        digits = sum(len(f"{v:.10g}".replace(".", "").strip("0")) for v in values[heads[:9]])
        long = len(body) >= 4 * len(heads)
        if len(body) < len(rows) and (long or (around.empty and digits > len(heads))):
            found[[*heads, rows[-1]]] = True
        elif long and digits >= 7:
            found[heads] = True
        else:
            doubt[heads] = long or digits >= 6
        break
    return found, doubt


def at_the_ends(around: Surroundings, values: Floats, data: Mask, guess: bool) -> tuple[Mask, Mask]:
    """A first or last row that sums all the others, and such a row that is in doubt.

    Unless `guess`, only a row with an empty first cell is taken.
    """
    found, doubt = np.zeros((2, len(values)), bool)
    rows = np.flatnonzero(data)
    splits = [(rows[-size:], rows[:-size]) for size in range(_MOST_IN_A_STACK, 0, -1)]
    for ends, rest in [*splits, (rows[:1], rows[1:])]:
        terms = values[rest]
        if np.count_nonzero(terms) < 2:
            continue
        slack = min(last_place(terms) * np.sqrt(len(terms)) / 2, 1e-4 * abs(terms.sum()))
        sums = same(values[ends], terms.sum(), slack) & (values[ends] > terms.max())
        means = same(values[ends], terms.mean(), min(0.00501, 1e-3 * abs(terms.mean())))
        nameless = _nameless(around, ends, rest)
        if not sums.any() or not (nameless | sums | means).all():
            continue
        if nameless.all():
            found[ends] = True
        elif guess and sums[0] and (len(ends) == 1 or not around.empty):
            verdict = _stands_out(around, values, int(ends[0]), rest)
            found[ends] = verdict is True
            doubt[ends] = verdict is None
        if found.any():
            break
    return found, doubt & ~found


def _nameless(around: Surroundings, rows: Ints, rest: Ints) -> Mask:
    """Whether each row lacks the first of the other cells, which the rest have."""
    first = next(iter(around.empty.values()), None)
    if first is None or first[rest].mean() > 0.02:
        return np.zeros(len(rows), bool)
    if len(rest) < 3:  # too short a sum to trust, unless nothing else is in the row
        return np.all([empty[rows] for empty in around.empty.values()], axis=0)
    return first[rows]


def _stands_out(around: Surroundings, values: Floats, row: int, rest: Ints) -> bool | None:
    """Whether a row that equals the sum of the `rest` is a total. None if that cannot be told."""
    terms = values[rest]
    total = values[row]
    size = np.count_nonzero(terms)
    if size < 3:
        return False
    if not around.empty:
        digits = len(f"{total:.10g}".replace(".", "").strip("0"))
        varied = len(np.unique(terms)) > 2 and total >= max(2 * terms.max(), 20)
        return True if digits > 3 or (size > 3 and varied) else None
    for at, empty in around.empty.items():
        cells = around.column(at)
        shapes = {_shape(cells[other]) for other in rest[-200:].tolist()}
        lettered = any(re.search(r"[^\W\d]{2}", shape) for shape in shapes)
        if empty[row] and not empty[rest].any() and (size > 3 or lettered):
            return True
        numbered = not lettered and all("0" in shape for shape in shapes)
        if numbered and not empty[row] and re.search(r"[^\W\d]{3}", _shape(cells[row])):
            return True  # a word among numbers or dates
    for other in around.other_numbers():
        if (
            size > 3
            and np.count_nonzero(other[rest]) > 2
            and same(other[row], np.nansum(other[rest]))
        ):
            return True
    names = around.column(next(iter(around.empty)))
    usual = _shape(names[row]) in {_shape(names[other]) for other in rest[-200:].tolist()}
    if size >= 8 and total >= 3 * terms.max() and not usual:
        return True
    return None if size > 3 else False


def _shape(cell: object) -> str:
    """A cell with 0 for each number, and with a for a lone letter."""
    text = "" if cell is None else re.sub(r"\d+", "0", str(cell).strip())
    return "a" if len(text) == 1 and text.isalpha() else text
