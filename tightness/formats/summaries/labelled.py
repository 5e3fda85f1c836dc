"""Rows whose caption calls them a total or an average, and whose numbers or shape bear it out."""

from collections import defaultdict
from itertools import product

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.spreadsheet_cells import Mask
from tightness.formats.summaries.arithmetic import LEVELS, Fit, fit, last_place, same
from tightness.formats.summaries.layout import Layout

_SMALL = 50_000  # rows; in a longer table, only its ends are worth reading other columns for
_STACKED = 30  # summaries in a row, at the head or the foot
_KINDS = ("sum", "mean", "statistic")


def labelled(layout: Layout, values: Floats, found: Mask) -> tuple[Mask, Mask]:
    """The summaries with a caption, and the rows in doubt. `found` are those already known."""
    summary, doubt = np.zeros((2, len(values)), bool)
    rows = np.array(sorted(r for r, (_, c) in layout.captions.items() if c.kind in _KINDS), int)
    if len(rows):
        summary[rows], doubt[rows] = _Evidence(layout, values, found, rows).verdicts()
    return summary, doubt


class _Evidence:
    """What speaks for each of the captioned `rows` being a summary. The masks go by those rows."""

    def __init__(self, layout: Layout, values: Floats, found: Mask, rows: Ints) -> None:
        self.layout, self.values, self.found, self.rows = layout, values, found, rows
        said = [layout.captions[row][1] for row in rows.tolist()]
        kind, form = np.array([c.kind for c in said]), np.array([c.form for c in said])
        self.is_sum, self.is_mean, self.is_statistic = (kind == each for each in _KINDS)
        self.certain, self.bare, self.loose = form == "certain", form == "bare", form == "loose"
        self.named = ~self.certain & ~self.bare
        self.ordinary = ~found & ~np.isnan(values)
        self.ordinary[rows] = False
        data = np.flatnonzero(self.ordinary)
        self.at_end = (rows < data.min(initial=len(values))) | (rows > data.max(initial=-1))
        self.at_end &= (rows < _STACKED) | (rows >= len(values) - _STACKED)
        self.leads = np.array([layout.leads(row) for row in rows.tolist()])
        self.hollow, self.absent = layout.hollow(self.ordinary)[rows], np.isnan(values[rows])
        self.unnamed = ~self.named & ~self.is_statistic
        # A captioned row may be data that a later total counts, so try with and without them.
        self.fit = self._fit(values, rows >= 0)
        for skipped in (self.unnamed, self.certain):
            self.fit.widen(self._fit(values, skipped))
        self.adds_up = self.is_sum & (self.fit.summed > 1)
        self.grand = self.is_sum & self.at_end & self.fit.whole

    def verdicts(self) -> tuple[Mask, Mask]:
        """The rows that are summaries, and those in doubt."""
        taken = self.certain | self.found[self.rows] | self._valueless()
        shaped = self.leads & self.hollow & ~self.loose & (self.at_end | ~self.is_statistic)
        single = shaped | self._shown_by_its_value()
        echoes, agrees = self._from_other_columns(~taken & ~single)
        single |= echoes | (agrees & (self.adds_up | ~self.loose))
        alone = np.zeros(len(self.rows), bool)
        for family in _families(self.layout, self.rows):
            if len(family) == 1:
                alone[family], taken[family] = True, taken[family] | single[family]
            elif not taken[family].all():
                taken[family] |= self._together(family, taken | shaped | echoes, agrees)
        closing = self.at_end & self.fit.near & ~self.loose
        calls = self.leads & ~self.loose & (self.is_sum | (self.is_mean & self.at_end))
        return taken, ~taken & ~self.absent & (self.adds_up | calls) & (alone | closing)

    def _valueless(self) -> Mask:
        """Captioned rows with no value, which lose nothing by being taken for summaries."""
        within = np.array([self.layout.captions[row][0] == self.layout.key for row in self.rows])
        return self.absent & ~self.is_statistic & np.where(within, ~self.loose, self.leads)

    def _shown_by_its_value(self) -> Mask:
        """For a caption that only one row has. One that may be a name needs more than a sum."""
        long = self.grand & (self.fit.summed > 2)
        long[long] = [not self.layout.is_described(row) for row in self.rows[long]]
        towers = self.at_end & (
            self.values[self.rows] >= 2 * self.values[self.ordinary].max(initial=0)
        )
        towers &= self.ordinary.sum() > 2
        sums = self.adds_up & (~self.loose | self.hollow | long)
        sums |= self.is_sum & self.bare & self.leads & (self.fit.near | self.grand | towers)
        means = (self.fit.averaged > 1) & (self.leads | self.hollow) & (~self.loose | self.hollow)
        means &= self.is_mean | (self.is_sum & self.at_end)
        figures = self.is_statistic & self.bare & self.leads & self.at_end
        figures[figures] = _is_statistic(
            self.layout, self.values, self.ordinary, self.rows[figures]
        )
        return sums | means | figures

    def _from_other_columns(self, open_: Mask) -> tuple[Mask, Mask]:
        """The rows that sum those named in their caption; and those that add up elsewhere."""
        echoes, agrees = np.zeros((2, len(self.rows)), bool)
        if (open_ & self.is_sum & (self.at_end | (len(self.values) <= _SMALL))).any():
            echoes = self.is_sum & _sums_its_name(
                self.layout, self.values, self.ordinary, self.rows
            )
            echoes &= self.leads & (self.hollow | (self.fit.summed != 1))
            for other in self.layout.other_numbers() if (open_ & ~self.loose).any() else ():
                fitted = self._fit(other, self.rows >= 0, levels=1)
                agrees |= self.is_sum & self.leads & (fitted.summed > np.where(fitted.whole, 1, 2))
        return echoes, agrees

    def _together(self, family: list[int], known: Mask, agrees: Mask) -> Mask:
        """Rows with one caption are summaries if most fit the run beside them, on one side.

        If not, it is a name or a rating, though the table's total may have it too.
        """
        members = np.zeros(len(self.rows), bool)
        members[family] = True
        grand = self.grand & (self.fit.summed > 1 + self.loose)
        for side, skipped in product((-1, 1), (members | self.certain, members | self.unnamed)):
            fitted = self._fit(self.values, skipped, 1, side)
            size = np.where(self.is_mean, fitted.averaged, fitted.summed)
            support = (size > 0) | known | grand | agrees
            strong = (size > 1) | known | agrees
            if support[family].mean() > 0.7 and strong[family].mean() > 0.3:
                return (support | self.adds_up | ~self.named)[family]
        return (grand | (known & self.at_end & self.ordinary.any()))[family]

    def _fit(self, values: Floats, left_out: Mask, levels: int = LEVELS, side: int = 0) -> Fit:
        skipped = self.found.copy()
        skipped[self.rows[left_out]] = True
        # A run starts after a summary, a blank row or a heading; but not inside a stack of them.
        breaks = self.layout.body.gaps | np.append(False, skipped[:-1] & ~skipped[1:])
        return fit(values, ~skipped, self.rows, breaks & ~skipped, levels, side)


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
    return np.array(found, bool)


def _sums_its_name(layout: Layout, values: Floats, ordinary: Mask, rows: Ints) -> Mask:
    """Whether each row sums the rows that hold its other word, as ``Web total`` may."""
    found = np.zeros(len(rows), bool)
    names = [layout.captions[row][1].rest for row in rows.tolist()]
    for sums in layout.sums_by_name(np.where(ordinary, values, 0.0)) if any(names) else ():
        found |= same(
            values[rows], np.array([(name and sums.get(name)) or np.nan for name in names])
        )
    return found
