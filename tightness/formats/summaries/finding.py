"""Telling a table's data from its totals and footers, by caption, arithmetic and shape."""

import numpy as np

from simulate.support.arrays import Floats
from tightness.formats.cells import Aggregate, Mask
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
    if not isinstance(cells, np.ndarray) and Aggregate in set(map(type, cells)):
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
        totals |= unlabelled.pivoted(values, numeric & ~totals & ~notes, values[totals])
    data = numeric & ~totals & ~notes
    # A total that already counts every row shows that none of them is a total.
    if not same(values[totals], values[data].sum()).any():
        ends, unsure = unlabelled.at_the_ends(layout, values, data, guess)
        totals, doubt = totals | ends, doubt | unsure
        if ends.any():
            notes |= footers(layout, values, totals | notes) & ~totals
    return totals, notes & ~totals, doubt & ~totals & ~notes
