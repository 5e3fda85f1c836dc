"""Rows whose caption calls them a total or an average, and whose numbers or shape bear that out.

Each piece of evidence is a mask over the captioned rows. A caption that stands in one row is judged
alone. Rows that share a caption are judged together, since the word may be a name or a rating.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.spreadsheet_cells import Mask
from tightness.formats.summaries.arithmetic import LEVELS, RunMatch, last_place, match_runs, same
from tightness.formats.summaries.surroundings import Surroundings

_SMALL = 50_000  # rows; in a longer table, only its ends are worth reading other columns for
_MOST_IN_A_STACK = 30  # summaries in a row, at the head or the foot
_KINDS = ("sum", "mean", "statistic")


def labelled(around: Surroundings, values: Floats, found: Mask) -> tuple[Mask, Mask]:
    """The summaries with a caption, and the rows in doubt. `found` are those already known."""
    summary, doubt = np.zeros((2, len(values)), bool)
    rows = np.array(sorted(r for r, (_, c) in around.captions.items() if c.kind in _KINDS), int)
    if len(rows):
        summary[rows], doubt[rows] = _Evidence(around, values, found, rows).verdicts()
    return summary, doubt


class _Evidence:
    """What speaks for each of the captioned `rows` being a summary. The masks go by those rows."""

    def __init__(self, around: Surroundings, values: Floats, found: Mask, rows: Ints) -> None:
        self.around = around
        self.values = values
        self.found = found
        self.rows = rows
        captions = [around.captions[row][1] for row in rows.tolist()]
        kind = np.array([caption.kind for caption in captions])
        form = np.array([caption.form for caption in captions])
        self.is_sum, self.is_mean, self.is_statistic = (kind == each for each in _KINDS)
        self.certain, self.bare, self.loose = (form == f for f in ("certain", "bare", "loose"))
        self.named = ~self.certain & ~self.bare  # the caption holds a name too
        # Unlike the other masks, this one goes by all rows: it marks those that are surely data.
        self.ordinary = ~found & ~np.isnan(values)
        self.ordinary[rows] = False
        data = np.flatnonzero(self.ordinary)
        self.at_end = (rows < data.min(initial=len(values))) | (rows > data.max(initial=-1))
        self.at_end &= (rows < _MOST_IN_A_STACK) | (rows >= len(values) - _MOST_IN_A_STACK)
        self.caption_is_first = np.array([around.caption_is_first(row) for row in rows.tolist()])
        self.lacks_cells = around.lacks_cells(self.ordinary)[rows]
        self.absent = np.isnan(values[rows])
        self.unnamed = ~self.named & ~self.is_statistic
        # A captioned row may be data that a later total counts, so try with and without them.
        self.runs = self._match(values, rows >= 0)
        for skipped in (self.unnamed, self.certain):
            self.runs.include(self._match(values, skipped))
        self.adds_up = self.is_sum & (self.runs.summed > 1)
        self.grand = self.is_sum & self.at_end & self.runs.whole

    def verdicts(self) -> tuple[Mask, Mask]:
        """The rows that are summaries, and those in doubt."""
        taken = self.certain | self.found[self.rows] | self._valueless()
        shaped = (
            self.caption_is_first
            & self.lacks_cells
            & ~self.loose
            & (self.at_end | ~self.is_statistic)
        )
        single = shaped | self._shown_by_its_value()
        sums_its_name, adds_up_elsewhere = self._from_other_columns(~taken & ~single)
        single |= sums_its_name | (adds_up_elsewhere & (self.adds_up | ~self.loose))
        alone = np.zeros(len(self.rows), bool)
        for group in _same_captions(self.around, self.rows):
            if len(group) == 1:
                alone[group] = True
                taken[group] |= single[group]
            elif not taken[group].all():
                taken[group] |= self._together(
                    group, taken | shaped | sums_its_name, adds_up_elsewhere
                )
        # A row that is not taken is in doubt if it adds up, or if it claims to be a summary.
        closing = self.at_end & self.runs.near & ~self.loose
        claims = self.caption_is_first & ~self.loose & (self.is_sum | (self.is_mean & self.at_end))
        return taken, ~taken & ~self.absent & (self.adds_up | claims) & (alone | closing)

    def _valueless(self) -> Mask:
        """Captioned rows with no value, which lose nothing by being taken for summaries."""
        within = np.array([self.around.captions[row][0] == self.around.key for row in self.rows])
        return (
            self.absent & ~self.is_statistic & np.where(within, ~self.loose, self.caption_is_first)
        )

    def _shown_by_its_value(self) -> Mask:
        """The rows whose value bears their caption out. A loose caption needs more than a sum."""
        long = self.grand & (self.runs.summed > 2)
        long[long] = [not self.around.is_described(row) for row in self.rows[long]]
        very_large = self.at_end & (
            self.values[self.rows] >= 2 * self.values[self.ordinary].max(initial=0)
        )
        very_large &= self.ordinary.sum() > 2
        sums = self.adds_up & (~self.loose | self.lacks_cells | long)
        sums |= (
            self.is_sum
            & self.bare
            & self.caption_is_first
            & (self.runs.near | self.grand | very_large)
        )
        means = (
            (self.runs.averaged > 1)
            & (self.caption_is_first | self.lacks_cells)
            & (~self.loose | self.lacks_cells)
        )
        means &= self.is_mean | (self.is_sum & self.at_end)
        figures = self.is_statistic & self.bare & self.caption_is_first & self.at_end
        figures[figures] = _is_statistic(
            self.around, self.values, self.ordinary, self.rows[figures]
        )
        return sums | means | figures

    def _from_other_columns(self, undecided: Mask) -> tuple[Mask, Mask]:
        """The rows that sum those named in their caption; and those that add up elsewhere."""
        sums_its_name, adds_up_elsewhere = np.zeros((2, len(self.rows)), bool)
        if (undecided & self.is_sum & (self.at_end | (len(self.values) <= _SMALL))).any():
            sums_its_name = self.is_sum & _sums_its_name(
                self.around, self.values, self.ordinary, self.rows
            )
            sums_its_name &= self.caption_is_first & (self.lacks_cells | (self.runs.summed != 1))
            for other in self.around.other_numbers() if (undecided & ~self.loose).any() else ():
                runs = self._match(other, self.rows >= 0, levels=1)
                adds_up_elsewhere |= (
                    self.is_sum & self.caption_is_first & (runs.summed > np.where(runs.whole, 1, 2))
                )
        return sums_its_name, adds_up_elsewhere

    def _together(self, group: list[int], known: Mask, adds_up_elsewhere: Mask) -> Mask:
        """Rows with one caption are summaries if most fit the run beside them, on one side.

        If not, it is a name or a rating, though the table's total may have it too.
        """
        members = np.zeros(len(self.rows), bool)
        members[group] = True
        grand = self.grand & (self.runs.summed > 1 + self.loose)
        for side, skipped in product((-1, 1), (members | self.certain, members | self.unnamed)):
            runs = self._match(self.values, skipped, 1, side)
            size = np.where(self.is_mean, runs.averaged, runs.summed)
            support = (size > 0) | known | grand | adds_up_elsewhere
            strong = (size > 1) | known | adds_up_elsewhere
            if support[group].mean() > 0.7 and strong[group].mean() > 0.3:
                return (support | self.adds_up | ~self.named)[group]
        return (grand | (known & self.at_end & self.ordinary.any()))[group]

    def _match(
        self, values: Floats, left_out: Mask, levels: int = LEVELS, side: int = 0
    ) -> RunMatch:
        skipped = self.found.copy()
        skipped[self.rows[left_out]] = True
        # A run starts after a summary, a blank row or a heading; but not inside a stack of them.
        breaks = self.around.body.gaps | np.append(False, skipped[:-1] & ~skipped[1:])
        return match_runs(values, ~skipped, self.rows, breaks & ~skipped, levels, side)


def _same_captions(around: Surroundings, rows: Ints) -> list[list[int]]:
    """Groups of places in `rows` that have one word in one column, and are judged together."""
    groups = defaultdict(list)
    for index, row in enumerate(rows.tolist()):
        at, caption = around.captions[row]
        name = caption.rest if caption.form == "bare" else None
        groups[at, caption.word, caption.form, name].append(index)
    return list(groups.values())


def _is_statistic(around: Surroundings, values: Floats, ordinary: Mask, rows: Ints) -> Mask:
    """Whether each row holds the figure that it names. Max and Min are names too, if alone."""
    data = values[ordinary]
    if len(data) < 2:
        return np.zeros(len(rows), bool)
    figures = {"median": np.median(data), "count": len(data), "anzahl": len(data)}
    figures |= {"maximum": data.max(), "minimum": data.min()}
    beside = {"max": data.max(), "min": data.min()}
    found = []
    for row in rows.tolist():
        known = figures | beside if {row - 1, row + 1} & around.captions.keys() else figures
        figure = known.get(around.captions[row][1].word)
        found.append(figure is not None and same(values[row], figure, last_place(data[:50]) / 2))
    return np.array(found, bool)


def _sums_its_name(around: Surroundings, values: Floats, ordinary: Mask, rows: Ints) -> Mask:
    """Whether each row sums the rows that hold its other word, as ``Web total`` may."""
    found = np.zeros(len(rows), bool)
    names = [around.captions[row][1].rest for row in rows.tolist()]
    for sums in around.sums_by_name(np.where(ordinary, values, 0.0)) if any(names) else ():
        found |= same(
            values[rows], np.array([(name and sums.get(name)) or np.nan for name in names])
        )
    return found
