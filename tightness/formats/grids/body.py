"""The rows under a header, kept by column."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import within_limit
from simulate.support.progress import report
from tightness.formats.grids.sheets import MOST_ROWS, RowBlock, Sheet
from tightness.formats.numbers import read_number
from tightness.formats.packed_text import PackedText, concatenated, packed
from tightness.formats.spreadsheet_cells import Cells, Mask, is_blank, label, picked, warn

_GLIMPSED = 1000  # rows
_TALL_ROW = 100  # lines of a text file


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
    """The `kept` columns below row `top`. They include the `wanted`, whose first has the values."""
    if sheet.column and top == 0:
        none = np.zeros(len(sheet.column(wanted[0])), bool)
        texts = (cells for cells in map(sheet.column, kept) if not isinstance(cells, np.ndarray))
        seen = [cell for cells in texts for cell in cells[:_GLIMPSED]]
        return Body(np.arange(1, len(none) + 1), none, none, kept, sheet.column, seen)
    parts: dict[int, list[Sequence[Any]]] = {at: [] for at in kept}
    block_numbers: list[Ints] = []
    glimpse: list[Any] = []
    odd = _OddRows(header, wanted, check_width=bool(sheet.delimiter))
    for block in sheet.blocks():
        if not len(block.numbers):
            continue
        within_limit("The number of rows", block.numbers[-1] - top, MOST_ROWS, "Use a part of it.")
        if block.numbers[0] > 50_000:
            report("Reading the table", block.numbers[0], sheet.length)
        for at, part in parts.items():
            part.append(block.column(at))
        block_numbers.append(block.numbers)
        odd.look_at(block, parts[wanted[0]][-1])
        if block.numbers[0] <= top + _GLIMPSED:
            below = np.flatnonzero(block.numbers > top)[:_GLIMPSED]
            glimpse += [cell for index in below.tolist() for cell in block.row(index)[:50]]

    numbers = np.concatenate(block_numbers)
    dropped = np.isin(numbers, odd.blank + odd.headers) & (numbers > top)
    data = np.flatnonzero((numbers > top) & ~dropped)

    @cache
    def column(at: int) -> Cells:
        cells = picked(concatenated(parts.pop(at)), data)
        return packed(cells) if isinstance(cells, list) else cells  # a long title may be gone now

    rows = numbers[data]
    body = Body(rows, dropped[data - 1], np.isin(rows, odd.overlong), kept, column, glimpse)
    blanks = (np.greater(odd.blank, top) & np.less(odd.blank, rows.max(initial=0))).sum()
    if blanks and sum(map(bool, header)) == 1:
        warn(f"{blanks:,} empty rows, which may be missing samples, were left out.")
    if sheet.delimiter and len(tall := np.flatnonzero(np.diff(numbers) > _TALL_ROW)):
        warn(
            f"row {numbers[tall[0]]}: a quoted cell runs on to row {numbers[tall[0] + 1] - 1}. If "
            "those are rows of data, check its quotation marks."
        )
    return body


class _OddRows:
    """Collects the numbers of the rows that are blank, repeat the header, or are wider than it."""

    def __init__(self, header: list[str], wanted: list[int], check_width: bool) -> None:
        self.blank: list[int] = []
        self.headers: list[int] = []  # a header comes again where two exports were joined
        self.overlong: list[int] = []
        self._header = header
        self._check_width = check_width
        self._title = header[wanted[0]]
        # A column may be called 0, or 2025, and hold that number too.
        self._compared = wanted if read_number(self._title).point is None else range(len(header))

    def look_at(self, block: RowBlock, values: Sequence[Any]) -> None:
        """Note the odd rows of a block, whose column of `values` shows where to look."""
        width = len(self._header)
        for index in self._unsure(values):
            row = [*block.row(index), *[""] * width]
            if all(map(is_blank, row)):
                self.blank.append(block.numbers[index])
            elif all(label(row[at]) == self._header[at] for at in self._compared):
                self.headers.append(block.numbers[index])
        if self._check_width:
            for index in np.flatnonzero(block.widths() > width).tolist():
                if not all(map(is_blank, block.row(index)[width:])):
                    self.overlong.append(block.numbers[index])

    def _unsure(self, values: Sequence[Any]) -> list[int]:
        """The rows whose value is blank, or is the column's title."""
        rows: Sequence[int] = range(len(values))
        if isinstance(values, PackedText):  # a cell that begins in any other way is neither
            first = values.encoded.view(np.uint8)[:: values.encoded.itemsize]
            initial = self._title.encode()[:1] or b"\0"
            rows = np.flatnonzero((first <= 32) | (first > 126) | (first == initial[0])).tolist()
        return [
            row
            for row in rows
            if is_blank(cell := values[row])
            or (isinstance(cell, str) and cell.strip() == self._title)
        ]
