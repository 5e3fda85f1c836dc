"""Rows whose caption calls them a total or an average, and whose numbers or shape bear it out."""

from collections import defaultdict

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.cells import Mask
from tightness.formats.summaries.arithmetic import Fit, fit, last_place, same
from tightness.formats.summaries.layout import Layout

_SMALL = 50_000  # rows; in a longer table, only its ends are worth reading other columns for


def labelled(layout: Layout, values: Floats, found: Mask) -> tuple[Mask, Mask]:
    """The summaries with a caption, and the rows in doubt. `found` are those already known."""
    kinds = ("sum", "mean", "statistic")
    rows = np.array(sorted(r for r, (_, c) in layout.captions.items() if c.kind in kinds), int)
    summary, doubt = np.zeros((2, len(values)), bool)
    if not len(rows):
        return summary, doubt
    said = [layout.captions[row][1] for row in rows.tolist()]
    kind, form = np.array([each.kind for each in said]), np.array([each.form for each in said])
    ordinary = ~found & ~np.isnan(values)
    ordinary[rows] = False
    data = np.flatnonzero(ordinary)
    at_end = (rows < data.min(initial=len(values))) | (rows > data.max(initial=-1))
    leads = np.array([layout.leads(row) for row in rows.tolist()])
    hollow, absent = layout.hollow(ordinary)[rows], np.isnan(values[rows])
    is_sum, loose = kind == "sum", form == "loose"
    sure, named = is_sum & (form == "certain"), loose | (form == "marked")

    # A row with a caption may be data that a later total counts, so try with and without them.
    fitted = _fit(
        layout, values, found, rows, [rows, rows[~named & (kind != "statistic")], rows[sure]]
    )
    adds_up = is_sum & (fitted.summed > 1)
    averages = (fitted.averaged > 1) & (leads | hollow) & ((kind == "mean") | (at_end & is_sum))
    shown = adds_up | averages | (~loose & (kind != "statistic") & leads & (hollow | absent))
    shown |= is_sum & (form == "bare") & leads & fitted.near
    shown |= (
        (kind == "statistic")
        & (form == "bare")
        & leads
        & at_end
        & (hollow | _is_statistic(layout, values, ordinary, rows))
    )
    # A name that adds up by chance needs one more sign.
    weak = loose & ~hollow & ~(at_end & fitted.whole & (fitted.summed > 2))
    echoes = np.zeros(len(rows), bool)
    if ((~shown | weak) & ~sure & is_sum & (at_end | (len(values) <= _SMALL))).any():
        echoes = is_sum & named & _sums_its_name(layout, values, ordinary, rows)
        for other in layout.other_numbers():
            agrees = is_sum & leads & (_fit(layout, other, found, rows, [rows]).summed > 1)
            shown, weak = shown | (agrees & ~loose), weak & ~(agrees & (fitted.summed > 2))
    shown, weak = shown | echoes, weak & ~(echoes & (fitted.summed != 1))

    taken = sure | found[rows]
    alone = np.zeros(len(rows), bool)
    for family in _families(layout, rows):
        support = shown[family] | (is_sum[family] & (fitted.summed[family] == 1))
        alone[family] = len(family) == 1
        if len(family) > 1 and shown[family].any() and support.mean() > 0.6:
            taken[family] |= support | ~named[family]
        elif len(family) == 1:
            taken[family] |= shown[family] & ~weak[family]
        else:  # a name that many rows have, and perhaps the total too
            taken[family] |= (at_end & fitted.whole & adds_up & ~weak)[family]
            taken[family] |= (echoes & ~weak)[family]
    taken |= is_sum & ~named & at_end & fitted.whole & leads & (len(data) == 1)
    summary[rows] = taken
    unsure = adds_up | (leads & ~loose & (is_sum | ((kind == "mean") & at_end)))
    doubt[rows] = ~taken & ~absent & unsure & (alone | (at_end & fitted.near & ~loose))
    return summary, doubt


def _fit(layout: Layout, values: Floats, found: Mask, rows: Ints, choices: list[Ints]) -> Fit:
    fits = []
    for left_out in {each.tobytes(): each for each in choices}.values():
        skipped = found.copy()
        skipped[left_out] = True
        # A run starts after a summary, a blank row or a heading; but not inside a stack of them.
        breaks = layout.body.gaps | np.append(False, skipped[:-1] & ~skipped[1:])
        breaks[left_out] = False
        fits.append(fit(values, ~skipped, rows, breaks))
    for each in fits[1:]:
        each.near[:] = False
        fits[0].widen(each)
    return fits[0]


def _families(layout: Layout, rows: Ints) -> list[list[int]]:
    """The rows that stand or fall together: one word in one column, alone or with names."""
    families = defaultdict(list)
    for index, row in enumerate(rows.tolist()):
        at, caption = layout.captions[row]
        name = caption.rest if caption.form == "bare" else None
        families[at, caption.word, caption.form, name].append(index)
    return list(families.values())


def _is_statistic(layout: Layout, values: Floats, ordinary: Mask, rows: Ints) -> Mask:
    """Whether each row holds the figure that it names. Max and Min are names too, if alone."""
    data = values[ordinary]
    if len(data) < 2:
        return np.zeros(len(rows), bool)
    figures = {"median": np.median(data), "count": len(data), "anzahl": len(data)}
    figures |= {"maximum": data.max(), "minimum": data.min()}
    beside = {"max": data.max(), "min": data.min()}
    found = []
    for row in rows.tolist():
        known = figures | beside if {row - 1, row + 1} & layout.captions.keys() else figures
        figure = known.get(layout.captions[row][1].word)
        found.append(figure is not None and same(values[row], figure, last_place(data[:50]) / 2))
    return np.array(found)


def _sums_its_name(layout: Layout, values: Floats, ordinary: Mask, rows: Ints) -> Mask:
    """Whether each row sums the rows that hold its other word, as ``Web total`` may."""
    found = np.zeros(len(rows), bool)
    names = [layout.captions[row][1].rest for row in rows.tolist()]
    for sums in layout.sums_by_name(np.where(ordinary, values, 0.0)) if any(names) else ():
        found |= same(values[rows], np.array([sums.get(name) or np.nan for name in names]))
    return found
