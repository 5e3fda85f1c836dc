"""The rows under a header, kept by column."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import within_limit
from simulate.support.progress import report
from tightness.formats.grids.sheets import MOST_ROWS, Blocks, Sheet
from tightness.formats.numbers import read
from tightness.formats.spreadsheet_cells import Cells, Mask, is_blank, label, warn

_LONG_ROW = 100  # lines of a text file
_GLIMPSED = 1000  # rows


@dataclass(frozen=True)
class Body:
    """Some of a table's columns, without blank rows and repeats of the header."""

    rows: Ints  # each row's number in the file
    gaps: Mask  # whether a blank row or the header stands just above it
    overlong: Mask  # whether it has more cells than the header
    kept: list[int]  # the positions of the columns that `column` can give
    column: Callable[[int], Cells]
    glimpse: list[Any]  # cells from all columns, which may show the file's decimal mark


def read_body(
    sheet: Sheet, top: int, header: list[str], wanted: list[int], kept: list[int]
) -> Body:
    """The rows below row `top`. The columns in `kept` but not `wanted` are packed until needed."""
    if sheet.column and top == 0:
        none = np.zeros(len(sheet.column(wanted[0])), bool)
        texts = (cells for cells in map(sheet.column, kept) if not isinstance(cells, np.ndarray))
        seen = [cell for cells in texts for cell in cells[:_GLIMPSED]]
        return Body(np.arange(1, len(none) + 1), none, none, kept, sheet.column, seen)
    cleaner = _RowCleaner(sheet, header, wanted)
    numbers: list[Ints] = [np.zeros(0, np.int64)]
    glimpse: list[Any] = []
    parts: dict[int, list[Any]] = {at: [] for at in kept}
    packed = set(kept) - set(wanted) if sheet.delimiter else set()
    for block_numbers, rows in cleaner.blocks_below(top):
        within_limit("The number of rows", cleaner.count, MOST_ROWS, "Use a part of the file.")
        numbers.append(np.fromiter(block_numbers, np.int64))
        if cleaner.count <= _GLIMPSED:
            glimpse += [cell for row in rows for cell in row[:50]]
        elif not len(numbers) % 100:
            report("Reading the table", cleaner.count, sheet.length)
        for at, part in parts.items():
            cells = map(itemgetter(at), rows)
            part.extend(["\0".join(cells)] if at in packed else cells)

    def column(at: int) -> Cells:
        if at in packed:
            return list(chain.from_iterable(text.split("\0") for text in parts[at]))
        return parts[at]

    def marked(indices: list[int]) -> Mask:
        return np.isin(np.arange(cleaner.count), indices)

    row_numbers = np.concatenate(numbers)
    body = Body(row_numbers, marked(cleaner.gaps), marked(cleaner.overlong), kept, column, glimpse)
    if sum(map(bool, header)) == 1 and (blanks := np.less(cleaner.blanks, cleaner.count).sum()):
        warn(f"{blanks:,} empty rows, which may be missing samples, were left out.")
    tall = np.flatnonzero((np.diff(row_numbers) > _LONG_ROW) & ~body.gaps[1:])
    if sheet.delimiter and len(tall):
        warn(
            f"row {row_numbers[tall[0]]}: a quoted cell runs on to row "
            f"{row_numbers[tall[0] + 1] - 1}. If those are rows of data, check its quotation marks."
        )
    return body


class _RowCleaner:
    """Drops blank rows and repeats of the header, and fills the others out to the header's width.

    Its lists hold indices among the rows that are kept.
    """

    def __init__(self, sheet: Sheet, header: list[str], wanted: list[int]) -> None:
        self.count = 0  # of the rows kept so far
        self.gaps: list[int] = []  # the row under each one that was dropped
        self.blanks: list[int] = []  # the row under each blank one
        self.overlong: list[int] = []
        self._sheet = sheet
        self._header = header
        self._key = wanted[0]
        self._signs = {"", header[self._key]}  # what the key column holds in a row to be dropped
        # A column may be called 0, or 2025, and hold that number too.
        is_number = read(header[self._key]).point is not None
        self._compared = range(len(header)) if is_number else wanted

    def blocks_below(self, top: int) -> Blocks:
        """The rows that are kept, of those below row `top`."""
        for numbers, rows in self._sheet.blocks():
            if numbers and numbers[0] <= top:
                start = bisect_right(numbers, top)
                numbers, rows = numbers[start:], rows[start:]
            if not self._is_clean(rows):
                numbers, rows = self._cleaned(numbers, rows)
            self.count += len(rows)
            if rows:
                yield numbers, rows

    def _is_clean(self, rows: list[Sequence[Any]]) -> bool:
        """Whether a quick look shows that these rows of a text file need no cleaning."""
        return (
            bool(self._sheet.delimiter)
            and set(map(len, rows)) == {len(self._header)}
            and self._signs.isdisjoint(map(str.strip, map(itemgetter(self._key), rows)))
        )

    def _cleaned(
        self, numbers: Sequence[int], rows: list[Sequence[Any]]
    ) -> tuple[list[int], list[Sequence[Any]]]:
        width = len(self._header)
        kept_numbers: list[int] = []
        kept: list[Sequence[Any]] = []
        for number, row in zip(numbers, rows, strict=True):
            if len(row) < width:
                row = [*row, *[""] * (width - len(row))]
            cell = row[self._key]
            if cell is None or (isinstance(cell, str) and cell.strip() in self._signs):
                blank = all(map(is_blank, row))
                if blank:
                    self.blanks.append(self.count + len(kept))
                # A header comes again where two exports were joined.
                if blank or all(label(row[at]) == self._header[at] for at in self._compared):
                    self.gaps.append(self.count + len(kept))
                    continue
            if len(row) > width and self._sheet.delimiter and not all(map(is_blank, row[width:])):
                self.overlong.append(self.count + len(kept))
            kept_numbers.append(number)
            kept.append(row)
        return kept_numbers, kept
