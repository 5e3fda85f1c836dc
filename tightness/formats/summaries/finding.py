"""Telling a table's data from its totals and footers, by caption, arithmetic and shape."""

from typing import NamedTuple

import numpy as np

from simulate.support.arrays import Floats
from tightness.formats.spreadsheet_cells import Aggregate, Mask
from tightness.formats.summaries import unlabelled
from tightness.formats.summaries.arithmetic import same
from tightness.formats.summaries.footers import footers, rules_and_units
from tightness.formats.summaries.labelled import labelled
from tightness.formats.summaries.surroundings import Surroundings, bounded


class Summaries(NamedTuple):
    """By row, whether it is a total, a note or footer, or data that may be a total."""

    totals: Mask
    notes: Mask
    doubtful: Mask


def find_summaries(around: Surroundings, values: Floats, guess: bool) -> Summaries:
    """Judge each row, given its value or NaN. Each step builds on what the earlier ones found.

    `guess` allows for totals that look like any other row, which a table of samples may have.
    """
    values = bounded(values)
    cells = around.column(around.key)
    totals = np.zeros(len(values), bool)
    if isinstance(cells, list) and Aggregate in set(map(type, cells)):
        totals = np.array([isinstance(cell, Aggregate) for cell in cells])
    notes = rules_and_units(around, values)
    notes |= footers(around, values, totals | notes) & ~totals
    values = np.where(notes, np.nan, values)
    numeric = ~np.isnan(values)

    captioned = np.zeros(len(values), bool)
    for row, (_, caption) in around.captions.items():
        captioned[row] = caption.kind in ("sum", "mean") and caption.form != "loose"
    if guess:
        totals |= unlabelled.subtotals(around, values, numeric & ~totals & ~captioned)
    named, doubt = labelled(around, values, totals)
    totals |= named
    notes |= footers(around, values, totals | notes) & ~totals
    if guess:
        stated = values[totals | (doubt & captioned)]
        hidden = unlabelled.uncounted(
            around, values, numeric & ~totals & ~notes & ~captioned, stated
        )
        if hidden.any():
            named, doubt = labelled(around, values, totals | hidden)
            totals |= hidden | named
    data = numeric & ~totals & ~notes
    # A total that already counts every row shows that none of them is a total.
    if not same(values[totals], values[data].sum()).any():
        ends, unsure = unlabelled.at_the_ends(around, values, data, guess)
        totals |= ends
        doubt |= unsure
        if guess and not ends.any():
            ends, unsure = unlabelled.by_arithmetic(around, values, data)
            totals |= ends
            doubt |= unsure
        if ends.any():
            notes |= footers(around, values, totals | notes) & ~totals
    totals |= _stacked(values, totals, doubt, captioned, numeric & ~totals & ~notes & ~doubt)
    doubt |= _after_the_total(values, totals, numeric & ~totals & ~notes)
    return Summaries(totals, notes & ~totals, doubt & ~totals & ~notes)


def _stacked(values: Floats, totals: Mask, doubt: Mask, captioned: Mask, data: Mask) -> Mask:
    """Rows in doubt that stand with totals at the foot, and say or show that they are sums too."""
    foot = np.cumsum(data[::-1])[::-1] == 0
    if not (data.any() and (totals & foot).any()):
        return np.zeros(len(values), bool)
    whole = values[data].sum()
    return doubt & foot & (same(values, whole) | (captioned & (values > whole)))


def _after_the_total(values: Floats, totals: Mask, data: Mask) -> Mask:
    """A few rows under the only sum of all the rest: a target, say, or else late additions."""
    below = data & (np.cumsum(totals[::-1])[::-1] == 0)
    above = data & ~below
    few = below.sum() <= 3 and above.sum() > 2 * below.sum()
    return below & (few and same(values[totals], values[above].sum()).any())
