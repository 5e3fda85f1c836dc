"""Telling a table's data from its totals and footers, by caption, arithmetic and shape."""

import numpy as np

from simulate.support.arrays import Floats
from tightness.formats.spreadsheet_cells import Aggregate, Mask
from tightness.formats.summaries import unlabelled
from tightness.formats.summaries.arithmetic import same
from tightness.formats.summaries.footers import footers, furniture
from tightness.formats.summaries.labelled import labelled
from tightness.formats.summaries.layout import Layout, bounded


def find_summaries(layout: Layout, values: Floats, guess: bool) -> tuple[Mask, Mask, Mask]:
    """The rows that are totals, those that are footers, and those that may be totals.

    `guess` allows for totals that look like any other row, which a table of samples may have.
    """
    values, cells = bounded(values), layout.column(layout.key)
    totals = np.zeros(len(values), bool)
    if isinstance(cells, list) and Aggregate in set(map(type, cells)):
        totals = np.array([isinstance(cell, Aggregate) for cell in cells])
    notes = furniture(layout, values)
    notes |= footers(layout, values, totals | notes) & ~totals
    values = np.where(notes, np.nan, values)
    numeric = ~np.isnan(values)

    captioned = np.zeros(len(values), bool)
    for row, (_, caption) in layout.captions.items():
        captioned[row] = caption.kind in ("sum", "mean") and caption.form != "loose"
    if guess:
        totals |= unlabelled.subtotals(layout, values, numeric & ~totals & ~captioned)
    named, doubt = labelled(layout, values, totals)
    totals |= named
    notes |= footers(layout, values, totals | notes) & ~totals
    if guess:
        stated = values[totals | (doubt & captioned)]
        hidden = unlabelled.uncounted(
            layout, values, numeric & ~totals & ~notes & ~captioned, stated
        )
        if hidden.any():
            named, doubt = labelled(layout, values, totals | hidden)
            totals |= hidden | named
    data = numeric & ~totals & ~notes
    # A total that already counts every row shows that none of them is a total.
    if not same(values[totals], values[data].sum()).any():
        ends, unsure = unlabelled.at_the_ends(layout, values, data, guess)
        totals, doubt = totals | ends, doubt | unsure
        if guess and not ends.any():
            ends, unsure = unlabelled.by_arithmetic(layout, values, data)
            totals, doubt = totals | ends, doubt | unsure
        if ends.any():
            notes |= footers(layout, values, totals | notes) & ~totals
    totals |= _stacked(values, totals, doubt, captioned, numeric & ~totals & ~notes & ~doubt)
    doubt |= _after_the_total(values, totals, numeric & ~totals & ~notes)
    return totals, notes & ~totals, doubt & ~totals & ~notes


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
