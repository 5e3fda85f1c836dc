"""What stands beside each value in its row: a caption, empty cells and other numbers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simulate.support.arrays import LARGEST_NUMBER, Floats
from tightness.formats.column_numbers import ColumnNumbers
from tightness.formats.grids.body import Body
from tightness.formats.spreadsheet_cells import Mask, distinct, is_missing, missing_cells
from tightness.formats.summaries.captions import Caption, captions, words_of


class Surroundings:
    """A table's body, seen from its column of values, which is at position `key`."""

    def __init__(self, body: Body, header: list[str], key: int, wanted: list[int]) -> None:
        self.body = body
        self.key = key
        self.column = body.column
        self.empty: dict[int, Mask] = {}  # for each other column that holds anything
        self.captions: dict[int, tuple[int, Caption]] = {}  # by row: the first, with its column
        self._spare = [at for at in body.kept if at not in wanted]
        titles = {word for title in header for word in words_of(title)}
        for at in body.kept:
            cells = body.column(at)
            if at != key and not (empty := missing_cells(cells)).all():
                self.empty[at] = empty
            for row, caption in captions(cells, titles):
                self._note(row, at, caption)
        self._first = np.full(len(body.rows), len(header))  # the first column with anything in it
        for at, empty in reversed(self.empty.items()):
            self._first[~empty] = at

    def _note(self, row: int, at: int, caption: Caption) -> None:
        if row not in self.captions or (
            self.captions[row][1].kind != "footer"
            and _weight(caption) > _weight(self.captions[row][1])
        ):
            self.captions[row] = at, caption

    def caption_is_first(self, row: int) -> bool:
        """Whether the row's caption is the first thing in it, values aside."""
        return bool(self.captions[row][0] <= self._first[row])

    def lacks_cells(self, ordinary: Mask) -> Mask:
        """The rows with nothing in a column that nearly all `ordinary` rows fill."""
        found = np.zeros(len(ordinary), bool)
        for empty in self.empty.values():
            if (empty & ordinary).sum() < 0.02 * ordinary.sum():
                found |= empty
        return found

    def texts(self, row: int) -> list[str]:
        """The text in each of the row's cells that has any."""
        cells = (self.column(at)[row] for at in self.body.kept)
        return [cell.strip() for cell in cells if isinstance(cell, str) and cell.strip()]

    def is_described(self, row: int) -> bool:
        """Whether the row has words beside its caption, in a column that varies as data does."""
        others = (self.column(at) for at in self.empty if at != self.captions[row][0])
        return any(
            isinstance(cells[row], str)
            and words_of(cells[row])
            and len(distinct(cells[:50])[0]) > 1
            and not (is_missing(cells[row]) or ColumnNumbers.of([cells[row]]).numeric[0])
            for cells in others
        )

    def other_numbers(self) -> Iterator[Floats]:
        """Each unused column of numbers, but for the first, which often counts the rows."""
        for at in self._spare:
            if (
                at
                and at in self.empty
                and ColumnNumbers.of(self.column(at)[:50]).numeric.mean() > 0.5
            ):
                yield bounded(ColumnNumbers.of(self.column(at)).likeliest())

    def sums_by_name(self, values: Floats) -> Iterator[dict[str, float]]:
        """For each other column, the sum of `values` in the rows that hold each text."""
        for at in self.empty:
            cells, which = distinct(self.column(at))
            names = (str(cell).strip().casefold().removesuffix(".0") for cell in cells)
            yield dict(zip(names, np.bincount(which, values).tolist(), strict=True))


def bounded(values: Floats) -> Floats:
    """`values` with NaN for each that is too large to add up."""
    return np.where(np.abs(values) <= LARGEST_NUMBER, values, np.nan)


def _weight(caption: Caption) -> tuple[bool, int]:
    """Of a row's captions, a sum or a mean counts most, and then the surest form."""
    sureness = ["loose", "marked", "bare", "certain"].index(caption.form)
    return (caption.kind in ("sum", "mean"), sureness)
